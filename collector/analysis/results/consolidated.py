"""The consolidated balance sheet: a row for each line, with the entities, the eliminations and the group."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from collector.analysis.allocation.euler import euler_allocation
from collector.analysis.allocation.units import Units
from collector.analysis.labels import in_words
from collector.analysis.own_funds.opening import doubts, what_is_missing
from collector.analysis.results import valuations
from collector.analysis.results.balance_sheet import line_name
from collector.analysis.results.crucial_paths import Selection
from collector.analysis.results.valuations import Valuation
from collector.engine.keys import EARLIER
from collector.engine.ledger import CURRENCY_IMPACT, NON_LINEAR_TAX, PARTICIPATION, SUBMITTED, Line
from collector.engine.rules.participations import minority_shares
from collector.interface.problems import join_first
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import Participation
from collector.runs.stored import StoredRun

Section = Literal["asset", "liability", "netted", "tax", "total", "owners"]
_SIGNS: dict[Section, int] = {"asset": 1, "liability": -1, "netted": 1, "tax": 1}
_ROUNDING = 1e-9
_KINDS = {
    PARTICIPATION: "Participations",
    "loan": "Loans within the group",
    "transfer": "Capital transfers",
    "guarantee": "Guarantees",
    "management_rule": "Management rules",
    "dividend": "Dividends",
    "shared_loss": "Shared losses",
}


@dataclass(frozen=True)
class RowHeading:
    """What a row is. Liabilities are positive; in all other sections, what adds to capital is."""

    section: Section
    key: str
    name: str
    line: str | None = None
    is_total: bool = False


TRANSLATION = RowHeading("netted", "currency_translation", "Currency translation")
NOT_ITEMISED = RowHeading("netted", "not_itemised", "Not itemised")
EARLIER_DIFFERENCES = RowHeading("netted", "earlier_differences", "Differences from earlier periods")
LATENT_TAX = RowHeading("tax", "latent_tax", "Latent tax")
TAX_EFFECT = RowHeading("tax", NON_LINEAR_TAX, "Non-linear tax effect")
NET_ASSETS = RowHeading("total", "assets_less_liabilities", "Assets less liabilities", is_total=True)
OWNERS = RowHeading("owners", "owners", "The parent's owners")
MINORITIES = RowHeading("owners", "minority_interests", "Minority interests")
HELD_WITHIN = RowHeading("owners", "held_within", "Held within the group")
DEFICITS = RowHeading("owners", "limited_liability", "Deficits beyond limited liability")
MISMATCH = RowHeading("owners", "mismatch", "Mismatch of positions")
_TOTALS = (
    RowHeading("asset", "total_assets", "Total assets", is_total=True),
    RowHeading("liability", "total_liabilities", "Total liabilities", is_total=True),
)
_ONLY_IF_ANY = (NOT_ITEMISED, EARLIER_DIFFERENCES, HELD_WITHIN, DEFICITS, MISMATCH)


@dataclass(frozen=True)
class Across:
    """One row on one basis. None is an amount that is not known; what it stands for is in the row "Not itemised"."""

    entities: Mapping[str, float | None]
    eliminations: float
    itemised: float
    """The sum of the entities' known amounts and the eliminations."""
    is_whole: bool = True

    @property
    def group(self) -> float | None:
        return self.itemised if self.is_whole else None


@dataclass(frozen=True)
class ConsolidatedSheet:
    """In the group's currency and unit."""

    run: StoredRun
    headings: tuple[RowHeading, ...]
    bases: dict[str, dict[RowHeading, Across]]
    """`opening`, unless there is `why_no_opening`; then `mean` and `tail`."""
    why_no_opening: str | None
    selection: Selection
    selected_paths: int | None
    """How many paths stand in for the tail, if any were chosen."""
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Item:
    """An entry in its row."""

    line: Line
    factor: int
    """-1 where it is deducted from the other side of the sheet."""
    eliminated: float
    """The share of it that lies within the group."""


def why_no_opening(run: StoredRun) -> str | None:
    if run.period > 1:
        return "A later period opens with the end of the one before, which differs from path to path."
    if run.summary.opening_sheet is None and run.is_older:
        return "An earlier release made this run. Give opening values, and run the group again."
    return what_is_missing(run.summary.opening_sheet)


def compute_consolidated(
    run: StoredRun, selection: Selection | None = None, entries: bool = False
) -> ConsolidatedSheet:
    """A `selection` of paths replaces the tail. With `entries`, each entry has a row in place of each line."""
    scope, sheet, reason, count = run.scope(), run.summary.opening_sheet, why_no_opening(run), None
    valued = {"opening": valuations.at_opening(run, sheet)} if sheet and not reason else {}
    valued["mean"], warnings = valuations.at_mean(run), doubts(sheet, GROUP) if sheet and not reason else []
    if selection:
        valued["tail"], count = valuations.on_chosen_paths(run, selection)
    else:
        valued["tail"] = valuations.in_tail(run)
        warnings += euler_allocation(Units(run, scope, "entity"), run.settings.risk_measure).notes
    consolidator = _Consolidator(run, entries)
    bases = {basis: consolidator.fill(each, basis == "opening") for basis, each in valued.items()}
    headings = tuple(
        heading
        for heading in bases["mean"]
        if heading not in _ONLY_IF_ANY or any(_has_amounts(rows[heading]) for rows in bases.values())
    )
    bases = {basis: {heading: rows[heading] for heading in headings} for basis, rows in bases.items()}
    notes = (*_notes_on_related(run), *warnings, *valued["tail"].notes)
    return ConsolidatedSheet(run, headings, bases, reason, selection or Selection(), count, notes)


