"""Reverse stress: what sets the worst paths apart from the others."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from collector.analysis.results.crucial_paths import Selection
from collector.analysis.what_if.lookup import plain_numbers
from collector.analysis.what_if.variants import Inputs
from collector.arrays import Floats, Integers
from collector.engine.keys import ECONOMIC_CAPITAL
from collector.engine.ledger import SUBMITTED, Booking, Scope
from collector.engine.money import opening_factor
from collector.engine.planning.nodes import Carried, Derived, Submitted
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan, make_plan
from collector.errors import InputError, Problem
from collector.interface.expression import Call, Constant, Expression, Name
from collector.interface.loading.group import Group
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.problems import Problems, join_first, pluralise
from collector.interface.specs.entity import SIGNS
from collector.measures.levels import percent
from collector.measures.solvency import is_ruined
from collector.runs.files import Trace
from collector.runs.stored import StoredRun

FEW = 20
"""Fewer paths than this show their own accidents more than a pattern."""
_LARGE_YEAR = 0.99


@dataclass(frozen=True)
class EntryLoss:
    key: str
    name: str
    mean: float
    selected: float
    loss: float
    share: float | None


@dataclass(frozen=True)
class VariableShift:
    variable: str
    mean: float
    selected: float
    shift: float
    """In standard deviations."""
    percentile: float
    curve: str | None


@dataclass(frozen=True)
class PerilLoss:
    peril: str
    region: str
    multiple: float
    large_all: float
    large: float
    """The share of the selected paths with a year beyond the peril's 1-in-100; `large_all` is that of all paths."""


@dataclass(frozen=True)
class EventLoss:
    natcat: int
    event: int
    peril: str | None
    region: str | None
    loss: float
    """Gross, in the group's currency and unit at opening rates."""
    paths: int
    owner: str


@dataclass(frozen=True)
class TailEvents:
    losses: Sequence[EventLoss]
    foreign: bool
    """An entity reads the losses of others. Only then does each loss name its owner."""
    notes: Sequence[str]


@dataclass(frozen=True)
class ReverseStress:
    """A `mean` is taken over all paths, and `selected` over the selected ones. The largest of each kind is first."""

    run: StoredRun
    scope: Scope
    selection: Selection
    count: int
    probability: float
    selected_mean: float
    shortfall: float
    distinct: Mapping[str, int]
    """The number of different `economic` scenarios and `natcat` years on the selected paths."""
    entries: Sequence[EntryLoss]
    variables: Sequence[VariableShift]
    chance_shift: float
    perils: Sequence[PerilLoss]
    events: TailEvents
    notes: Sequence[str]


def find_tail_drivers(run: StoredRun, entity: str | None, selection: Selection) -> ReverseStress:
    """Without a selection: the paths of ruin, or the tail at the reporting level if there are few of them."""
    scope = run.scope(entity)
    capital = run.on_paths(scope.capital)
    selection, notes = (selection, []) if selection else _default_selection(run, capital)
    paths = selection.of(capital)
    if not paths.size:
        cause = f"There are no {selection}: the worst has {capital.min():,.6g}."
        raise InputError(Problem(cause, "Give a higher threshold, or a number of worst paths."))
    if len(paths) < FEW:
        notes.append(f"What marks {pluralise(len(paths), 'path')} may be chance.")
    group, trace = Inputs.of(run).load().in_period(run.period), run.trace_of(paths)
    shortfall, scenarios = float(capital.mean() - capital[paths].mean()), group.scenarios
    return ReverseStress(
        run,
        scope,
        selection,
        count=len(paths),
        probability=len(paths) / len(capital),
        selected_mean=float(capital[paths].mean()),
        shortfall=shortfall,
        distinct={key: len(np.unique(run.keys(key)[paths])) for key in ("economic", "natcat") if scenarios},
        entries=_entry_losses(run, scope, trace, paths, shortfall),
        variables=_variable_shifts(scenarios, paths) if scenarios else [],
        chance_shift=_chance_shift(scenarios, paths) if scenarios else 0.0,
        perils=_peril_losses(group, run.keys("natcat"), paths),
        events=_tail_events(run, make_plan(group, Problems()), scope, trace, paths),
        notes=notes,
    )


