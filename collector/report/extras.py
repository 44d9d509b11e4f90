"""What a report is asked for beyond its usual content, and how a section says that it could not be computed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from collector.analysis.steering.steering_file import Steering
from collector.engine.workers import SERIAL, Workers
from collector.errors import InputError, Problem
from collector.interface.problems import pluralise
from collector.interface.storage.files import Files
from collector.report.section import Section
from collector.runs.stored import StoredRun
from collector.views.view import View

if TYPE_CHECKING:
    from collector.interface.specs.standard_formula import StandardFormula
    from collector.runs.replay import Replay

Content = tuple[Sequence[View], Sequence[str]]
"""A section's views, and its lead."""
_REASONS = 3


@dataclass(frozen=True)
class Extras:
    full: bool = False
    """Add every analysis that needs no file of its own."""
    steering: Steering = field(default_factory=Steering)
    matrices: "StandardFormula | None" = None
    stress: tuple[Files, str] | None = None
    factors: tuple[Files, str] | None = None
    against: StoredRun | None = None
    workers: Workers = field(default_factory=lambda: SERIAL)
    warn: Callable[[Problem], None] | None = None
    """Hears of each section that could not be computed."""

    def section(self, key: str, title: str, compute: Callable[[], Content]) -> Section:
        try:
            return Section(key, title, *compute())
        except InputError as error:
            reasons = [str(problem) for problem in error.problems[:_REASONS]]
            if more := len(error.problems) - len(reasons):
                reasons.append(f"And {pluralise(more, 'more problem')}.")
            if self.warn:
                self.warn(Problem(f'The section "{title}" could not be computed: {" ".join(reasons)}'))
            lead = [f"This section could not be computed: {reasons[0]}", *reasons[1:]]
            return Section(key, title, [], lead, computed=False)


class _FolderAlone(StoredRun):
    @cached_property
    def replay(self) -> "Replay":
        raise InputError(Problem("The inputs are read only for a full report."))


def folder_alone(run: StoredRun) -> StoredRun:
    """Return a run that refuses what would have to be computed from its inputs."""
    return _FolderAlone(run.folder, run.label, run.manifest, scratch=run.scratch, period=run.period)
