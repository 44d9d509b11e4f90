"""A table of results with its charts, and its values as text: the same in a terminal, a page or a workbook."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Series:
    name: str
    x: Sequence[float] | Sequence[str]
    """Numbers in an `xy` chart, and the labels of the bars in the others."""
    y: Sequence[float | None]
    style: Literal["bar", "line", "points", "band"] = "bar"
    low: Sequence[float] = ()
    """The lower edge of a band, whose upper edge is `y`."""


@dataclass(frozen=True)
class Marker:
    """A labelled line across an `xy` chart, at a value of x."""

    label: str
    x: float


@dataclass(frozen=True)
class Box:
    label: str
    caption: str = ""
    parent: int | None = None
    """The position of the box that this one hangs from."""
    edge: str = ""
    """The words on the line from the parent."""


@dataclass(frozen=True)
class Chart:
    """`bars` sets the series side by side, label by label. A `tornado` has bars to either side of zero, in the
    order given. In a `waterfall` each value is a step, except those whose labels are among `totals`.
    """

    title: str
    kind: Literal["xy", "bars", "tornado", "waterfall", "tree"]
    series: Sequence[Series]
    x_title: str = ""
    y_title: str = ""
    """Names the values of `y`, with their unit."""
    y_percent: bool = False
    markers: Sequence[Marker] = ()
    totals: Sequence[str] = ()
    boxes: Sequence[Box] = ()
    """What a `tree` shows in place of series, each box after its parent."""
    decimals: int | None = None
    """Those of the values of `y`. None: about five digits for the largest."""
    x_labels: Sequence[str] = ()
    """In an `xy` chart whose x counts from 0: the name of each step."""


Kind = Literal["text", "amount", "number", "ratio", "percent", "count", "id", "flag"]
"""How a column's values are shown. Amounts share their decimals across a view; an id is a number without separators."""

Row = dict[str, Any]


@dataclass(frozen=True)
class Column:
    key: str
    title: str
    kind: Kind = "amount"


@dataclass(frozen=True)
class Figure:
    """A single number or fact that stands above the table."""

    key: str
    title: str
    value: Any
    kind: Kind = "amount"


@dataclass(frozen=True)
class View:
    """Rows hold plain Python values, None where there is none. They may hold more keys than `columns` shows."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    subtitle: str = ""
    """The unit, the level and whatever else the numbers cannot be read without."""
    figures: Sequence[Figure] = ()
    notes: Sequence[str] = ()
    facts: Row = field(default_factory=dict)
    """Further fields for programs, which the subtitle gives to people."""
    rows_key: str = "rows"
    display: Sequence[Row] | None = None
    """The rows as people read them, with subtotals; a row with `"total": True` is emphasised. None: as `rows`."""
    totals: Sequence[Row] = ()
    """Rows that close the table in a CSV file. JSON and frames carry them among the facts, so that `rows` add up."""
    appendices: dict[str, "View"] = field(default_factory=dict)
    """Further tables, shown below this one if they have rows."""
    charts: Sequence[Chart] = ()
    """Drawn above the table in pages."""
    charted: bool = False
    """The charts show all that the table does, so pages leave the table out."""
    lead: Sequence[str] = ()
    """Paragraphs that come first."""
    story: Sequence["View"] = ()
    """Short tables that come before a path's entries. Pages then fold the entries and the appendices."""

    @property
    def summary(self) -> Row:
        appended = {key: list(view.rows) for key, view in self.appendices.items()}
        return {**self.facts, **{figure.key: figure.value for figure in self.figures}, **appended}

    @property
    def shown_rows(self) -> Sequence[Row]:
        return self.rows if self.display is None else self.display

    def to_dict(self) -> Row:
        """Return what `--json` prints."""
        return {**self.summary, self.rows_key: list(self.rows), "notes": list(self.notes)}

    def to_columns(self, totals: bool = False) -> dict[str, list[Any]]:
        """Return the rows column by column, without values that are themselves lists or tables."""
        rows = [*self.rows, *(self.totals if totals else ())]
        nested = {key for row in rows for key, value in row.items() if isinstance(value, dict | list)}
        keys = dict.fromkeys(key for row in rows for key in row) or dict.fromkeys(c.key for c in self.columns)
        return {key: [row.get(key) for row in rows] for key in keys if key not in nested}

    def to_frame(self) -> "pd.DataFrame":
        """Return the rows as a frame, with the figures and the notes in its `attrs`."""
        import pandas as pd

        frame = pd.DataFrame(self.to_columns())
        frame.attrs.update(self.summary, notes=list(self.notes))
        return frame


def amount_decimals(view: View) -> int:
    """Return the decimals that give the view's largest amount about five digits."""
    amounts = [row.get(c.key) for c in view.columns if c.kind == "amount" for row in view.shown_rows]
    amounts += [figure.value for figure in view.figures if figure.kind == "amount"]
    largest = max((abs(amount) for amount in amounts if amount and math.isfinite(amount)), default=10_000)
    return min(6, max(0, 4 - math.floor(math.log10(largest))))


def as_text(value: Any, kind: Kind, decimals: int = 0) -> str:
    if value is None:
        return ""
    match kind:
        case "amount":
            return f"{value:z,.{decimals}f}"
        case "number":
            return f"{value:z,.0f}" if abs(value) >= 1e5 else f"{value:z,.6g}"
        case "ratio":
            return f"{value:z.3f}"
        case "percent":
            return f"{value:z,.3%}" if 5e-6 <= abs(value) < 0.001 else f"{value:z,.2%}"
        case "count":
            return f"{value:,}"
        case "flag":
            return "yes" if value else "no"
    return str(value)
