"""What a report is asked for beyond its usual content, and how a section says that it could not be computed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from collector.analysis.steering.steering_file import Steering
from collector.analysis.view import View
from collector.engine.workers import SERIAL, Workers
from collector.errors import InputError, Problem
from collector.interface.files import Files
from collector.interface.problems import counted
from collector.report.section import Section
from collector.runs.stored import StoredRun

if TYPE_CHECKING:
    from collector.interface.cascade_spec import Cascade
    from collector.runs.replay import Replay

Content = tuple[Sequence[View], Sequence[str]]
"""A section's views, and its lead."""
_REASONS = 3


@dataclass(frozen=True)
class Extras:
    full: bool = False
    """Add every analysis that needs no file of its own."""
    steering: Steering = field(default_factory=Steering)
    matrices: "Cascade | None" = None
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
                reasons.append(f"And {counted(more, 'more problem')}.")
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
