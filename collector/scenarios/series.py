"""Turn a foreign series, at any time step, into a variable's value for a year."""

from typing import Annotated, Literal

import numpy as np

from collector.arrays import Floats
from collector.interface.fields import AnyCase, Model
from collector.interface.problems import Place

Kind = Literal["level", "return", "log_return", "index", "change"]


class Series(Model):
    column: str | None = None
    """The name in the file. Absent: the variable's own."""
    kind: Annotated[Kind, AnyCase]
    """level: the value at the year's end. return, log_return: over each step; compounded to the year's return.
    index: a price or an index; gives the year's return. change: a level; gives its change over the year."""
    percent: bool = False
    """Whether the file has 3 for 3%."""

    @property
    def needs_start(self) -> bool:
        return self.kind in ("index", "change")

    def over_year(self, start: Floats, steps: Floats, place: Place) -> Floats:
        """Return the year's value from that at its start, (scenarios,), and those within it, (steps, scenarios)."""
        if self.percent:
            start, steps = start / 100, steps / 100
        match self.kind:
            case "level":
                return steps[-1]
            case "change":
                return steps[-1] - start
            case "index":
                if start.min() <= 0 or steps.min() < 0:
                    raise place.refuse("an index is zero or negative.", 'If these are returns, set kind = "return".')
                return steps[-1] / start - 1
            case "log_return":
                self._check_decimal_returns(steps, -5, place)
                return np.expm1(sum(steps))
        self._check_decimal_returns(steps, -1, place)
        return steps[0] if len(steps) == 1 else np.prod(1 + steps, axis=0) - 1

    def _check_decimal_returns(self, steps: Floats, lowest: float, place: Place) -> None:
        if steps.min() < lowest or np.median(steps) > 0.75:
            cause = f"values from {steps.min():g} to {steps.max():g} cannot be returns, where 0.05 is 5%."
            raise place.refuse(cause, 'Set percent = true, or kind = "index" or "level" for this variable.')
