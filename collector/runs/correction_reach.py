"""Which nodes of an older run each correction may change.

A test errs on the wide side. It works on the stored run alone, and is narrower where the inputs are at hand.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from collector.engine.keys import EARLIER, FX, entry_key, is_earlier, member_key, parent_of, step_key
from collector.engine.ledger import (
    NON_LINEAR_TAX,
    PARTICIPATION,
    SUBMITTED,
    TAX_LOSSES,
    TAX_PAID,
    Booking,
    Dependence,
    Ledger,
    Scope,
)
from collector.engine.planning.ordering import post_order
from collector.errors import InputError
from collector.measures.euler import TIE, euler_weights, var_half_window
from collector.measures.solvency import is_ruined
from collector.runs.folder import RunFolder
from collector.runs.lineage import Lineage

if TYPE_CHECKING:
    from collector.interface.loading.group import Group

YEARS = "keys:natcat"
"""Stands among the nodes for the paths' nat-cat years. So do the names that the next functions give."""
_PAYMENTS = ("management_rule", "transfer", "dividend", "guarantee")


def zeros_of(node: str) -> str:
    """Name the question of whether a node is exactly 0, or rounding away from it."""
    return f"zeros:{node}"


def weights_of(scope: str, risk_measure: str) -> str:
    return f"weights:{scope}:{risk_measure}"


def arrangement_by(copula: str) -> str:
    return f"arrangement:{copula}"


@dataclass(frozen=True)
class Evidence:
    """One period of a stored run."""

    run: RunFolder
    scopes: Sequence[Scope]
    """Those whose capital may be read."""
    group: "Group | None" = None

    @property
    def ledger(self) -> Ledger:
        return self.run.ledger

    @cached_property
    def lineage(self) -> Lineage:
        return Lineage(self.ledger)

    def posted(self, *kinds: str) -> list[Booking]:
        return [booking for booking in self.ledger.bookings.values() if booking.kind in kinds and booking.amount]

    def amounts(self, *kinds: str) -> set[str]:
        return _amounts(self.posted(*kinds))


def _amounts(bookings: Sequence[Booking]) -> set[str]:
    return {booking.amount for booking in bookings if booking.amount}


def member_nodes(copula: Dependence, ledger: Ledger) -> set[str]:
    labels = {label for pair in copula.pairs for label in (pair.first, pair.second)}
    return {label if label in ledger.origins else member_key(copula.copula, label) for label in labels}


def _movable(nodes: set[str], case: Evidence) -> set[str]:
    """Return what a copula over these nodes may move: distributions, and free or nested tables with all columns."""
    origins = case.ledger.origins
    below = [node for node in case.lineage.upstream(nodes) if node in origins]
    tables = {origins[node].table for node in below if origins[node].kind in ("table", "sum")}
    if case.group:
        tables &= {key for key, source in case.group.tables.items() if source.spec.key == "none" or source.spec.nested}
    drawn = {node for node in below if origins[node].kind == "distribution"}
    return drawn | {node for node, origin in origins.items() if origin.table in tables}


def _rearranged(case: Evidence, is_corrected: Callable[[set[str]], bool]) -> set[str]:
    """A copula that shares a source with a corrected one moves other paths too, and so do its other members."""
    members = {copula.copula: member_nodes(copula, case.ledger) for copula in case.run.facts.dependence}
    corrected = [copula for copula, nodes in members.items() if is_corrected(nodes)]
    moved = {copula: _movable(nodes, case) for copula, nodes in members.items() if corrected}
    joined = post_order(corrected, lambda one: [other for other in moved if moved[one] & moved[other]])
    return {node for copula in joined for node in (arrangement_by(copula), *moved[copula])}


def by_foreign_members(case: Evidence) -> set[str]:
    origins = case.ledger.origins
    rates = {key for key, origin in origins.items() if parent_of(key) == FX and origin.inputs}
    converted = case.lineage.downstream(rates)
    return _rearranged(case, lambda members: bool(members & converted))


def by_own_copulas(case: Evidence) -> set[str]:
    """Find the entities' copulas that reach another entity, or a table or distribution of the group."""
    origins, found = case.ledger.origins, set()
    for copula in (each for each in case.run.facts.dependence if "." in each.copula):
        below = (origins[node] for node in case.lineage.upstream(member_nodes(copula, case.ledger)) if node in origins)
        owners = {
            origin.owner for origin in below if origin.owner != "group" or origin.kind in ("table", "distribution")
        }
        found |= {arrangement_by(copula.copula)} if owners - {copula.copula.partition(".")[0]} else set()
    return found


