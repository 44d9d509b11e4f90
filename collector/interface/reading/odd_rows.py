"""Find the rows that do not look like the simulations around them, by their form and figures and not by words."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from collector.arrays import Flags, Floats, Integers
from collector.interface.reading import decimal_mark
from collector.interface.reading.arrow import from_texts, to_numpy
from collector.interface.reading.cells import Cells
from collector.interface.reading.numbers import MARKS, is_number
from collector.interface.reading.total_rows import CERTAIN, LIKELY, last_digit, match_sum

_PROBED_AMOUNTS = 3
_PROBED_LABELS = 4
_BLOCK = 12
"""The most rows of statistics that are found by their figures alone."""
_LEVELS = np.array([0, 0.001, 0.002, 0.004, 0.005, 0.01, 0.02, 0.025, 0.05, 0.1, 0.25, 0.5])
_DIGITS = r"\d+([.,]\d+)?"


@dataclass(frozen=True)
class SampleRows:
    """What is looked at of a table of simulations."""

    amounts: Sequence[Floats]
    """Some of the columns that are read."""
    leading: Sequence[Cells]
    """Other columns, to the left of those."""
    trailing: Sequence[Cells] = ()
    after_gap: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """The positions of the rows that follow an empty one."""


@dataclass
class OddRows:
    """Positions of rows."""

    left_out: set[int] = field(default_factory=set)
    doubtful: set[int] = field(default_factory=set)
    apart: int | None = None
    """The first of some last rows that only an empty row sets apart. They are kept."""


def sample_rows(
    columns: Sequence[Cells], is_read: Sequence[bool], decimal: str | None, after_gap: Sequence[int] = ()
) -> SampleRows:
    read = [column for column, flag in zip(columns, is_read, strict=True) if flag][:_PROBED_AMOUNTS]
    votes = decimal_mark.votes(read)
    mark = decimal or max(MARKS, key=lambda each: votes[each])
    first = list(is_read).index(True)
    trailing = [column for column, flag in zip(columns[first:], is_read[first:], strict=True) if not flag]
    labels = columns[:first][:_PROBED_LABELS], trailing[-_PROBED_LABELS:]
    return SampleRows([column.numbers(mark) for column in read], *labels, np.array(after_gap, np.int64))


def find_odd_rows(sample: SampleRows) -> OddRows:
    height, found = len(sample.amounts[0]), OddRows()
    if height < 4:
        return found
    numbered, labels = False, []
    for column in (*sample.leading, *sample.trailing):
        is_leading = any(column is each for each in sample.leading)
        numbers = _numbering(column)
        if numbers is not None and (is_leading or _is_dense(numbers)):
            numbered = True
            _judge_numbering(sample, column, numbers, found)
        else:
            labels.append((column, is_leading))
    for column, is_leading in labels:
        if not found.left_out and (start := _new_labels_from(column)) is not None:
            block = range(start, height)
            if _holds_statistics(sample, block):
                found.left_out.update(block)
            elif is_leading and not numbered:
                found.doubtful.update(block)
    _judge_figures(sample, found, numbered)
    found.doubtful -= found.left_out
    return found


def worded_ends(keys: Cells) -> list[int]:
    """Return the last rows if they have words where all others have a key, or follow such a row."""
    numbers = keys.numbers(".")
    start = _run_start(np.isnan(numbers) | (numbers % 1 != 0))
    texts = keys.take(np.arange(start, len(keys))).texts()
    worded = [re.search(r"[^\W\d]{2}|%|[^\x00-\x7f]", text) and not text.startswith("#") for text in texts]
    return list(range(start, len(keys))) if any(worded) and 2 * start > len(keys) else []


def _run_start(flags: Flags) -> int:
    """Return where the run of true flags at the end starts."""
    return 0 if flags.all() else len(flags) - int(np.argmin(flags[::-1]))


def _forms(column: Cells) -> tuple[Integers, list[str]]:
    """Return each cell's position among the distinct forms, in which 9 stands for any number."""
    texts = column.text if column.stored is None else from_texts(column.texts())
    forms = pc.replace_substring_regex(pc.utf8_lower(pc.utf8_trim_whitespace(texts)), _DIGITS, "9")
    distinct = pc.unique(forms)
    return to_numpy(pc.index_in(forms, value_set=distinct), np.int32).astype(np.int64), distinct.to_pylist()


