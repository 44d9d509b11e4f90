"""Tell what several rows of one event are: parts of one occurrence, several occurrences, or alternatives."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from collector.arrays import Flags, Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.problems import Problems, join_first
from collector.interface.tables.keys import in_rows
from collector.interface.tables.table import labels, repeats

if TYPE_CHECKING:
    from collector.interface.reading import Sheet

Role = Literal["date", "catalogue", "peril", "part", "alternative", "text"]
RepeatedRows = Literal["parts", "occurrences"]

_HEADERS: dict[Role, str] = {
    "date": r"(event|occ|occurrence|loss)?(date(id|time)?|datum|year|month|day(ofyear)?|hour|minute|time(stamp)?"
    r"|seq(uence)?(no)?|order)|occ(urrence)?(id|no|num|number|index)?",
    "catalogue": r"(catalog(ue)?|model|eventset)(id|code|name)?",
    "peril": r"(sub)?peril(id|code|name)?",
    "alternative": r"(financial|loss)?persp(ective)?(id|code|name)?|perspektive|sample(type|id|no)?|sidx|losstype"
    r"|epcalc|statistic|(model)?version|view",
    "part": r"(acc(oun)?t|accgrp|(sub)?region|lob|line(ofbusiness)?|business|port(folio)?|policy|loc(ation)?|country"
    r"|state|county|zone|area|cresta|zip|postal|post|cedant|contract|treaty|segment|branch|division|coverage"
    r"|company|entity|summary|konto|sparte|land)(id|no|num|number|code|name)?",
}
_VIEWS = re.compile(
    r"(gross|net|ceded|retained|groundup|insured|brutto|netto|brut|analytic(al)?|sampled?|mean)(loss|pre.*|post.*|of.*)?"
    r"|gul?|gr|rl|rp"
)
_TOTALS = re.compile(
    r"(grand|sub)?total.*|.*total|all(regions|accounts|lines|perils|lobs)?|sum(me)?|.*gesamt|합계|合計"
)
_DATE = re.compile(r"\d{1,4}([-./])\d{1,2}\1\d{1,4}\b.*")


def plain(text: str) -> str:
    """Return a header or a label without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold())


def role_by_header(header: str) -> Role | None:
    return next((role for role, pattern in _HEADERS.items() if re.fullmatch(pattern, plain(header))), None)


def label_columns(sheet: "Sheet", read: Iterable[str], date_column: str | None = None) -> dict[str, Role]:
    """Return the columns that say what a row is, of those that are not read otherwise. Amounts say nothing."""
    taken = {sheet.find(header) for header in read}
    roles: dict[str, Role] = {}
    for header in (header for header in sheet.columns if header not in taken and sheet.columns.count(header) == 1):
        if role := role_by_header(header):
            roles[header] = role
        elif plain(header) == "type" and set(sheet.text(header)) <= {"1", "2"}:
            roles[header] = "alternative"
        elif _is_text(sheet, header):
            roles[header] = "text"
    dates = [header for header, role in roles.items() if role == "date"]
    if date_column:
        stated = sheet.find(date_column) or date_column
        return {header: role for header, role in roles.items() if role != "date"} | {stated: "date"}
    if any(plain(header).endswith("date") and not plain(header).startswith("loss") for header in dates):
        # RMS dates the event, and beside it each of the losses that it causes.
        roles |= {header: "part" for header in dates if plain(header).startswith("loss")}
    elif not dates and "part" not in roles.values():
        roles |= {h: "date" for h, role in roles.items() if role == "text" and _DATE.fullmatch(sheet.text(h)[0])}
    return roles


def _is_text(sheet: "Sheet", header: str) -> bool:
    """A column of amounts stays one, though some of its cells say "n/a"."""
    try:
        texts = [] if _numbers(sheet, header) is not None else list(filter(None, sheet.text(header)))
    except InputError:
        return False
    words = [text for text in set(texts) if _DATE.fullmatch(text) or re.search(r"[^\W\d]", text)]
    return 2 * len(words) > len(set(texts))


