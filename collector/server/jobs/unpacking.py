"""Put a zipped folder's files into the store. A member's name is only ever a label, never a place on the disk."""

import lzma
import posixpath
import re
import unicodedata
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from collector.interface.problems import Place, Problems, join_first
from collector.server.jobs.queue import JobContext
from collector.server.platform import MB
from collector.server.store import Tree

_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.DS_Store$|Thumbs\.db$|desktop\.ini$|~\$)")
_UNFIT = re.compile(r"^/|^[A-Za-z]:|(^|/)\.\.(/|$)|[\x00-\x1f]")
_LONGEST_NAME = 240
_NAMES_ARE_UTF8 = 0x800
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeDecodeError)


def is_zip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def is_workbook(path: Path) -> bool:
    with suppress(*_DAMAGED), zipfile.ZipFile(path) as archive:
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    with path.open("rb") as stream:
        return stream.read(4) == b"\xd0\xcf\x11\xe0"


def unpack(context: JobContext, path: Path, label: str, main: str, folder: str, problems: Problems) -> Tree:
    """Return the files beside and below `main`, wherever in the zip that lies, under names that start with `folder`."""
    place, store = Place(label), context.store
    try:
        with zipfile.ZipFile(path) as archive:
            members = _members(archive, context, place)
            root = _root(list(members), main, place)
            if outside := [name for name in members if not name.startswith(root)]:
                cause = f"these lie outside the folder of {main}, and are not read: {join_first(outside, 3)}."
                problems.warn(place.problem(cause))
            unpacked = []
            for name in members.keys() - set(outside):
                # The library stops at a member's stated size, so the sum that was checked holds.
                with archive.open(members[name]) as content:
                    unpacked.append(store.receive(content, f"{folder}/{name.removeprefix(root)}", context.scratch))
    except _DAMAGED as error:
        raise place.refuse("the zip file is damaged or cut short.", "Zip the folder again.") from error
    except (RuntimeError, NotImplementedError) as error:
        cause = "the zip file has a password, or an unusual compression."
        raise place.refuse(cause, "Zip the folder again with the standard settings.") from error
    store.reserve(*unpacked)
    for upload in unpacked:
        store.keep(upload)
    return dict(sorted((upload.name, upload.sha256) for upload in unpacked))


def _members(archive: zipfile.ZipFile, context: JobContext, place: Place) -> dict[str, zipfile.ZipInfo]:
    limits, listed = context.limits, archive.infolist()
    if len(listed) > limits.files_in_zip:
        raise place.refuse(f"the zip holds more than {limits.files_in_zip:,} files.", "Leave out what is not read.")
    if sum(member.file_size for member in listed) > limits.unpacked_mb * MB:
        cause = f"unzipped, this is larger than the limit of {limits.unpacked_mb:,g} MB."
        raise place.refuse(cause, "Save the tables as Parquet, and leave out what is not read.")
    members: dict[str, zipfile.ZipInfo] = {}
    for member in listed:
        name = _name_of(member)
        if _UNFIT.search(name) or len(posixpath.basename(name).encode()) > _LONGEST_NAME:
            cause = f"the name {name[:100]!r} points outside the zip file, or is unfit for a file."
            raise place.refuse(cause, "Zip the folder itself, with plain names.")
        is_file = not name.endswith("/") and not _CLUTTER.search(name)
        if is_file and members.setdefault(posixpath.normpath(name), member) is not member:
            raise place.refuse(f"the zip holds {name} twice.", "Zip the folder again.")
    return members


def _name_of(member: zipfile.ZipInfo) -> str:
    name = member.filename
    if not member.flag_bits & _NAMES_ARE_UTF8:
        # macOS writes UTF-8 without saying so.
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return unicodedata.normalize("NFC", name).replace("\\", "/")


def _root(names: list[str], main: str, place: Place) -> str:
    found = [name for name in names if posixpath.basename(name) == main]
    if not found:
        raise place.refuse(f"the zip holds no {main}.", f"Zip the folder that holds {main}.")
    depth = min(name.count("/") for name in found)
    first, *others = (name for name in found if name.count("/") == depth)
    if others:
        raise place.refuse(f"the zip holds several {main}: {join_first([first, *others])}.", "Zip one folder.")
    return first.removesuffix(main)
