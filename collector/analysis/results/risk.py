"""The distribution of economic capital: VaR, TVaR, the histogram, the fan over periods, and the group at a glance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.ledger import FUNGIBLE, Scope
from collector.errors import InputError, Problem
from collector.measures.euler import TIE
from collector.measures.levels import PUBLISHED_LEVELS, Level, percent, tail_probability
from collector.measures.solvency import is_ruined, ruin_probability, solvency_ratio
from collector.measures.tail import (
    MEASURES,
    Measure,
    Quantile,
    RiskMeasure,
    Tail,
    average_shortfall,
    required_capitals,
    sample_mean,
)
from collector.runs.stored import StoredRun

PERCENTILES = {key: Fraction(key[1:]) / 100 for key in ("p0.5", "p5", "p25", "p50", "p75", "p95", "p99.5")}
_MOST_BARS = 80
_LOWEST, _HIGHEST = Fraction(1, 5_000), Fraction(999, 1_000)


@dataclass(frozen=True)
class CapitalHistogram:
    """The few paths beyond the edges are counted in `below` and `above`."""

    run: StoredRun
    scope: Scope
    edges: Floats
    counts: Integers
    shares: Floats
    below: int
    above: int
    mean: float
    var: float
    tvar: float


@dataclass(frozen=True)
class RiskAtLevel:
    """VaR and TVaR are levels of capital. The capital that each requires is the mean less it."""

    tail: Fraction
    achieved: bool
    var: float
    var_capital: float
    var_capital_discounted: float
    var_tax_absorption: float
    tvar: float
    tvar_capital: float
    tvar_capital_discounted: float
    tvar_tax_absorption: float
    average_shortfall: float | None


@dataclass(frozen=True)
class FungibleSolvency:
    non_fungible: float
    fungible_solvency_ratio: float | None
    fungible_ruin_probability: float


@dataclass(frozen=True)
class CapitalRisk:
    run: StoredRun
    scope: Scope
    risk_measure: RiskMeasure
    levels: tuple[RiskAtLevel, ...]
    mean: float
    sd: float | None
    ruin_probability: float
    cumulative_ruin_probability: float | None
    """None in the first period."""
    average_ruin: float | None
    """The mean deficit on the paths of ruin, as a positive amount."""
    average_shortfall: float | None
    discount_factor: float
    downside_value: float
    downside_probability: float
    required_capital: float
    solvency_ratio: float | None
    tax_absorption: float | None
    beside: dict[str, float]
    """The means of what stands beside the capital, such as the minority interest."""
    fungible: FungibleSolvency | None
    notes: tuple[str, ...]
    histogram: CapitalHistogram | None = None


@dataclass(frozen=True)
class EntityRisk:
    entity: str
    name: str
    mean: float
    var: float
    tvar: float
    required_capital: float
    solvency_ratio: float | None
    ruin_probability: float
    opening: float | None = None
    """This and the next three need opening values."""
    eligible: float | None = None
    scr: float | None = None
    ratio: float | None = None


@dataclass(frozen=True)
class GroupOverview:
    run: StoredRun
    entities: tuple[EntityRisk, ...]
    group: EntityRisk
    notes: tuple[str, ...]


def compute_histogram(run: StoredRun, scope: Scope) -> CapitalHistogram:
    capital, tail = run.on_paths(scope.capital), run.settings.risk_measure.tail
    ordered, mean = Tail.of(capital, Fraction(1)), sample_mean(capital)
    var, tvar = ordered.var(tail), ordered.tvar(tail)
    edges = _edges(ordered, [mean, tvar], var)
    counts = np.histogram(capital, edges)[0] if edges[0] < edges[-1] else np.array([len(capital)])
    below, above = int((capital < edges[0]).sum()), int((capital > edges[-1]).sum())
    return CapitalHistogram(run, scope, edges, counts, counts / len(capital), below, above, mean, var, tvar)


def _edges(ordered: Tail, marked: list[float], var: float) -> Floats:
    """Return equal steps, one of which ends at the VaR. Extreme paths are left out, lest they flatten the rest."""
    low, high = ordered.worst[0], ordered.worst[-1]
    if high - low <= 1_000 * TIE * max(abs(low), abs(high)):
        return np.array([low, high])
    if ordered.size >= 5_000:
        low, high = min(ordered.var(_LOWEST), *marked), max(ordered.var(_HIGHEST), var, *marked)
    step = ((high - low) or (ordered.worst[-1] - ordered.worst[0])) / min(_MOST_BARS, max(10, ordered.size**0.5))
    edges = var + step * np.arange(np.floor((low - var) / step), np.floor((high - var) / step) + 2)
    edges[0] = min(edges[0], low)
    return edges


def compute_risk(
    run: StoredRun,
    scope: Scope,
    levels: Sequence[Level] | None = None,
    quantile: Quantile = "linear",
    discount_factor: float | None = None,
    downside: float | None = None,
) -> CapitalRisk:
    capital = run.on_paths(scope.capital)
    factor = run.settings.discount_factor if discount_factor is None else discount_factor
    if not 0 < factor < 10:
        raise InputError(Problem(f"{factor:g} is not a discount factor.", "Write 0.97 for a rate of about 3%."))
    risk_measure = replace(run.settings.risk_measure, quantile=quantile)
    tails = [tail_probability(level) for level in levels] if levels else sorted({*PUBLISHED_LEVELS, risk_measure.tail})
    before_tax = capital - run.on_paths(scope.tax) if scope.tax else None
    # Restricting capital lowers what is available, not what is required.
    unrestricted = run.on_paths(run.scope().capital) if scope.id == FUNGIBLE else capital
    mean, required = sample_mean(capital), required_capitals(unrestricted, [risk_measure])[0]
    ruined = capital[is_ruined(capital)]
    ruin = float(ruined.mean()) if ruined.size else None
    downside = mean - abs(mean) / 2 if downside is None else downside
    so_far = compute_fan(capital_by_period(run, scope, run.period))[-1] if run.period > 1 else None
    absorbed = None
    if before_tax is not None and scope.id != FUNGIBLE:
        absorbed = required_capitals(before_tax, [risk_measure])[0] - required
    notes = [
        f"The worst {percent(tail)} are only {float(tail * len(capital)):.3g} paths: too few to rely on."
        for tail in sorted(tails, reverse=True)
        if tail * len(capital) < 10
    ]
    return CapitalRisk(
        run,
        scope,
        risk_measure,
        levels=_at_levels(capital, capital if before_tax is None else before_tax, tails, quantile, factor),
        mean=mean,
        sd=float((capital - mean).std(ddof=1)) if len(capital) > 1 else None,
        ruin_probability=ruin_probability(capital),
        cumulative_ruin_probability=so_far.cumulative_ruin_probability if so_far else None,
        average_ruin=None if ruin is None else -ruin,
        average_shortfall=None if ruin is None else average_shortfall(0, ruin, mean),
        discount_factor=factor,
        downside_value=downside,
        downside_probability=float((capital < downside).mean()),
        required_capital=required,
        solvency_ratio=solvency_ratio(mean, required),
        tax_absorption=absorbed,
        beside={name: sample_mean(run.on_paths(node)) for name, node in scope.beside.items()},
        fungible=_fungible_solvency(run, capital, required) if scope.id == "group" else None,
        notes=(*notes[:1], *notes_on_coverage(run, scope)),
    )


def _at_levels(
    capital: Floats, before_tax: Floats, tails: list[Fraction], quantile: Quantile, factor: float
) -> tuple[RiskAtLevel, ...]:
    mean, worst = sample_mean(capital), Tail.of(capital, max(tails))
    measures = [RiskMeasure(measure, tail, quantile) for tail in tails for measure in MEASURES]
    untaxed = dict(zip(measures, required_capitals(before_tax, measures), strict=True))

    def measured(measure: Measure, tail: Fraction) -> tuple[float, float, float, float]:
        value = worst.measure(measure, tail, quantile)
        required = mean - value
        return value, required, factor * required, untaxed[RiskMeasure(measure, tail, quantile)] - required

    def at_level(tail: Fraction) -> RiskAtLevel:
        var, tvar = measured("var", tail), measured("tvar", tail)
        return RiskAtLevel(tail, var[0] >= 0, *var, *tvar, average_shortfall(var[0], tvar[0], mean))

    return tuple(map(at_level, tails))


def _fungible_solvency(run: StoredRun, capital: Floats, required: float) -> FungibleSolvency | None:
    if FUNGIBLE not in run.ledger.scopes:
        return None
    fungible = run.on_paths(run.ledger.scopes[FUNGIBLE].capital)
    ratio = solvency_ratio(sample_mean(fungible), required)
    return FungibleSolvency(sample_mean(capital - fungible), ratio, ruin_probability(fungible))


def compute_overview(run: StoredRun) -> GroupOverview:
    """Return each entity's solvency beside the group's."""
    from collector.analysis.own_funds.scr import TRANSLATION, SolvencyOfRun, why_no_scr

    solvency, rows, notes = SolvencyOfRun(run), [], notes_on_coverage(run, run.scope())
    for entity in (*run.entities, "group"):
        rows.append(_entity_risk(run, run.scope(entity)))
        if not why_no_scr(run, entity):
            found = solvency.headline(entity)
            covered = {key: getattr(found.position, key) for key in ("eligible", "scr", "ratio")}
            rows[-1] = replace(rows[-1], opening=found.opening, **covered)
            notes += found.notes if entity == "group" else [f"{entity}: {TRANSLATION}"] * (TRANSLATION in found.notes)
    return GroupOverview(run, tuple(rows[:-1]), rows[-1], tuple(notes))


def notes_on_coverage(run: StoredRun, scope: Scope) -> list[str]:
    """Say why there is no SCR, if there is none, and where economic coverage misleads."""
    from collector.analysis.own_funds.scr import why_no_scr

    if not (reason := why_no_scr(run, scope.entity)):
        return []
    notes = [f"Economic coverage is not the Solvency II ratio: it leaves out the expected result. {reason}"]
    if any(line.kind == "dividend" for line in scope.lines):
        notes.append(
            "Warning: a dividend lowers the mean more than the tail, so paying it can raise economic coverage."
        )
    return notes


def _entity_risk(run: StoredRun, scope: Scope) -> EntityRisk:
    capital, tail = run.on_paths(scope.capital), run.settings.risk_measure.tail
    mean, worst = sample_mean(capital), Tail.of(capital, tail)
    required = mean - worst.measure(run.settings.measure, tail)
    ratio, ruin = solvency_ratio(mean, required), ruin_probability(capital)
    return EntityRisk(scope.entity, scope.name, mean, worst.var(tail), worst.tvar(tail), required, ratio, ruin)


@dataclass(frozen=True)
class PeriodDistribution:
    period: int
    mean: float
    percentiles: dict[str, float]
    ruin_probability: float
    cumulative_ruin_probability: float


@dataclass(frozen=True)
class CapitalFan:
    run: StoredRun
    scope: Scope
    periods: tuple[PeriodDistribution, ...]


def capital_by_period(run: StoredRun, scope: Scope, last: int) -> Floats:
    """Return periods x paths."""
    periods = (run.in_period(period) for period in range(1, last + 1))
    return np.array([each.on_paths(each.ledger.scopes[scope.id].capital) for each in periods])


def compute_fan(capital: Floats) -> tuple[PeriodDistribution, ...]:
    """Describe each period of a periods x paths array. Ruin counts from the first period end below 0."""
    ever_ruined = np.logical_or.accumulate(is_ruined(capital)).mean(axis=1).tolist()
    fan = []
    for period, (values, ever) in enumerate(zip(capital, ever_ruined, strict=True), start=1):
        ordered = Tail.of(values, Fraction(1))
        percentiles = {key: ordered.var(level) for key, level in PERCENTILES.items()}
        fan.append(PeriodDistribution(period, sample_mean(values), percentiles, ruin_probability(values), ever))
    return tuple(fan)


def compute_periods(run: StoredRun, scope: Scope) -> CapitalFan:
    return CapitalFan(run, scope, compute_fan(capital_by_period(run, scope, run.settings.periods)))
