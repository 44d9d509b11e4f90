"""How much rests on the assumed dependence: required capital with the same rows, joined in other ways."""

import math
from collections.abc import Sequence

import numpy as np

from collector.analysis.allocation.euler import grouping_name
from collector.analysis.allocation.units import Units
from collector.analysis.labels import measure_name
from collector.arrays import Floats
from collector.engine.ledger import Scope
from collector.interface.problems import pluralise
from collector.interface.random_streams import stream
from collector.measures.levels import percent
from collector.measures.rearrangement import least_maximum
from collector.measures.tail import MEASURES, RiskMeasure, Tail, quantile_position, sample_mean
from collector.runs.groupings import Grouping
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.captions import measure_facts, money_of
from collector.views.charts import bars
from collector.views.view import Column, Figure, Row, View

_SHUFFLES = 5
_MOST_POINTS = 5_000
_NAMES = {
    "best": "Best case for VaR",
    "independent": "Independent",
    "simulated": "As simulated",
    "comonotonic": "Comonotonic",
    "worst": "Worst case",
}


def compute_bounds(
    run: StoredRun, scope: Scope | None = None, risk_measure: RiskMeasure | None = None, by: Grouping = "entity"
) -> View:
    """Each row keeps its own distribution, and so the dependence within it."""
    scope, risk_measure = scope or run.scope(), risk_measure or run.settings.risk_measure
    units = Units(run, scope, by)
    cases, risky = _cases(units, risk_measure)
    mean, level = sample_mean(units.capital), percent(risk_measure.tail)
    rows: list[Row] = [
        {"key": key, "name": name}
        | {m: cases[key].get(m) for m in MEASURES}
        | {f"{m}_capital": mean - cases[key][m] if m in cases[key] else None for m in MEASURES}
        for key, name in _NAMES.items()
    ]
    columns = [Column("name", "dependence", "text"), Column("var", f"VaR {level}"), Column("var_capital", "mean - VaR")]
    columns += [Column("tvar", f"TVaR {level}"), Column("tvar_capital", "mean - TVaR")]
    independent, simulated, comonotonic = (
        cases[k][risk_measure.measure] for k in ("independent", "simulated", "comonotonic")
    )
    position = (
        (independent - simulated) / (independent - comonotonic) if independent > comonotonic and risky > 1 else None
    )
    title = f"{measure_name(risk_measure)}: from independent (0%) to comonotonic (100%)"
    notes = [
        f"Only the dependence between the {pluralise(risky, 'row')} with risk changes. Reinsurance, transfers and tax "
        "are not worked out again, so a row no longer offsets the one that it protects.",
        "The best and worst VaR come from the rearrangement algorithm. TVaR is at its worst when comonotonic.",
    ]
    if risky < 2:
        notes.insert(0, "There is no dependence to vary. Choose a finer grouping, such as by entry or by risk type.")
    series = {"var_capital": f"Mean - VaR {level}", "tvar_capital": f"Mean - TVaR {level}"}
    return View(
        captions.title("Bounds on dependence", scope),
        columns,
        rows,
        captions.subtitle(run, scope, f"rows by {grouping_name(by)}", "low VaR and TVaR are bad"),
        [Figure("mean", "Mean", mean), Figure("position", title, position, "percent")],
        notes,
        measure_facts(run, scope, risk_measure) | {"by": by},
        display=[row | {"total": row["key"] == "simulated"} for row in rows],
        charts=[bars("Required capital under other dependence", rows, series, money_of(scope))],
    )


def _cases(units: Units, risk_measure: RiskMeasure) -> tuple[dict[str, dict[str, float]], int]:
    """Return VaR and TVaR under each dependence, and the number of rows with risk."""
    size, seed = len(units.capital), units.run.settings.seed
    position = quantile_position(size, risk_measure.tail, risk_measure.quantile)
    ranks = sorted({math.floor(position), math.ceil(position)})
    together, apart, risky = np.zeros(size), np.zeros((_SHUFFLES, size)), 0
    below, above = ([list[Floats]() for _ in ranks] for _ in range(2))
    for key, part in zip(units.lines, units, strict=True):
        ordered, random = np.sort(part), stream(seed, "independence", key)
        together += ordered
        risky += bool(ordered[0] < ordered[-1])
        for shuffled in apart:
            shuffled += random.permutation(ordered)
        for rank, worse, better in zip(ranks, below, above, strict=True):
            worse.append(_thinned(ordered[: rank + 1]))
            better.append(-_thinned(ordered[rank:]))
    samples = {"independent": list(apart), "simulated": [units.capital], "comonotonic": [together]}
    cases = {key: _measures(each, risk_measure) for key, each in samples.items()}
    # The algorithm may miss the extreme, which is never milder than an arrangement already seen.
    seen, random = [case["var"] for case in cases.values()], stream(seed, "rearrangement")
    worst, best = (
        sign * float(np.interp(float(position), ranks, [least_maximum(np.array(parts), random) for parts in side]))
        for sign, side in ((1, below), (-1, above))
    )
    cases |= {"worst": {"var": min(worst, *seen), "tvar": cases["comonotonic"]["tvar"]}}
    return cases | {"best": {"var": max(best, *seen)}}, risky


def _measures(samples: Sequence[Floats], risk_measure: RiskMeasure) -> dict[str, float]:
    tails = [Tail.of(sample, risk_measure.tail) for sample in samples]
    return {
        m: sample_mean(np.array([t.measure(m, risk_measure.tail, risk_measure.quantile) for t in tails]))
        for m in MEASURES
    }


def _thinned(ordered: Floats) -> Floats:
    """Return at most a few thousand of the values, evenly spaced from the first to the last."""
    if len(ordered) <= _MOST_POINTS:
        return ordered.copy()
    return ordered[np.linspace(0, len(ordered) - 1, _MOST_POINTS).round().astype(np.int64)]
