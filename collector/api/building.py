"""Build an entity from a table in memory. It is an ordinary submission whose files are not yet written."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np

from collector.analysis.labels import unit_name
from collector.api.calls import checked, refuse_unknown
from collector.errors import ArgumentError, Problem
from collector.interface.doubts import as_provenance, doubt
from collector.interface.loading.frames import Frame, header, read_frame
from collector.interface.loading.in_memory import Spelling, chosen, doubts_about_sample
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.problems import Place, did_you_mean, join_first
from collector.interface.reading.sheet import fold
from collector.interface.specs.entity import EntitySpec
from collector.interface.specs.table import TableSpec
from collector.interface.workbook.entities import OPENING_ENTRY, new_id
from collector.interface.workbook.sums import counted_twice, totals_among

TABLE = "table"
Label = str | int | tuple[object, ...]
Content = dict[str, Any]
_SOURCES = ("table", "value", "distribution", "formula", "cash_flows")


class EntityInMemory:
    """What `collector.entity` returns, for `collector.group`. It shows the ids of its entries.

    >>> collector.entity("holding", currency="EUR", opening=200)
    <Entity holding, in EUR: opening_own_funds>
    """

    def __init__(self, content: Mapping[str, Any], spelling: Spelling, ids_by_column: Mapping[str, str]) -> None:
        self._id, self._spelling, self._ids_by_column = content["id"], spelling, ids_by_column
        self._money = {"currency": content["currency"].strip().upper(), "unit": content["unit"]}
        self._entries = [each["id"] for each in content["entries"]]
        self._is_free = any(chosen(each["key"]) == "none" for each in content["tables"])

    def __repr__(self) -> str:
        money = unit_name(self._money["currency"], self._money["unit"])
        return f"<Entity {self._id}, in {money}: {join_first(self._entries, 12)}>"


@checked
def entity(
    id: str,
    table: Any = None,
    *,
    currency: str,
    unit: float = 1.0,
    opening: float | None = None,
    losses: Label | Sequence[Label] = (),
    gains: Label | Sequence[Label] = (),
    key: str | None = None,
    **settings: Any,
) -> EntityInMemory:
    """Make a company of a table of simulated results. Its capital at the horizon is opening + gains - losses.

    Parameters
    ----------
    id
        Lower-case letters, digits and _.
    table
        A pandas or Polars frame or Series, an Arrow table, a numpy array or a dict of columns, with a row for each
        simulation. It is copied at once. An array's columns are called 0, 1 and so on.
    currency, unit
        Those of all the entity's amounts: "EUR" and 1000 for thousands of euros.
    opening
        Own funds at the valuation date, after tax. `losses` and `gains` need it.
    losses, gains
        The columns in which a positive number is a loss of the year, and those in which it is a gain, before tax.
        Each becomes an entry: the column "Motor TPL" gets the id `motor_tpl`.
    key
        What a row stands for; a table needs it. "none": a free sample, which a copula may rearrange. "path",
        "economic" or "natcat": the scenario, from 1, in the column of that name or else in a pandas frame's index.
    settings
        Any key of `entity.toml`, such as `name`, `tax` or `reinsurance`, or of its table, such as `key_column`.
        Further `entries` are further results; one without a source reads its column of `table`. For a closing balance
        sheet, give `entries` and `own_funds` in place of `opening`, `losses` and `gains`.

    Returns
    -------
    The entity, for `collector.group`. A wrong setting raises an `InputError`. The numbers are checked by the run.

    >>> results = {"Premium": [100, 100, 100], "Motor TPL": [60, 80, 190]}
    >>> collector.entity("pc", results, currency="EUR", opening=200, gains="Premium", losses="Motor TPL", key="none")
    <Entity pc, in EUR: opening_own_funds, premium, motor_tpl>
    """
    place = Place(f'entity "{id}"')
    refuse_unknown(entity, settings, {*EntitySpec.model_fields, *TableSpec.model_fields} - {"file"})
    of_table = {name: settings.pop(name) for name in list(settings) if name not in EntitySpec.model_fields}
    of_table = {name: value for name, value in of_table.items() if value is not None}
    content = {"format": 1, "id": id, "name": id, "currency": currency, "unit": unit}
    content |= {name: value for name, value in settings.items() if value is not None}
    content |= {section: listed(settings, section, place) for section in ("entries", "tables")}
    frame = None if table is None or isinstance(table, str | PathLike) else read_frame(table, place)
    wide = frame if chosen(of_table.get("layout", "wide")) == "wide" else None
    columns = {"netted": _headers(gains, wide, place), "liability": _headers(losses, wide, place)}
    named = [*columns["netted"], *columns["liability"]]
    if table is not None:
        _add_table(content, {"id": TABLE, "file": frame or table, "key": key} | of_table, named, place)
    elif named or key or of_table:
        raise place.refuse("columns or their key are named, but there is no table.", "Give it after the id.")
    ids: dict[str, str] = {}
    if opening is not None:
        ids = _add_results(content, opening, columns, place)
    elif named:
        raise place.refuse("the own funds that the year starts with are missing.", "Give them as opening=...")
    if wide is not None:
        is_sample = chosen(key) == "none" and not of_table.keys() & {"period_column", "where", "weight_column"}
        _add_warnings(content, [*doubts_about_sample(wide.index if is_sample else None), *_totals(wide, id, ids)])
    content["reinsurance"] = [with_covers(each, ids) for each in listed(settings, "reinsurance", place)]
    spelling = Spelling(place.file)
    spelling.add_document(EntitySpec, ENTITY_FILE, {name: value for name, value in content.items() if _is_set(value)})
    return EntityInMemory(content, spelling, ids)


def _is_set(value: object) -> bool:
    return not isinstance(value, list) or bool(value)


def _headers(labels: Any, frame: Frame | None, place: Place) -> list[str]:
    """Return the headers that `losses` or `gains` name. A tuple is one column's label, or else a list of labels."""
    known = [] if frame is None else [name for name, _ in frame.columns]
    folded = set(map(fold, known))
    parts = list(map(header, labels if isinstance(labels, list | tuple) else [labels]))
    if isinstance(labels, tuple) and len(labels) > 1 and fold(header(labels)) in folded:
        if folded.issuperset(map(fold, parts)):
            raise place.refuse(f"{labels} may be one column or several.", "Give the columns in a list.")
        parts = [header(labels)]
    for part in parts if frame else ():
        if fold(part) not in folded:
            remedy = f"{did_you_mean(part, known[:2000])} The columns are: {join_first(known, 12) or 'none'}."
            raise place.refuse(f'the table has no column "{part}".', remedy.strip())
    return parts


