"""An analysis is declared once. Its command, Python method, platform page and report section are made from that.

A declaration is a function in `declarations/`. It takes a run, a projection or neither, then the parameters that users
set, and returns a typed result. Every command loads all declarations, so these import numpy and the rest when called.
"""

import inspect
import pkgutil
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any, Literal, TypeVar, get_args

from collector.analysis import declarations

Topic = Literal["Results", "Steering", "What if", "Trust", "Audit trail", "Years ahead"]
TOPICS: tuple[Topic, ...] = get_args(Topic)
Declared = TypeVar("Declared", bound=Callable[..., object])


@dataclass(frozen=True)
class Parameter:
    """What `Annotated` says of a parameter. Its name, type and default are those of the function."""

    help: str
    as_text: Any = None
    """The type that a command or a form takes, where Python accepts more."""
    spelled: str = ""
    """Its name in a command and a form, if that is another."""
    choices: str = ""
    """Where the choices stand, as `module:NAME`."""
    file: str = ""
    """The kind of file that it names. The platform takes such a file by its hash."""
    most: int | None = None
    """The largest value that the platform accepts."""
    label: str = ""
    """In a form. Default: the name."""
    command: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Settings for Typer, `positional` and `aliases` among them."""
    offered: Literal["everywhere", "not on pages", "in Python"] = "everywhere"


@dataclass(frozen=True)
class WebPage:
    """An analysis on the platform: a form, a JSON route and downloads."""

    title: str
    slug: str = ""
    """Default: the analysis's name."""
    topic: Topic | None = None
    """Default: the analysis's."""
    without: Sequence[str] = ()
    """Parameters that this page does not offer."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Where the page's differ from the function's. `...` makes a parameter required."""
    for_subsidiaries: bool = False
    """They then get it for their own entity, computed from a run that holds nothing else."""
    in_menu: bool = True
    at_once: bool = False
    """Answer while the page waits, unless the inputs turn out to be needed. Otherwise it is a queued job."""


@dataclass(frozen=True)
class SectionHeading:
    """An analysis in the report."""

    title: str
    key: str = ""
    """Default: the analysis's name."""
    when: Sequence[Literal["always", "full", "entities", "stresses", "factors", "matrices", "against", "limits"]] = (
        "full",
    )
    """Any of these brings it in: `--full`, a group of several entities, or something that the report was given."""


@dataclass(frozen=True)
class Analysis:
    name: str
    compute: Callable[..., object]
    topic: Topic
    pages: Sequence[WebPage]
    section: SectionHeading | None
    has_command: bool
    by_period: bool
    """Whether it reads one period of a run of several."""

    @property
    def subject(self) -> str:
        """Return `run`, `projection` or nothing."""
        first = next(iter(inspect.signature(self.compute).parameters), "")
        return first if first in ("run", "projection") else ""

    @property
    def summary(self) -> str:
        return inspect.cleandoc(self.compute.__doc__ or "").partition("\n\n")[0]

    @property
    def parameters(self) -> list[tuple[inspect.Parameter, Parameter]]:
        """Return those that users set, each with what is said of it."""
        taken = inspect.signature(self.compute).parameters.values()
        return [(each, each.annotation.__metadata__[0]) for each in taken if hasattr(each.annotation, "__metadata__")]

    def documentation(self, *more: tuple[str, str]) -> str:
        """Return the docstring in numpy's style, with the help of each parameter and of `more`."""
        described = [*((each.name, said.help) for each, said in self.parameters), *more]
        listed = "".join(f"{name}\n{textwrap.indent(textwrap.fill(text, 100), '    ')}\n" for name, text in described)
        opening, _, rest = inspect.cleandoc(self.compute.__doc__ or "").partition("\n\nReturns ")
        parameters = f"Parameters\n----------\n{listed}\n" if listed else ""
        return f"{opening}\n\n{parameters}Returns\n-------\n{rest[:1].upper()}{rest[1:]}"


_DECLARED: dict[Callable[..., object], Analysis] = {}


def analysis(
    topic: Topic, *shown: WebPage | SectionHeading, has_command: bool = True, by_period: bool = True
) -> Callable[[Declared], Declared]:
    """Declare an analysis, with its pages and its section. It has the function's name, with hyphens."""

    def declare(compute: Declared) -> Declared:
        pages = [each for each in shown if isinstance(each, WebPage)]
        section = next((each for each in shown if isinstance(each, SectionHeading)), None)
        name = compute.__name__.replace("_", "-")
        _DECLARED[compute] = Analysis(name, compute, topic, pages, section, has_command, by_period)
        return compute

    return declare


def declaration(compute: Callable[..., object]) -> Analysis:
    return _DECLARED[compute]


@cache
def analyses() -> dict[str, Analysis]:
    """Return every analysis by its name, in the order of the menus."""
    for module in pkgutil.iter_modules(declarations.__path__, f"{declarations.__name__}."):
        import_module(module.name)
    ordered = sorted(_DECLARED.values(), key=lambda each: (TOPICS.index(each.topic), each.compute.__module__))
    return {each.name: each for each in ordered}
