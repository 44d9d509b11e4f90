"""What is learnt of a worksheet before calamine reads it.

calamine reads an error cell as an empty one. It also allocates the whole rectangle around the filled cells, and a
copy of a shared text for each cell that uses it, so that a small file can end the process.
"""

import posixpath
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

OTHER_ERROR = "#ERROR!"


@dataclass
class Survey:
    """Where a sheet has content. Rows and columns count from 1."""

    rows: int = 0
    columns: int = 0
    cells: int = 0
    shared_text: int = 0
    """Characters in the cells whose text is stored once and used many times."""
    errors: dict[tuple[int, int], str] = field(default_factory=dict)

    def note(self, row: int, column: int, cells: int = 1) -> None:
        self.rows, self.columns, self.cells = max(self.rows, row), max(self.columns, column), self.cells + cells


def member(archive: zipfile.ZipFile, name: str, optional: bool = False) -> bytes:
    """Return a part of a workbook, in whichever letter case it is stored."""
    names = {other.replace("\\", "/").lower(): other for other in archive.namelist()}
    return b"" if optional and name.lower() not in names else archive.read(names[name.lower()])


def target_of(archive: zipfile.ZipFile, relations: str, relation: str) -> str:
    """Return the name of the part that a relationship of the workbook points to."""
    targets = {node.get("Id"): node.attrib["Target"] for node in ElementTree.fromstring(member(archive, relations))}
    target = targets[relation]
    return target.lstrip("/") if target.startswith(("/", "xl/")) else posixpath.normpath(f"xl/{target}")