def _add_table(content: Content, table: Content, named: Sequence[str], place: Place) -> None:
    if table["key"] is None:
        remedy = 'Set key="none" for a free sample, or "path", "economic" or "natcat" for shared scenarios.'
        raise place.refuse("it is not said what a row of the table stands for.", remedy)
    entries = [
        each if any(each.get(source) is not None for source in _SOURCES) else {**each, "table": TABLE}
        for each in content["entries"]
    ]
    if not named and not any(chosen(each.get("table")) == TABLE for each in entries):
        remedy = "Name them in losses=[...] and gains=[...]."
        raise place.refuse("it is not said which columns are losses and which are gains.", remedy)
    content |= {"tables": [table, *content["tables"]], "entries": entries}


def _add_results(content: Content, opening: float, columns: Mapping[str, list[str]], place: Place) -> dict[str, str]:
    """Carry the opening own funds forward, and add the year's results to them. Return each column's entry."""
    others, own_funds = content["entries"], content.get("own_funds", {})
    named = [column for each in columns.values() for column in each]
    if not isinstance(own_funds, Mapping) or "opening" in own_funds:
        raise place.refuse("own_funds does not go with opening.", 'Give it as a dict without "opening".')
    if (others and not named) or any(chosen(each.get("category")) == "asset" for each in others):
        cause = "opening is added to the year's results, but these entries may be closing values that hold it already."
        remedy = 'For a closing balance sheet, give only entries and own_funds={"opening": ...}.'
        raise place.refuse(cause, f'{remedy} Beside losses or gains, a further gain has the category "netted".')
    read = [each for each in others if chosen(each.get("table")) == TABLE and chosen(each.get("category")) != "memo"]
    counted = [*named, *(header(each.get("column", each.get("id"))) for each in read)]
    folded = list(map(fold, counted))
    if twice := [column for column, name in zip(counted, folded, strict=True) if folded.count(name) > 1]:
        raise place.refuse(f'the column "{twice[0]}" is named twice.', "Name it once, as a loss or as a gain.")
    ids: dict[str, str] = {}
    # A column that is called like an id keeps it.
    for column in sorted(named, key=lambda column: (new_id(column) != column, column)):
        ids[column] = new_id(column, [*ids.values(), *(str(each.get("id")) for each in others)])
    is_taxed = "tax" in content
    carried = {"id": OPENING_ENTRY, "name": "Opening own funds", "category": "netted", "value": opening}
    common = {"table": TABLE, "flow": True, "opening": 0.0} | ({"tax_base": 0.0} if is_taxed else {})
    results = [
        {"id": ids[column], "name": column, "column": column, "category": category} | common
        for category, each in columns.items()
        for column in each
    ]
    content["entries"] = [
        carried | {"opening": opening} | ({"tax_exempt": True} if is_taxed else {}),
        *results,
        *others,
    ]
    content["own_funds"] = {**own_funds, "opening": opening}
    return ids


