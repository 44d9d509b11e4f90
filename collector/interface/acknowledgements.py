"""Match what users acknowledge to the warnings, and put the warnings in the order in which they are shown."""

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from collector.errors import Doubt, InputError, Problem, Seriousness
from collector.interface.doubts import doubt, owner_of

THE_CALL = "the command or call"
_UNMATCHED = "unmatched-acknowledgement"
_NEED_THE_GROUP = (
    *("entity-scale", "few-rows", "unused-rows", "repeated-rows", "weighted-rows"),
    *("model-level", "other-weights", "event-mean", "stops-early", "shifted-keys"),
    *("unexplained-table", "unrelated-table", "untied-table", "joint-rows", "missed-correlation"),
)


@dataclass(frozen=True)
class Acknowledged:
    id: str
    reason: str
    file: str = ""
    """Where it is stated; empty for the command or call."""
    entity: str = ""
    """The entity that states it. It answers only for warnings about itself."""

    def covers(self, warning: Doubt) -> bool:
        return self.id == warning.id and self.entity in ("", owner_of(warning))


def from_call(given: Mapping[str, str] | None) -> list[Acknowledged]:
    if given is None:
        return []
    if not isinstance(given, Mapping) or not all(isinstance(text, str) for pair in given.items() for text in pair):
        raise InputError(Problem("acknowledge takes a reason for each id.", 'Write {"the id": "the reason"}.'))
    if blank := [key for key, reason in given.items() if not reason.strip()]:
        raise InputError(Problem(f'"{key}" is acknowledged without a reason.', "Say why it is right.") for key in blank)
    return [Acknowledged(key.strip().lower(), reason.strip()) for key, reason in given.items()]


def acknowledged(warning: Doubt, given: Sequence[Acknowledged]) -> Doubt:
    """Return a warning with the reasons that are given for it."""
    covering = [each for each in given if each.covers(warning)]
    reason = " / ".join(dict.fromkeys(each.reason for each in covering))
    places = ", ".join(dict.fromkeys(each.file or THE_CALL for each in covering))
    return replace(warning, reason=reason, acknowledged_in=places)


def unmatched(given: Sequence[Acknowledged], warnings: Sequence[Doubt], alone: bool) -> list[Doubt]:
    """Return a warning for each acknowledgement that covers none. An entity's come first: the group may answer them.

    A submission that is checked `alone` does not raise the warnings that need its group.
    """
    found: list[Doubt] = []
    for each in sorted(given, key=lambda each: not each.entity):
        if any(map(each.covers, (*warnings, *found))) or (alone and each.id.partition(":")[0] in _NEED_THE_GROUP):
            continue
        cause = f'"{each.id}" is acknowledged, but there is no such warning.'
        own = [w.id for w in warnings if each.entity in ("", owner_of(w)) and not any(g.covers(w) for g in given)]
        near = difflib.get_close_matches(each.id, own, n=1, cutoff=0.8)
        remedy = f'Did you mean "{near[0]}"?' if near else "Remove the acknowledgement if the cause is mended."
        if any(warning.id == each.id for warning in warnings):
            cause = f'"{each.id}" is acknowledged, but that warning is not about this entity.'
            remedy = "Only the group can acknowledge it."
        problem = Problem(cause, remedy, each.file, f'acknowledgement "{each.id}"' if each.file else "")
        found.append(doubt(_UNMATCHED, problem, each.id, subject=each.entity or "group"))
    return found


def in_order(warnings: Iterable[Doubt]) -> list[Doubt]:
    """The most serious come first, and the acknowledged ones last."""
    ranks = get_args(Seriousness)
    return sorted(warnings, key=lambda each: (bool(each.reason), ranks.index(each.seriousness)))


def unacknowledged(warnings: Iterable[Doubt]) -> list[Doubt]:
    return [each for each in warnings if not each.reason]


def as_errors(warnings: Iterable[Doubt]) -> list[Problem]:
    """Return the errors that `strict` makes of warnings."""
    return [
        Problem(
            w.cause, f"{w.remedy} If it is right as it is, acknowledge {w.id}".strip(), w.file, w.place, w.row, w.column
        )
        for w in unacknowledged(warnings)
    ]


def refuse_unacknowledged(warnings: Sequence[Doubt]) -> None:
    if errors := as_errors(warnings):
        raise InputError(errors, [each for each in warnings if each.reason])
