"""Round figures by their sampling error, so that their parts still add up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from collector.views.view import Kind, as_text


class Rounded(float):
    """A number that is shown with its own decimals, and not with those of its table."""

    decimals: int = 0


def cell_text(value: Any, kind: Kind, decimals: int = 0) -> str:
    if isinstance(value, Rounded):
        return f"{value:z,.{value.decimals}{'%' if kind == 'percent' else 'f'}}"
    return value if isinstance(value, str) else as_text(value, kind, decimals)


@dataclass(frozen=True)
class Precision:
    """Figures are multiples of 10 ** exponent."""

    exponent: int
    kind: Kind = "amount"

    @classmethod
    def of_amount(cls, size: float, error: float | None) -> "Precision":
        """End at the first digit of the standard error, with one to five digits. An unknown error leaves two."""
        first = math.floor(math.log10(abs(size))) if size else 0
        if error is None:
            return cls(first - 1)
        return cls(min(first, max(first - 4, math.floor(math.log10(error)))) if error else first - 4)

    @classmethod
    def of_ratio(cls, ratio: float, error: float | None) -> "Precision":
        """The same, but in whole percentage points at the finest."""
        return cls(max(-2, cls.of_amount(max(abs(ratio), 0.1), error).exponent), "percent")

    @property
    def step(self) -> float:
        return 10.0**self.exponent

    @property
    def decimals(self) -> int:
        return max(0, -self.exponent - 2 * (self.kind == "percent"))

    def _multiple(self, count: int) -> Rounded:
        value = Rounded(round(count * self.step, -self.exponent))
        value.decimals = self.decimals
        return value

    def round(self, value: float, *thresholds: float) -> Rounded:
        """Round to the nearest, but never across a threshold: 99.7% is not shown as 100%."""
        count = round(value / self.step)
        for threshold in thresholds:
            if (value < threshold) != (self._multiple(count) < threshold):
                return self._multiple(count + (-1 if value < threshold else 1))
        return self._multiple(count)

    def text(self, value: float, *thresholds: float) -> str:
        return cell_text(self.round(value, *thresholds), self.kind)

    def interval(self, low: float, high: float) -> str:
        """Round outwards."""
        ends = math.floor(low / self.step + 1e-9), math.ceil(high / self.step - 1e-9)
        return " to ".join(cell_text(self._multiple(end), self.kind) for end in ends)

    def parts(self, values: Sequence[float], total: float) -> list[Rounded]:
        """Round by largest remainders: the parts add up to the rounded total, and none moves by a whole step."""
        exact = [value / self.step for value in values]
        counts = [math.floor(each) for each in exact]
        by_remainder = sorted(range(len(exact)), key=lambda place: counts[place] - exact[place])
        for place in by_remainder[: max(0, round(total / self.step) - sum(counts))]:
            counts[place] += 1
        return [self._multiple(count) for count in counts]