def _numbers(sheet: "Sheet", header: str) -> Floats | None:
    try:
        return sheet.numbers([header], blank=0.0)[header]
    except InputError:
        return None


@dataclass
class EventRows:
    """Rows of a file, sorted by year, event and loss. A row may stand in several years."""

    sheet: "Sheet"
    rows: Integers
    year: Integers
    event: Integers
    losses: Collection[Floats]
    roles: dict[str, Role]
    found: Problems

    @cached_property
    def _same_event(self) -> Integers:
        return labels([self.year, self.event])

    @cached_property
    def _labels(self) -> dict[str, tuple[list[str], Integers]]:
        """For each column, its distinct texts and each row's position among them."""
        coded = {}
        for header, role in self.roles.items():
            texts = np.asarray(self.sheet.text(header), dtype=np.str_)
            numbers = _numbers(self.sheet, header) if role == "date" else None
            _, first, codes = np.unique(texts if numbers is None else numbers, return_index=True, return_inverse=True)
            coded[header] = texts[first].tolist(), codes[self.rows]
        return coded

    def _codes(self, *roles: Role) -> list[Integers]:
        return [
            self._labels[header][1] for header in sorted(self.roles, key=_coarse_first) if self.roles[header] in roles
        ]

    def repeat(self, stated: RepeatedRows | None, listed: Integers, lists_occurrences: bool, matters: bool) -> Integers:
        """Return for each row how many occurrences of its event come before its own in that year.

        `listed` is how often the scenario set has the row's event in that year, or 0 if that is not known.
        `lists_occurrences`: in this format, rows that nothing tells apart are occurrences. `matters`: a treaty or
        the largest event depends on the answer.
        """
        event = self._same_event
        self._refuse_alternatives(stated == "parts")
        if stated == "occurrences":
            return repeats(self.year, self.event)
        apart = self._codes("catalogue", "date")
        dated = labels([event, *apart])
        if stated == "parts":
            part = labels([dated, *self._codes("part")])
            again = repeats(part, part) * (lists_occurrences and _varies(part, dated).any())
            return _rank(labels([dated, again]), event)
        # Wind and surge are parts of one event, but storm 1 and earthquake 1 are two.
        when = labels([dated, *(codes * (listed != 1) for codes in self._codes("peril"))])
        each_listed = listed >= np.bincount(event)[event]
        known = labels([when, *self._codes("part", "peril")])
        label = labels([known, *(codes * ~each_listed for codes in self._codes("text"))])
        copy = repeats(label, label)
        has_days = any(
            role == "date" and re.search("dat|day|time|occ[^ym]", plain(h)) for h, role in self.roles.items()
        )
        added = (copy > 0) & ~each_listed & (has_days and not lists_occurrences)
        occurrence = labels([when, np.where(added, 0, copy)])
        self._doubt_sums(occurrence)
        self.found.stop_on_errors()
        if (guessed := _varies(label, known)).any():
            headers = [
                h for h, role in self.roles.items() if role == "text" and _varies(self._labels[h][1], known).any()
            ]
            cause = f'rows of one event that differ in "{headers[0]}" were added, as parts of one loss.'
            remedy = 'Confirm it with repeated_rows = "parts". If they are alternatives, select one with where.'
            self._warn("event-parts", guessed, cause, remedy)
        remedy = 'Set repeated_rows = "parts" or "occurrences", or name the date with date_column.'
        twice = repeats(labels([label, *(np.unique(x, return_inverse=True)[1] for x in self.losses)]), label) > 0
        if (twice & added).any():
            self._warn(
                "repeated-event",
                twice & added,
                "this row repeats another with the same date and loss, and was added to it.",
                remedy,
            )
        unsure = (copy > 0) & ~added & (listed == 0) & (not lists_occurrences) | _varies(when, dated) & (listed == 0)
        if matters and unsure.any():
            self._warn(
                "event-again", unsure, "the event has another row in this year, and was taken to occur again.", remedy
            )
        paired = (listed > 1) & (np.bincount(occurrence)[occurrence] > 1) & (not apart)
        if matters and paired.any():
            cause = (
                "the event occurs more than once in this year, and no date says to which occurrence this part belongs."
            )
            self._warn(
                "undated-event", paired, cause, "The largest parts were added together. Name the date with date_column."
            )
        return _rank(occurrence, event)

    def _about(self, faulty: Flags, cause: str, remedy: str) -> Problem:
        return in_rows(np.unique(self.sheet.row_numbers[self.rows[faulty]]), cause, remedy, self.sheet.label, None)

    def _warn(self, kind: str, faulty: Flags, cause: str, remedy: str) -> None:
        self.found.warn(doubt(kind, self._about(faulty, cause, remedy)))

    def _refuse_alternatives(self, are_parts: bool) -> None:
        """Among rows that are said to be parts, a name such as "Total SA" is no total."""
        for header, role in self.roles.items():
            texts, codes = self._labels[header]
            mixed = _varies(codes, self._same_event)
            if role == "date" or not mixed.any():
                continue
            present = [texts[code] for code in np.unique(codes[mixed])]
            totals = [text for text in present if _TOTALS.fullmatch(plain(text))]
            totals = [text for text in totals if not are_parts or len(text.split()) == 1]
            if role == "alternative" or sum(bool(_VIEWS.fullmatch(plain(text))) for text in present) > 1:
                cause = f"one event has rows for {join_first(present)}. These are alternatives, and cannot be added."
            elif totals:
                cause = f'one event has rows for its parts and for "{totals[0]}", which would count it twice.'
            else:
                continue
            remedy = f'Select one with where, such as where = {{ "{header}" = "{(totals or present)[0]}" }}.'
            row = int(self.sheet.row_numbers[self.rows[mixed]].min())
            raise InputError(Problem(cause, remedy, self.sheet.label, row=row, column=header))

    def _doubt_sums(self, occurrence: Integers) -> None:
        """Find a total under any label: in nearly every occurrence, one row is the sum of the others."""
        for losses in map(np.abs, self.losses):
            largest = np.zeros(occurrence.max() + 1)
            np.maximum.at(largest, occurrence, losses)
            count = np.bincount(occurrence, losses > 0)
            is_sum = (count > 1) & (np.abs(np.bincount(occurrence, losses) - 2 * largest) <= 1e-3 * largest)
            if (is_sum & (count > 2)).any() and is_sum.sum() >= 0.9 * (count > 1).sum():
                totals = (is_sum & (count > 2))[occurrence] & (losses == largest[occurrence])
                cause = "this row is the sum of the event's other rows, so the event would count twice."
                remedy = 'Select the total or the parts with where. If it is a part too, set repeated_rows = "parts".'
                # In one or two rows it may be a coincidence of round numbers.
                unnamed = any(
                    texts[0] == "" and not codes[totals].any() and codes.any() for texts, codes in self._labels.values()
                )
                if unnamed or len(np.unique(self.rows[totals])) > 2:
                    self.found.error(self._about(totals, cause, remedy))
                else:
                    self._warn("event-total", totals, cause, remedy)


def _coarse_first(header: str) -> tuple[int, str]:
    units = ("year", "month", "da", "hour", "minute")
    return next((rank for rank, unit in enumerate(units) if unit in plain(header)), len(units)), plain(header)


def _rank(inner: Integers, outer: Integers) -> Integers:
    """Count the sorted labels `inner` from 0 within each label of `outer`."""
    first = np.full(outer.max() + 1, inner.max())
    np.minimum.at(first, outer, inner)
    return inner - first[outer]


def _varies(codes: Integers, within: Integers) -> Flags:
    """Mark the rows of the groups in which the codes are not all the same."""
    return (np.bincount(within, _rank(codes, within)) > 0)[within]
