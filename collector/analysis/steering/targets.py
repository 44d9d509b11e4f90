"""A run against its steering file: solvency ratios against their targets and action levels, and the use of limits."""

from dataclasses import dataclass, field
from functools import cache, partial

from collector.analysis.allocation.comparison import allocate_by_method
from collector.analysis.allocation.euler import AllocatedRow, Allocation
from collector.analysis.allocation.methods import Options
from collector.analysis.allocation.units import Units
from collector.analysis.labels import measure_name
from collector.analysis.own_funds.opening import modelled_scr
from collector.analysis.own_funds.scr import TRANSLATION, SolvencyOfRun, own_funds_scope, why_no_scr
from collector.engine.ledger import Scope
from collector.interface.problems import Place, Problems, did_you_mean, join_first
from collector.interface.specs.steering import ActionLevel, Limit, Requirement, Solvency, SteeringSpec
from collector.measures.solvency import solvency_ratio
from collector.measures.tail import RiskMeasure, required_capitals, sample_mean
from collector.runs.groupings import UNTAGGED, Grouping, grouped
from collector.runs.stored import StoredRun

_WHAT_COUNTS = {
    "entity": "An entity's part of the SCR is after its expected result.",
    "risk_type": "A risk type's part of the SCR is its unexpected loss: the expected result belongs to no risk type.",
}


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
    """Economic coverage."""
    target: float
    headroom: float
    action_probability: float | None
    """The chance of ending below the highest action level."""
    status: str
    requirement: Requirement
    """What the last three are measured against. Unless it is the SCR, the next three are None."""
    eligible: float | None = None
    scr: float | None = None
    ratio: float | None = None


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
    """Required capital."""
    limit: float
    use: float | None
    headroom: float
    breached: bool
    status: str
    requirement: Requirement
    """What the limit is held against: `scr`, or else `capital`."""
    scr: float | None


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
    notes = [] if steering.file else ["The target and the action levels are defaults. Set your own in a steering file."]
    solvency, positions = SolvencyOfRun(run), []
    for entity in (*run.entities, "group"):
        reason = _why_not_the_scr(run, entity, risk_measure, steering)
        positions.append(_position(run, entity, risk_measure, rules, None if reason else solvency))
        if not reason:
            notes += _caveats(solvency, entity)
    if reason:
        notes.append(f"Economic coverage is mean capital over required capital. It is no solvency ratio. {reason}")
    notes = list(dict.fromkeys(notes))
    return SolvencyAssessment(run, risk_measure, tuple(positions), tuple(rules.action_levels), tuple(notes))


def _why_not_the_scr(run: StoredRun, entity: str, risk_measure: RiskMeasure, steering: Steering) -> str | None:
    if steering.spec.requirement != "scr":
        return 'The steering file says requirement = "required_capital".'
    if reason := why_no_scr(run, entity):
        return reason
    if risk_measure != run.settings.risk_measure:
        return f"The SCR is by {measure_name(run.settings.risk_measure)}, and another measure was asked for."
    return None


def _caveats(solvency: SolvencyOfRun, entity: str) -> list[str]:
    notes = solvency.headline(entity).notes
    return [
        f"{entity}: {note}" if note == TRANSLATION else note
        for note in notes
        if note.startswith(("Warning", TRANSLATION))
    ]


