"""Read a TOML file as editors on any system save it."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.limits import check_bytes
from collector.interface.problems import Problems, pass_on
from collector.interface.reading.encoding import as_utf8
from collector.interface.storage.files import Files

_BACKSLASH = "Write paths with forward slashes, as in \"data/market.csv\", or in single quotes: 'data\\market.csv'."
_REMEDIES = (
    (r"^[^\"'#]*[“”„‘’«»]|=\s*\"[^\"]*[“”]\s*$", 'Replace the curly quotes with straight ones: ".'),
    (r'=[^#]*"[^"]*\\', _BACKSLASH),
    (r"^[^\"'#]*[\u00a0\u2000-\u200b\u202f\u3000\ufeff]", "Replace the invisible special space with an ordinary one."),
    (r"=\s*[−–]\s*\d", "Write the minus sign as a hyphen: -."),
    (r"=\s*[-+]?[\d.,]+\s*%", "Write a percentage as a fraction: 0.35 for 35%."),
    (
        r"=\s*[-+]?[\d.]+[,'’ .]\d+[,.]\d|=\s*[-+]?[\d.]+[,'’ ]\d",
        "Write numbers with a decimal point and no separators: 1234.5.",
    ),
    (r"=\s*[-+]?(\.\d|\d+\.(\s|$))", "Write a digit on both sides of the decimal point: 0.5."),
    (r"=\s*0\d", 'Put a code with a leading zero in quotes: "0231".'),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(#|$)", "Give the key a value, or delete the line."),
    (r"=\s*[^\s\d\"'\[{+-]", 'Put text in straight double quotes: key = "text".'),
    (r"^\s*(;|//)", "Start a comment with #."),
)
_FILE_NAME = re.compile(r"\.(csv|tsv|txt|gz|parquet|xls[xmb]?|ods|toml)$", re.IGNORECASE)


def read_toml(files: Files, name: str, problems: Problems | None = None) -> dict[str, Any]:
    path = files.path(name)
    check_bytes(path.stat().st_size, limits.TOML_BYTES, name, "Move long lists of entries into a table.")
    data = path.read_bytes()
    if data.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"{\\rtf")):
        raise InputError(Problem("this is not a plain text file.", "Name a TOML file, saved as plain text.", name))
    data, guessed = as_utf8(data, name, "Save the file as UTF-8.")
    pass_on(guessed, problems)
    text = re.sub(r"\r*\n|\r", "\n", data.decode()).rstrip("\x1a")
    try:
        content = tomllib.loads(text)
        _check_paths(content, text, name)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_problem(str(error), text, name)) from None
    except (RecursionError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = "a value is nested too deeply or has too many digits."
        raise InputError(Problem(cause, "Write it more simply.", name)) from None
    return content


def _syntax_problem(message: str, text: str, file: str) -> Problem:
    lines = text.rstrip("\n").split("\n")
    reason, _, where = message.rpartition(" (at ")
    found = re.match(r"line (\d+)", where)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1]
    if reason.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
        remedy = "Give each key and section once. A section that repeats takes double brackets: [[entries]]."
    else:
        general = 'Each line is key = value or [section], and every ", [ and { is closed.'
        remedy = next((advice for pattern, advice in _REMEDIES if re.search(pattern, line[:300])), general)
    shown = "".join(letter if letter.isprintable() else " " for letter in line.strip()[:80])
    return Problem(f"`{shown}` is not valid TOML ({reason[:1].lower()}{reason[1:]}).", remedy, file, f"line {number}")


def _check_paths(content: dict[str, Any], text: str, file: str) -> None:
    r"""Refuse "data\new.csv", which is valid TOML but holds a line break."""
    for value in _texts(content):
        if _FILE_NAME.search(value) and re.search(r"[\b\t\n\f\r]", value):
            spelt = re.search(r'"[^"\n]*\\[btnfr][^"\n]*\.\w+"', text)
            if spelt:
                line = text.count("\n", 0, spelt.start()) + 1
                cause = f"the backslash in {spelt[0]} is read as a control character."
                raise InputError(Problem(cause, _BACKSLASH, file, f"line {line}"))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
