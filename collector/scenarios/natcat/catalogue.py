"""Read an event catalogue: each event once, with its yearly rate."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.loading.scenario_tables import Texts, non_negative, require_rows, variable_name
from collector.interface.problems import Place, Problems
from collector.interface.reading import Sheet, open_table
from collector.interface.storage.files import Files, beside
from collector.scenarios.importers.columns import required_column, stated_column
from collector.scenarios.natcat.parameters import Catalogue


@dataclass(frozen=True)
class EventRates:
    """Sorted by event. Peril and region are empty where they are not known."""

    event: Integers
    rate: Floats
    peril: Texts
    region: Texts
    loss: Floats | None


def read_catalogue(spec: Catalogue, files: Files, naming_file: str, problems: Problems) -> EventRates:
    found = Problems()
    tables = []
    for name in spec.files:
        with found.gathering():
            sheet = open_table(files, beside(naming_file, name), spec)
            tables.append(_read_rows(spec, sheet))
            problems.extend((), sheet.warnings)
    found.stop_on_errors()
    rows = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    event, first, same = np.unique(rows["event"], return_index=True, return_inverse=True)
    for name in ("rate", "loss", "peril", "region"):
        if name in rows:
            _check_agreement(rows, name, first[same])
    if not rows["rate"].any():
        raise Place(str(rows["file"][0])).refuse("every rate is zero.", "Give each event's mean number a year.")
    loss = rows["loss"][first] if "loss" in rows else None
    return EventRates(event, rows["rate"][first], rows["peril"][first], rows["region"][first], loss)


def _read_rows(spec: Catalogue, sheet: Sheet) -> dict[str, NDArray[Any]]:
    require_rows(sheet)
    event = required_column(sheet, spec.event_column, ("eventid", "event"), "event_column")
    rate = required_column(sheet, spec.rate_column, ("rate", "eventrate", "annualrate"), "rate_column")
    rows: dict[str, NDArray[Any]] = {"event": sheet.keys(event), "rate": non_negative(sheet, rate)}
    if spec.loss_column:
        rows["loss"] = non_negative(sheet, stated_column(sheet, spec.loss_column))
    for name, stated in (("peril", spec.peril), ("region", spec.region)):
        if stated is None and sheet.find(name):
            labels, codes = np.unique(np.asarray(sheet.text(name), dtype=np.str_), return_inverse=True)
            rows[name] = np.array([variable_name(label) if label else "" for label in labels.tolist()])[codes]
        else:
            rows[name] = np.full(len(sheet), stated or "")
    return {**rows, "row": sheet.row_numbers, "file": np.full(len(sheet), sheet.label, dtype=object)}


def _check_agreement(rows: dict[str, NDArray[Any]], name: str, first: Integers) -> None:
    values = rows[name]
    # One table may hold single-precision rates, and another the same rates in full.
    agrees = np.isclose(values, values[first], rtol=1e-6, atol=0) if name == "rate" else values == values[first]
    if not agrees.all():
        here = int(np.argmin(agrees))
        there = first[here]
        cause = (
            f"event {rows['event'][here]} has the {name} {values[here]}, "
            f"but {values[there]} in {rows['file'][there]}, row {rows['row'][there]}."
        )
        remedy = f"An event has one {name}: use tables from one version of the model."
        raise InputError(Problem(cause, remedy, rows["file"][here], row=int(rows["row"][here])))
