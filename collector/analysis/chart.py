"""What a chart shows, apart from how it is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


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
