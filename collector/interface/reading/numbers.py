"""Read numbers that are written as text with a given decimal mark."""

import contextlib
import math
import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from collector.arrays import Floats
from collector.interface.reading.arrow import Column, commas_to_points, from_numpy, holds_any, to_flags, to_numpy

MARKS = (".", ",")
OTHER_MARK = {".": ",", ",": "."}
CURRENCY_SIGNS = "€$£¥₩"
_LONGEST = 400
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–‒‐‑－﹣", "-")
    | dict.fromkeys("’‘ʼ´`", "'")
    | dict.fromkeys("\t\u00a0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B))), " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
    | {
        chr(code): unicodedata.normalize("NFKC", chr(code))
        for code in (*range(0xFF10, 0xFF1A), 0xFF05, 0xFF0C, 0xFF0E, 0xFFE6)
    }
)
_CURRENCY = re.compile(rf"^([-+(]?) *[{CURRENCY_SIGNS}] *| *[{CURRENCY_SIGNS}](\)?)$")
_SIGNED = re.compile(r"(?P<before>[-+(]?) *(?P<digits>[0-9.,](?:.*[0-9.,])?) *(?P<percent>%?) *(?P<after>[-)]?)")
_SIGNS = {"+|": "", "|": "", "-|": "-", "|-": "-", "(|)": "-"}


def _unsigned(mark: str) -> re.Pattern[str]:
    point, group = re.escape(mark), OTHER_MARK[mark]
    plain = rf"(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    grouped = rf"[1-9][0-9]{{0,2}}([{group}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*(?:{point}[0-9]*)?"
    return re.compile(f"{plain}|{grouped}")


_UNSIGNED = {mark: _unsigned(mark) for mark in MARKS}


def read_number(text: str, mark: str) -> float | None:
    """Return the finite number that `text` spells with the decimal mark `mark`, or None."""
    if len(text) > _LONGEST:
        return None
    parts = _SIGNED.fullmatch(_CURRENCY.sub(r"\1\2", text.translate(_LOOKALIKES).strip(), count=1))
    if not parts or not _UNSIGNED[mark].fullmatch(parts["digits"]):
        return None
    sign = _SIGNS.get(f"{parts['before']}|{parts['after']}")
    digits = parts["digits"].replace(OTHER_MARK[mark], "").replace("'", "").replace(" ", "").replace(",", ".")
    if sign is None or (parts["percent"] and "e" in digits.lower()):
        return None
    # An exponent, since 1.1 / 100 is not the float nearest to 0.011.
    value = float(sign + digits + ("e-2" if parts["percent"] else ""))
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    """Tell whether `text` is a number under either decimal mark."""
    return any(read_number(text, mark) is not None for mark in MARKS)


def read_numbers(texts: Column, mark: str) -> Floats:
    """Return `read_number` of each text, with NaN for None. The common spellings never reach Python."""
    values = _bare(texts, mark)
    if values is not None:
        return values
    point, group = re.escape(mark), OTHER_MARK[mark]
    grouped = "|".join(rf"[1-9]\d{{0,2}}([{separator}]\d{{3}})+" for separator in (group, "'", " "))
    usual = to_flags(pc.match_substring_regex(texts, rf"^ *-?(\d{{1,99}}|{grouped})({point}\d{{1,99}})? *$"))
    digits = texts.filter(from_numpy(usual))
    for old, new in ((group, ""), ("'", ""), (" ", ""), (",", ".")):
        digits = pc.replace_substring(digits, old, new)
    values = np.full(len(texts), np.nan)
    values[usual] = _finite(to_numpy(digits.cast(pa.float64()), np.float64))
    others = ~usual & (to_numpy(pc.binary_length(texts), np.int64) > 0)
    values[others] = np.array([read_number(text, mark) for text in texts.filter(from_numpy(others)).to_pylist()], float)
    return values


def _bare(texts: Column, mark: str) -> Floats | None:
    """Convert a column in which every cell is written as programs write numbers."""
    if mark == ",":
        if holds_any(texts, "."):
            return None
        texts = commas_to_points(texts)
    with contextlib.suppress(pa.ArrowInvalid):
        # A failing cast still visits every cell, and slowly.
        texts[:20].cast(pa.float64())
        return _finite(to_numpy(texts.cast(pa.float64()), np.float64))
    return None


def _finite(values: Floats) -> Floats:
    finite = np.isfinite(values)
    return values if finite.all() else np.where(finite, values, np.nan)


def number_text(value: float) -> str:
    """Return the shortest text that reads back as `value`; a whole number has no decimals."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
