"""Compare all that a run stores about one period with the same period computed again."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from collector.arrays import Floats
from collector.engine.keys import is_earlier, is_intermediate
from collector.engine.ledger import Booking, Dependence, Ledger, Line, Origin, PairDependence, Reconciliation, Scope
from collector.engine.planning.ordering import post_order
from collector.measures.solvency import is_ruined
from collector.runs.correction_reach import YEARS, arrangement_by, member_nodes, weights_of, zeros_of
from collector.runs.event_corrections import EVENTS
from collector.runs.files import CAPITAL, DETAILS, KEYS, LEDGER, SUMMARY, Statistics, Summary, read_layout, read_paths
from collector.runs.folder import RunFolder
from collector.runs.groupings import GROUPINGS, grouped
from collector.runs.lineage import Lineage, rounding_floors
from collector.runs.manifest import MANIFEST, PeriodFacts, ScenarioFacts
from collector.runs.tail_pass.results import RunResults
from collector.runs.verification.differences import (
    ABSENT,
    AGREEMENT,
    Difference,
    Mismatch,
    column_mismatch,
    mismatches,
    side_by_side,
)

LINES, ENTRIES, ORIGINS, LAYOUT = "balance-sheet lines", "entries", "origins", "layout of the files"
PARTS = (
    *("tax and other figures", "scenario keys", "means", "allocation", "stand-alone capital", "crucial paths"),
    *("source rows", "events", LINES, ENTRIES, ORIGINS, "dependence", "reconciliations", LAYOUT),
)
_OWN_SUMS = re.compile(r":(sum\[|surplus_|latent_tax$)")
_LEAST_CORRELATION = 0.01
"""A correlation near 0 is measured by this."""
_FIELDS_OF_REVISION_1 = {
    Origin: 11,
    Booking: 15,
    Line: 14,
    Scope: 9,
    Ledger: 5,
    Dependence: 5,
    PairDependence: 6,
    Reconciliation: 7,
    ScenarioFacts: 6,
    Summary: 4,
}
"""How many fields each record had. New ones are added at the end."""


def later_fields(run: RunFolder, *kinds: type) -> set[str]:
    """Return the fields that an older run cannot have."""
    return {f.name for kind in kinds for f in fields(kind)[_FIELDS_OF_REVISION_1[kind] :] if run.is_older}


def has_later_fields(run: RunFolder) -> bool:
    """Tell whether a run that claims to be older holds what only a later revision writes."""
    records = [run.summary, *(record for copula in run.facts.dependence for record in (copula, *copula.pairs))]
    return any(getattr(record, name) for record in records for name in later_fields(run, type(record)))


def found(part: str, mismatched: Iterable[Mismatch], nodes: Iterable[str] = ()) -> list[Difference]:
    return [Difference(part, text, size, frozenset(nodes)) for text, size in mismatched]


@dataclass
class LedgerComparison:
    """Another revision may reach the same figures by other steps, so an older run's steps are not all comparable."""

    run: RunFolder
    ledger: Ledger
    idle: frozenset[str] = frozenset()
    """Sums of earlier flows that only one side has, and that are 0."""

    @cached_property
    def lineage(self) -> Lineage:
        return Lineage(self.ledger, self.run.ledger)

    @cached_property
    def rewritten(self) -> set[str]:
        """The nodes that only one side has, or that the two compute differently."""
        both = side_by_side(self.run.ledger.origins, self.ledger.origins)
        skipped = later_fields(self.run, Origin)
        return {key for key, stored, computed in both if any(mismatches("", stored, computed, skipped=skipped))}

    @cached_property
    def incomparable(self) -> set[str]:
        """The nodes of an older run that mean something else today, or nothing."""
        if not self.run.is_older:
            return set()
        shown = _shown_nodes(self.ledger) & _shown_nodes(self.run.ledger)

        def steps(nodes: Iterable[str]) -> list[str]:
            return [node for node in nodes if is_intermediate(node) and node not in shown]

        return {*post_order(steps(self.rewritten), lambda node: steps(self.lineage.users(node))), *self.idle}

    def differences(self) -> Iterator[Difference]:
        stored, computed = self.run.ledger, self.ledger
        skipped = {"origins", "bookings", "scopes", *later_fields(self.run, Ledger)}
        yield from found(ENTRIES, mismatches(LEDGER, stored, computed, skipped=skipped))
        skipped = later_fields(self.run, Booking) | ({"flow"} if self.run.is_older else set())
        for key, one, other in side_by_side(stored.bookings, computed.bookings):
            yield from self._entry(ENTRIES, f"{LEDGER}, entry {key}", key, one, other, skipped)
        later = later_fields(self.run, Line)
        for key, one, other in side_by_side(stored.scopes, computed.scopes):
            place, skipped = f"{LEDGER}, balance sheet {key}", {"lines", *later_fields(self.run, Scope)}
            yield from found(LINES, mismatches(place, one, other, skipped=skipped))
            if one is not ABSENT and other is not ABSENT:
                for (name, *_), line, expected in side_by_side(numbered_lines(one.lines), numbered_lines(other.lines)):
                    yield from self._entry(LINES, f"{place}, {name}", name, line, expected, later)
        for key in sorted(self.rewritten):
            yield from self._origin(key, stored.origins.get(key, ABSENT), computed.origins.get(key, ABSENT))

    def _entry(self, part: str, place: str, key: str, one: Any, other: Any, skipped: set[str]) -> list[Difference]:
        if key in self.idle:
            return []
        carried = is_earlier(key) and (one is ABSENT or other is ABSENT)
        return found(part, mismatches(place, one, other, skipped=skipped), [key] * carried)

    def _origin(self, key: str, stored: Any, computed: Any) -> list[Difference]:
        skipped = later_fields(self.run, Origin)
        if self.run.is_older and (stored is ABSENT or computed is ABSENT):
            if is_intermediate(key):
                return []
        elif self.run.is_older and key in self._ruled:
            if is_intermediate(key) or computed.kind == "rule":
                skipped |= {"text", "about", "inputs", "summed", *(("file", "place") * is_intermediate(key))}
            elif any(map(is_intermediate, (*stored.inputs, *computed.inputs))):
                skipped.add("inputs")
        return self._entry(ORIGINS, f"{LEDGER}, origin of {key}", key, stored, computed, skipped)

    @cached_property
    def _ruled(self) -> set[str]:
        """What follows from a group rule, a copula's formula or an earlier period. Revisions agree on the rest."""
        origins, bookings = self.ledger.origins, self.ledger.bookings.values()
        posted = [booking.amount for booking in bookings if booking.amount]
        several = self.run.settings.periods > 1
        others = [k for k, o in origins.items() if ":member[" in k or (several and o.kind in ("rule", "previous"))]
        # A rule's own steps precede what it posts.
        steps = post_order(posted, lambda node: filter(is_intermediate, self.lineage.inputs(node)))
        return self.lineage.downstream([*(n for n in steps if not _OWN_SUMS.search(n)), *others])