def _position(
    run: StoredRun, entity: str, risk_measure: RiskMeasure, rules: Solvency, solvency: SolvencyOfRun | None
) -> SolvencyPosition:
    scope, target = run.scope(entity), rules.targets.get(entity, rules.target)
    closing = run.on_paths(scope.capital)
    mean, required = sample_mean(closing), required_capitals(closing, [risk_measure])[0]
    funds, needed = mean, max(required, 0.0)
    if solvency:
        at_risk = own_funds_scope(run.ledger, entity)
        position = solvency.position(at_risk)
        funds, needed = position.eligible, max(position.scr, 0.0)
        closing = funds + run.on_paths(at_risk.capital) - modelled_scr(solvency.sheet, entity, 0.0, 1.0)
    levels = sorted(rules.action_levels, key=lambda level: level.below)
    action = next((level.action for level in levels if funds < level.below * needed), None)
    chance = float((closing < levels[-1].below * needed).mean()) if levels else None
    status = action or ("below target" if funds < target * needed else "on target")
    coverage, headroom = solvency_ratio(mean, required), funds - target * needed
    found = partial(SolvencyPosition, entity, scope.name, mean, required, coverage, target, headroom, chance, status)
    return found("scr", funds, position.scr, position.ratio) if solvency else found("required_capital")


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
    def allocation(scope: str, by: Grouping, how: str) -> Allocation:
        return allocate_by_method(Units(run, run.ledger.scopes[scope], by), risk_measure, how, Options())

    solvency, rows, notes = SolvencyOfRun(run), [], dict[str, None]()
    for limit in limits:
        (entity, by, key), how = _row_of(limit), method if limit.basis == "allocated" else "standalone"
        allocated = allocation(entity, by, how)
        found = {row.key: row for row in allocated.rows}
        name = found[key].labels["name"] + ("" if entity == "group" else f" in {run.scope(entity).name}")
        if reason := _why_not_the_scr(run, entity, risk_measure, steering):
            rows.append(_limit_use(limit, name, _used(limit, found[key]), None, allocated.total))
            notes[f"Required capital is not the SCR. {reason}"] = None
        else:
            scope = own_funds_scope(run.ledger, entity)
            part = _part_of_scr(solvency, limit, scope, allocation(scope.id, by, how))
            rows.append(_limit_use(limit, name, _used(limit, found[key]), part, solvency.position(scope).scr))
            notes |= dict.fromkeys([_WHAT_COUNTS[by], *_caveats(solvency, entity)])
        if by == "risk_type" and UNTAGGED in found and found[UNTAGGED].capital:
            notes[f"{run.scope(entity).name} has risk without a risk type, which no limit on a risk type sees."] = None
        if by == "entity":
            notes["An entity counts without its participations, as in the allocation."] = None
    return LimitCheck(run, risk_measure, method, tuple(rows), tuple(notes))


def _row_of(limit: Limit) -> tuple[str, Grouping, str]:
    if limit.risk_type is None:
        return "group", "entity", limit.entity or ""
    return limit.entity or "group", "risk_type", limit.risk_type


def _used(limit: Limit, row: AllocatedRow) -> float:
    return row.capital if limit.basis == "allocated" else row.unscaled


def _part_of_scr(solvency: SolvencyOfRun, limit: Limit, scope: Scope, allocation: Allocation) -> float:
    """Return the row as `collector scr` allocates it."""
    _, by, key = _row_of(limit)
    row = next((row for row in allocation.rows if row.key == key), None)
    if by == "risk_type":
        return _used(limit, row) if row else 0.0
    if key not in solvency.sheet.unconsolidated:
        return solvency.part_of(key, row.mean - _used(limit, row) if row else 0.0)
    added = {each.id: each.scr for each in solvency.position(scope).additions}
    return next((added[each.id] for each in solvency.sheet.related if each.entity == key), solvency.solo(key))


def _limit_use(limit: Limit, name: str, capital: float, scr: float | None, total: float) -> LimitUse:
    used, most = capital if scr is None else scr, limit.capital or (limit.share or 0.0) * total
    breached = used > most + 1e-12 * abs(most)
    status = "BREACH" if breached else "near" if used >= limit.warn_at * most > 0 else "within"
    use = used / most if most > 0 else None
    verdict = most, use, most - used, breached, status
    requirement: Requirement = "required_capital" if scr is None else "scr"
    return LimitUse(limit.entity, limit.risk_type, name, limit.basis, capital, *verdict, requirement, scr)
