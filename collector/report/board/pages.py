"""Lay out the summary. Each part has a most that it may hold, so that it fills two pages of A4 and never three."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from collector.analysis.own_funds.scr import CONFIDENCE, TRANSLATION, ScrPart
from collector.interface.problems import pluralise
from collector.measures.levels import percent
from collector.report.board.concerns import Concern, list_concerns, target_in_words
from collector.report.board.sensitivities import RatioSensitivities, find_sensitivities
from collector.report.board.standing import CoverEstimate, Standing, clipped
from collector.report.html import Section
from collector.report.rounding import Precision
from collector.runs.groupings import UNTAGGED
from collector.runs.stored import UNCOUNTED_REUSE, interval_name
from collector.views.captions import money_of
from collector.views.own_funds import ELIGIBLE
from collector.views.tables import columns, largest_and_rest
from collector.views.view import Chart, Column, Figure, Row, Series, View

_RISKS, _ENTITIES, _CASES, _CONCERNS = 6, 6, 5, 8
_LINES_ON_FIRST_PAGE = 38
"""What the title, the opening words, the waterfall and the concerns share, in lines of a wide typeface."""
_TITLE_WIDTH, _LEAD_WIDTH, _POINT_WIDTH, _CONCERN_WIDTH = 42, 95, 22, 72
_LONGEST_CONCERN = 300
ALL_CONCERNS = "What to worry about, in full"
_STEPS = {
    "foreseeable_dividends": "Dividends that are planned come off.",
    "subordinated": "Subordinated debt is added, since its lenders are paid after the policyholders.",
    "tier_limits": "The tier limits cap how much of the weaker kinds of capital may count.",
}


@dataclass(frozen=True)
class BoardSummary:
    pages: Sequence[Sequence[Section]]
    overflow: Sequence[Section]
    """For the appendix: every concern, if the first page has no room for all of them."""


def board_summary(standing: Standing, further: Sequence[Section]) -> BoardSummary:
    """`further` holds the appendix's limits and stress tests, if it has any."""
    layout, sensitivities = _Pages(standing), find_sensitivities(standing, further)
    headline, funds = layout.headline(), layout.funds()
    used = 2 * math.ceil((len(standing.scope.name) + 13) / _TITLE_WIDTH) + 1.35 * min(len(funds.views[0].rows), 8.4)
    used += len(standing.run.settings.name) // _LEAD_WIDTH
    used += sum(_lines(text, _LEAD_WIDTH) for text in (*headline.lead, *funds.lead))
    concerns, overflow = _concern_sections(list_concerns(standing, sensitivities, further), _LINES_ON_FIRST_PAGE - used)
    second = [layout.by_risk_type(), *layout.by_entity(), layout.sensitivities(sensitivities), layout.how_to_read()]
    return BoardSummary([[headline, funds, concerns], second], overflow)


def _lines(text: str, width: int) -> int:
    return len(textwrap.wrap(text, width))


def _concern_sections(concerns: Sequence[Concern], lines: float) -> tuple[Section, list[Section]]:
    title, table = "What to worry about", columns("text", point="point", text="why")
    if not concerns:
        return Section("concerns", title, [], ["None of the report's checks found anything to raise."]), []
    rows, shown = [{"point": each.point, "text": each.in_full or each.text} for each in concerns], list[Row]()
    for row, concern in zip(rows[:_CONCERNS], concerns, strict=False):
        text = concern.text if len(concern.text) <= _LONGEST_CONCERN else concern.text[:_LONGEST_CONCERN] + "…"
        lines -= max(_lines(text, _CONCERN_WIDTH), _lines(row["point"], _POINT_WIDTH)) + 0.4
        if lines < 0 and shown:
            break
        shown.append(row | {"text": text})
    if shown == rows:
        return Section("concerns", title, [View(title, table, rows)]), []
    more = f"And {pluralise(len(rows) - len(shown), 'more point')}. " * (len(shown) < len(rows))
    brief = View(title, table, shown, notes=[f'{more}See "{ALL_CONCERNS}" in the appendix.'])
    whole = Section("all-concerns", ALL_CONCERNS, [View(ALL_CONCERNS, table, rows)])
    return Section("concerns", title, [brief]), [whole]


