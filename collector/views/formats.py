"""Turn a view's values into text, the same way in every medium."""

import math
from typing import Any

from collector.views.view import Kind, View


def amount_decimals(view: View) -> int:
    """Return the decimals that give the view's largest amount about five digits."""
    amounts = [row.get(c.key) for c in view.columns if c.kind == "amount" for row in view.shown_rows]
    amounts += [figure.value for figure in view.figures if figure.kind == "amount"]
    largest = max((abs(amount) for amount in amounts if amount), default=10_000)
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
