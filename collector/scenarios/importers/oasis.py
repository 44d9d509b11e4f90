"""Take the nat-cat years from an Oasis occurrence file, or from a period loss table."""

from typing import Annotated

import numpy as np
from pydantic import Field

from collector.arrays import Floats, Integers
from collector.errors import InputError
from collector.interface import limits
from collector.interface.loading.scenario_tables import non_negative, read_weights, refuse_rows, require_rows
from collector.interface.problems import Place, Problems
from collector.interface.reading import Sheet, open_table
from collector.interface.specs.fields import Count, Id, ReadOptions, Where
from collector.interface.storage.files import Files, beside
from collector.interface.tables.keys import KeySpace
from collector.interface.tables.occurrences import EventRows, label_columns
from collector.interface.tables.selection import select_rows
from collector.interface.tables.weights import other_weights, weight_header
from collector.scenarios.importers.columns import event_id_column, optional_column, required_column
from collector.scenarios.pairing import MOST_OCCURRENCES, NatcatPart, Occurrences

_PERIOD = ("periodno", "period", "periodid")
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
    period_column: str | None = None
    """Absent: period_no, Period or PeriodId."""
    event_column: str | None = None
    """Absent: event_id or event."""
    date_column: str | None = None
    """What tells two occurrences of an event in one period apart. Absent: a usual header, such as EventDate."""
    where: Where | None = None
    """Read only the rows with these values."""


def import_oasis(source: OasisSource, files: Files, file: str, problems: Problems) -> NatcatPart:
    if source.file.lower().endswith(".bin"):
        remedy = "Convert it to CSV with the Oasis tools."
        raise Place(beside(file, source.file)).refuse("this is the binary form of the occurrence file.", remedy)
    sheet = select_rows(open_table(files, beside(file, source.file), source), source.where, Place(file, "oasis"))
    require_rows(sheet)
    years = source.periods * source.samples
    if years > limits.PATHS or len(sheet) * source.samples > MOST_OCCURRENCES:
        raise Place(file, "oasis").refuse(f"{years:,} years would not fit in memory.", "Use fewer samples.")
    header = required_column(sheet, source.period_column, _PERIOD, "period_column")
    period = sheet.keys(header)
    event_header = event_id_column(sheet, source.event_column)
    event = sheet.keys(event_header)
    cause = f"the period is not between 1 and {source.periods:,}."
    refuse_rows(sheet, header, (period < 1) | (period > source.periods), cause, "Give the model's number of periods.")
    _warn_of_empty_end(int(period.max()), len(np.unique(period)), source, Place(sheet.label), problems)
    weights = _year_weights(source, files, file, problems) if source.weights else _own_weights(sheet, period, source)
    rows = _one_row_each(sheet, period, event, (header, event_header), source, problems)
    period, event = period[rows], event[rows]
    year = ((period[:, None] - 1) * source.samples + np.arange(1, source.samples + 1)).ravel()
    peril, region = (np.full(len(year), label) if label else None for label in (source.peril, source.region))
    time = np.repeat(_time(sheet)[rows], source.samples)
    problems.extend((), sheet.warnings)
    occurrences = Occurrences(year, np.repeat(event, source.samples), time, peril, region)
    return NatcatPart(years, occurrences, source.samples, weights)


def _one_row_each(
    sheet: Sheet, period: Integers, event: Integers, headers: tuple[str, str], source: OasisSource, problems: Problems
) -> Integers:
    """Return the first row of each occurrence: a period loss table may have one for each account."""
    rows = np.lexsort((event, period))
    period, event = period[rows], event[rows]
    if ((np.diff(period) == 0) & (np.diff(event) == 0)).any():
        several = EventRows(sheet, rows, period, event, (), label_columns(sheet, headers, source.date_column), problems)
        repeat = several.repeat(None, np.zeros_like(rows), lists_occurrences=True, matters=True)
        rows = rows[np.unique(np.stack([period, event, repeat]), axis=1, return_index=True)[1]]
    return np.sort(rows)


def _own_weights(sheet: Sheet, period: Integers, source: OasisSource) -> Floats | None:
    """Return the weights that a period loss table states. The periods without events share what is left of 1."""
    if (header := weight_header(sheet)) is None:
        return None
    stated, weights = non_negative(sheet, header), np.full(source.periods, 1 / source.periods)
    if not (differences := other_weights(sheet, header, stated, weights, period - 1)):
        return None
    if np.ptp(stated) == 0:
        raise InputError(differences)
    absent = np.bincount(period - 1, minlength=source.periods) == 0
    weights[period - 1] = stated
    cause = "the period has another weight in another row."
    refuse_rows(sheet, header, stated != weights[period - 1], cause, "Give each period one weight.")
    total = float(weights[~absent].sum())
    if total > 1.001 or (total < 0.999 and not absent.any()):
        remedy = "Correct periods, or give the weights of all periods in a file of their own."
        raise Place(sheet.label).refuse(f"the weights of its periods sum to {total:,.6g}.", remedy)
    weights[absent] = max(1 - total, 0) / max(absent.sum(), 1)
    return np.repeat(weights / weights.sum() / source.samples, source.samples)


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
    assert source.weights is not None
    sheet = open_table(files, beside(file, source.weights))
    columns = (
        required_column(sheet, None, _PERIOD, "the header period_no"),
        required_column(sheet, None, ("weighting", "weight", "periodweight"), "the header weighting"),
    )
    weights = read_weights(sheet, KeySpace.counting("period", source.periods, "the model"), problems, columns)
    return None if np.ptp(weights) == 0 else np.repeat(weights / source.samples, source.samples)
