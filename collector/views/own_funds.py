"""The SCR, and the way from the balance sheet to the own funds that cover it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from collector.analysis.labels import measure_name
from collector.analysis.own_funds.position import STEPS, OwnFundsPosition
from collector.runs.stored import interval_name
from collector.views import templates  # noqa: F401  (its layout is of this topic)
from collector.views.captions import money_of, scope_facts, scope_view
from collector.views.layout import layout
from collector.views.tables import columns, figures, with_total
from collector.views.view import Chart, Figure, Row, Series, View

if TYPE_CHECKING:
    from collector.analysis.own_funds.scr import ScrFigures, ScrPart

ELIGIBLE = "Eligible own funds"
_TIERS = {
    "unrestricted_tier1": "Tier 1, unrestricted",
    "restricted_tier1": "Tier 1, restricted",
    "tier2": "Tier 2",
    "ancillary": "Tier 2, ancillary",
    "tier3": "Tier 3",
}


@layout
def scr_view(solvency: "ScrFigures") -> View:
    run, scope, position = solvency.run, solvency.scope, solvency.position
    rows = steps_to_eligible(position)
    closing = {"key": "eligible", "name": ELIGIBLE, "amount": position.eligible}
    low, high = solvency.interval.scr if solvency.interval else (None, None)
    facts = scope_facts(run, scope) | {"measure": run.settings.measure, "tail": float(run.settings.risk_measure.tail)}
    facts |= {"discount_factor": run.settings.discount_factor, "scr_low": low, "scr_high": high}
    facts |= dict.fromkeys(("ratio_low", "ratio_high", "mcr", "eligible_mcr", "ratio_mcr"))
    appendices = {
        "bridge": _bridge(solvency),
        "by_risk_type": allocation_view("SCR by risk type", solvency.by_risk_type, solvency),
        "by_entity": allocation_view("SCR by entity", solvency.by_entity, solvency),
        "tiers": _tiers(position),
        "subsidiaries": _subsidiaries(solvency),
        "related_undertakings": _related(position),
    }
    return scope_view(
        "SCR and own funds",
        run,
        scope,
        columns("text", name="") + columns(amount="own funds"),
        rows,
        f"{measure_name(run.settings.risk_measure)} of the change in own funds",
        figures=headline_figures(solvency),
        notes=list(solvency.notes),
        facts=facts,
        display=[*rows, closing | {"total": True}],
        totals=[closing],
        appendices=appendices,
        charts=[own_funds_waterfall(solvency)] if len(rows) > 1 else [],
    )


def headline_figures(solvency: "ScrFigures") -> list[Figure]:
    position, interval = solvency.position, solvency.interval
    shown = figures(position, "percent", ratio="Solvency ratio")
    if interval and interval.ratio:
        within = f"{interval_name(interval.confidence, solvency.notes)} of the ratio"
        shown.append(Figure("ratio_low", f"{within}, from", interval.ratio[0], "percent"))
        shown.append(Figure("ratio_high", f"{within}, to", interval.ratio[1], "percent"))
    shown += figures(position, eligible=ELIGIBLE, scr="SCR")
    shown += figures(solvency, opening="Opening assets less liabilities", expected_result="Expected result")
    if position.mcr is not None and position.for_mcr is not None:
        name = "the group's floor" if solvency.scope.entity == "group" else "the MCR"
        covered = position.for_mcr.total
        shown.append(Figure("mcr", name.removeprefix("the ").replace("group", "Group"), position.mcr))
        shown.append(Figure("eligible_mcr", f"Eligible for {name}", covered))
        shown.append(
            Figure("ratio_mcr", f"Cover of {name}", covered / position.mcr if position.mcr else None, "percent")
        )
    return shown


def steps_to_eligible(position: OwnFundsPosition) -> list[Row]:
    negligible = 1e-12 * max(map(abs, position.steps.values()))
    steps = [key for key in STEPS if key == "opening" or abs(position.steps.get(key, 0.0)) > negligible]
    return [{"key": key, "name": STEPS[key], "amount": position.steps[key]} for key in steps]


def own_funds_waterfall(solvency: "ScrFigures") -> Chart:
    rows = steps_to_eligible(solvency.position)
    names, amounts = [*(row["name"] for row in rows), ELIGIBLE], [row["amount"] for row in rows]
    series = Series("Own funds", names, [*amounts, solvency.position.eligible])
    title = "From the balance sheet to eligible own funds"
    return Chart(title, "waterfall", [series], y_title=money_of(solvency.scope), totals=[names[0], ELIGIBLE])


def _bridge(solvency: "ScrFigures") -> View:
    position, settings = solvency.position, solvency.run.settings
    steps = [
        ("unexpected_loss", "Unexpected loss", solvency.unexpected_loss),
        ("expected_result", "Less the expected result", -solvency.expected_result),
        *[("discounting", f"Discounting, by {settings.discount_factor:g}", solvency.discounting)]
        * bool(solvency.discounting),
        *((each.id, each.name, each.scr) for each in position.additions),
        *[("floor", "Raised to the group's floor", position.raised_to_floor)] * bool(position.raised_to_floor),
    ]
    rows = [{"key": key, "name": name, "amount": amount} for key, name, amount in steps]
    shown = [*rows, {"name": "SCR", "amount": position.scr, "total": True}]
    return View(
        "From the unexpected loss to the SCR", columns("text", name="") + columns(amount="SCR"), rows, display=shown
    )


def allocation_view(title: str, parts: Sequence["ScrPart"], solvency: "ScrFigures") -> View:
    scr = solvency.position.scr
    rows = [vars(part) | {"share": part.scr / scr if scr > 0 else None} for part in parts]
    table = columns("text", name="") + columns(scr="SCR") + columns("percent", share="share")
    table += columns(standalone="unexpected loss alone") if any(part.standalone for part in parts) else []
    return View(title, table, rows, "Euler allocation", display=with_total(rows, ["scr", "share"]) if rows else [])


def _tiers(position: OwnFundsPosition) -> View:
    kinds = {"available": position.available, "for_scr": position.within_limits, "for_mcr": position.for_mcr}
    amounts = {kind: vars(tiers) if tiers else {} for kind, tiers in kinds.items()}
    rows = [
        {"key": key, "name": name} | {kind: amounts[kind].get(key) for kind in kinds} for key, name in _TIERS.items()
    ]
    table = columns("text", name="") + columns(available="available", for_scr="eligible for the SCR")
    table += columns(for_mcr="eligible for the minimum") if position.for_mcr else []
    shown = with_total([row for row in rows if any(row[kind] for kind in kinds)], list(kinds))
    outside = any(each.method != "not_controlled" for each in position.additions)
    subtitle = "without other financial sectors, and without deduction and aggregation" * outside
    return View("Own funds by tier", table, rows, subtitle, display=shown)


def _subsidiaries(solvency: "ScrFigures") -> View:
    rows = [
        vars(each)
        | {"name": solvency.run.ledger.scopes[each.entity].name}
        | {"restricted": each.restricted.total, "not_available": each.not_available.total}
        for each in solvency.position.subsidiaries
    ]
    table = columns("text", name="") + columns("percent", outside_share="minority")
    table += columns(funds="own funds", contribution="contribution", restricted="restricted")
    table += columns(not_available="not available", minority_deduction="minority deduction")
    subtitle = "restricted funds and minority interests count up to the contribution to the group's SCR"
    return View("What the group can count of its subsidiaries", table, rows, subtitle)


def _related(position: OwnFundsPosition) -> View:
    rows = [vars(each) | {"treatment": STEPS[each.method]} for each in position.additions]
    table = columns("text", name="", treatment="treatment") + columns("percent", share="share counted")
    table += columns(book_value="as booked", own_funds="own funds", scr="requirement")
    return View("Related undertakings", table, rows, "added without diversification")
