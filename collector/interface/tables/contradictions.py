"""Compare a table's file with its declaration: columns that nothing reads, totals, and another currency or unit."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np

from collector.arrays import Floats
from collector.errors import Doubt, InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.loading.group import Group
from collector.interface.problems import join_first
from collector.interface.reading import Sheet
from collector.interface.reading.money_words import Denomination, column_denomination
from collector.interface.reading.numbers import is_number
from collector.interface.reading.sheet import fold
from collector.interface.specs.entity import SIGNS, EntitySpec, Variable
from collector.interface.storage.files import beside
from collector.interface.tables.occurrences import plain, role_by_header
from collector.interface.tables.selection import first_rows
from collector.interface.tables.source import TableSource
from collector.interface.workbook.sums import are_related, counted_twice, may_be_a_sum, parts_of, totals_among

_ROWS = 500
_CELLS = 4_000_000
"""A file that stores more than this in unread columns is not decoded for their sake."""
_NAMED_SINGLY = 5
_LABEL = re.compile(
    r"(path|sim(ulation)?|s[cz]enario|scen|trial|iter(ation)?|run|sample|year|jahr|economic|natcat|period|event|row|"
    r"index|key|seed|month|day|date|time|step|id|no|nr|number|code|unnamed\d*|column\d+|indexlevel\d+|v)+"
)
_WEIGHT = re.compile(r"weights?|prob(ability)?|gewicht|poids")
_OF_EVENTS = re.compile(r"market|industry|rate|freq|std|sd|sigma|expos|tiv|weight|prob|lat|lon|magnitude|intensity|id$")
_TOTAL = re.compile(r"(?i)\s*(grand )?(total|sum|summe|gesamt|somme)\s*([(\[].*)?")
_MOST_SUMMED = 100
_LEAVE_OUT = "What is meant to be left out goes into the table's unused_columns."
_SIGNS = {
    "€": "EUR",
    "£": "GBP EGP GIP",
    "$": "USD CAD AUD NZD SGD HKD BMD KYD TWD BRL MXN ARS CLP COP",
    "¥": "JPY CNY",
    "₩": "KRW",
}


@dataclass(frozen=True)
class Declared:
    """What the rest of the group's files say that bears on one table's file."""

    currency: str
    unit: float
    amounts: tuple[str, ...]
    """The columns that are taken to be in that money."""
    elsewhere: tuple[str, ...]
    """The headers that any table reads from the same file, and the names of the scenario variables."""
    booked: tuple[tuple[str, str, int], ...] = ()
    """The column, the id and the sign of each entry that is on the balance sheet."""
    idle: tuple[tuple[str, str], ...] = ()
    """The column and the id of each memo that nothing in the submission uses."""

    @classmethod
    def of(cls, source: TableSource, group: Group) -> "Declared":
        spec = group.submissions[source.owner].spec if source.owner in group.submissions else None
        variables = spec.entries if spec else group.spec.variables
        # A memo or a variable that a formula multiplies may be in any money.
        scaled = {word for each in variables if re.search(r"[*/]", each.formula or "") for word in _names(each)}
        amounts = [
            column
            for column, readers in source.readers_by_column.items()
            if any(each.monetary and (_is_booked(each) or (spec and each.id not in scaled)) for each in readers)
        ]
        same = [other for other in group.tables.values() if _file(other) == _file(source)]
        known = {fold(name) for other in same for name in (*other.columns, *other.headers, *(other.spec.where or ()))}
        known.update(group.scenarios.variables if group.scenarios else ())
        money = spec or group.spec
        return cls(money.currency, money.unit, tuple(sorted(amounts)), tuple(sorted(known)), *_roles(source, spec))


def _roles(
    source: TableSource, spec: EntitySpec | None
) -> tuple[tuple[tuple[str, str, int], ...], tuple[tuple[str, str], ...]]:
    if spec is None:
        return (), ()
    readers = source.readers_by_column.items()
    booked = tuple((c, e.id, SIGNS[getattr(e, "category", "memo")]) for c, own in readers for e in own if _is_booked(e))
    memos = [(column, own) for column, own in readers if not any(map(_is_booked, own))]
    texts = [*(f"{each.formula} {each.cash_flows} {each.distribution}" for each in spec.entries), spec.reinsurance]
    used = set(re.findall(r"\w+", str([texts, spec.copulas, spec.capital_costs, spec.tax]).lower())) if memos else set()
    return booked, tuple((column, own[0].id) for column, own in memos if not used & {each.id for each in own})


def _names(variable: Variable) -> list[str]:
    return re.findall(r"\w+", (variable.formula or "").lower())


def _is_booked(variable: Variable) -> bool:
    return getattr(variable, "category", "memo") != "memo"


def _file(source: TableSource) -> tuple[str, str | None]:
    return beside(source.declared_in, source.spec.file), source.spec.sheet


def doubts_about_file(source: TableSource, whole: Sheet, wide: Sheet, declared: Declared) -> list[Doubt]:
    """`whole` has the file's rows, and `wide` a column for each entry. A packed file carries its findings."""
    if source.sections is not None:
        return [replace(each, file=whole.label) for each in source.sections[source.spec.id].warnings]
    is_turned = source.spec.layout != "wide" and not source.spec.has_events and wide.columns != whole.columns
    found = [
        *_other_money(source, whole, declared),
        *_unread(source, wide if is_turned else whole, is_turned, declared),
    ]
    return found if source.spec.has_events else [*found, *_totals(source, wide, declared)]


