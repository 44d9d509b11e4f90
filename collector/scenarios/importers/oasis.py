"""Take the nat-cat years from an Oasis occurrence file."""

from typing import Annotated

import numpy as np
from pydantic import Field

from collector.arrays import Floats
from collector.interface import limits
from collector.interface.loading.scenario_tables import read_weights, refuse_rows, require_rows
from collector.interface.problems import Place, Problems
from collector.interface.reading import Sheet, open_table
from collector.interface.specs.fields import Count, Id, ReadOptions
from collector.interface.storage.files import Files, beside
from collector.interface.tables.keys import KeySpace
from collector.scenarios.importers.columns import optional_column, required_column
from collector.scenarios.pairing import MOST_OCCURRENCES, NatcatPart, Occurrences

_PERIOD = ("periodno", "period")
_DATE_PARTS = ("dateid", "year", "month", "day", "hour", "minute")


class OasisSource(ReadOptions):
    file: str
    """The occurrence table: event_id, period_no and, for the order within a period, the date."""
    periods: Annotated[Count, Field(le=limits.PATHS)]
    """The model's number of periods. The file cannot tell it, as periods without events are absent."""
    samples: Count = 1
    """Loss samples per period: year = (period - 1) x samples + sample."""
    weights: str | None = None
    """The periods table: period_no and weighting. Absent: all periods are equally likely."""
    peril: Id | None = None
    region: Id | None = None


def import_oasis(source: OasisSource, files: Files, file: str, problems: Problems) -> NatcatPart:
    if source.file.lower().endswith(".bin"):
        remedy = "Convert it to CSV with the Oasis tools."
        raise Place(beside(file, source.file)).refuse("this is the binary form of the occurrence file.", remedy)
    sheet = open_table(files, beside(file, source.file), source)
    require_rows(sheet)
    years = source.periods * source.samples
    if years > limits.PATHS or len(sheet) * source.samples > MOST_OCCURRENCES:
        raise Place(file, "oasis").refuse(f"{years:,} years would not fit in memory.", "Use fewer samples.")
    header = required_column(sheet, None, _PERIOD, "the header period_no")
    period = sheet.keys(header)
    event = sheet.keys(required_column(sheet, None, ("eventid", "event"), "the header event_id"))
    cause = f"the period is not between 1 and {source.periods:,}."
    refuse_rows(sheet, header, (period < 1) | (period > source.periods), cause, "Give the model's number of periods.")
    _warn_of_empty_end(int(period.max()), len(np.unique(period)), source, Place(sheet.label), problems)
    year = ((period[:, None] - 1) * source.samples + np.arange(1, source.samples + 1)).ravel()
    peril, region = (np.full(len(year), label) if label else None for label in (source.peril, source.region))
    time = np.repeat(_time(sheet), source.samples)
    problems.extend((), sheet.warnings)
    occurrences = Occurrences(year, np.repeat(event, source.samples), time, peril, region)
    return NatcatPart(years, occurrences, source.samples, _year_weights(source, files, file, problems))


def _time(sheet: Sheet) -> Floats:
    """Return each row's rank by date; rows of the same date keep the file's order."""
    headers = (optional_column(sheet, None, (f"occ{part}", part), f"the header occ_{part}") for part in _DATE_PARTS)
    dates = sheet.numbers([header for header in headers if header])
    return np.argsort(np.lexsort([np.arange(len(sheet)), *reversed(dates.values())])).astype(np.float64)


def _warn_of_empty_end(last: int, with_events: int, source: OasisSource, place: Place, problems: Problems) -> None:
    """Too many periods thin out every loss, and show as a run of empty ones that chance cannot explain."""
    if (1 - with_events / source.periods) ** (source.periods - last) < 1e-6:
        cause = f"no event occurs after period {last:,}, although there are {source.periods:,}."
        problems.warn(place.problem(cause, "Check periods: too many understate every loss."))


def _year_weights(source: OasisSource, files: Files, file: str, problems: Problems) -> Floats | None:
    if source.weights is None:
        return None
    sheet = open_table(files, beside(file, source.weights))
    columns = (
        required_column(sheet, None, _PERIOD, "the header period_no"),
        required_column(sheet, None, ("weighting", "weight", "periodweight"), "the header weighting"),
    )
    weights = read_weights(sheet, KeySpace.counting("period", source.periods, "the model"), problems, columns)
    return None if np.ptp(weights) == 0 else np.repeat(weights / source.samples, source.samples)
