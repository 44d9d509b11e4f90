"""Tell a file's format from its content, and open it with the reader for that format."""

import gzip
import zipfile
import zlib
from collections.abc import Sequence
from io import BufferedIOBase
from pathlib import Path
from typing import IO, TYPE_CHECKING, Literal

from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.limits import check_bytes
from collector.interface.reading import parquet
from collector.interface.reading.delimited import read_delimited
from collector.interface.reading.grid import Contents, GridSheet
from collector.interface.reading.sheet import Sheet
from collector.interface.specs.fields import ReadOptions
from collector.interface.storage.files import Files

if TYPE_CHECKING:
    from collector.interface.reading.workbook import Workbook

Format = Literal["parquet", "workbook", "gzip", "zip", "text"]
_AS_PARQUET = "Save the table as Parquet."
_GREATEST_RATIO = 200
"""Tables compress by 3 to 50 times, or more if they are nearly all zeros."""
_ANY_RATIO_UP_TO = 2**28
_FOREIGN = {
    b"%PDF": "a PDF document",
    b"ARROW1": "an Arrow (Feather) file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"BZh91AY": "compressed with bzip2",
    b"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
}


def open_table(
    files: Files,
    name: str,
    options: ReadOptions | None = None,
    expect: Sequence[str] = (),
    *,
    matrix: bool = False,
    contents: Contents = "items",
    unnamed: bool = False,
) -> Sheet:
    """Open a table in any format. `expect` holds names that help to find the header and the sheet.

    With `unnamed`, and in a matrix, a column without a header is kept as "(column 1)".
    """
    options, kind = options or ReadOptions(), _format_of(files, name)
    if kind == "parquet":
        sheet = parquet.open_parquet(files, name, options.decimal)
        if (options.first_row or 1) > 1 or (options.last_row or len(sheet)) < len(sheet):
            remedy = "Export it without the other rows."
            raise InputError(Problem("first_row and last_row cannot cut a Parquet table.", remedy, name))
        if contents == "sample" and not options.last_row:
            sheet.doubt_odd_rows(expect)
        return sheet
    try:
        if kind == "workbook":
            grid = _workbook(files, name).grid(options, expect, matrix)
        else:
            grid = read_delimited(_text_of(files.path(name), name, kind), name, options, expect, matrix)
        return GridSheet(grid, options, expect, None if matrix else contents, unnamed or matrix)
    except MemoryError:
        raise InputError(Problem("the table does not fit in memory.", _AS_PARQUET, name)) from None


def is_workbook(files: Files, name: str) -> bool:
    return _format_of(files, name) == "workbook"


def sheet_names(files: Files, name: str) -> list[str]:
    """Return the names of a workbook's worksheets, hidden ones too."""
    if not is_workbook(files, name):
        raise InputError(Problem("this is not a workbook.", "Save it as xlsx.", name))
    return _workbook(files, name).names


def _workbook(files: Files, name: str) -> "Workbook":
    # Most runs read no workbook, and need not load the libraries for one.
    from collector.interface.reading.workbook import Workbook

    return Workbook(files.path(name), name)


def _format_of(files: Files, name: str) -> Format:
    if files.is_folder(name):
        return "parquet"
    path = files.path(name)
    with path.open("rb") as stream:
        start = stream.read(32)
    if not start:
        raise InputError(Problem("the file is empty.", "Export or copy it again.", name))
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(Problem(f"this is {what}.", "Supply the table as Parquet, CSV or xlsx.", name))
    # A CSV header may start with PAR1 too, but no control character follows it.
    not_a_header = name.lower().endswith(parquet.SUFFIXES) or start[4:5] in b"\x15\x19"
    if start.startswith((parquet.MAGIC, b"PARE")) and not_a_header:
        return "parquet"
    if start.startswith(b"PK\x03\x04"):
        return "workbook" if _sole_member(path) is None else "zip"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook"
    return "gzip" if start.startswith(b"\x1f\x8b") else "text"


def _sole_member(path: Path) -> str | None:
    """Return the name of the only file in a zip archive; a workbook has many."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX") and name[-1:] != "/"]
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        return None
    return names[0] if len(names) == 1 else None


def _text_of(path: Path, name: str, kind: Format) -> bytes:
    check_bytes(path.stat().st_size, limits.TEXT_BYTES, name, _AS_PARQUET)
    try:
        with path.open("rb") as stored:
            if kind == "text":
                return stored.read()
            if kind == "gzip":
                return _decompress(gzip.GzipFile(fileobj=stored), stored, name)
            return _decompress(zipfile.ZipFile(stored).open(_sole_member(path) or ""), stored, name)
    except (EOFError, OSError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        cause = f"the file is truncated or damaged ({error})."
        raise InputError(Problem(cause, "Export or copy it again.", name)) from error


def _decompress(content: IO[bytes] | BufferedIOBase, stored: IO[bytes], name: str) -> bytes:
    """Measure the content first, so that too large a file is refused without having been held in memory."""
    with content:
        while content.read(2**22):
            limit = min(limits.TEXT_BYTES, max(_ANY_RATIO_UP_TO, _GREATEST_RATIO * stored.tell()))
            check_bytes(content.tell(), limit, name, _AS_PARQUET, "once decompressed, the file")
        content.seek(0)
        return content.read()
