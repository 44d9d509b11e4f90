"""What a run's headline ratio rests on: its level, its paths and its sampling error."""

from dataclasses import dataclass
from fractions import Fraction

from collector.analysis.labels import measure_name
from collector.analysis.own_funds.scr import CONFIDENCE
from collector.analysis.steering.targets import Steering
from collector.api.run import Run
from collector.report.board.standing import Standing


@dataclass(frozen=True)
class RunBasis:
    paths: int
    seed: int
    measure: str
    tail: Fraction
    outcomes: float
    """How many independent outcomes the paths beyond the level are worth."""
    measure_name: str
    discount_factor: float
    ratio_name: str
    ratio: float | None
    """None where no capital is required."""
    interval: tuple[float, float] | None
    """Of the ratio, as in the report. None if it cannot be told."""
    confidence: float
    doubts: tuple[str, ...]
    """Why the interval itself may be too narrow."""


def basis_of(run: Run) -> RunBasis:
    """Read the stored results only."""
    stored, settings = run._stored, run._stored.settings
    cover, measure = Standing(stored, stored.scope(), Steering()).cover, settings.risk_measure
    return RunBasis(
        paths=settings.paths,
        seed=settings.seed,
        measure=measure.measure,
        tail=measure.tail,
        outcomes=float(measure.tail * settings.paths) / cover.copies,
        measure_name=measure_name(measure),
        discount_factor=settings.discount_factor,
        ratio_name=cover.ratio_name,
        ratio=cover.ratio,
        interval=cover.interval,
        confidence=CONFIDENCE,
        doubts=tuple(note.removeprefix("Warning: ") for note in cover.notes if note.startswith("Warning: ")),
    )
