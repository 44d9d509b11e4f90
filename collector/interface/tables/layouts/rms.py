"""The RMS event loss table: the events of a catalogue with their moments. The scenario set gives their years."""

from collections.abc import Sequence

import numpy as np

from collector.arrays import Floats, Integers
from collector.interface.doubts import doubt
from collector.interface.problems import Place, join_first
from collector.interface.tables.keys import KeyColumn
from collector.interface.tables.layouts.base import Headers
from collector.interface.tables.layouts.events import (
    LOSS,
    Draw,
    EventColumn,
    EventFile,
    EventLayout,
    SecondaryUncertainty,
)
from collector.interface.tables.table import EventList, Uncertainty, repeats

EVENT_HEADERS = ("eventid", "event", "eventno", "eventnumber", "id")
RATE_HEADERS = ("rate", "eventrate", "annualrate", "frequency", "freq", "annualfrequency", "lambda")
_WHOLE_SD = ("sd", "stddev", "stdev", "sdloss", "standarddeviation")


class RmsLayout(EventLayout):
    accepts = ()
    only_column = LOSS
    states_years = False
    optional_headers = ("Rate", "StdDevI", "StdDevC", "ExpValue")
    other_headers = {
        "EventId": EVENT_HEADERS,
        "Loss": ("perspvalue", "meanloss", "mean", "expectedloss", "eventloss", "lossmean"),
        "StdDevI": ("sdevi", "sdi", "stdi", "stdevi", "independentsd", "stddevindependent", *_WHOLE_SD),
        "StdDevC": ("sdevc", "sdc", "stdc", "stdevc", "correlatedsd", "stddevcorrelated"),
        "ExpValue": ("exposurevalue", "maxloss", "exposure", "exp", "expval", "tiv"),
        "Rate": RATE_HEADERS,
    }

    event_column: EventColumn = None
    secondary_uncertainty: SecondaryUncertainty = True
    cap_at_exposure: bool = False
    """RMS: where an event's mean and sd do not fit below ExpValue, keep to ExpValue in place of those two."""
    loss_column: str | None = None
    """RMS: the mean loss. Default: Loss, or another usual header such as PERSPVALUE."""
    independent_sd_column: str | None = None
    """RMS: the independent part of the sd, or the whole sd if the file does not split it. Default: StdDevI."""
    correlated_sd_column: str | None = None
    """RMS: the correlated part of the sd. Default: StdDevC."""
    exposure_column: str | None = None
    """RMS: the most that the event can cost. Default: ExpValue."""
    rate_column: str | None = None
    """RMS: the event's yearly rate. Default: Rate."""
    draw: Draw = None

    def _usual_headers(self, columns: Sequence[str]) -> Headers:
        spread = ("StdDevI", "StdDevC", "ExpValue") if self.secondary_uncertainty else ()
        amounts: Headers = dict.fromkeys(("Loss", *spread, "Rate"), "number")
        return {"EventId": "key", **amounts}

    def _stated_headers(self, columns: Sequence[str]) -> dict[str, str | None]:
        return {
            "EventId": self.event_column,
            "Loss": self.loss_column or next((column for column in columns if column != LOSS), None),
            "StdDevI": self.independent_sd_column,
            "StdDevC": self.correlated_sd_column,
            "ExpValue": self.exposure_column,
            "Rate": self.rate_column,
        }

    def _events(self, file: EventFile) -> tuple[EventList, int]:
        ids, mean = file.keys["EventId"], file.numbers["Loss"]
        by_event = np.lexsort((mean, ids))
        self._check_parts(file, by_event)
        uncertainty = self._uncertainty(file) if self.secondary_uncertainty else None
        if file.space is None:
            return self._listed(file, ids[:0], ids[:0], {LOSS: mean}, None), 1
        if file.scenarios is None or file.scenarios.events is None:
            remedy = "Give the group a scenario set with events, made from the event catalogue."
            raise file.place.refuse("an event loss table does not say in which years its events occur.", remedy)
        shared = file.scenarios.events
        first, last = (np.searchsorted(ids[by_event], shared.event, side) for side in ("left", "right"))
        occurrence = np.repeat(np.arange(len(first)), last - first)
        rows = by_event[first[occurrence] + repeats(occurrence, occurrence)]
        if "Rate" in file.numbers and file.scenarios.natcat_weights is None:
            self._compare_rates(file, rows, int((last > first).sum()), len(file.space.keys))
        elif len(mean) and not rows.size:
            cause = "none of the table's events occurs in the scenario set."
            file.found.error(file.place.problem(cause, "Use the event ids of the group's catalogue."))
        year, repeat = shared.year[occurrence] - 1, repeats(shared.year, shared.event)[occurrence]
        return self._listed(file, year, rows, {LOSS: mean}, uncertainty, repeat), len(file.space.keys)

    def _check_parts(self, file: EventFile, rows: Integers) -> None:
        """An event may have a row for each account or region, and all of them have its one rate."""
        ids = file.keys["EventId"][rows]
        once = np.ones_like(ids)
        again = self._repeat(file, once, rows, [file.numbers["Loss"][rows]], once) > 0
        column = KeyColumn(ids, file.sheet.row_numbers[rows], file.sheet.label, file.headers["EventId"])
        remedy = 'If the rows are parts of one loss, set repeated_rows = "parts"; otherwise select some with where.'
        file.found.extend(column.take(np.flatnonzero(np.isin(ids, ids[again]))).repeated(remedy))
        if "Rate" in file.numbers:
            rate, differs = file.numbers["Rate"][rows], np.zeros(len(rows), dtype=bool)
            differs[rows] = ~np.isclose(rate, rate[np.searchsorted(ids, ids)], rtol=1e-6, atol=0)
            remedy = "If these are events of two catalogues, give them different ids."
            file.refuse(differs, "Rate", "the event has another rate in another row.", remedy)
        file.found.stop_on_errors()

    def _uncertainty(self, file: EventFile) -> Uncertainty | None:
        mean, numbers = file.numbers["Loss"], file.numbers
        absent = [header for header in ("StdDevI", "StdDevC", "ExpValue") if header not in numbers]
        if absent and (unread := file.unread_amounts()):
            cause = f"there is no column {' or '.join(absent)}, and these are not read: {join_first(unread)}."
            remedy = "Set independent_sd_column, correlated_sd_column and exposure_column, "
            file.found.warn(
                doubt(
                    "unread-sd",
                    file.place.problem(cause, remedy + "or secondary_uncertainty = false for the means alone."),
                )
            )
        if "StdDevI" in absent and "StdDevC" in absent:
            return None
        independent, correlated = (numbers.get(header, np.zeros_like(mean)) for header in ("StdDevI", "StdDevC"))
        spread = Uncertainty(independent, correlated, numbers.get("ExpValue", np.full_like(mean, np.inf)))
        return file.checked(mean, spread, np.arange(len(mean)), "ExpValue", self.cap_at_exposure)

    def _compare_rates(self, file: EventFile, rows: Integers, count: int, years: int) -> None:
        rate, mean = file.numbers["Rate"], file.numbers["Loss"]
        expected = float(_once_each(rate, file.keys["EventId"]).sum()) * years
        stated, simulated = float((rate * mean).sum()), float(mean[rows].sum()) / years
        place = Place(file.sheet.label)
        if abs(count - expected) > 6 * expected**0.5 + 0.1 * expected + 2:
            cause = f"its events occur {count:,} times in the scenario set, where their rates give {expected:,.0f}."
            file.found.error(place.problem(cause, "Use the event ids and rates of the group's catalogue."))
        elif abs(simulated - stated) > 0.05 * stated:
            cause = f"the mean annual loss is {simulated:,.6g} on the shared years, and {stated:,.6g} by the rates."
            file.found.warn(
                doubt("event-mean", place.problem(cause, "Rare events need a scenario set with more years."))
            )


def _once_each(values: Floats, ids: Integers) -> Floats:
    return values[np.unique(ids, return_index=True)[1]]
