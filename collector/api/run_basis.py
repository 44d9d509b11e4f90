"""What a run's headline ratio rests on: its settings, and its sampling error."""

from dataclasses import dataclass

from collector.analysis.own_funds.scr import CONFIDENCE
from collector.analysis.steering.targets import Steering
from collector.api.run import Run
from collector.report.board.standing import Standing
from collector.runs.manifest import Settings


@dataclass(frozen=True)
class RatioPrecision:
    name: str
    ratio: float | None
    """None where no capital is required."""
    interval: tuple[float, float] | None
    """None if it cannot be told."""
    confidence: float
    outcomes: float
    """How many independent outcomes the paths beyond the level are worth."""
    doubts: tuple[str, ...]
    """Why the interval itself may be too narrow."""


def settings_of(run: Run) -> Settings:
    return run._stored.settings


def precision_of(run: Run) -> RatioPrecision:
    """Return what the full report says. If tables are resampled, it takes the inputs to count their reused rows."""
    stored, settings = run._stored, run._stored.settings
    cover = Standing(stored, stored.scope(), Steering()).cover
    outcomes = float(settings.risk_measure.tail * settings.paths) / cover.copies
    doubts = tuple(note.removeprefix("Warning: ") for note in cover.notes if note.startswith("Warning: "))
    return RatioPrecision(cover.ratio_name, cover.ratio, cover.interval, CONFIDENCE, outcomes, doubts)
