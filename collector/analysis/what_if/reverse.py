"""Reverse stress: what sets the worst paths apart from the others."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from collector.analysis.labels import unit_name
from collector.analysis.selection import Selection
from collector.analysis.what_if.lookup import plain_numbers
from collector.analysis.what_if.variants import Inputs
from collector.arrays import Floats, Integers
from collector.engine.ledger import ECONOMIC_CAPITAL, SUBMITTED, Booking, Scope
from collector.engine.money import opening_factor
from collector.engine.planning.nodes import Carried, Derived, Submitted
from collector.engine.planning.plan import Plan, make_plan
from collector.errors import InputError, Problem
from collector.interface.expression import Call, Constant, Expression, Name
from collector.interface.loading.group import Group
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.problems import Problems, join_first, pluralise
from collector.interface.specs.entity import SIGNS
from collector.measures.levels import percent
from collector.runs.stored import StoredRun
from collector.runs.trace import Trace
from collector.views import captions
from collector.views.view import Chart, Column, Figure, Row, Series, View

FEW = 20
"""Fewer paths than this show their own accidents more than a pattern."""
SHOWN = 12
_LARGE_YEAR = 0.99


def find_tail_drivers(run: StoredRun, entity: str | None = None, selection: Selection | None = None) -> View:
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
    shortfall = float(capital.mean() - capital[paths].mean())
    rows = _entry_rows(run, scope, trace, paths, shortfall)
    variables = _variables_view(group.scenarios, paths)
    events = _events_view(run, make_plan(group, Problems()), scope, trace, paths)
    # A table without rows is not shown, and neither would be the reason why.
    notes += [] if events.rows else events.notes
    figures = [
        Figure("count", str(selection).capitalize(), len(paths), "count"),
        Figure("probability", "Their share", len(paths) / len(capital), "percent"),
        Figure("selected_mean", "Their mean capital", float(capital[paths].mean())),
        Figure("shortfall", "Below the mean of all paths by", shortfall),
    ]
    for key, name in (("economic", "economic scenarios"), ("natcat", "nat-cat years")) if group.scenarios else ():
        figures.append(Figure(f"distinct_{key}", f"Distinct {name}", len(np.unique(run.keys(key)[paths])), "count"))
    columns = [Column("key", "entry", "text"), Column("name", "", "text"), Column("mean", "all paths")]
    columns += [Column("selected", "these paths"), Column("loss", "loss"), Column("share", "share", "percent")]
    shown = _abridged(rows)
    bars = Series("Loss", [row["key"] or row["name"] for row in shown], [row["loss"] for row in shown])
    money = unit_name(scope.currency, scope.unit)
    return View(
        captions.title("Reverse stress", scope),
        columns,
        rows,
        captions.subtitle(run, scope, "mean values, signed and after tax; the losses add up to the shortfall"),
        figures,
        notes,
        captions.scope_facts(run, scope),
        display=shown,
        appendices={
            "variables": variables,
            "perils": _perils_view(group, run.keys("natcat"), paths),
            "events": events,
        },
        charts=[Chart("Where the capital is lost", "bars", [bars], y_title=money)],
    )


def _default_selection(run: StoredRun, capital: Floats) -> tuple[Selection, list[str]]:
    ruined, tail = int((capital < 0).sum()), run.settings.risk_measure.tail
    worst = math.ceil(tail * len(capital))
    if ruined >= min(FEW, worst):
        return Selection(below=0.0), []
    note = f"Too few paths end in ruin ({ruined}) to show a pattern, so these are the worst {percent(tail)}."
    return Selection(worst=worst), [note]


def _entry_rows(run: StoredRun, scope: Scope, trace: Trace, paths: Integers, shortfall: float) -> list[Row]:
    rows: dict[str, Row] = {}
    at = trace.at(paths)
    for line in scope.lines:
        row = rows.setdefault(line.key, {"key": line.key, "name": line.name, "mean": 0.0, "selected": 0.0})
        row["mean"] += line.contribution(run.summary.statistics[line.node].mean)
        row["selected"] += line.contribution(float(trace.of(line.node)[at].mean()))
    for row in rows.values():
        row["loss"] = row["mean"] - row["selected"]
        row["share"] = row["loss"] / shortfall if shortfall > 0 else None
    return sorted(rows.values(), key=lambda row: -row["loss"])


def _abridged(rows: Sequence[Row]) -> list[Row]:
    largest = {row["key"] for row in sorted(rows, key=lambda row: -abs(row["loss"]))[:SHOWN]}
    shown, rest = ([row for row in rows if (row["key"] in largest) == wanted] for wanted in (True, False))
    sums = {key: math.fsum(row[key] or 0.0 for row in rest) for key in ("mean", "selected", "loss", "share")}
    return shown + [{"key": "", "name": pluralise(len(rest), "other entry", "other entries"), **sums}] * bool(rest)


def _variables_view(scenarios: ScenarioSet | None, paths: Integers) -> View:
    rows: list[Row] = []
    for name, by_key in scenarios.variables.items() if scenarios else ():
        assert scenarios
        values = by_key[scenarios.spaces["economic"].of_path]
        if np.ptp(values):
            mean, selected = float(values.mean()), float(values[paths % len(values)].mean())
            row: Row = {"variable": name, "mean": mean, "selected": selected}
            rows.append(
                row
                | {"shift": (selected - mean) / float(values.std()), "percentile": float((values < selected).mean())}
            )
    rows.sort(key=lambda row: -abs(row["shift"]))
    curve_of = {
        term: name for name, curve in (scenarios.curves if scenarios else {}).items() for term in curve.variables
    }
    leading: dict[str, Row] = {}
    for row in rows:
        name = row["variable"]
        leading.setdefault(f"curve {curve_of[name]}" if name in curve_of else name, row)
    shown = list(leading.values())[:SHOWN]
    columns = [Column("variable", "variable", "text"), Column("mean", "all paths", "number")]
    columns += [Column("selected", "these paths", "number"), Column("shift", "shift in sd", "ratio")]
    notes = ["A variable may stand out because it moves with a cause, without being one."]
    if scenarios:
        of_path = scenarios.spaces["economic"].of_path
        weights = np.bincount(of_path[paths % len(of_path)]) / len(paths)
        notes.append(f"On these scenarios, chance alone gives shifts of up to about {2 * np.linalg.norm(weights):.2f}.")
    bars = Series("Shift", [row["variable"] for row in shown], [row["shift"] for row in shown])
    return View(
        "Scenario variables",
        [*columns, Column("percentile", "its percentile", "percent")],
        rows,
        "Means, the largest shift first; a yield curve is shown by the term that moves most",
        notes=notes if rows else [],
        display=shown,
        charts=[Chart("Distance from the mean", "tornado", [bars], y_title="Standard deviations", decimals=2)],
    )


def _perils_view(group: Group, years: Integers, paths: Integers) -> View:
    rows, scenarios = [], group.scenarios if group.period == 1 or group.draws_new_years else None
    if scenarios and (events := scenarios.events) is not None and events.loss is not None:
        space, blank = scenarios.spaces["natcat"], np.full(len(events.year), "")
        perils, regions = (blank if texts is None else texts for texts in (events.peril, events.region))
        for peril, region in sorted(set(zip(perils.tolist(), regions.tolist(), strict=True))):
            its = (perils == peril) & (regions == region)
            annual = np.bincount(events.year[its] - 1, events.loss[its], len(space.keys))
            large_year, annual = np.quantile(annual[space.of_path], _LARGE_YEAR), annual[years - 1]
            large = annual > large_year
            if annual.any():
                row = {"peril": peril, "region": region, "multiple": float(annual[paths].mean() / annual.mean())}
                rows.append(row | {"large_all": float(large.mean()), "large": float(large[paths].mean())})
    columns = [Column("peril", "peril", "text"), Column("region", "region", "text")]
    columns += [Column("multiple", "loss here / usual loss", "ratio"), Column("large", "large years here", "percent")]
    return View(
        "Perils",
        [*columns, Column("large_all", "on all paths", "percent")],
        sorted(rows, key=lambda row: -row["multiple"]),
        "The market's annual loss; a large year is beyond the peril's 1-in-100",
    )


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

    seen, waiting = set[str](), [plan.ledger.scopes[scope.id].capital]
    while waiting:
        if (key := waiting.pop()) not in seen:
            seen.add(key)
            waiting += inputs(key)
    return {plan.nodes[key].origin.table for key in seen} & plan.group.tables.keys()


def _event_notes(run: StoredRun, plan: Plan, scope: Scope, counted_tables: set[str], unclear: list[str]) -> list[str]:
    tables, notes = plan.group.tables, []
    if annual := sorted(key for key in counted_tables if not tables[key].spec.has_events):
        notes.append(
            f"Tables of annual losses list no events, so these are missing among the events: {join_first(annual)}."
        )
    if unclear:
        notes.append(f"The events of {join_first(unclear)} are not listed, since they do not plainly lower capital.")
    if scope.entity != "group":
        if read := sorted(
            {tables[key].owner for key in counted_tables if tables[key].spec.has_events} - {scope.entity}
        ):
            notes.append(
                f"Entries of {scope.entity} read losses of {join_first(read)}. These are listed in full under their owner; "
                f"what {scope.entity} bears of them may be less or more."
            )
        linked = {
            tables[key].owner for key in _tables_reaching(plan, scope) - counted_tables if tables[key].spec.has_events
        }
        if others := sorted(linked - {scope.entity}):
            notes.append(f"Events of {join_first(others)} that are not listed may reach it through links.")
    if run.period > 1 and counted_tables:
        notes.append("The events of earlier periods are not listed.")
    return notes


def _events_view(run: StoredRun, plan: Plan, scope: Scope, trace: Trace, paths: Integers) -> View:
    factors, unclear = _loss_columns(plan, scope)
    owners = {table: plan.group.tables[table].owner for table, _ in factors}
    foreign = scope.entity != "group" and bool(set(owners.values()) - {scope.entity})
    times = {table: Counter(run.keys(table)[paths].tolist()) for table in {table for table, _ in factors}}
    losses: dict[tuple[int, int, int, str], float] = defaultdict(float)
    labels = {}
    fields = (trace.events[name] for name in ("table", "column", "natcat", "event", "loss", "peril", "region"))
    for table, column, year, event, loss, peril, region in zip(*fields, strict=True):
        if table not in plan.group.tables:
            labels[year, event] = {"peril": peril, "region": region}
        elif loss and (table, column) in factors and (count := times[table][year]):
            losses[year, event, count, owners[table] if foreign else ""] += loss * factors[table, column]
    rows = [
        {"natcat": year, "event": event, "peril": None, "region": None, "loss": loss, "paths": count}
        | labels.get((year, event), {})
        | ({"owner": owner} if foreign else {})
        for (year, event, count, owner), loss in sorted(losses.items(), key=lambda item: -item[1])
    ]
    columns = [Column("natcat", "nat-cat year", "id"), Column("event", "event", "id"), Column("peril", "peril", "text")]
    columns += [Column("region", "region", "text"), Column("loss", "gross loss"), Column("paths", "paths", "count")]
    columns += [Column("owner", "whose loss", "text")] * foreign
    money = unit_name(run.settings.currency, run.settings.unit)
    whose = f"that {scope.name} reads" if foreign else f"of {scope.name}"
    subtitle = f"{money} at opening rates; the losses {whose} in tables that list events, before reinsurance and tax"
    notes = _event_notes(run, plan, scope, set(owners), unclear)
    return View("Largest events on these paths", columns, rows[:100], subtitle, notes=notes, display=rows[:SHOWN])