def common_labels(run: RunFolder, planned: Ledger) -> Iterator[Difference]:
    """A refused plan has gaps. Fill them from the stored ledger, and compare what it does have."""
    stored, known = run.ledger, {key: each for key, each in planned.origins.items() if each.kind != "unknown"}
    origins = {key: known.get(key, each) for key, each in stored.origins.items()}
    bookings = {key: planned.bookings.get(key, each) for key, each in stored.bookings.items()}
    scopes = dict(stored.scopes)
    for key in scopes.keys() & planned.scopes.keys():
        lines = numbered_lines(planned.scopes[key].lines)
        common = (lines.get(number, line) for number, line in numbered_lines(scopes[key].lines).items())
        scopes[key] = replace(planned.scopes[key], lines=tuple(common))
    return LedgerComparison(run, replace(planned, origins=origins, bookings=bookings, scopes=scopes)).differences()


def _shown_nodes(ledger: Ledger) -> set[str]:
    scopes = ledger.scopes.values()
    nodes = {node for scope in scopes for node in (scope.capital, scope.tax, *scope.beside.values())}
    nodes |= {line.node for scope in scopes for line in scope.lines} | {b.amount for b in ledger.bookings.values()}
    return {node for node in nodes if node}


def numbered_lines(lines: Iterable[Line]) -> dict[tuple[str, int], Line]:
    """A participation has a line for each business."""
    seen, numbered = Counter[str](), {}
    for line in lines:
        seen[line.key] += 1
        numbered[line.key, seen[line.key]] = line
    return numbered