def _totals(source: TableSource, sheet: Sheet, declared: Declared) -> Iterator[Doubt]:
    """Find a total that is counted beside its parts, and a memo that is called a total and does not add up."""
    owner, booked = source.owner, {column: (id, sign) for column, id, sign in declared.booked}
    if not 1 < len(booked) <= _MOST_SUMMED or len(sheet) * len(booked) > _CELLS:
        return
    # Its parts may lie in columns that formulas read, or that are left out on purpose.
    left_out = [each for each in source.spec.unused_columns if not _is_label(each)]
    is_whole = not left_out and len(booked) + len(declared.idle) == len(source.columns)
    called = {column: id for column, id in declared.idle if is_whole and _TOTAL.fullmatch(column)}
    try:
        # One period's rows are read only through the whole table.
        values = (sheet if source.spec.period_column else first_rows(sheet, _ROWS)).numbers([*booked, *called])
    except InputError:
        # Reading the table names the faulty cells.
        return
    counted = {column: values[column] for column in booked}
    for total, parts in totals_among(counted).items() if are_related(counted) else ():
        # A liability may equal the assets that back it.
        adds_again = all(sign * booked[part][1] == booked[total][1] for part, sign in parts.items())
        if len(parts) > 1 and (adds_again or _TOTAL.fullmatch(total)):
            remedy = 'Keep the total off the balance sheet, with category = "memo".'
            problem = Problem(counted_twice(total, parts), remedy, sheet.label)
            yield doubt("total-counted", problem, subject=f"{owner}.{booked[total][0]}")
    for total in called:
        if not parts_of(values[total], counted) and not may_be_a_sum(values[total], counted):
            cause = f'"{total}" is no sum of the columns that are counted.'
            problem = Problem(cause, "Check whether a part is missing, or was sorted alone.", sheet.label)
            yield doubt("total-mismatch", problem, subject=f"{owner}.{called[total]}")


def _other_money(source: TableSource, sheet: Sheet, declared: Declared) -> Iterator[Doubt]:
    layout, head = source.spec.as_layout(), first_rows(sheet, 20)
    found: dict[tuple[str, str], dict[str, str]] = {}
    for column in declared.amounts:
        header = layout.value_header_in(sheet, column)
        stated = column_denomination(sheet, header or column)
        if header != column and not source.spec.layout_class.only_column:
            stated = _first(column_denomination(sheet, column), stated)
        if stated.currency not in (None, declared.currency):
            found.setdefault(("currency", stated.currency or ""), {})[column] = f'says "{stated.words}"'
        elif header and (sign := _foreign_sign(head, header, sheet, declared.currency)):
            found.setdefault(("currency", _SIGNS[sign][:3]), {})[column] = f"has {sign} in its cells"
        if stated.unit not in (None, declared.unit):
            found.setdefault(("unit", f"{stated.unit:.0f}"), {})[column] = f'says "{stated.words}"'
    for (kind, value), columns in found.items():
        some = list(columns) if len(columns) < len(declared.amounts) else []
        said = next(iter(columns.values())) + (f" for {_quoted(some)}" if some else "")
        given = declared.currency if kind == "currency" else f"{declared.unit:,.12g}"
        cause = f"the file {said}, but its amounts are read with the {kind} of {source.owner}, which is {given}."
        remedy = f"Correct the {kind} of {source.owner}, or convert the amounts. The file's words convert nothing."
        yield doubt(kind, Problem(cause, remedy, sheet.label), value, *some)


def _first(one: Denomination, other: Denomination) -> Denomination:
    return one if one.words and one.words not in other.words else other