def _redrawn(case: Evidence) -> set[str]:
    """Return the sources that are placed anew in each period; without the inputs, all that may be."""
    origins, group = case.ledger.origins, case.group
    if group is None:
        return {key for key, origin in origins.items() if origin.kind in ("distribution", "table", "sum")}
    drawn = {entry_key("group", variable.id) for variable in group.spec.variables if variable.redraw}
    for entity, submission in group.submissions.items():
        drawn |= {entry_key(entity, entry.id) for entry in submission.spec.entries if entry.redraw}
    tables = {key for key, source in group.tables.items() if source.spec.nested and source.spec.key == "natcat"}
    return drawn | {key for key, origin in origins.items() if origin.table in tables}


def by_settled_members(case: Evidence) -> set[str]:
    if case.run.period == 1:
        return set()
    origins, redrawn = case.ledger.origins, _redrawn(case)

    def mixes(member: str) -> bool:
        below = {node for node in case.lineage.upstream([member]) if node in origins}
        sources = {node for node in below if origins[node].kind in ("distribution", "table")}
        if any(origins[node].kind == "previous" for node in below):
            return True
        return len(sources) > 1 and bool(sources & redrawn) and (case.group is None or bool(sources - redrawn))

    found = _rearranged(case, lambda members: any(map(mixes, members)))
    return {node for node in found if node in redrawn or node not in origins}