def _spread(column: Cells) -> list[str]:
    return column.take(np.arange(0, len(column), max(1, len(column) // 25))).texts()


def _holds_numbers(column: Cells) -> bool:
    texts = _spread(column)
    return 2 * sum(map(is_number, texts)) > len(texts)


def _numbering(column: Cells) -> Floats | None:
    """Return the numbers of a column such as 1, 2, 3 or "Sim 1", "Sim 2", with NaN in rows of another form."""
    texts = _spread(column)
    if 2 * sum(bool(re.search(r"\d", text)) for text in set(texts)) <= len(texts):
        return None
    if _holds_numbers(column):
        if 2 * sum(text.isdecimal() or text.endswith(".0") for text in texts) <= len(texts):
            return None
        numbers = column.numbers(".")
        numbers = np.where(numbers % 1 == 0, numbers, np.nan)
        # Whole amounts that no entry reads are no numbering.
        return numbers if _is_dense(numbers) or np.mean(np.diff(numbers) > 0) > 0.7 else None
    codes, forms = _forms(column)
    counts = np.bincount(codes)
    usual = int(counts.argmax())
    if 2 * counts[usual] <= len(codes) or "9" not in forms[usual]:
        return None
    if len(forms) == 1:
        return np.arange(len(codes), dtype=np.float64)
    last_number = (re.search(r"(\d{1,15})\D*$", text) for text in column.texts())
    numbers = np.array([int(match[1]) if match else np.nan for match in last_number], np.float64)
    kept = codes == usual
    for form in np.flatnonzero(counts >= 3).tolist():
        rows = np.flatnonzero(codes == form)
        # A second series, as B1, B2, B3 is after A1 to A900.
        in_sequence = (np.diff(rows) == 1).all() and (np.diff(numbers[rows]) == 1).all()
        kept[rows] |= "9" in forms[form] and "%" not in forms[form] and (in_sequence or 4 * len(rows) > len(codes))
    return np.where(kept, numbers, np.nan)


def _is_dense(numbers: Floats) -> bool:
    """Tell whether most rows have a number of their own, and none is skipped."""
    present = np.sort(numbers[~np.isnan(numbers)])
    steps = np.diff(present)
    return bool(2 * np.count_nonzero(steps == 1) >= len(numbers) and steps.max(initial=0) == 1)


def _judge_numbering(sample: SampleRows, column: Cells, numbers: Floats, found: OddRows) -> None:
    odd, height = np.isnan(numbers), len(numbers)
    steps = np.diff(numbers) == 1
    # Return periods below the simulations repeat their numbers. A second batch counts on by itself.
    end = int(np.argmin(steps)) + 1
    if 5 * end > 4 * height and not steps.all() and 2 * steps[end:].sum() < max(1, height - end - 1):
        odd[end:] |= (numbers[end:] >= numbers[0]) & (numbers[end:] <= numbers[end - 1])
    edges = np.flatnonzero(np.diff(odd, prepend=False, append=False)).reshape(-1, 2).tolist()
    dense = bool(edges) and _is_dense(numbers)
    labels = Counter(column.take(np.flatnonzero(odd)).texts())
    # A label that recurs, such as "none" among numbered events, marks simulations, unless its rows sum up batches.
    recurring = {text for text, count in labels.items() if count > 2}
    batches = [(edges[i - 1][1] if i else 0, *edge) for i, edge in enumerate(edges[:_BLOCK])]
    if recurring and 2 * sum(_holds_statistics(sample, range(a, b), first) for first, a, b in batches) > len(batches):
        recurring = set()
    for start, stop in edges:
        block = range(start, stop)
        if start and stop < height and not dense and numbers[stop] - numbers[start - 1] != 1:
            continue
        texts = column.take(np.arange(start, stop)).texts()
        if recurring.issuperset(texts):
            found.doubtful.update(block if len(edges) == 1 and dense else ())
            continue
        worded = any(text and not text.isdecimal() and not text.startswith("#") for text in texts)
        # Where numbers are skipped anyway, the column may name something that not every simulation has.
        counted = dense or np.mean(steps) > 0.5
        if (worded and counted) or (stop == height and _holds_statistics(sample, block)):
            found.left_out.update(block)
        elif counted or (worded and len(edges) <= 2 and len(set(texts)) == len(texts)):
            found.doubtful.update(block)


def _new_labels_from(column: Cells) -> int | None:
    """Return where the last rows start whose labels are new, in a column in which all others recur."""
    if column.text is None or _holds_numbers(column):
        return None
    codes, _ = _forms(column)
    height = len(codes)
    for start in range(max(height // 2 + 1, height - 2 * _BLOCK), height):
        if codes[start] > codes[:start].max():
            counts = np.bincount(codes[:start])
            texts = column.take(np.arange(start, height)).texts()
            is_new = all(code >= len(counts) or not text for code, text in zip(codes[start:], texts, strict=True))
            return start if is_new and counts.min() > 1 and len(set(texts)) == len(texts) else None
    return None


def _holds_statistics(sample: SampleRows, block: range, first: int = 0) -> bool:
    """Tell whether one of some rows is a statistic of those from `first` on, in every column that it fills."""
    columns = [
        (values, above[~np.isnan(above)]) for values in sample.amounts for above in [values[first : block.start]]
    ]
    known = [(values, others, _statistics(others)) for values, others in columns if len(others) > 2]
    for row in block[: 2 * _BLOCK]:
        filled = [(float(v[row]), others, figures) for v, others, figures in known if not np.isnan(v[row])]
        telling = [each for each in filled if _is_telling(*each[:2])]
        if telling and all(_is_among(value, figures, o) or match_sum(value, o) for value, o, figures in telling):
            return True
    return False


def _is_telling(value: float, others: Floats) -> bool:
    """A value that recurs, or that is coarsely rounded among many like it, equals some statistic by chance."""
    rounding = _rounding(value, others)
    is_fine = rounding < LIKELY * np.ptp(others) / 5
    return bool(np.count_nonzero(np.abs(others - value) <= (0 if is_fine else 5 * rounding)) < 2)


def _statistics(values: Floats) -> Floats:
    ordered, levels = np.sort(values), np.append(_LEVELS, 1 - _LEVELS)
    sizes = np.maximum(1, np.rint(_LEVELS * len(values)).astype(int))
    with np.errstate(all="ignore"):
        tails = [mean for size in sizes for mean in (ordered[:size].mean(), ordered[-size:].mean())]
        quantiles = [np.quantile(ordered, levels, method=method) for method in ("linear", "lower", "higher")]
        return np.concatenate([[values.mean(), values.std(), values.std(ddof=1), len(values)], tails, *quantiles])


def _rounding(value: float, others: Floats) -> float:
    return min(1.0, last_digit(np.append(others[:20], value))) + abs(value) * 2e-7


def _is_among(value: float, figures: Floats, others: Floats) -> bool:
    return bool((np.abs(figures - value) <= _rounding(value, others)).any())


def _judge_figures(sample: SampleRows, found: OddRows, numbered: bool) -> None:
    """Look among the last rows that are left for the total, or the mean, of all before them."""
    height = len(sample.amounts[0])
    while height - 1 in found.left_out:
        height -= 1
    if height < len(sample.amounts[0]) and numbered:
        return
    starts = range(max(height // 2 + 1, height - _BLOCK), height)
    gaps = sample.after_gap[sample.after_gap < height]
    if len(gaps) <= 2 and not numbered and (start := next((int(g) for g in gaps if g in starts), None)) is not None:
        if _holds_statistics(sample, range(start, height)):
            found.left_out.update(range(start, height))
            return
        found.apart = start
    for start in starts if height > 20 else ():
        if _chance_of_summary(sample.amounts, start, height) < CERTAIN:
            (found.doubtful if numbered else found.left_out).update(range(start, height))
            found.apart = None
            return


def _chance_of_summary(amounts: Sequence[Floats], start: int, stop: int) -> float:
    """Return roughly how often ordinary rows would agree as well with the total, mean and sd of those above."""
    chance = 1.0
    for values in amounts:
        others, block = values[:start], values[start:stop]
        with np.errstate(all="ignore"):
            total, sd = float(others.sum()), float(others.std())
        if not (math.isfinite(sd) and sd):
            continue
        own, finest = 1.0, _rounding(0.0, others)
        moments = [[total / start], [sd, sd * math.sqrt(start / (start - 1))]]
        for value in block[np.isfinite(block) & (block != 0)].tolist():
            near_total = abs(value - total) <= abs(total) / 100 + finest * math.sqrt(start)
            if near_total and (match := match_sum(value, others)) and match.stands_out:
                own *= match.chance * LIKELY
            for moment in moments:
                if min(abs(each - value) for each in moment) <= finest and not (others == value).any():
                    # Skewed amounts crowd far more closely than their sd says.
                    near = np.count_nonzero(np.abs(others - value) <= 10 * finest)
                    own *= min(1.0, max(_BLOCK * finest / sd, _BLOCK * near / start / 10, LIKELY / 100))
                    moments.remove(moment)
                    break
        # The mean and the sd together are rarely met by chance, however they are rounded.
        own *= 1.0 if moments else 0.01
        if own == 1.0:
            return chance
        chance *= own
    return chance
