"""What moves the ratio most: the cases of a stress file or, without one, a bad year in each risk."""

from collections.abc import Sequence
from dataclasses import dataclass

from collector.engine.ledger import NON_LINEAR_TAX
from collector.report.board.standing import Standing
from collector.report.html import Section


@dataclass(frozen=True)
class Case:
    name: str
    ratio: float
    loss: float | None = None
    incomplete: bool = False


@dataclass(frozen=True)
class RatioSensitivities:
    base: float
    """The ratio that the cases start from. Stresses are run in the group's currency, so it may not be the headline."""
    cases: Sequence[Case]
    """The largest move comes first."""
    stressed: bool = False
    without_ratio: int = 0
    """The number of stresses that leave no ratio."""


def find_sensitivities(standing: Standing, further: Sequence[Section]) -> RatioSensitivities:
    cover = standing.cover
    if cover.ratio is None:
        return RatioSensitivities(0.0, [])
    key = "ratio" if cover.position else "solvency_ratio"
    for view in (section.views[0] for section in further if section.key == "stress" and section.computed):
        if (base := view.summary.get(f"base_{key}")) is not None:
            rows = sorted((row for row in view.rows if row[key] is not None), key=lambda row: -abs(row[key] - base))
            cases = [Case(row["name"], row[key], incomplete=bool(row["not_responding"])) for row in rows]
            return RatioSensitivities(base, cases, True, len(view.rows) - len(rows))
    losses = [(part.name, part.standalone or 0.0) for part in standing.risks if part.key != NON_LINEAR_TAX]
    cases = [Case(name, (cover.funds - loss) / cover.requirement, loss) for name, loss in losses if loss > 0]
    return RatioSensitivities(cover.ratio, sorted(cases, key=lambda case: case.ratio))
