"""Find the rows of a table that are not data: totals, statistics and notes."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from collector.arrays import Floats, Integers
from collector.interface.reading import decimal_mark
from collector.interface.reading.cells import SPREADSHEET_ERROR, Cells
from collector.interface.reading.numbers import MARKS, is_number

LIKELY = 1e-3
CERTAIN = 1e-6
"""Chances of a coincidence below which a match counts."""
_FEWEST_TERMS = 3


@dataclass(frozen=True)
class Match:
    """How one cell agrees with the sum of its column."""

    chance: float
    """Roughly how often an ordinary value would agree as well; 1 where agreement says nothing."""
    stands_out: bool
    """The value is larger than any other, and by so much or so exactly that it looks like a total."""


def match_sum(value: float, others: Floats) -> Match | None:
    """Compare a value with the sum of others, allowing for each having been rounded for display."""
    with np.errstate(over="ignore", invalid="ignore"):
        total = float(others.sum())
    # More cells can only show a finer last digit, so a few settle most cases.
    for cells in (2, 100) if value else (100,):
        unit = last_digit(np.append(others[:cells], value))
        # Three standard deviations of the summed rounding errors, and single precision for the total itself.
        allowance = unit * math.sqrt(len(others) + 1) * 0.87 + abs(total) * 2e-7
        if not math.isfinite(total) or abs(value - total) > allowance:
            return None
    terms = np.count_nonzero(others)
    # Where a few amounts recur, as under a limit, gains and losses cancel and the sum is one of them by chance.
    if terms < _FEWEST_TERMS or not total or (others == value).any():
        return Match(1.0, False)
    largest = float(np.abs(others).max())
    exact = abs(value - total) <= abs(total) * 1e-12
    stands_out = abs(value) > largest if exact else terms >= 10 and abs(value) > 2 * largest
    return Match(min(1.0, (unit if exact else allowance) / abs(total)), bool(stands_out))


def ends_in_certain_sum(columns: Sequence[Floats]) -> bool:
    """Tell whether the last row is the sum of the others in every column, beyond coincidence."""
    chance = 1.0
    for values in columns:
        match = match_sum(float(values[-1]), values[:-1]) if len(values) > _FEWEST_TERMS else None
        if match is None:
            return False
        chance *= match.chance
    return chance < CERTAIN


def last_digit(values: Floats) -> float:
    """Return the place value of the last digit that any of the numbers uses: 0.01 for 12.25, 100 for 1200."""
    places = []
    for value in values[np.isfinite(values) & (values != 0)].tolist():
        digits, _, exponent = f"{abs(value):.14e}".partition("e")
        places.append(int(exponent) - len(digits.rstrip("0")) + 2)
    return 10.0 ** min(places, default=0)


_SUBTOTALS = "sub-?totals?|zwischensumme|teilergebnis|sous-total|소계"
_SUMS = (
    f"{_SUBTOTALS}|(grand |overall )?total(s|e|es)?|totaux|totaal|sums?|check ?sum|summen?|gesamt(summe|ergebnis)?"
    "|insgesamt|ergebnis|somme|somma|suma|합 ?계|총 ?계|총합계?|계|合計|合计|σ|∑"
)
_STATISTICS = (
    r"mean|average|avg|median|min(imum)?|max(imum)?|count|sd|std|st(an)?d(ard)?\.? ?dev(iation)?|stdev|mittelwert"
    "|mittel|durchschnitt|standardabweichung|anzahl|moyenne|[ée]cart[- ]type|평균|표준편차|최소값?|최대값?"
)
_LABEL = rf"^\s*({_SUMS}|{_STATISTICS})([\s:.(].*)?$"
_NOTE = re.compile(r"[#*©]|.*[^\W\d].*[\s:]|end$|eof$", re.IGNORECASE)
_TAIL = 12
_PROBED_COLUMNS = 3


class _Verdict(Enum):
    DATA = "data"
    TOTAL = "total"
    DOUBTFUL = "doubtful"


@dataclass
class NonDataRows:
    """Positions of rows, each with what it is."""

    left_out: dict[int, str] = field(default_factory=dict)
    doubtful: list[int] = field(default_factory=list)
    odd: list[int] = field(default_factory=list)
    """Those of both kinds that only their unlikeness to the simulations gave away."""


def find_non_data_rows(
    columns: list[Cells],
    names: list[str],
    decimal: str | None,
    odd_rows: Callable[[Integers], NonDataRows] | None = None,
    ends: Sequence[int] = (-1, 0),
) -> NonDataRows:
    """Look through a table without empty rows. `names` has "" for a column without a header.

    `odd_rows` judges the rows that no word gives away. `ends` has -1 and 0 if the last and first row may be totals.
    """
    table = _Table(columns, names, decimal)
    table.drop_notes()
    table.drop_labelled()
    if -1 in ends:
        table.drop_labelled_block()
    if odd_rows:
        # A lone total is judged first, by the stricter test.
        table.drop_unlabelled(ends)
        found = odd_rows(table.rows)
        table.extras.odd = [*found.left_out, *found.doubtful]
        table.extras.left_out |= found.left_out
        table.rows = table.rows[~np.isin(table.rows, list(found.left_out))]
        table.apply(_Verdict.DOUBTFUL, found.doubtful, "")
    if not odd_rows or table.extras.odd:
        table.drop_unlabelled(ends)
    return table.extras


class _Table:
    """The rows that still count as data, and the tests that thin them out."""

    def __init__(self, columns: list[Cells], names: list[str], decimal: str | None) -> None:
        self.columns, self.names, self.decimal = columns, names, decimal
        self.rows: Integers = np.arange(len(columns[0]))
        self.lead = next((position for position, name in enumerate(names) if name), 0)
        self.extras = NonDataRows()
        self._numeric: dict[int, bool] = {}
        self._marks: dict[int, str] = {}

    def is_numeric(self, position: int) -> bool:
        if position not in self._numeric:
            height = len(self.columns[position])
            start = max(0, min(height // 2, height - 2 * _TAIL))
            sample = self.columns[position].take(np.arange(start, min(height, start + 8))).texts()
            kinds = [is_number(text) for text in sample if text and not _is_label(text)]
            self._numeric[position] = 2 * sum(kinds) >= len(kinds) > 0
        return self._numeric[position]

    def numbers(self, position: int) -> Floats:
        if position not in self._marks:
            self._marks[position] = self.decimal or self._likely_mark(position)
        return self.columns[position].numbers(self._marks[position])

    def _likely_mark(self, position: int) -> str:
        column = self.columns[position]
        votes = decimal_mark.votes([column])
        if votes or decimal_mark.first_ambiguous(column) is None:
            return max(MARKS, key=lambda mark: votes[mark])
        # Without a sign of either mark, the one that makes the column add up must not be missed.
        return next((mark for mark in MARKS if _match(column.numbers(mark), self.rows[-1], self.rows[:-1])), ".")

    def row(self, row: int) -> list[str]:
        return [column.at(row) for column in self.columns]

    def apply(self, verdict: _Verdict, rows: list[int], what: str) -> None:
        if verdict is _Verdict.TOTAL and rows:
            self.extras.left_out |= dict.fromkeys(rows, what)
            self.rows = self.rows[~np.isin(self.rows, rows)]
        elif verdict is _Verdict.DOUBTFUL:
            self.extras.doubtful += [row for row in rows if row not in self.extras.doubtful]

    def drop_unlabelled(self, ends: Sequence[int]) -> None:
        for end in ends:
            if len(self.rows) > 2:
                self.apply(self.judge_unlabelled(end), [int(self.rows[end])], "the total of the other rows")

    def drop_notes(self) -> None:
        """Leave out lines of prose below a table whose first column holds numbers."""
        while len(self.rows) > 1 and len(self.extras.left_out) < _TAIL and len(self.columns) > 1:
            last = int(self.rows[-1])
            text = self.columns[0].at(last)
            if not _NOTE.match(text) or is_number(text) or SPREADSHEET_ERROR.fullmatch(text):
                return
            if not (self.is_numeric(0) or text.startswith("#") or ": " in text):
                return
            others = [cell for cell in self.row(last)[1:] if cell]
            split_prose = text.startswith("#") or (text.endswith(":") and len(others) == 1)
            if others and (not split_prose or any(map(is_number, others))):
                return
            self.apply(_Verdict.TOTAL, [last], f'a note ("{text[:40]}")')

    def drop_labelled(self) -> None:
        """Leave out rows anywhere that have a word such as Total where the others start with a number."""
        for position in range(min(self.lead + 2, len(self.columns))):
            rows = self.columns[position].matching(_LABEL)
            if position > self.lead:
                rows = rows[self.columns[self.lead].take(rows).empty()]
            if not rows.size:
                continue
            if self.is_numeric(position):
                what = f'a summary row ("{self.columns[position].at(rows[0])[:40]}")'
                self.apply(_Verdict.TOTAL, rows.tolist(), what if len(rows) == 1 else "a summary row")
            else:
                subtotals = rows[self.columns[position].take(rows).matching(rf"^\s*({_SUBTOTALS})")]
                self.apply(_Verdict.DOUBTFUL, subtotals[:_TAIL].tolist(), "")

    def drop_labelled_block(self) -> None:
        """Judge the last rows if they carry such a word in a column of text, where it might also be a name."""
        block: dict[int, int] = {}
        for row in self.rows[: -_TAIL - 1 : -1].tolist():
            texts = self.row(row)
            at = next((p for p, text in enumerate(texts) if _is_label(text) and not self.is_numeric(p)), None)
            if at is None or len(self.columns[at].matching(rf"^\s*\Q{texts[at]}\E\s*$")) > 1:
                break
            block[row] = at
        if block and len(block) < len(self.rows):
            verdicts = {self.judge_labelled(row, at, self.rows[: -len(block)]) for row, at in block.items()}
            verdict = next(v for v in (_Verdict.TOTAL, _Verdict.DOUBTFUL, _Verdict.DATA) if v in verdicts)
            self.apply(verdict, sorted(block), "a summary row")

    def judge_labelled(self, row: int, label_at: int, body: Integers) -> _Verdict:
        texts = self.row(row)
        figures = self.figures(texts)
        if not figures:
            return _Verdict.DATA
        agree = [_match(column, row, body) or _is_mean(column, row, body) for column in map(self.numbers, figures)]
        described = any(text and not is_number(text) for p, text in enumerate(texts) if p != label_at)
        if all(agree) and not described:
            return _Verdict.TOTAL
        keyed = self.is_key(figures[0], self.rows, gaps=False)
        return _Verdict.DATA if keyed and not (agree[1:] and all(agree[1:])) else _Verdict.DOUBTFUL

    def judge_unlabelled(self, end: int) -> _Verdict:
        row, body = int(self.rows[end]), self.rows[:-1] if end else self.rows[1:]
        keyless = any(not is_number(self.columns[p].at(row)) and self.is_key(p, body) for p in {0, self.lead})
        probes = self.figures([column.at(row) for column in self.columns[: self.lead + 8]])[:_PROBED_COLUMNS]
        if not keyless and not any(_match(self.numbers(position), row, body) for position in probes):
            return _Verdict.DATA
        texts = self.row(row)
        figures = self.figures(texts)
        matches = [_match(self.numbers(position), row, body) for position in figures]
        if keyless:
            agree = (m or _is_mean(self.numbers(p), row, body) for p, m in zip(figures, matches, strict=True))
            return _Verdict.DATA if not figures else _Verdict.TOTAL if all(agree) else _Verdict.DOUBTFUL
        named = any(text and not is_number(text) for text in texts)
        return _weigh(matches, named, len(body))

    def figures(self, texts: list[str]) -> list[int]:
        """Return the positions at which a row has a number, apart from row numbers."""
        return [p for p, text in enumerate(texts) if self.names[p] and is_number(text) and self.is_numeric(p)]

    def is_key(self, position: int, rows: Integers, gaps: bool = True) -> bool:
        """Tell whether a column counts the rows: densely in any order, or rising with gaps."""
        if not self.is_numeric(position):
            return False
        values = self.numbers(position)[rows]
        if np.isnan(values).any() or (values % 1).any() or values.min() < 0:
            return False
        return bool(0 < values.max() - values.min() < len(values) or (gaps and (values[1:] > values[:-1]).all()))


def _weigh(matches: list[Match | None], named: bool, height: int) -> _Verdict:
    """Judge a row that nothing but its figures marks as a total."""
    found = [match for match in matches if match]
    chance = math.prod(match.chance for match in found)
    stands_out = any(match.stands_out for match in found)
    if named or len(found) < len(matches):
        strong = chance < CERTAIN and (stands_out or sum(match.chance < LIKELY for match in found) > 1)
        # In a short list of named amounts, one may well balance the others.
        return _Verdict.DOUBTFUL if strong and (height > 20 or not named) else _Verdict.DATA
    if chance < CERTAIN or (chance < LIKELY and stands_out):
        return _Verdict.TOTAL
    return _Verdict.DOUBTFUL if stands_out or chance < LIKELY else _Verdict.DATA


def _is_label(text: str) -> bool:
    return bool(re.match(_LABEL, text, re.IGNORECASE)) and "\\" not in text


def _match(values: Floats, row: int, body: Integers) -> Match | None:
    return None if np.isnan(values[row]) else match_sum(float(values[row]), _present(values, body))


def _is_mean(values: Floats, row: int, body: Integers) -> bool:
    value, others = float(values[row]), _present(values, body)
    if not len(others):
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(others.mean())
    rounding = min(1.0, last_digit(np.array([value]))) + min(1.0, last_digit(others[:100]))
    return abs(value - mean) <= rounding / 2 + abs(mean) * 2e-7


def _present(values: Floats, rows: Integers) -> Floats:
    chosen = values[rows]
    return chosen[~np.isnan(chosen)]
