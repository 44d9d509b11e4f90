"""A run as one subsidiary may know it. Views are computed from this, so they have nothing else to show.

It holds the entity's own balance sheet, and how each number follows from the entity's own files and the scenario set.
Its `summary`, `trace` and `replay` are the whole run's, but a view finds their keys only in the ledger.
What a group rule posts there has its amount and no workings: those hold the other side's figures.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

from collector.api.run import Run
from collector.arrays import Floats
from collector.engine.ledger import Ledger, Origin, Scope, own_funds_scope_id
from collector.runs.files import Summary, Trace
from collector.runs.manifest import PeriodFacts
from collector.runs.stored import StoredRun

if TYPE_CHECKING:
    from collector.runs.corrections import Correction
    from collector.runs.replay import Replay

_WITHHELD = "computed in the group's run"


class Withheld(Exception):
    """What was asked for is not the subsidiary's to know."""


@dataclass
class ConfinedRun(StoredRun):
    whole: StoredRun = field(kw_only=True)
    entity: str = field(kw_only=True)

    @cached_property
    def ledger(self) -> Ledger:
        return _own_ledger(self.whole.ledger, self.entity)

    @cached_property
    def replay(self) -> "Replay":
        return self.whole.replay

    @cached_property
    def summary(self) -> Summary:
        return self.whole.summary

    @cached_property
    def trace(self) -> Trace:
        return self.whole.trace

    @property
    def unconfined(self) -> StoredRun:
        return self.whole

    def suspected(self, scope: Scope) -> list["Correction"]:
        return self.whole.suspected(scope)

    def visible(self, ledger: Ledger) -> Ledger:
        return _own_ledger(ledger, self.entity)

    def in_period(self, period: int) -> "ConfinedRun":
        return confine(self.whole.in_period(period), self.entity)

    def scope(self, entity: str | None = None, local: bool = False, fungible: bool = False) -> Scope:
        if entity != self.entity or fungible:
            raise Withheld
        return super().scope(entity, local)

    def on_paths(self, node: str) -> Floats:
        if not any(node in (scope.capital, scope.tax) for scope in self.ledger.scopes.values()):
            raise Withheld
        return self.whole.on_paths(node)


def confined(run: Run, entity: str) -> Run:
    return Run(confine(run._stored, entity))


def confine(run: StoredRun, entity: str) -> ConfinedRun:
    manifest = replace(
        run.manifest,
        inputs=tuple(file for file in run.manifest.inputs if file.name.split("/")[0] in (entity, "scenario")),
        table_files={
            table: file
            for table, file in run.manifest.table_files.items()
            if table.split("/")[0] in (entity, "scenario")
        },
        warnings=(),
        dependence=(),
        reconciliations=(),
        later_periods=tuple(PeriodFacts((), ()) for _ in run.manifest.later_periods),
    )
    return ConfinedRun(run.folder, run.label, manifest, period=run.period, whole=run, entity=entity)


def _own_ledger(ledger: Ledger, entity: str) -> Ledger:
    origins = ledger.origins
    declared = {key for key, origin in origins.items() if origin.file.startswith(f"{entity}/")}
    scopes = {key: replace(scope, beside={}) for key, scope in ledger.scopes.items() if scope.entity == entity}
    bookings = {
        key: booking
        for key, booking in ledger.bookings.items()
        if booking.entity == entity and (booking.category != "memo" or key in declared)
    }
    booked = {line.node for scope in scopes.values() for line in scope.lines} | bookings.keys()
    booked |= {booking.amount for booking in bookings.values() if booking.amount}
    booked |= {scope.capital for key, scope in scopes.items() if key.endswith(own_funds_scope_id(""))}
    known = booked | declared | {key for key, origin in origins.items() if origin.kind == "scenario"}
    known |= {key for key, origin in origins.items() if origin.kind == "previous"}
    # A step in the entity's own workings, such as its share of a tax group, may still be made of others' figures.
    while tainted := {key for key in known - booked if not known.issuperset(_parts(origins[key]))}:
        known -= tainted
    own = {key: _own_origin(origin, key in declared, known, entity) for key, origin in origins.items() if key in known}
    return Ledger(own, bookings, scopes, ledger.line_names)


def _parts(origin: Origin) -> tuple[str, ...]:
    return (origin.text,) if origin.kind == "previous" else (*origin.inputs, *origin.summed)


def _own_origin(origin: Origin, declared: bool, known: set[str], entity: str) -> Origin:
    if origin.kind == "scenario" or ((declared or origin.kind == "previous") and known.issuperset(_parts(origin))):
        return origin
    if declared and origin.kind == "formula":
        return replace(origin, inputs=tuple(name for name in origin.inputs if name in known))
    return Origin("rule", entity, _WITHHELD)