@dataclass
class SummaryComparison:
    ledgers: LedgerComparison
    summary: Summary
    floors: Mapping[str, float]
    noisy: frozenset[str] = frozenset()
    """Nodes of an older run that are seen to be 0 on one side, and not on the other."""

    def differences(self) -> Iterator[Difference]:
        stored, computed = self.ledgers.run.summary, self.summary
        skipped = {"statistics", "tail_means", "standalone", *later_fields(self.ledgers.run, Summary)}
        yield from found("allocation", mismatches(SUMMARY, stored, computed, skipped=skipped))
        for node, one, other in side_by_side(stored.statistics, computed.statistics):
            if one != other and node not in self.ledgers.incomparable:
                yield from self._statistics(node, one, other)
        for scope, one, other in side_by_side(stored.tail_means, computed.tail_means):
            yield from self._tail_means(scope, one, other)
        for scope, one, other in side_by_side(stored.standalone, computed.standalone):
            yield from self._standalone(scope, one, other)

    def _statistics(self, node: str, stored: Any, computed: Any) -> Iterator[Difference]:
        if stored is ABSENT or computed is ABSENT:
            yield from found("means", mismatches(f"{SUMMARY}, {node}", stored, computed), self._if_carried(node))
            return
        for name, one, other in zip(Statistics._fields, stored, computed, strict=True):
            place = f"{SUMMARY}, {name} of {node}"
            if name != "share_not_zero":
                yield from found("means", mismatches(place, one, other, self.floors.get(node, 0.0)), [node])
            # It turns on the last bit, and is shown only for what a rule posts.
            elif not self.ledgers.run.is_older or node in self._posted - self.noisy:
                yield from found("means", mismatches(place, one, other), [node, zeros_of(node)])

    @cached_property
    def _posted(self) -> set[str | None]:
        return {b.amount for b in self.ledgers.ledger.bookings.values() if b.kind != "participation"}

    def _if_carried(self, *nodes: str) -> list[str]:
        """Only the sum of earlier flows may be on one side alone."""
        return [node for node in nodes if is_earlier(node)]

    def _tail_means(self, scope: str, stored: Any, computed: Any) -> Iterator[Difference]:
        place, risk_measures = f"{SUMMARY}, tail means of {scope}", self.summary.yardsticks
        if stored is ABSENT or computed is ABSENT:
            yield from found("allocation", mismatches(place, stored, computed))
            return
        capital = self.ledgers.ledger.scopes[scope].capital
        for node, one, other in side_by_side(stored, computed):
            if one == other or node in self.ledgers.incomparable:
                continue
            if one is ABSENT or other is ABSENT or len(one) != len(other):
                yield from found("allocation", mismatches(f"{place}, {node}", one, other), self._if_carried(node))
                continue
            for risk_measure, mean, expected in zip(risk_measures, one, other, strict=True):
                mismatched = mismatches(f"{place}, {node}, {risk_measure}", mean, expected, self.floors.get(node, 0.0))
                yield from found("allocation", mismatched, [node, capital, weights_of(scope, risk_measure)])

    def _standalone(self, scope: str, stored: Any, computed: Any) -> Iterator[Difference]:
        place, part, ledgers = f"{SUMMARY}, stand-alone capital in {scope}", "stand-alone capital", self.ledgers
        if stored is ABSENT or computed is ABSENT or stored.keys() != computed.keys():
            yield from found(part, mismatches(place, stored, computed))
            return
        sheets = [each.scopes[scope] for each in (ledgers.ledger, ledgers.run.ledger) if scope in each.scopes]
        for by in (by for by in GROUPINGS if stored.get(by) != computed.get(by)):
            rows = grouped([line for sheet in sheets for line in sheet.lines], by)
            for key, one, other in side_by_side(stored[by], computed[by]):
                lines = rows.get(key, [])
                if lines and all(line.key in ledgers.idle for line in lines):
                    continue
                floor = max((abs(line.slope) * self.floors.get(line.node, 0.0) for line in lines), default=0.0)
                nodes = [line.node for line in lines]
                nodes = self._if_carried(*nodes) if one is ABSENT or other is ABSENT else nodes
                yield from found(part, mismatches(f"{place}, {by} {key}", one, other, floor), nodes)