def _default_selection(run: StoredRun, capital: Floats) -> tuple[Selection, list[str]]:
    ruined, tail = int(is_ruined(capital).sum()), run.settings.risk_measure.tail
    worst = math.ceil(tail * len(capital))
    if ruined >= min(FEW, worst):
        return Selection(below=0.0), []
    note = f"Too few paths end in ruin ({ruined}) to show a pattern, so these are the worst {percent(tail)}."
    return Selection(worst=worst), [note]


def _entry_losses(run: StoredRun, scope: Scope, trace: Trace, paths: Integers, shortfall: float) -> list[EntryLoss]:
    entries: dict[str, EntryLoss] = {}
    at = trace.at(paths)
    for line in scope.lines:
        so_far = entries.get(line.key, EntryLoss(line.key, line.name, 0.0, 0.0, 0.0, None))
        mean = so_far.mean + line.contribution(run.summary.statistics[line.node].mean)
        selected = so_far.selected + line.contribution(float(trace.of(line.node)[at].mean()))
        share = (mean - selected) / shortfall if shortfall > 0 else None
        entries[line.key] = EntryLoss(line.key, so_far.name, mean, selected, mean - selected, share)
    return sorted(entries.values(), key=lambda entry: -entry.loss)


def _variable_shifts(scenarios: ScenarioSet, paths: Integers) -> list[VariableShift]:
    shifts, curve_of = [], {term: name for name, curve in scenarios.curves.items() for term in curve.variables}
    for name, by_key in scenarios.variables.items():
        values = by_key[scenarios.spaces["economic"].of_path]
        if np.ptp(values):
            mean, selected = float(values.mean()), float(values[paths % len(values)].mean())
            shift, percentile = (selected - mean) / float(values.std()), float((values < selected).mean())
            shifts.append(VariableShift(name, mean, selected, shift, percentile, curve_of.get(name)))
    return sorted(shifts, key=lambda each: -abs(each.shift))


def _chance_shift(scenarios: ScenarioSet, paths: Integers) -> float:
    """Return two standard errors of a shift, where paths may share a scenario."""
    of_path = scenarios.spaces["economic"].of_path
    return float(2 * np.linalg.norm(np.bincount(of_path[paths % len(of_path)]) / len(paths)))


def _peril_losses(group: Group, years: Integers, paths: Integers) -> list[PerilLoss]:
    losses, scenarios = [], group.scenarios if group.period == 1 or group.draws_new_years else None
    if scenarios and (events := scenarios.events) is not None and events.loss is not None:
        space, blank = scenarios.spaces["natcat"], np.full(len(events.year), "")
        perils, regions = (blank if texts is None else texts for texts in (events.peril, events.region))
        for peril, region in sorted(set(zip(perils.tolist(), regions.tolist(), strict=True))):
            its = (perils == peril) & (regions == region)
            annual = np.bincount(events.year[its] - 1, events.loss[its], len(space.keys))
            large_year, annual = np.quantile(annual[space.of_path], _LARGE_YEAR), annual[years - 1]
            large = annual > large_year
            if annual.any():
                multiple = float(annual[paths].mean() / annual.mean())
                losses.append(PerilLoss(peril, region, multiple, float(large.mean()), float(large[paths].mean())))
    return sorted(losses, key=lambda each: -each.multiple)


def _effects(plan: Plan, booking: Booking) -> set[tuple[str, int]]:
    """Return what an entry reads, short of anybody's capital, with the sign of its effect. Names count as positive."""
    waiting: list[tuple[Expression | str, int]] = [(booking.key, SIGNS[booking.category])]
    seen = set[tuple[Expression | str, int]]()
    while waiting:
        if (state := waiting.pop()) in seen:
            continue
        seen.add(state)
        match state:
            case str(key), sign if ECONOMIC_CAPITAL not in key and plan.nodes[key].origin.kind != "sum":
                node = plan.nodes[key]
                inputs = (node.source,) if isinstance(node, Carried) else node.origin.inputs
                waiting += [(node.expression, sign)] if isinstance(node, Derived) else [(each, sign) for each in inputs]
            case Name(key), sign:
                waiting.append((key, sign))
            case Call(function, arguments), sign:
                negative = sum(isinstance(each, Constant) and each.value < 0 for each in arguments)
                turned = function == "negate" or (function in ("*", "/") and negative == 1)
                for position, each in enumerate(arguments):
                    waiting.append((each, -sign if turned != (function == "/" and position == 1) else sign))
    return {(key, sign) for key, sign in seen if isinstance(key, str)}