def _foreign_sign(head: Sheet, header: str, sheet: Sheet, currency: str) -> str | None:
    with suppress(InputError):
        text = "" if sheet.decodes_on_demand([header]) else "".join(head.text(header))
        return next((sign for sign, codes in _SIGNS.items() if sign in text and currency not in codes.split()), None)
    return None


def _unread(source: TableSource, sheet: Sheet, is_turned: bool, declared: Declared) -> Iterator[Doubt]:
    spec = source.spec
    if spec.layout_class.only_column:
        return
    read = [header for column in source.columns if (header := sheet.find(column))]
    known = {*declared.elsewhere, *map(fold, read), *(fold(sheet.find(name) or name) for name in source.headers)}
    known.add(fold(getattr(spec, "date_column", None) or ""))
    patterns = [re.sub(r"([\[?])", r"[\1]", fold(each)) for each in spec.unused_columns]
    known.update(fold(sheet.find(name) or name) for name in spec.unused_columns)
    others = [
        header
        for header in sheet.columns
        if fold(header) not in known
        and not _is_label(header)
        and not (spec.has_events and (role_by_header(header) or _OF_EVENTS.search(plain(header))))
        and not (spec.key != "none" and _WEIGHT.fullmatch(plain(header)))
        and not any(fnmatchcase(fold(header), pattern) for pattern in patterns)
    ]
    # A column is not accounted for by a total that plays no part either.
    idle = {sheet.find(column) for column, _ in declared.idle}
    unread = _amounts_among(others, [each for each in read if each not in idle], sheet, is_turned) if others else []
    for columns in [[each] for each in unread] if len(unread) <= _NAMED_SINGLY else [unread]:
        cause = f"no entry reads the numbers in {_quoted(columns)}, so they play no part."
        remedy = f"Add {'an entry' if len(columns) == 1 else 'entries'}. {_LEAVE_OUT}"
        if len(columns) == 1 and _WEIGHT.fullmatch(plain(columns[0])):
            remedy = f"If the rows are not equally likely, set weight_column. {_LEAVE_OUT}"
        yield doubt("unread-column", Problem(cause, remedy, sheet.label), *columns)


def _is_label(header: str) -> bool:
    """Tell whether a header is that of a key, a counter or a date."""
    return len(header) < 40 and bool(_LABEL.fullmatch(plain(header)))


def _amounts_among(others: Sequence[str], read: Sequence[str], sheet: Sheet, is_turned: bool) -> list[str]:
    """Leave out text, counters, zeros, totals of what is read, and the parts of a total that is read."""
    if len(sheet) * len(others) > _CELLS and (is_turned or any(sheet.decodes_on_demand([each]) for each in others)):
        return [header for header in others if is_turned or sheet.decodes_on_demand([header])]
    head = sheet if is_turned else first_rows(sheet, _ROWS)
    values = {header: numbers for header in others if (numbers := _numbers(head, header, is_turned)) is not None}
    amounts = {header: each for header, each in values.items() if not _says_nothing(header, each, sheet)}
    if not amounts or len(sheet) * len(read) > 5 * _CELLS:
        return list(amounts)
    counted = {header: numbers for header in read[:100] if (numbers := _numbers(head, header, is_turned)) is not None}
    totals = {header for header, each in list(amounts.items())[:100] if parts_of(each, counted)}
    rest = {header: each for header, each in amounts.items() if header not in totals}
    parts = {part for header, each in counted.items() if rest for part in parts_of(each, rest)}
    return [header for header in rest if header not in parts]


def _says_nothing(header: str, values: Floats, sheet: Sheet) -> bool:
    if len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return True
    if _WEIGHT.fullmatch(plain(header)) or not values.any():
        whole = _numbers(first_rows(sheet, len(sheet)), header, False)
        return whole is not None and not (np.ptp(whole) if values.any() else whole.any())
    return False


def _numbers(sheet: Sheet, header: str, is_turned: bool) -> Floats | None:
    """Return a column's numbers, or None for text. Numbers with faults come back as a mark that matches nothing."""
    try:
        return sheet.numbers([header], blank=0.0)[header] if len(sheet) else None
    except InputError:
        texts = []
        with suppress(InputError):
            texts = [text for text in sheet.text(header)[:_ROWS] if text]
        are_numbers = is_turned or 2 * sum(map(is_number, texts)) > len(texts)
        return np.full(len(sheet), np.pi) if are_numbers else None


def _quoted(columns: Sequence[str]) -> str:
    return join_first([f'"{column}"' for column in columns], _NAMED_SINGLY)
