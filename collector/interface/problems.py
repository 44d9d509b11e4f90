"""Gather problems, so that a user hears all of them at once."""

import difflib
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar, cast

from collector.errors import Doubt, InputError, InputWarning, Problem
from collector.interface.acknowledgements import Acknowledged, acknowledged, in_order, unmatched
from collector.interface.doubts import named, said_once, told_apart

P = TypeVar("P", bound=Problem)


@dataclass
class Problems:
    """The errors and warnings found so far, in order and without repeats."""

    _errors: dict[Problem, None] = field(default_factory=dict)
    _warnings: dict[Problem, None] = field(default_factory=dict)
    locators: list[Callable[[Problem], Problem]] = field(default_factory=list)
    """Each moves the problems of one workbook to its cells."""
    owners: dict[str, str] = field(default_factory=dict)
    """By file, the entity that it describes, or `group`. Loading a group fills it, and then the warnings get ids."""
    acknowledgements: list[Acknowledged] = field(default_factory=list)
    alone: bool = False
    """One submission is checked outside its group."""

    @property
    def errors(self) -> list[Problem]:
        return self._located(self._errors)

    @property
    def warnings(self) -> list[Problem]:
        return [*self.reviewed()] if self.owners else self._located(self._warnings)

    def reviewed(self) -> list[Doubt]:
        """Return the warnings as users get them: with their ids and reasons, and the most serious first."""
        located = self._located(named(each, self.owners) for each in self._warnings)
        found = told_apart(said_once(located))
        # After an error, a warning may be absent only because its check was not reached.
        found += [] if self._errors else self._located(unmatched(self.acknowledgements, found, self.alone))
        return in_order(acknowledged(each, self.acknowledgements) for each in found)

    def _located(self, problems: Iterable[P]) -> list[P]:
        for locate in self.locators:
            problems = cast("Iterable[P]", map(locate, problems))
        first: dict[str, P] = {}
        for problem in problems:
            # A warning may come back from another step with its id.
            first.setdefault(str(problem), problem)
        return list(first.values())

    def error(self, problem: Problem) -> None:
        self._errors[problem] = None

    def warn(self, problem: Problem) -> None:
        self._warnings[problem] = None

    def extend(self, errors: Iterable[Problem], warnings: Iterable[Problem] = ()) -> None:
        self._errors.update(dict.fromkeys(errors))
        self._warnings.update(dict.fromkeys(warnings))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Note an `InputError` raised in the block, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.extend(error.problems, error.warnings)

    def stop_on_errors(self) -> None:
        if self._errors:
            raise InputError(self.errors, self.warnings)


@dataclass(frozen=True)
class Place:
    """A spot in a file that problems can be raised about."""

    file: str
    place: str = ""

    def problem(self, cause: str, remedy: str = "") -> Problem:
        return Problem(cause, remedy, file=self.file, place=self.place)

    def refuse(self, cause: str, remedy: str = "") -> InputError:
        return InputError(self.problem(cause, remedy))


def pass_on(found: Iterable[Problem], problems: Problems | None) -> None:
    """Note warnings in `problems`. Without any, they are Python warnings, which the commands print."""
    for problem in found:
        if problems is None:
            warnings.warn(InputWarning(problem), stacklevel=1)
        else:
            problems.warn(problem)


def did_you_mean(word: str, known: Iterable[str], otherwise: str = "", cutoff: float = 0.6) -> str:
    """Return a question that offers the nearest known word, or `otherwise` if none is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return f'Did you mean "{by_folded[near[0]]}"?' if near else otherwise


def join_first(items: Sequence[object], most: int = 8) -> str:
    """Return the first few items as text, with a count of the others."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def pluralise(number: int, noun: str, plural: str = "") -> str:
    """Return `1 row` or `2 rows`."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