class _Pages:
    def __init__(self, standing: Standing) -> None:
        self.standing, self.cover, self.money = standing, standing.cover, money_of(standing.scope)
        self.has_scr = standing.solvency is not None
        self.funds_name = ELIGIBLE if self.has_scr else "Mean capital"
        self.requirement_name = "SCR" if self.has_scr else "Required capital"
        self.requirement = "the SCR" if self.has_scr else "required capital"
        measure = standing.run.settings.risk_measure
        self.bad_case = f"the average of the worst {percent(measure.tail)} of outcomes"
        if measure.measure == "var":
            self.bad_case = f"an outcome so bad that only 1 in {float(1 / measure.tail):,.6g} is worse"

    def headline(self) -> Section:
        standing, cover, title = self.standing, self.cover, self.cover.ratio_name.capitalize()
        ratio = None if cover.ratio is None else cover.points.round(cover.ratio, 1.0, cover.target)
        interval = cover.points.interval(*cover.interval) if cover.interval else None
        figures = [
            Figure("ratio", title, ratio, "percent"),
            Figure("interval", f"Its {interval_name(CONFIDENCE, cover.notes)}", interval, "percent"),
            Figure("funds", self.funds_name, standing.funds.round(cover.funds)),
            Figure("requirement", self.requirement_name, standing.amounts.round(cover.requirement)),
        ]
        if self.has_scr:
            terms = (
                "Eligible own funds are the capital that Solvency II lets count. The Solvency Capital Requirement "
                f"(SCR) is what could be lost in one year, in {self.bad_case}. The solvency ratio is the first "
                "divided by the second."
            )
            lead = [f"{self._verdict()} {terms}"]
        else:
            when = "the year" if standing.run.settings.periods == 1 else f"period {standing.run.period}"
            terms = (
                f"Mean capital is what assets less liabilities are expected to be at the end of {when}. Required "
                f"capital is how far they fall short of that in {self.bad_case}. Economic coverage is the first "
                "divided by the second."
            )
            missing = f"This is not the Solvency II ratio, and there is no SCR. {clipped(standing.no_scr or '', 360)}"
            lead = [f"{self._verdict()} {terms}", missing]
        if standing.solvency and TRANSLATION in standing.solvency.notes:
            lead.append(
                "This SCR includes the risk of translation into the group's currency. The entity's own does not."
            )
        return Section("summary", "", [View(title, [], [], f"Amounts in {self.money}", figures)], lead)

    def _verdict(self) -> str:
        cover, name = self.cover, clipped(self.standing.scope.name)
        if cover.ratio is None:
            return f"{name} shows no loss even in a bad outcome, so it has no {cover.ratio_name}."
        if cover.is_below(1.0):
            return f"{name} does not cover {self.requirement}."
        doubt = ", but only within the margin of error," if cover.may_be_below(1.0) else ""
        if not cover.target:
            return f"{name} covers {self.requirement}{doubt.rstrip(',')}."
        side = "is under" if cover.is_below(cover.target) else "meets"
        return f"{name} covers {self.requirement}{doubt} and {side} {target_in_words(self.standing)}."

    def funds(self) -> Section:
        standing, cover, precision = self.standing, self.cover, self.standing.funds
        funds = precision.round(cover.funds)
        if not self.has_scr:
            required = precision.round(cover.requirement)
            rows: list[Row] = [
                {"name": self.funds_name, "amount": funds},
                {"name": "Less required capital", "amount": precision.round(-required)},
                {"name": "Left after a bad outcome", "amount": precision.round(funds - required), "total": True},
            ]
            title = "What a bad outcome leaves of the capital"
            return Section("funds", title, [self._waterfall(title, rows, precision, rows[0]["name"])])
        rows = [row for row in standing.steps_to_funds if row["amount"] or row["key"] == "opening"]
        rows.append({"name": ELIGIBLE, "amount": funds, "total": True})
        lead = " ".join(_STEPS[row["key"]] for row in rows[:-1] if row["key"] in _STEPS)
        view = self._waterfall(ELIGIBLE, rows, precision, rows[0]["name"])
        return Section("funds", "From the balance sheet to eligible own funds", [view], [lead] * bool(lead))

    def _waterfall(self, title: str, rows: list[Row], precision: Precision, *totals: str) -> View:
        names = [row["name"] for row in rows]
        series = Series(title, names, [float(row["amount"]) for row in rows])
        chart = Chart(
            title, "waterfall", [series], y_title=self.money, totals=[*totals, names[-1]], decimals=precision.decimals
        )
        return View(title, columns("text", name="") + columns(amount=self.money), rows, charts=[chart])

    def _parts(self, main: Sequence[Row], further: Sequence[Row]) -> list[Row]:
        """Round the rows so that they add up to the requirement, which closes them."""
        rows, precision, total = [*main, *further], self.standing.amounts, self.cover.requirement
        amounts = precision.parts([row["amount"] for row in rows], total)
        rows = [row | {"amount": amount} for row, amount in zip(rows, amounts, strict=True)]
        rows = [row for place, row in enumerate(rows) if place < len(main) or row["amount"]]
        return [*rows, {"name": self.requirement_name, "amount": precision.round(total), "total": True}]

    def _further(self, parts: Sequence[ScrPart]) -> list[Row]:
        """The related undertakings share a row."""
        sums: dict[str, float] = {}
        related = {each.id for each in self.cover.position.additions} if self.cover.position else set()
        for part in parts:
            name = "Related undertakings" if part.key in related else part.name
            sums[name] = sums.get(name, 0.0) + part.scr
        return [{"name": name, "amount": amount} for name, amount in sums.items()]

    def by_risk_type(self) -> Section:
        standing = self.standing
        title = f"{self.requirement_name} by {'entry' if standing.lacks_risk_types else 'risk type'}"
        if not standing.risks:
            return Section("risks", title, [], ["Capital is the same in every outcome, so there is no risk to show."])
        risks = [{"name": clipped(part.name), "amount": part.scr} for part in standing.risks]
        risks = largest_and_rest(risks, _RISKS, lambda row: abs(row["amount"]), ["amount"])
        rows = self._parts(risks, self._further(standing.beside_risks))
        lead = "Each bar is what a risk adds to the loss, allowing for the fact that not all go wrong at once."
        if standing.solvency and any(row["name"] == "Expected result" for row in rows):
            gain = standing.solvency.expected_result > 0
            lead += " The expected result is " + (
                "a profit, which softens it." if gain else "a loss, which adds to it."
            )
        if any(part.key == UNTAGGED for part in standing.risks):
            lead += " Some entries state no risk type."
        return Section("risks", title, [self._waterfall(title, rows, standing.amounts)], [lead])

    def by_entity(self) -> list[Section]:
        standing, title = self.standing, f"{self.requirement_name} by entity"
        if not standing.of_several:
            return []
        covers, parts = standing.entities, standing.by_entity
        related = {each.id for each in self.cover.position.additions} if self.cover.position else set()
        own = [part for part in parts if part.key in covers and part.key not in related]
        rows = [{"name": clipped(part.name), "amount": part.scr, **_ratios(covers[part.key])} for part in own]
        rows = largest_and_rest(rows, _ENTITIES, lambda row: abs(row["amount"]), ["amount"])
        rows = self._parts(rows, self._further([part for part in parts if part not in own]))
        table = columns("text", name="") + columns(amount=f"part of {self.requirement}")
        titles = {"ratio": "own solvency ratio", "coverage": "own economic coverage", "mcr": "MCR cover"}
        table += [Column(key, text, "percent") for key, text in titles.items() if any(key in row for row in rows)]
        lead = "Each entity's part of the group's figure, and how well it covers its own risk after any group support."
        if standing.run.ledger.participations:
            lead += " A parent's ratio includes its stakes, and so may equal the group's; its part leaves them out."
        if any("mcr" in row for row in rows):
            lead += " The MCR is the legal minimum of capital."
        if any("ratio" in row for row in rows) and len({each.scope.currency for each in covers.values()}) > 1:
            lead += " Solvency ratios are in each entity's own currency."
        return [Section("entities", title, [View(title, table, rows)], [lead])]

    def sensitivities(self, found: RatioSensitivities) -> Section:
        cover, title, points = self.cover, "The largest sensitivities", self.cover.points
        how = "To see stress tests here, write the report with --stress and a file of cases."
        if not found.cases:
            cause = "The run has no loss by risk type to show." if cover.ratio else f"There is no {cover.ratio_name}."
            return Section("sensitivities", title, [], [cause if found.stressed else f"{cause} {how}"])
        base, shown, rows = points.round(found.base, 1.0, cover.target), found.cases[:_CASES], []
        for case in shown:
            after = points.round(case.ratio, 1.0, cover.target)
            row: Row = {"name": clipped(case.name) + " (incomplete)" * case.incomplete, "ratio": after}
            row["change"] = Precision(0).round(100 * (after - base))
            rows.append(row | {"loss": None if case.loss is None else self.standing.amounts.round(case.loss)})
        table = columns("text", name="") + ([] if found.stressed else columns(loss="loss"))
        table += columns("percent", ratio=f"{cover.ratio_name} after") + columns(change="change, points")
        if found.stressed:
            lead, notes = self._on_stresses(found), []
        else:
            lead = (
                f"Here one risk alone goes wrong, in {self.bad_case}. Its loss beyond the expected comes off "
                f"{self.funds_name.lower()} in full, and {self.requirement} stays as it is."
            )
            notes = [how]
        return Section("sensitivities", title, [View(title, table, rows, notes=notes)], [lead])

    def _on_stresses(self, found: RatioSensitivities) -> str:
        cover, count = self.cover, len(found.cases) + found.without_ratio
        lead = f"The group was run again under {pluralise(count, 'stress test')}."
        lead += f" These move the {cover.ratio_name} most." * (len(found.cases) > _CASES)
        lead += (
            " Each happens during the year and so moves the SCR; it is no sudden loss of today's funds." * self.has_scr
        )
        if cover.percent(found.base) != cover.percent(cover.ratio or 0.0):
            lead += f" They are measured in the group's currency, in which it starts at {cover.percent(found.base)}."
        if found.without_ratio:
            lead += f" No ratio is left after {found.without_ratio:,} of them: see the appendix."
        if any(case.incomplete for case in found.cases[:_CASES]):
            lead += " In an incomplete one, some submitted results could not follow the shock."
        return lead

    def how_to_read(self) -> Section:
        paths, cover = pluralise(self.standing.run.settings.paths, "simulated outcome"), self.cover
        text = (
            f"Amounts are in {self.money}. The figures come from {paths}, called paths, and are rounded to the digits "
            "that chance leaves meaningful; parts are rounded so that they add up, and ratios are "
            "computed before rounding. "
        )
        if cover.interval:
            text += "The interval shows that chance, and not error in the models or the data."
        else:
            text += "This run gives no interval for the ratio."
        if cover.interval and any(UNCOUNTED_REUSE in note for note in cover.notes):
            text += " It was measured without the input files, and may be too narrow."
        return Section("basis", "", [], [text])


def _ratios(cover: CoverEstimate) -> Row:
    row: Row = {}
    if cover.ratio is not None:
        row["ratio" if cover.position else "coverage"] = cover.points.round(cover.ratio, 1.0, cover.target)
    if cover.mcr_cover is not None:
        row["mcr"] = cover.mcr_points.round(cover.mcr_cover, 1.0)
    return row