def _has_amounts(row: Across) -> bool:
    return bool(row.eliminations or any(row.entities.values()))


def _notes_on_related(run: StoredRun) -> list[str]:
    sheet = run.in_period(1).summary.opening_sheet
    related, notes = sheet.related if sheet else (), []
    if names := [each.name for each in related if each.entity]:
        notes.append(
            f"Related undertakings ({join_first(names, 5)}) are consolidated in full here, but not in the SCR, which "
            "adds their own funds and requirements separately."
        )
    if names := [each.name for each in related if each.entry]:
        notes.append(
            f"Related undertakings outside the run ({join_first(names, 5)}) stand here as their holders book them. "
            "The SCR counts their own funds and requirements instead."
        )
    return notes


@dataclass
class _Consolidator:
    run: StoredRun
    by_entry: bool

    def __post_init__(self) -> None:
        self.ledger, self.entities = self.run.ledger, self.run.entities
        self.positions = valuations.position_sides(self.ledger)
        self.held = dict.fromkeys(self.entities, 0.0)
        for _, subsidiary, share in self.ledger.participations:
            self.held[subsidiary] += share
        stakes = [Participation(parent=p, subsidiary=s, share=share) for p, s, share in self.ledger.participations]
        self.subsidiaries = set(minority_shares(stakes))
        # A rule between two entities books one amount in both.
        self.bookings_of = Counter(booking.amount for booking in self.ledger.bookings.values() if booking.amount)

    @cached_property
    def items(self) -> dict[RowHeading, list[_Item]]:
        """The rows that hold entries, in the order of the chart of accounts."""
        # A participation has a line for each business, all with one key.
        lines = {line.key: line for entity in self.entities for line in self.ledger.scopes[entity].lines}
        rows: dict[tuple[Section, str], list[_Item]] = {}
        for line in lines.values():
            item = _Item(line, -1 if line.kind == "default" else 1, self._eliminated(line))
            rows.setdefault(self._row_of(item), []).append(item)
        named = {self._heading(*row, [item.line for item in items]): items for row, items in rows.items()}
        chart = {code: place for place, code in enumerate(self.ledger.line_names)}

        def order(heading: RowHeading) -> tuple[int, bool, str, bool, bool]:
            code, kind = heading.line or "", named[heading][0].line.kind
            return chart.get(code, len(chart)), not code, code, kind != SUBMITTED, kind == "default"

        return {heading: named[heading] for heading in sorted(named, key=order)}

    def _this_period(self, key: str) -> str:
        """Return the flow whose earlier periods an entry holds, or else the entry itself."""
        flow = self.ledger.bookings.get(key.removesuffix(EARLIER))
        return flow.key if flow and flow.flow else key

    def _eliminated(self, line: Line) -> float:
        booking = self.ledger.bookings.get(self._this_period(line.key))
        if booking is None:
            return 0.0
        if booking.kind == "dividend":
            return 1.0 if line.sign > 0 or self.held[line.entity] > 1 - _ROUNDING else self.held[line.entity]
        is_posted = booking.amount is not None and self.bookings_of[booking.amount] > 1
        return float(is_posted or booking.kind == PARTICIPATION or booking.key in self.positions)

    def _row_of(self, item: _Item) -> tuple[Section, str]:
        """A default comes off the creditor's assets and the debtor's liabilities."""
        line = item.line
        side: Section = "netted" if line.category == "netted" else "asset" if line.sign == item.factor else "liability"
        if line.kind in (CURRENCY_IMPACT, NON_LINEAR_TAX):
            return side, line.kind
        if self.by_entry:
            return side, line.key
        if line.line and line.kind != "default":
            return side, line.line
        return side, self.ledger.bookings[self._this_period(line.key)].name if line.kind == SUBMITTED else line.kind

    def _heading(self, section: Section, key: str, lines: list[Line]) -> RowHeading:
        first = lines[0]
        if special := {CURRENCY_IMPACT: TRANSLATION, NON_LINEAR_TAX: TAX_EFFECT}.get(first.kind):
            return special
        if self.by_entry:
            return RowHeading(section, f"{section}/{key}", f"{first.name} ({key})", first.line)
        if key == first.line:
            this_period = [line for line in lines if line.key == self._this_period(line.key)]
            return RowHeading(section, f"{section}/{key}", line_name(this_period or lines, self.ledger), key)
        return RowHeading(
            section, f"{section}/{key}", key if first.kind == SUBMITTED else _KINDS.get(key, in_words(key))
        )

    def fill(self, valued: Valuation, is_opening: bool) -> dict[RowHeading, Across]:
        """Return every row, in order."""
        negligible = _ROUNDING * max(map(abs, (*valued.values.values(), *valued.capital.values())))
        rows = {heading: self._entries(items, valued) for heading, items in self.items.items()}
        translation, effect = rows.pop(TRANSLATION, None), rows.pop(TAX_EFFECT, self._row({}))
        if translation:
            rows[TRANSLATION] = self._row(translation.entities, self._translation_eliminated(valued))
        rows[LATENT_TAX] = self._row({entity: valued.latent_tax.get(entity) for entity in self.entities})
        rows[TAX_EFFECT] = effect
        stakes = sum(valued.values[b.key] for b in self.ledger.bookings.values() if b.kind == PARTICIPATION)
        whole = self._row(valued.capital, -stakes - valued.mismatch)
        rest, nothing = self._rest(whole, rows, negligible), self._row({})
        rows[NOT_ITEMISED], rows[EARLIER_DIFFERENCES] = (rest, nothing) if is_opening else (nothing, rest)
        ordered: dict[RowHeading, Across] = {}
        for section in _SIGNS:
            part = {heading: row for heading, row in rows.items() if heading.section == section}
            ordered |= part | {total: self._total(part.values()) for total in _TOTALS if total.section == section}
        return ordered | {NET_ASSETS: whole} | self._owners(valued, stakes, negligible)

    def _row(self, amounts: Mapping[str, float | None], eliminations: float = 0.0) -> Across:
        entities = {entity: amounts.get(entity, 0.0) for entity in self.entities}
        itemised = sum(amount or 0.0 for amount in entities.values()) + eliminations
        return Across(entities, eliminations + 0.0, itemised, None not in entities.values())

    def _entries(self, items: Sequence[_Item], valued: Valuation) -> Across:
        """The group's amount is summed from what is not eliminated, so that it is exactly 0 if all is."""
        blank = {item.line.entity for item in items if item.line.key not in valued.values}
        amounts, eliminations, outside = dict.fromkeys(self.entities, 0.0), 0.0, 0.0
        for item in (item for item in items if item.line.entity not in blank):
            value = item.factor * valued.values[item.line.key]
            amounts[item.line.entity] += value
            eliminations -= item.eliminated * value
            outside += (1 - item.eliminated) * value
        is_whole = all(item.eliminated == 1 for item in items if item.line.entity in blank)
        return Across({e: None if e in blank else each for e, each in amounts.items()}, eliminations, outside, is_whole)

    def _translation_eliminated(self, valued: Valuation) -> float:
        """A foreign entity's side of a position stands at the opening rate, and its move in the translation."""
        foreign = {item.line.entity for item in self.items[TRANSLATION]}
        return sum(
            line.sign * valued.values[line.key] - valued.at_closing_rate[line.key]
            for entity in sorted(foreign)
            for line in self.ledger.scopes[entity].lines
            if line.key in valued.at_closing_rate
        )

    def _rest(self, whole: Across, rows: Mapping[RowHeading, Across], negligible: float) -> Across:
        """Return what the rows leave unexplained of assets less liabilities."""
        signed = [(_SIGNS[heading.section], row) for heading, row in rows.items()]
        amounts = {
            entity: _snapped((capital or 0.0) - sum(s * (row.entities[entity] or 0.0) for s, row in signed), negligible)
            for entity, capital in whole.entities.items()
        }
        eliminations = whole.eliminations - sum(sign * row.eliminations for sign, row in signed)
        return self._row(amounts, _snapped(eliminations, negligible))

    def _total(self, parts: Iterable[Across]) -> Across:
        rows = list(parts)
        amounts: dict[str, float | None] = {}
        for entity in self.entities:
            known = [amount for row in rows if (amount := row.entities[entity]) is not None]
            amounts[entity] = sum(known, 0.0) if len(known) == len(rows) else None
        sums = sum((row.eliminations for row in rows), 0.0), sum((row.itemised for row in rows), 0.0)
        return Across(amounts, *sums, all(row.is_whole for row in rows))

    def _owners(self, valued: Valuation, stakes: float, negligible: float) -> dict[RowHeading, Across]:
        """Split each entity's capital by who holds it. Participations exceed the part held by the deficits."""
        within = {entity: self.held[entity] * capital for entity, capital in valued.capital.items()}
        outside = {entity: _snapped(capital - within[entity], negligible) for entity, capital in valued.capital.items()}
        return {
            OWNERS: self._row({e: amount for e, amount in outside.items() if e not in self.subsidiaries}),
            MINORITIES: self._row({e: amount for e, amount in outside.items() if e in self.subsidiaries}),
            HELD_WITHIN: Across({e: within[e] + 0.0 for e in self.entities}, 0.0 - sum(within.values()), 0.0),
            DEFICITS: self._row({}, _snapped(sum(within.values()) - stakes, negligible)),
            MISMATCH: self._row({}, _snapped(-valued.mismatch, negligible)),
        }


def _snapped(amount: float, negligible: float) -> float:
    return amount if abs(amount) > negligible else 0.0
