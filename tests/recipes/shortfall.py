"""How often capital ends below a part of its mean."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from collector.analysis import parameters as p
from collector.analysis.registry import Parameter, SectionHeading, WebPage, analysis

if TYPE_CHECKING:
    from collector.engine.ledger import Scope
    from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class Threshold:
    capital: float
    probability: Annotated[float, "percent"]


@dataclass(frozen=True)
class ShortfallProbabilities:
    """Probability of a shortfall."""

    run: "StoredRun"
    scope: "Scope"
    mean: float
    rows: list[Threshold]


@analysis("Results", WebPage("Shortfall", at_once=True), SectionHeading("How often capital falls short"))
def shortfall(
    run: "StoredRun",
    entity: p.Entity = None,
    *,
    steps: Annotated[int, Parameter("How many thresholds, from 0 up to the mean.", most=100)] = 4,
) -> ShortfallProbabilities:
    """The probability that capital ends below each of some thresholds."""
    scope = run.scope(entity)
    capital = run.on_paths(scope.capital)
    mean = float(capital.mean())
    thresholds = [mean * step / steps for step in range(1, steps + 1)]
    rows = [Threshold(each, float((capital < each).mean())) for each in thresholds]
    return ShortfallProbabilities(run, scope, mean, rows)
