"""One submission's risk profile by itself: the distribution of its capital, and how that follows the scenarios."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from collector.analysis.audit.fingerprints import ColumnPrint, column_prints, scenario_prints
from collector.analysis.labels import measure_name
from collector.arrays import Floats
from collector.engine.keys import split_entry
from collector.errors import Problem
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.problems import join_first
from collector.measures.tail import RiskMeasure, Tail, required_capitals, sample_mean

if TYPE_CHECKING:
    from collector.engine.simulation.simulation import Simulation

_IN_TAIL = (1, 2, 5, 10, 20, 30, 40)
PROBABILITIES = tuple(Fraction(n, 1_000) for n in (*_IN_TAIL, *range(50, 951, 25), 970, 990, 995))
_BANDS = 10


@dataclass(frozen=True)
class DriverResponse:
    """How capital follows one scenario variable."""

    correlation: float
    per_sd: float
    """The slope of the least-squares line, times the variable's standard deviation."""
    levels: list[float]
    capital: list[float]
    """With `levels`: the means of both in each tenth of the paths, by the variable. Ties stay in one tenth."""


@dataclass(frozen=True)
class RiskProfile:
    """The platform stores this field by field, so a new field needs a default."""

    currency: str
    unit: float
    paths: int
    measure: str
    mean: float
    sd: float
    required_capital: float
    quantiles: list[float]
    """At `PROBABILITIES`."""
    left_out: list[str]
    """The entries that need the rest of the group. The figures are those of all others."""
    responses: dict[str, DriverResponse]
    columns: dict[str, ColumnPrint]
    scenario_prints: dict[str, str]
    pinned: bool
    uses_scenarios: bool
    """It was made for one scenario set, and cannot stand on another."""


@dataclass(frozen=True)
class ReusedTable:
    problem: Problem
    is_whole: bool
    """None of its columns is new."""


def compute_profile(simulation: "Simulation") -> RiskProfile:
    """Describe the first period of a group of one."""
    group = simulation.plan.group
    ((entity, submission),) = group.submissions.items()
    spec, (capital, left_out) = submission.spec, _capital(simulation, entity)
    measure, ordered = (
        RiskMeasure(group.spec.reporting.measure, group.spec.reporting.level),
        Tail.of(capital, Fraction(1)),
    )
    drivers = _drivers(group.scenarios) if group.scenarios else {}
    on_paths = simulation.placements.keys_on_paths("path") if drivers else None
    return RiskProfile(
        spec.currency,
        spec.unit,
        simulation.paths,
        measure_name(measure),
        mean=sample_mean(capital),
        sd=float((capital - sample_mean(capital)).std(ddof=len(capital) > 1)),
        required_capital=required_capitals(capital, [measure])[0],
        quantiles=[ordered.var(probability) for probability in PROBABILITIES],
        left_out=left_out,
        responses={name: _response(capital, values[on_paths]) for name, values in drivers.items()},
        columns=column_prints(simulation),
        scenario_prints=scenario_prints(group.scenarios),
        pinned=bool(spec.scenario_hash),
        uses_scenarios=bool(spec.scenario_set or spec.scenario_hash or any(t.key != "none" for t in spec.tables)),
    )


def _capital(simulation: "Simulation", entity: str) -> tuple[Floats, list[str]]:
    scope, paths = simulation.plan.ledger.scopes[entity], simulation.paths
    if whole := simulation.columns([scope.capital]).get(scope.capital):
        return whole.on_paths(paths), []
    capital, left_out = np.zeros(paths), []
    for line in scope.lines:
        if column := simulation.columns([line.node]).get(line.node):
            capital += line.slope * column.on_paths(paths) + line.contribution(0.0)
        else:
            left_out.append(split_entry(line.key)[1])
    return capital, left_out


def _drivers(scenarios: ScenarioSet) -> dict[str, Floats]:
    """Return what varies in the scenario set, on each of its paths."""
    economic, natcat = scenarios.spaces["economic"], scenarios.spaces["natcat"]
    drivers = {name: values[economic.of_path] for name, values in scenarios.variables.items()}
    if (events := scenarios.events) is not None:
        totals = np.bincount(events.year - 1, events.loss, len(natcat.keys)).astype(np.float64)
        drivers["number of nat-cat events" if events.loss is None else "nat-cat market loss"] = totals[natcat.of_path]
    return {name: values for name, values in drivers.items() if np.ptp(values)}


def _response(capital: Floats, driver: Floats) -> DriverResponse:
    centred = capital - sample_mean(capital)
    per_sd, sd = float((centred * (driver - driver.mean())).mean() / driver.std()), float(centred.std())
    edges = np.quantile(driver, np.arange(1, _BANDS) / _BANDS, method="inverted_cdf")
    _, band, sizes = np.unique(np.searchsorted(edges, driver), return_inverse=True, return_counts=True)
    levels, means = ((np.bincount(band, values) / sizes).tolist() for values in (driver, capital))
    return DriverResponse(per_sd / sd if sd else 0.0, per_sd, levels, means)


def reused_tables(profile: RiskProfile, earlier: Mapping[str, RiskProfile]) -> Iterator[ReusedTable]:
    """Find the keyed tables that repeat values which were delivered for other scenarios. `earlier` is by its label."""
    delivered = {
        column.in_order: label
        for label, old in earlier.items()
        for column in old.columns.values()
        if column.key != "none" and old.scenario_prints.get(column.key) != profile.scenario_prints.get(column.key)
    }
    keyed = {entry: column for entry, column in profile.columns.items() if column.key != "none"}
    for table, file in {column.table: column.file for column in keyed.values()}.items():
        entries = [entry for entry, column in keyed.items() if column.table == table]
        if same := [entry for entry in entries if keyed[entry].in_order in delivered]:
            cause = (
                f"the values of {join_first(same)} are, key for key, those of {delivered[keyed[same[0]].in_order]}, "
            )
            cause += "which was made for other scenarios."
            remedy = "Run the model on this round's scenario set."
            yield ReusedTable(Problem(cause, remedy, file), same == entries)
