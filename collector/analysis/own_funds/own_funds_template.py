"""S.23.01, own funds, for the group (.22) and for an entity (.01). As in a filing, a deduction is positive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from collector.analysis.own_funds.position import OwnFundsPosition
from collector.analysis.own_funds.scr import ScrFigures, in_own_money
from collector.analysis.own_funds.template_rows import (
    TIER_COLUMNS,
    Template,
    TemplateRow,
    related_source,
    scr_command,
)
from collector.engine.opening import EntityOpening
from collector.interface.problems import join_first
from collector.interface.specs.group import GROUP
from collector.measures.eligibility import Tiers
from collector.measures.solvency import solvency_ratio

_TOTAL = "C0010"
_UNRESTRICTED, _RESTRICTED, _TIER2, _TIER3 = TIER_COLUMNS
_OF_THE_PARENT = ("share_capital", "share_premium")
_FOR_SCR = (
    "Restricted tier 1 up to 20% of tier 1, and the rest of it in tier 2; tiers 2 and 3 up to 50% and tier 3 up to 15%"
)


def _row(code: str | None, key: str, name: str, amount: float | None, source: str) -> TemplateRow:
    return TemplateRow(code, key, name, amount, source, code and _TOTAL)


def _tiered(code: str | None, key: str, name: str, tiers: Mapping[str, float], source: str) -> TemplateRow:
    return replace(_row(code, key, name, sum(tiers.values()), source), tiers=dict(tiers))


def _total(code: str, key: str, name: str, tiers: Mapping[str, float], source: str) -> TemplateRow:
    return replace(_tiered(code, key, name, tiers, source), is_total=True)


def _ratio(code: str, key: str, name: str, ratio: float | None, source: str) -> TemplateRow:
    return replace(_row(code, key, name, ratio, source), is_total=True, is_ratio=True)


def _net(added: Sequence[TemplateRow], deducted: Sequence[TemplateRow] = ()) -> dict[str, float]:
    def of(rows: Sequence[TemplateRow], column: str) -> float:
        return sum((row.tiers.get(column, 0.0) for row in rows), 0.0)

    return {column: of(added, column) - of(deducted, column) for column in TIER_COLUMNS}


def _by_column(tiers: Tiers) -> dict[str, float]:
    amounts = tiers.unrestricted_tier1, tiers.restricted_tier1, tiers.tier2, tiers.tier3
    return dict(zip(TIER_COLUMNS, amounts, strict=True))


def _without_tier3(tiers: Mapping[str, float]) -> dict[str, float]:
    return {column: amount for column, amount in tiers.items() if column != _TIER3}


@dataclass
class OwnFundsTemplate:
    solvency: ScrFigures

    @property
    def _position(self) -> OwnFundsPosition:
        return self.solvency.position

    @property
    def _is_group(self) -> bool:
        return self.solvency.scope.entity == GROUP

    @cached_property
    def _entities(self) -> dict[str, EntityOpening]:
        """Those whose stated amounts count, in the template's money."""
        scope, sheet = self.solvency.scope, self.solvency.run.summary.opening_sheet
        assert sheet is not None
        if self._is_group:
            return {key: each for key, each in sheet.entities.items() if key not in sheet.unconsolidated}
        opened = sheet.entities[scope.entity]
        return {scope.entity: in_own_money(opened) if scope.is_local else opened}

    @cached_property
    def _withheld(self) -> Tiers:
        return sum((each.not_available for each in self._position.subsidiaries), Tiers())

    def _stating(self, key: str) -> dict[str, float]:
        """A subsidiary's share capital is eliminated against the stake in it, and so are loans within the group."""
        if self._is_group and key.startswith("internal_"):
            return {}
        at_top = self._is_group and key in _OF_THE_PARENT
        counted = {id: each for id, each in self._entities.items() if not at_top or each.outside_share is None}
        return {id: each.stated[key] for id, each in counted.items() if each.stated.get(key)}

    def _stated(self, *keys: str) -> float:
        return sum((amount for key in keys for amount in self._stating(key).values()), 0.0)

    def _source(self, *keys: str) -> str:
        found = [f"{key} of {join_first(list(ids), 12)}" for key in keys if (ids := self._stating(key))]
        return f"entity.toml, [own_funds]: {'; '.join(found) or 'no ' + ' or '.join(keys) + ' is stated'}"

    def _as_stated(self, code: str | None, key: str, name: str, column: str = _UNRESTRICTED) -> TemplateRow:
        return _tiered(code, key, name, {column: self._stated(key)}, self._source(key))

    def reserve(self) -> Template:
        steps, command = self._position.steps, scr_command(self.solvency.scope)
        items = self._stated(*_OF_THE_PARENT, "surplus_funds", "deferred_tax_asset")
        dividends = self._source("foreseeable_dividends")
        opening = f"{command}, opening assets less liabilities"
        if self._is_group:
            dividends += ". Only the part that goes to owners outside the group"
            opening += ". It holds every entity of the run in full"
        deducted = [
            ("R0710", "own_shares", "Own shares", -steps["own_shares"], self._source("own_shares")),
            ("R0720", "foreseeable_dividends", "Foreseeable dividends", -steps["foreseeable_dividends"], dividends),
            ("R0730", "other_items", "Other basic own fund items", items, "R0010 + R0030 + R0070 + R0160"),
            ("R0740", "ring_fenced", "Ring-fenced funds", -steps["ring_fenced"], self._source("ring_fenced")),
        ]
        if self._is_group:
            above = self._above_contribution("unrestricted_tier1")
            source = f"Of not_available in entity.toml and [[fungibility]] in group.toml, {above}"
            trapped = self._withheld.unrestricted_tier1
            deducted.append(("R0750", "other_not_available", "Other non-available own funds", trapped, source))
        reserve = steps["opening"] - sum(each[3] for each in deducted)
        formula = " - ".join(["R0700", *(each[0] for each in deducted)])
        rows = (
            TemplateRow("R0700", "opening", "Excess of assets over liabilities", steps["opening"], opening),
            *(TemplateRow(*each) for each in deducted),
            TemplateRow("R0760", "reconciliation_reserve", "Reconciliation reserve", reserve, formula, is_total=True),
        )
        notes = ("The code of this table's column was not verified.",)
        return Template("s_23_01_reserve", f"{self._code} reserve", "Reconciliation reserve", rows, notes)

    @property
    def _code(self) -> str:
        return "S.23.01.22" if self._is_group else "S.23.01.01"

    def _above_contribution(self, *tiers: str) -> str:
        subsidiaries = self._position.subsidiaries
        ids = [each.entity for each in subsidiaries if any(getattr(each.not_available, tier) for tier in tiers)]
        return f"the part above the contribution to the group's SCR ({join_first(ids, 12) or 'none'})"

    def own_funds(self) -> Template:
        notes = []
        if not self._stated("share_capital"):
            whose = "the parent's" if self._is_group else "the"
            notes.append(
                "Warning: no share capital is stated, so any that there is stands in the reconciliation reserve. Give "
                f"share_capital and share_premium under [own_funds] in {whose} entity.toml."
            )
        if self._is_group:
            notes.append("Deductions are positive. A row without a code has none that was verified.")
        else:
            notes.append("The codes up to R0400, and those of the reserve, were verified in the group's form only.")
        rows = self._of_group() if self._is_group else self._of_entity()
        return Template("s_23_01", self._code, "Own funds", tuple(rows), tuple(notes))

    def _items(self) -> list[TemplateRow]:
        """Return the basic own funds before deductions."""
        debts = {_RESTRICTED: "restricted_tier1", _TIER2: "tier2"}
        subordinated = {column: self._stated(key, f"internal_{key}") for column, key in debts.items()}
        source = self._source(*debts.values())
        if self._stated(*(f"internal_{key}" for key in debts.values())):
            source += ". Plus the loans to it that have a tier in group.toml"
        reserve = {_UNRESTRICTED: self.reserve().rows[-1].amount or 0.0}
        return [
            self._as_stated("R0010", "share_capital", "Ordinary share capital"),
            self._as_stated("R0030", "share_premium", "Share premium account"),
            self._as_stated("R0070", "surplus_funds", "Surplus funds"),
            _tiered("R0130", "reconciliation_reserve", "Reconciliation reserve", reserve, "R0760"),
            _tiered("R0140", "subordinated", "Subordinated liabilities", subordinated, source),
            self._as_stated("R0160", "deferred_tax_asset", "Net deferred tax assets", _TIER3),
        ]

    def _cover(self, codes: Sequence[str], basic: TemplateRow, ancillary: TemplateRow, of: str) -> list[TemplateRow]:
        """Return the funds that are available and eligible, for the SCR and for the minimum."""
        position, minimum = self._position, "the floor" if self._is_group else "the MCR"
        available, for_mcr = _net([basic, ancillary]), position.for_mcr
        eligible_mcr = (codes[3], "eligible_mcr", f"Eligible for {minimum}")
        limits = f"{codes[1]} within the limits. Restricted tier 1 as above; tier 2 up to 20% of {minimum}"
        return [
            _total(codes[0], "available", "Available for the SCR", available, "R0290 + R0400"),
            _total(
                codes[1],
                "available_mcr",
                f"Available for {minimum}",
                _without_tier3(basic.tiers),
                "R0290 without tier 3",
            ),
            _total(
                codes[2],
                "within_limits",
                "Eligible for the SCR",
                _by_column(position.within_limits),
                f"{codes[0]} within the limits. {_FOR_SCR} of {of}",
            ),
            _total(*eligible_mcr, _without_tier3(_by_column(for_mcr)), limits)
            if for_mcr
            else _row(*eligible_mcr, None, f"It needs {minimum}"),
        ]

    def _minimum(self, code: str, name: str) -> TemplateRow:
        given = {
            key: [id for id, each in self._entities.items() if key in each.stated] for key in ("mcr", "linear_mcr")
        }
        how = {"mcr": "", "linear_mcr": ", kept within 25% to 45% of the entity's SCR and not below absolute_mcr"}
        found = [f"{key} of {join_first(ids, 12)}{how[key]}" for key, ids in given.items() if ids]
        source = f"entity.toml, [own_funds]: {'; '.join(found) or 'no mcr or linear_mcr is stated'}"
        source += ". Each at the group's share" * (self._is_group and bool(found))
        return _row(code, "mcr", name, self._position.mcr, source)

    @property
    def _ratio_mcr(self) -> float | None:
        position = self._position
        return solvency_ratio(position.for_mcr.total, position.mcr) if position.for_mcr and position.mcr else None

    def _of_entity(self) -> list[TemplateRow]:
        position, items = self._position, self._items()
        basic = _total("R0290", "basic", "Basic own funds", _net(items), " + ".join(row.code or "" for row in items))
        ancillary = self._as_stated("R0400", "ancillary", "Ancillary own funds", _TIER2)
        return [
            *items,
            _row(
                None, "participations", "Deduction for financial and credit institutions", None, "Not known to the run"
            ),
            basic,
            ancillary,
            *self._cover(("R0500", "R0510", "R0540", "R0550"), basic, ancillary, "R0580"),
            _row("R0580", "scr", "SCR", position.scr, f"{scr_command(self.solvency.scope)}; S.25.05"),
            self._minimum("R0600", "MCR"),
            _ratio("R0620", "ratio", "Solvency ratio", position.ratio, "R0540 / R0580"),
            _ratio("R0640", "ratio_mcr", "Cover of the MCR", self._ratio_mcr, "R0550 / R0600"),
        ]

    def _not_available(self) -> list[TemplateRow]:
        withheld, above = self._withheld, self._above_contribution
        debt = {_RESTRICTED: withheld.restricted_tier1, _TIER2: withheld.tier2}
        minority = {_UNRESTRICTED: -self._position.steps["minority"]}
        return [
            _row("R0080", "surplus_not_available", "Non-available surplus funds", None, "Not known apart from R0750"),
            _tiered(
                "R0150",
                "subordinated_not_available",
                "Non-available subordinated liabilities",
                debt,
                f"Of subsidiaries' R0140, {above('restricted_tier1', 'tier2')}",
            ),
            _tiered(
                "R0170",
                "tax_not_available",
                "Non-available deferred tax assets",
                {_TIER3: withheld.tier3},
                f"Of subsidiaries' R0160, {above('tier3')}",
            ),
            _tiered(
                "R0210",
                "minority_not_available",
                "Non-available minority interests",
                minority,
                "collector scr RUN, the sum of the subsidiaries' minority deductions",
            ),
        ]

    def _basic_of_group(self) -> list[TemplateRow]:
        position, items, parts = self._position, self._items(), self._not_available()
        minorities = _row("R0200", "minority", "Minority interests", None, "Not known to the run. They stand in R0130")
        withheld = _total("R0270", "not_available", "Non-available own funds", _net(parts), "R0150 + R0170 + R0210")
        booked = _tiered(
            None,
            "book_value",
            "Deduction of related undertakings",
            {_UNRESTRICTED: -position.steps["book_value"]},
            "What R0700 holds of them: collector scr RUN, related undertakings, as booked",
        )
        stakes = _tiered(
            None,
            "not_controlled",
            "Insurers that are not controlled",
            {_UNRESTRICTED: position.steps["not_controlled"]},
            related_source(position, "not_controlled", "own funds"),
        )
        methods = {each.method for each in position.additions}
        related = [booked] * bool(methods) + [stakes] * ("not_controlled" in methods)
        formula = " + ".join(row.code or "" for row in items) + " - R0270"
        formula += " - related undertakings" * bool(methods) + " + insurers not controlled" * (stakes in related)
        net = _net([*items, stakes], [withheld, booked])
        listed = sorted([*items, *parts, minorities], key=lambda row: row.code or "")
        return [*listed, withheld, *related, _total("R0290", "basic", "Basic own funds after deductions", net, formula)]

    def _of_group(self) -> list[TemplateRow]:
        position, basic = self._position, self._basic_of_group()
        source = self._source("ancillary")
        source += f". Less {self._above_contribution('ancillary')}" * bool(self._withheld.ancillary)
        counted = {_TIER2: self._stated("ancillary") - self._withheld.ancillary}
        ancillary = _tiered("R0400", "ancillary", "Ancillary own funds", counted, source)
        apart = [
            _row(code, method, name, position.steps[method], related_source(position, method, "own funds"))
            for code, method, name in (
                ("R0440", "other_financial_sector", "Own funds of other financial sectors"),
                ("R0460", "deduction_aggregation", "Own funds by deduction and aggregation"),
            )
        ]
        any_apart, formula = (
            any(each.method != "not_controlled" for each in position.additions),
            "R0560 + R0440 + R0460",
        )
        eligible = _total("R0660", "eligible", "Eligible own funds", _by_column(position.within_limits), formula)
        if any_apart:
            source = f"{formula}. The tiers of the last two are not known to the run"
            eligible = replace(eligible, amount=position.eligible, tiers={}, source=source)
        limited_by = "R0680" + " without other sectors and deduction and aggregation" * any_apart
        return [
            *basic,
            ancillary,
            *apart,
            *self._cover(("R0520", "R0530", "R0560", "R0570"), basic[-1], ancillary, limited_by),
            self._minimum("R0610", "Floor: minimum consolidated group SCR"),
            _ratio("R0650", "ratio_mcr", "Cover of the floor", self._ratio_mcr, "R0570 / R0610"),
            eligible,
            _row("R0680", "scr", "Group SCR", position.scr, "collector scr RUN; S.25.05"),
            _ratio("R0690", "ratio", "Solvency ratio", position.ratio, "R0660 / R0680"),
        ]
