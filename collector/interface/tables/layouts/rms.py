"""The RMS event loss table: one row for each event of the catalogue, whose years the scenario set gives."""

from collections.abc import Sequence

import numpy as np

from collector.arrays import Integers
from collector.interface.problems import Place
from collector.interface.tables.keys import KeyColumn
from collector.interface.tables.layouts.base import Headers
from collector.interface.tables.layouts.events import LOSS, EventColumn, EventFile, EventLayout, SecondaryUncertainty
from collector.interface.tables.table import EventList, Uncertainty, positions_in


class RmsLayout(EventLayout):
    accepts = ()
    only_column = LOSS
    states_years = False
    optional_headers = ("Rate",)

    event_column: EventColumn = None
    secondary_uncertainty: SecondaryUncertainty = True
    cap_at_exposure: bool = False
    """RMS: where an event's mean and sd do not fit below ExpValue, keep to ExpValue in place of those two."""

    @property
    def event_header(self) -> str:
        return self.event_column or "EventId"

    def headers(self, columns: Sequence[str]) -> Headers:
        amounts: Headers = dict.fromkeys(("Loss", "StdDevI", "StdDevC", "ExpValue", "Rate"), "number")
        return {self.event_header: "key", **amounts}

    def _events(self, file: EventFile) -> tuple[EventList, int]:
        header, mean = self.event_header, file.numbers["Loss"]
        ids = KeyColumn(file.keys[header], file.sheet.row_numbers, file.sheet.label, header)
        file.found.extend(ids.repeated("Give each event one row, and each portfolio a table of its own."))
        spread = Uncertainty(file.numbers["StdDevI"], file.numbers["StdDevC"], file.numbers["ExpValue"])
        uncertainty = None
        if self.secondary_uncertainty:
            uncertainty = file.checked(mean, spread, np.arange(len(mean)), "ExpValue", self.cap_at_exposure)
        if file.space is None:
            return self._listed(file, ids.keys[:0], ids.keys[:0], {LOSS: mean}, None), 1
        if file.scenarios is None or file.scenarios.events is None:
            remedy = "Give the group a scenario set with events, made from the event catalogue."
            raise file.place.refuse("an event loss table does not say in which years its events occur.", remedy)
        occurrences = file.scenarios.events
        rows = positions_in([ids.keys], [occurrences.event])
        hit = rows >= 0
        if "Rate" in file.numbers and file.scenarios.natcat_weights is None:
            self._compare_rates(file, rows[hit], len(file.space.keys))
        elif len(mean) and not hit.any():
            cause = "none of the table's events occurs in the scenario set."
            file.found.error(file.place.problem(cause, "Use the event ids of the group's catalogue."))
        return self._listed(file, occurrences.year[hit] - 1, rows[hit], {LOSS: mean}, uncertainty), len(file.space.keys)

    def _compare_rates(self, file: EventFile, rows: Integers, years: int) -> None:
        rate, mean = file.numbers["Rate"], file.numbers["Loss"]
        expected = float(rate.sum()) * years
        stated, simulated = float((rate * mean).sum()), float(mean[rows].sum()) / years
        place = Place(file.sheet.label)
        if abs(len(rows) - expected) > 6 * expected**0.5 + 0.1 * expected + 2:
            cause = f"its events occur {len(rows):,} times in the scenario set, where their rates give {expected:,.0f}."
            file.found.error(place.problem(cause, "Use the event ids and rates of the group's catalogue."))
        elif abs(simulated - stated) > 0.05 * stated:
            cause = f"the mean annual loss is {simulated:,.6g} on the shared years, and {stated:,.6g} by the rates."
            file.found.warn(place.problem(cause, "Rare events need a scenario set with more years."))