@dataclass
class PeriodComparison:
    run: RunFolder
    ledger: Ledger
    facts: PeriodFacts
    results: RunResults

    @cached_property
    def ledgers(self) -> LedgerComparison:
        stored, computed = self.run.summary.statistics, self.results.summary.statistics
        alone = self.run.ledger.bookings.keys() ^ self.ledger.bookings.keys() if self.run.is_older else set()
        figures = {key: each for key in alone if (each := computed.get(key) or stored.get(key))}
        idle = (key for key, each in figures.items() if is_earlier(key) and each.least == each.most == 0)
        return LedgerComparison(self.run, self.ledger, frozenset(idle))

    @cached_property
    def floors(self) -> dict[str, float]:
        return rounding_floors(self.ledger, self.results.trace)

    def differences(self) -> Iterator[Difference]:
        yield from self.ledgers.differences()
        yield from self._columns()
        yield from SummaryComparison(self.ledgers, self.results.summary, self.floors, self._noisy()).differences()
        yield from self._trace()
        yield from self._facts()

    def _noisy(self) -> frozenset[str]:
        stored, computed = self.run.trace, self.results.trace
        common = set(stored.nodes).intersection(computed.nodes) if self.run.is_older else ()
        return frozenset(node for node in common if ((stored.of(node) == 0) != (computed.of(node) == 0)).any())

    def _columns(self) -> Iterator[Difference]:
        results, path = self.results, np.arange(1, self.run.settings.paths + 1)
        files: dict[str, dict[str, Any]] = {
            CAPITAL: {"path": path, **results.capital},
            DETAILS: {"path": path, **results.details},
            KEYS: results.keys,
        }
        for file, columns in files.items():
            layout = read_layout(self.run.file(file))
            for name, one, other in side_by_side(layout, {name: str(c.dtype) for name, c in columns.items()}):
                place = f'{file}, column "{name}"'
                if one != other:
                    # A nat-cat table that stays on its first year has keys of its own.
                    own_years = file == KEYS and one is ABSENT and "/" in name
                    yield from found(LAYOUT, mismatches(place, one, other), [YEARS] * own_years)
                elif file == KEYS or name == "path":
                    yield from self._keys(file, name, place, columns[name])
                else:
                    node = self.ledger.scopes[name].capital if file == CAPITAL else name
                    part = f"capital of {name}" if file == CAPITAL else "tax and other figures"
                    yield from self._figures(part, place, node, read_paths(self.run.file(file), name), columns[name])

    def _keys(self, file: str, name: str, place: str, computed: Any) -> list[Difference]:
        stored = read_paths(self.run.file(file), name)
        mismatched = [(text, np.inf) for text, _ in column_mismatch(place, stored, computed, 0)]
        return found("scenario keys" if file == KEYS else LAYOUT, mismatched, [YEARS] * (name == "natcat"))

    def _figures(self, part: str, place: str, node: str, stored: Floats, computed: Floats) -> Iterator[Difference]:
        differences = found(part, column_mismatch(place, stored, computed, self.floors[node]), [node])
        yield from differences
        is_capital = any(node == scope.capital for scope in self.ledger.scopes.values())
        turned = int(np.count_nonzero(is_ruined(stored) != is_ruined(computed))) if is_capital else 0
        if turned and differences[0].size <= AGREEMENT:
            text = f"{place}: on the other side of 0, and so of ruin, on {turned:,} of the paths"
            yield Difference(part, text, nodes=frozenset([node, zeros_of(node)]))

    def _trace(self) -> Iterator[Difference]:
        stored, computed = self.run.trace, self.results.trace
        held = set(stored.nodes)
        for node in (node for node in computed.nodes if node in held and node not in self.ledgers.incomparable):
            place, floor = f"crucial/values.npy, {node}", self.floors[node]
            mismatched = column_mismatch(place, stored.of(node), computed.of(node), floor, stored.paths)
            yield from found("crucial paths", mismatched, [node])
        for node, one, other in side_by_side(stored.row_source, computed.row_source):
            place = f"crucial/rows.npy, {node}"
            if node in self.ledgers.incomparable:
                continue
            if one is ABSENT or other is ABSENT:
                yield from found("source rows", mismatches(place, one, other))
                continue
            mismatched = column_mismatch(place, stored.rows[one], computed.rows[other], 0, stored.paths)
            yield from found("source rows", [(text, np.inf) for text, _ in mismatched], [node])
        yield from found("events", mismatches("crucial/events.json", stored.events, computed.events), [YEARS, EVENTS])

    def _facts(self) -> Iterator[Difference]:
        stored, computed = self.run.facts, self.facts
        for name in ("dependence", "reconciliations"):
            if (count := len(getattr(stored, name))) != (expected := len(getattr(computed, name))):
                yield from found(name, mismatches(f"{MANIFEST}, number of {name} records", count, expected))
        for copula, other in zip(stored.dependence, computed.dependence, strict=False):
            yield from self._dependence(copula, other)
        for position, again in zip(stored.reconciliations, computed.reconciliations, strict=False):
            place, sides = f"{MANIFEST}, position {again.position}", (again.asset, again.liability)
            labels = replace(again, position=position.position, asset=position.asset, liability=position.liability)
            yield from found("reconciliations", mismatches(place, labels, again))
            lines = [line for line in self.ledger.scopes["group"].lines if line.key in sides]
            floor = max((line.scale * self.floors[line.node] for line in lines), default=0.0)
            skipped = later_fields(self.run, Reconciliation)
            yield from found("reconciliations", mismatches(place, position, labels, floor, skipped), sides)

    def _dependence(self, stored: Dependence, computed: Dependence) -> Iterator[Difference]:
        place, arranged = f"{MANIFEST}, copula {computed.copula}", arrangement_by(computed.copula)
        if self.run.is_older:
            stored, computed = _in_order_of_labels(stored), _in_order_of_labels(computed)
        declared = {"copula", "family", "measure", "first", "second", "target", "used"}
        later = later_fields(self.run, Dependence, PairDependence)
        labels = list(mismatches(place, stored, computed, _LEAST_CORRELATION, {"anchors", "fixed", "achieved", *later}))
        yield from found("dependence", labels)
        if not labels:
            flags = mismatches(place, stored, computed, skipped={*declared, "achieved", *later})
            yield from found("dependence", flags, [arranged])
            achieved = mismatches(place, stored, computed, _LEAST_CORRELATION, {*declared, "anchors", "fixed", *later})
            yield from found("dependence", achieved, [arranged, *member_nodes(computed, self.ledger)])


def _in_order_of_labels(copula: Dependence) -> Dependence:
    pairs = [replace(p, first=min(p.first, p.second), second=max(p.first, p.second)) for p in copula.pairs]
    pairs.sort(key=lambda pair: (pair.first, pair.second))
    return replace(copula, anchors=tuple(sorted(copula.anchors)), pairs=tuple(pairs))