def _has_shifted_years(run: RunFolder) -> bool:
    """Tell whether a later period's nat-cat years are those of the first, moved on by the step of revision 1."""
    scenarios, first = run.manifest.scenarios, run.in_period(1).keys("natcat")
    size, years = (scenarios.paths, scenarios.natcat) if scenarios else (len(first), len(first))
    shifted = np.roll(first[:size], -(run.period - 1) * ((years * 618 + 500) // 1_000))
    return np.array_equal(run.keys("natcat"), np.resize(shifted, len(first)))


def _reordered(run: RunFolder) -> set[str]:
    """Return the entries whose rows are in another order than in the first period. A ledger has no table's key."""
    first, later = run.in_period(1).trace, run.trace
    paths = np.intersect1d(first.paths, later.paths)

    def shifts(node: str) -> int:
        before, after = (trace.rows[trace.row_source[node], trace.at(paths)] for trace in (first, later))
        return len(np.unique(after - before))

    return {node for node in first.row_source.keys() & later.row_source.keys() if shifts(node) > 1}


def by_natcat_years(case: Evidence) -> set[str]:
    origins, scenarios = case.ledger.origins, case.run.manifest.scenarios
    if case.run.period == 1:
        return set()
    if case.group:
        tables = {key for key, source in case.group.tables.items() if source.spec.key == "natcat"}
    else:
        submitted = {key: origin for key, origin in origins.items() if origin.kind == "table"}
        keyed = submitted.keys() if scenarios and scenarios.natcat > 1 else _reordered(case.run)
        tables = {origin.table for key, origin in submitted.items() if origin.events or key in keyed}
    read = {node for node, origin in origins.items() if origin.table in tables}
    if not read or not _has_shifted_years(case.run):
        return set()
    drawn = _redrawn(case)
    moved = _rearranged(case, lambda members: not read.isdisjoint(case.lineage.upstream(members)))
    return {YEARS} | read | {node for node in moved if node in drawn or node not in origins}


def by_flows(case: Evidence) -> set[str]:
    """Find what reads a flow without being one, and the rules that were taken for flows though they read a value."""
    if case.run.settings.periods == 1:
        return set()
    bookings, lineage = case.ledger.bookings, case.lineage
    own = {key: b for key, b in bookings.items() if not b.stage and b.kind not in (PARTICIPATION, "tax", "fungibility")}
    own = {key: b for key, b in own.items() if not (is_earlier(key) and key.removesuffix(EARLIER) in bookings)}
    flows = {key for key, booking in bookings.items() if booking.flow}
    over_flows, over_values = lineage.downstream(flows), lineage.downstream(own.keys() - flows)
    suspects = [b for key, b in own.items() if not b.flow and key in over_flows]
    suspects += [b for key, b in own.items() if b.flow and b.kind != SUBMITTED and key in over_values]
    if case.group:
        entries = ((e, entry) for e, each in case.group.submissions.items() for entry in each.spec.entries)
        stated = {entry_key(entity, entry.id) for entity, entry in entries if entry.flow is not None}
        suspects = [booking for booking in suspects if booking.key not in stated]
    else:
        # A subtotal changes no capital by itself, and the rule that reads it is a suspect too.
        suspects = [booking for booking in suspects if booking.category != "memo"]
    sides = flows | {booking.key for booking in suspects}
    positions = {each.position for each in case.run.facts.reconciliations if {each.asset, each.liability} & sides}
    rules = {booking.rule for booking in suspects if booking.rule} | positions
    suspects += [booking for booking in bookings.values() if booking.rule in rules]
    booked = [booking for booking in suspects if booking.category != "memo"]
    nodes = {node for b in booked for node in (b.earlier_key, step_key(b.entity, "tax_on_income"))}
    nodes |= {b.earlier_key for b in own.values() if suspects and b.earlier_key not in bookings}
    nodes |= {b.amount or b.key for b in suspects if b.kind != SUBMITTED}
    eliminations = (f"{position}_{side}" for position in positions for side in ("asset", "liability"))
    return nodes | {entry_key("group", name + EARLIER) for name in eliminations}


def by_taxed_stakes(case: Evidence) -> set[str]:
    taxed = any(booking.tax_rate for booking in case.posted(PARTICIPATION))
    return case.amounts("transfer", "guarantee") if taxed else set()


def by_buffers(case: Evidence) -> set[str]:
    """Several entities may name one fund too."""
    reliefs = [booking for booking in case.posted("shared_loss") if booking.category == "asset"]
    return _amounts(reliefs) if len(reliefs) > 1 else set()


def by_cycles(case: Evidence) -> set[str]:
    """Participations alone have one solution."""
    paid = case.amounts("guarantee", "default")
    return {node for cycle in case.lineage.cycles() for node in cycle if node in paid} if paid else set()


def by_rounding(case: Evidence) -> set[str]:
    amounts = _amounts(list(case.ledger.bookings.values()))
    capitals = {scope.capital: case.run.on_paths(scope.capital) for scope in case.scopes}
    statistics, nodes = case.run.summary.statistics, {line.node for scope in case.scopes for line in scope.lines}
    size = max((abs(statistics[node].mean) for node in nodes & statistics.keys()), default=0.0)
    ruined = {node for node, capital in capitals.items() if (is_ruined(capital) & (capital > -1e-9 * size)).any()}
    # Rounding in an amount does not show until the run is computed again.
    return {zeros_of(node) for node in (ruined | amounts if case.group else ruined)}


def by_fungibility(case: Evidence) -> set[str]:
    restricted, paid = case.amounts("fungibility"), case.amounts(*_PAYMENTS)
    return restricted | paid if restricted and paid else set()


def by_guarantees(case: Evidence) -> set[str]:
    return case.amounts("guarantee") if case.posted("default") else set()


def by_hybrid_triggers(case: Evidence) -> set[str]:
    debts = [b for b in case.posted("default") if b.category == "asset" and b.name.endswith("write-down")]
    if case.group:
        loans = [loan for loan in case.group.spec.loans if loan.trigger]
        debts = [b for b in debts if len({loan.currency for loan in loans if loan.borrower == b.entity}) > 1]
    counts = Counter(debt.entity for debt in debts)
    return _amounts([debt for debt in debts if counts[debt.entity] > 1])


def by_tax_groups(case: Evidence) -> set[str]:
    if case.run.settings.periods == 1:
        return set()
    pooled = [origin for key, origin in case.ledger.origins.items() if key.endswith(f".{NON_LINEAR_TAX}")]
    members = {origin.owner for origin in pooled if origin.place.startswith("tax group")}
    return {entry_key(member, name) for member in members for name in (TAX_LOSSES, TAX_PAID)}


def by_euler_ties(case: Evidence) -> set[str]:
    """Find the VaRs with a tie or a gap among the paths that they were smoothed over."""
    risk_measures = [each for each in case.run.settings.stored_risk_measures if each.measure == "var"]
    found = set()
    for scope in case.scopes:
        worst = np.sort(case.run.on_paths(scope.capital))
        size = float(np.abs(worst).mean())
        for risk_measure in risk_measures:
            rank, reach = int(risk_measure.tail * len(worst)), var_half_window(len(worst), risk_measure.tail) + 3
            near = worst[max(0, rank - reach) : rank + reach]
            tied = (np.diff(near) <= 2 * TIE * max(float(np.abs(near).max()), size)).any()
            if tied or euler_weights(worst, [risk_measure])[0].near_gap:
                found.add(weights_of(scope.id, risk_measure.key))
    return found


def by_odd_rows(case: Evidence) -> set[str]:
    """Only the tables can show such rows. All that a copula joins to them moves too."""
    if case.group is None:
        return set()
    tables = set()
    for key, source in case.group.tables.items():
        with suppress(InputError):
            tables |= {key} if source.spec.key == "none" and source.open(case.group.files).has_odd_rows else set()
    nodes = {node for node, origin in case.ledger.origins.items() if origin.table in tables}
    return nodes | _rearranged(case, lambda members: bool(_movable(members, case) & nodes)) if nodes else set()
