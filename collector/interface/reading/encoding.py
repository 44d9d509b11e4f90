"""Work out how the bytes of a text file are encoded."""

import codecs
import itertools
import re

from collector.errors import InputError, Problem
from collector.interface.doubts import doubt

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_FOREIGN_LETTER = re.compile(r"[^\x00-\x7f\u00b7\u2010-\u25ff\u3000-\u301f\uff01-\uffe6㈜]")
_LATIN_AROUND_HANGUL = re.compile(r"[A-Za-z][가-힣][A-Za-z]")
# What other scripts look like in Windows-1252: runs of accented letters, or signs inside words.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[¡-ÿ]{5}|[¤¥¦¨ª¬¯±³¶¸¹¼½¾¿£][A-Za-zÀ-ÿ]{2}|[ƒ†‡ˆ‹]|[ÂÃ][€-™¡-¿]")


def as_utf8(data: bytes, file: str, remedy: str, stated: str | None = None) -> tuple[bytes, list[Problem]]:
    """Return text as UTF-8 without a byte-order mark, and a warning if its code page had to be inferred.

    Digits, signs and delimiters are the same in all code pages, so an inference can garble a name but no number.
    """
    encoding = stated or _utf16_without_mark(data)
    for mark, marked in _MARKS:
        if data.startswith(mark):
            data, encoding = data[len(mark) :], marked
            break
    if encoding in (None, "utf-8") and data.isascii():
        return data, []
    try:
        return data.decode(encoding or "utf-8").lstrip("\ufeff").encode(), []
    except UnicodeError as error:
        position = getattr(error, "start", 0)
    row = data.count(b"\n", 0, position) + 1
    if encoding:
        raise InputError(Problem(f"the text is not valid {encoding}.", remedy, file, f"line {row}"))
    for page, language, text in (("cp949", "Korean", _korean(data)), ("cp1252", "Western European", _western(data))):
        if text is not None:
            cause = f'the file is not UTF-8 and was read as {language} ({page}), which gives "{_sample(text)}".'
            return text.encode(), [
                doubt("guessed-encoding", Problem(cause, f"If that is wrong: {remedy}", file, f"line {row}"))
            ]
    raise InputError(Problem("the text is not UTF-8, and its encoding cannot be told.", remedy, file, f"line {row}"))


def _utf16_without_mark(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 10:
            return encoding
    return None


def _korean(data: bytes) -> str | None:
    try:
        text = data.decode("cp949")
    except UnicodeDecodeError:
        return None
    # cp949 also decodes Chinese, and an accented letter with the one after it, but into rare syllables and Hanja.
    letters = [match[0] for match in itertools.islice(_FOREIGN_LETTER.finditer(text), 10_000)]
    common = sum("가" <= letter <= "힣" and min(letter.encode("cp949")) > 0xA0 for letter in letters)
    common -= len(_LATIN_AROUND_HANGUL.findall(text[:1_000_000]))
    return text if common > 0.9 * len(letters) else None


def _western(data: bytes) -> str | None:
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return None
    return None if _NOT_WESTERN.search(text) else text


def _sample(text: str) -> str:
    first = re.search(r"[^\x00-\x7f]", text)
    at = first.start() if first else 0
    before = re.split(r'[,;\t"\r\n]', text[max(0, at - 15) : at])[-1]
    return before + re.split(r'[,;\t"\r\n]', text[at : at + 15])[0]
