"""A run against its steering file: solvency ratios against their targets and action levels, and the use of limits."""

from dataclasses import dataclass, field
from functools import cache

from collector.analysis.allocation.comparison import allocate_by_method
from collector.analysis.allocation.euler import AllocatedRow, Allocation
from collector.analysis.allocation.methods import Options
from collector.analysis.allocation.units import Units
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.specs.steering import ActionLevel, Limit, Solvency, SteeringSpec
from collector.measures.solvency import solvency_ratio
from collector.measures.tail import RiskMeasure, required_capitals, sample_mean
from collector.runs.groupings import UNTAGGED, Grouping, grouped
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class Steering:
    spec: SteeringSpec = field(default_factory=lambda: SteeringSpec(format=1))
    file: str = ""


def check_entity(run: StoredRun, entity: str, place: Place) -> None:
    if entity != "group" and entity not in run.entities:
        remedy = did_you_mean(entity, run.entities, f"The entities are: {join_first(run.entities, 20)}.")
        raise place.refuse(f'the run has no entity "{entity}".', remedy)


def check_row(run: StoredRun, entity: str, by: Grouping, key: str, place: Place) -> None:
    check_entity(run, entity, place)
    if key not in (keys := list(grouped(run.scope(entity).lines, by))):
        remedy = did_you_mean(key, keys, f"There are: {join_first(keys, 20)}.")
        whose = "the group" if entity == "group" else entity
        raise place.refuse(f'{whose} has no {by.replace("_", " ")} "{key}".', remedy)


@dataclass(frozen=True)
class SolvencyPosition:
    entity: str
    name: str
    mean: float
    required_capital: float
    solvency_ratio: float | None
    target: float
    headroom: float
    action_probability: float | None
    """The chance of ending below the highest action level."""
    status: str


@dataclass(frozen=True)
class SolvencyAssessment:
    run: StoredRun
    risk_measure: RiskMeasure
    positions: tuple[SolvencyPosition, ...]
    """The entities, and then the group."""
    action_levels: tuple[ActionLevel, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class LimitUse:
    entity: str | None
    risk_type: str | None
    name: str
    basis: str
    capital: float
    limit: float
    use: float | None
    headroom: float
    breached: bool
    status: str


@dataclass(frozen=True)
class LimitCheck:
    run: StoredRun
    risk_measure: RiskMeasure
    method: str
    limits: tuple[LimitUse, ...]
    notes: tuple[str, ...]


def compute_solvency(run: StoredRun, risk_measure: RiskMeasure, steering: Steering) -> SolvencyAssessment:
    rules, problems = steering.spec.solvency, Problems()
    for entity in rules.targets:
        with problems.gathering():
            check_entity(run, entity, Place(steering.file, "solvency.targets"))
    problems.stop_on_errors()
    positions = tuple(_position(run, entity, risk_measure, rules) for entity in (*run.entities, "group"))
    notes = [] if steering.file else ["The target and the action levels are defaults. Set your own in a steering file."]
    return SolvencyAssessment(run, risk_measure, positions, tuple(rules.action_levels), tuple(notes))


def _position(run: StoredRun, entity: str, risk_measure: RiskMeasure, rules: Solvency) -> SolvencyPosition:
    scope, target = run.scope(entity), rules.targets.get(entity, rules.target)
    capital = run.on_paths(scope.capital)
    mean, required = sample_mean(capital), required_capitals(capital, [risk_measure])[0]
    needed, levels = max(required, 0.0), sorted(rules.action_levels, key=lambda level: level.below)
    action = next((level.action for level in levels if mean < level.below * needed), None)
    chance = float((capital < levels[-1].below * needed).mean()) if levels else None
    status = action or ("below target" if mean < target * needed else "on target")
    ratio, headroom = solvency_ratio(mean, required), mean - target * needed
    return SolvencyPosition(entity, scope.name, mean, required, ratio, target, headroom, chance, status)


def check_limits(run: StoredRun, steering: Steering, risk_measure: RiskMeasure, method: str) -> LimitCheck:
    """`method` allocates for the limits whose basis is allocated capital."""
    limits, problems = steering.spec.limits, Problems()
    if not limits:
        raise Place(steering.file).refuse("there are no limits.", "Add a [[limits]] section for each.")
    for number, limit in enumerate(limits, 1):
        with problems.gathering():
            check_row(run, *_row_of(limit), Place(steering.file, f"limit {number}"))
    problems.stop_on_errors()

    @cache
    def allocation(entity: str, by: Grouping, how: str) -> Allocation:
        return allocate_by_method(Units(run, run.scope(entity), by), risk_measure, how, Options())

    rows, notes = [], dict[str, None]()
    for limit in limits:
        entity, by, key = _row_of(limit)
        allocated = allocation(entity, by, method if limit.basis == "allocated" else "standalone")
        found = {row.key: row for row in allocated.rows}
        name = found[key].labels["name"] + ("" if entity == "group" else f" in {run.scope(entity).name}")
        rows.append(_limit_use(limit, name, found[key], allocated.total))
        if by == "risk_type" and UNTAGGED in found and found[UNTAGGED].capital:
            notes[f"{run.scope(entity).name} has risk without a risk type, which no limit on a risk type sees."] = None
        if by == "entity":
            notes["An entity counts without its participations, as in the allocation."] = None
    return LimitCheck(run, risk_measure, method, tuple(rows), tuple(notes))


def _row_of(limit: Limit) -> tuple[str, Grouping, str]:
    if limit.risk_type is None:
        return "group", "entity", limit.entity or ""
    return limit.entity or "group", "risk_type", limit.risk_type


def _limit_use(limit: Limit, name: str, allocated: AllocatedRow, total: float) -> LimitUse:
    used = allocated.capital if limit.basis == "allocated" else allocated.unscaled
    most = limit.capital or (limit.share or 0.0) * total
    breached = used > most + 1e-12 * abs(most)
    status = "BREACH" if breached else "near" if used >= limit.warn_at * most > 0 else "within"
    use = used / most if most > 0 else None
    return LimitUse(limit.entity, limit.risk_type, name, limit.basis, used, most, use, most - used, breached, status)