def _totals(frame: Frame, owner: str, ids: Mapping[str, str]) -> list[Problem]:
    """Warn of a total that is counted beside its parts."""
    counted = {fold(column): f"{owner}.{id}" for column, id in ids.items()}
    try:
        values = {name: np.asarray(each[:500], dtype=float) for name, each in frame.columns if fold(name) in counted}
    except (ValueError, TypeError):
        # The run names the cells that are no numbers.
        return []
    if not all(each.size and np.isfinite(each).all() for each in values.values()):
        return []
    return [
        doubt(
            "total-counted", Problem(counted_twice(total, parts), "Leave out the total."), subject=counted[fold(total)]
        )
        for total, parts in totals_among(values).items()
    ]


def _add_warnings(content: Content, warnings: Sequence[Problem]) -> None:
    """Every run repeats the warnings of a submission's provenance."""
    if warnings and isinstance(made := content.get("provenance", {}), Mapping):
        new = as_provenance({str(each): each for each in warnings})
        texts = [*(made.get("warnings") or ()), *new["warnings"]]
        ids = {**(made.get("warning_ids") or {}), **new["warning_ids"]}
        content["provenance"] = {**made, "warnings": texts, "warning_ids": ids}


def with_covers(treaty: Mapping[str, Any], ids_by_column: Mapping[str, str]) -> Mapping[str, Any]:
    """Return a treaty with the ids of the columns that it names. As a formula, the column "2025" would be a number."""
    if (covers := treaty.get("covers")) is None:
        return treaty
    ids = {fold(column): id for column, id in ids_by_column.items()}
    is_one = isinstance(covers, str) or not hasattr(covers, "__iter__") or fold(header(covers)) in ids
    return {**treaty, "covers": [ids.get(fold(header(each)), each) for each in ([covers] if is_one else covers)]}


def listed(settings: Mapping[str, Any], section: str, place: Place) -> list[Mapping[str, Any]]:
    """Return the items of a section. One dict passes for a list of one."""
    items = settings.get(section)
    items = [] if items is None else [items] if isinstance(items, Mapping) else items
    if not isinstance(items, list | tuple) or not all(isinstance(each, Mapping) for each in items):
        remedy = 'Write [{"id": ...}, ...], which a frame\'s to_dict("records") gives.'
        raise ArgumentError(place.problem(f"{section} is not a list of dicts.", remedy))
    return list(items)
