"""From the capital that the parts would need alone to the capital that they need together."""

from collector.analysis import captions
from collector.analysis.abridging import largest_and_rest
from collector.analysis.chart import Chart, Series
from collector.analysis.view import Column, Row, View
from collector.engine.ledger import Scope

_STEPS = 10
_ENTITIES = (
    "An entity stands here without its participations, so that no risk counts twice. A parent's figure therefore "
    "differs from its own required capital. Internal reinsurance and support stay in place."
)


def diversification_view(allocation: View, scope: Scope) -> View | None:
    """Return the waterfall behind an allocation, or None if that has no stand-alone capitals or no risk."""
    figures, by = allocation.summary, allocation.facts["by"]
    if figures["standalone"] is None or not (figures["standalone"] or figures["total"]):
        return None
    parts = [{"name": row["name"], "amount": row["standalone"]} for row in allocation.rows if row["standalone"]]
    parts.sort(key=lambda part: -part["amount"])
    rows: list[Row] = [
        *largest_and_rest(parts, _STEPS, lambda part: abs(part["amount"]), ["amount"]),
        {"name": "Sum of stand-alone capitals", "amount": figures["standalone"], "total": True},
        {"name": "Diversification", "amount": figures["total"] - figures["standalone"]},
        {"name": "Required capital together", "amount": figures["total"], "total": True},
    ]
    # The chart knows a total by its label, so a part of the same name is set apart.
    totals = [row["name"] for row in rows if row.get("total")]
    labels = [row["name"] + " " * (row["name"] in totals and not row.get("total")) for row in rows]
    measure = allocation.figures[0].title
    chart = Chart(
        f"Each {by} alone, and all together",
        "waterfall",
        [Series(measure, labels, [row["amount"] for row in rows])],
        y_title=f"{measure}, {captions.money(scope.currency, scope.unit)}",
        totals=totals,
    )
    return View(
        captions.title("Diversification", scope),
        [Column("name", "step", "text"), Column("amount", "required capital")],
        rows,
        f"{allocation.subtitle.rpartition('; ')[0]}; {measure[0].lower()}{measure[1:]}",
        notes=[_ENTITIES] * (by == "entity"),
        facts={key: figures[key] for key in ("standalone", "total", "by")},
        charts=[chart],
    )
