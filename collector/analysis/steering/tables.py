"""What the steering views share: captions, a closing row, and bars of the largest rows."""

from collections.abc import Mapping, Sequence

from collector.analysis import captions
from collector.analysis.abridging import largest_and_rest
from collector.analysis.chart import Chart, Series
from collector.analysis.sheet_rows import sum_of
from collector.analysis.view import Row
from collector.engine.ledger import Scope
from collector.measures.tail import Yardstick
from collector.runs.stored import StoredRun

_MOST_BARS = 10
_COLOURS = 8


def with_total(rows: Sequence[Row], sums: Sequence[str], **more: object) -> list[Row]:
    return [*rows, {"name": "Total", **sum_of(rows, sums), "total": True, **more}]


def bars(title: str, rows: Sequence[Row], series: Mapping[str, str], axis: str) -> Chart:
    """Chart the largest rows and the sum of the others. `series` gives a name to each column that is drawn.

    With more columns than there are colours, the rows take the colours and the columns the labels.
    """
    turned = len(series) > _COLOURS
    drawn = [row for row in rows if any(row[key] for key in series)]
    drawn = largest_and_rest(
        drawn, _COLOURS - 3 if turned else _MOST_BARS, lambda row: sum(abs(row[k] or 0) for k in series), list(series)
    )
    names = [row["name"] for row in drawn]
    labels = [row["name"] if names.count(row["name"]) == 1 else row["key"] for row in drawn]
    if turned:
        each = [
            Series(label, list(series.values()), [row[key] for key in series])
            for label, row in zip(labels, drawn, strict=True)
        ]
    else:
        each = [Series(name, labels, [row[key] for row in drawn]) for key, name in series.items()]
    return Chart(title, "bars", each, y_title=axis)


def required_title(yardstick: Yardstick) -> str:
    return f"Required capital (mean - {captions.measure_name(yardstick)})"


def measure_facts(run: StoredRun, scope: Scope, yardstick: Yardstick) -> Row:
    return {"measure": yardstick.measure, "tail": float(yardstick.tail)} | captions.scope_facts(run, scope)


def money_of(scope: Scope) -> str:
    return captions.money(scope.currency, scope.unit)