def _loss_columns(plan: Plan, scope: Scope) -> tuple[dict[tuple[str, str], float], list[str]]:
    """Return the columns of nat-cat tables that are the scope's losses, each with its factor into group money.

    A recovery or a count is no loss. The memo entries of event tables that are read but left out are returned too.
    """
    bookings, group, plain = plan.ledger.bookings, plan.group, plain_numbers(plan)
    own = [b for b in bookings.values() if scope.entity in ("group", b.entity) and b.kind in (SUBMITTED, "shared_loss")]
    columns, unclear = {}, {}
    for booking in (b for b in own if SIGNS[b.category]):
        effects = _effects(plan, booking)
        for key, effect in effects:
            node = plan.nodes[key]
            if not isinstance(node, Submitted) or group.tables[node.table].spec.key != "natcat" or key in plain:
                continue
            category, column = bookings[key].category, (node.origin.table, node.origin.column)
            sign = -1 if category == "netted" else 1
            # An asset that rises and falls with a column is more likely a recovery than a loss.
            two_ways = booking.category == "asset" and (key, -effect) in effects
            if category != "asset" and effect == -sign and not two_ways:
                columns[column] = sign * opening_factor(group, node.origin.owner)
            elif category == "memo" and group.tables[node.table].spec.has_events:
                unclear[key] = column
    return columns, sorted(key for key, column in unclear.items() if column not in columns)


def _tables_reaching(plan: Plan, scope: Scope) -> set[str]:
    """Return the tables that the scope's capital is computed from, in this period or through the one before."""

    def inputs(key: str) -> list[str]:
        node = plan.nodes[key]
        carried = [node.source] * (plan.group.period > 1) if isinstance(node, Carried) else None
        names = (*node.origin.inputs, *node.origin.summed) if carried is None else carried
        return [name for name in names if name in plan.nodes]

    reached = post_order([plan.ledger.scopes[scope.id].capital], inputs)
    return {plan.nodes[key].origin.table for key in reached} & plan.group.tables.keys()


def _event_notes(run: StoredRun, plan: Plan, scope: Scope, counted_tables: set[str], unclear: list[str]) -> list[str]:
    def other_owners(keys: set[str]) -> list[str]:
        return sorted({tables[key].owner for key in keys if tables[key].spec.has_events} - {scope.entity})

    tables, notes = plan.group.tables, []
    if annual := sorted(key for key in counted_tables if not tables[key].spec.has_events):
        notes.append(
            f"Tables of annual losses list no events, so these are missing among the events: {join_first(annual)}."
        )
    if unclear:
        notes.append(f"The events of {join_first(unclear)} are not listed, since they do not plainly lower capital.")
    if scope.entity != "group":
        if read := other_owners(counted_tables):
            notes.append(
                f"Entries of {scope.entity} read losses of {join_first(read)}. These are listed in full under their "
                f"owner; what {scope.entity} bears of them may be less or more."
            )
        if others := other_owners(_tables_reaching(plan, scope) - counted_tables):
            notes.append(f"Events of {join_first(others)} that are not listed may reach it through links.")
    if run.period > 1 and counted_tables:
        notes.append("The events of earlier periods are not listed.")
    return notes


def _tail_events(run: StoredRun, plan: Plan, scope: Scope, trace: Trace, paths: Integers) -> TailEvents:
    factors, unclear = _loss_columns(plan, scope)
    owners = {table: plan.group.tables[table].owner for table, _ in factors}
    foreign = scope.entity != "group" and bool(set(owners.values()) - {scope.entity})
    times = {table: Counter(run.keys(table)[paths].tolist()) for table in {table for table, _ in factors}}
    losses: dict[tuple[int, int, int, str], float] = defaultdict(float)
    labels: dict[tuple[int, int], tuple[str | None, str | None]] = defaultdict(lambda: (None, None))
    fields = (trace.events[name] for name in ("table", "column", "natcat", "event", "loss", "peril", "region"))
    for table, column, year, event, loss, peril, region in zip(*fields, strict=True):
        if table not in plan.group.tables:
            labels[year, event] = peril, region
        elif loss and (table, column) in factors and (count := times[table][year]):
            losses[year, event, count, owners[table] if foreign else ""] += loss * factors[table, column]
    events = [
        EventLoss(year, event, *labels[year, event], loss, count, owner)
        for (year, event, count, owner), loss in sorted(losses.items(), key=lambda item: -item[1])
    ]
    return TailEvents(events, foreign, _event_notes(run, plan, scope, set(owners), unclear))
