"""Read a company's data from its workbook or from TOML."""

from typing import Any

from collector.errors import Problem
from collector.interface.documents import singular
from collector.interface.files import Files
from collector.interface.problems import Problems
from collector.interface.reading import read_toml
from collector.models.base.company import SECTIONS, SHEETS, Company
from collector.models.base.rows import RawRow, Row, Statement, parsed
from collector.models.base.sheets import read_sheet


def read_statement(files: Files, name: str, problems: Problems) -> Statement:
    """Return the sound rows, and note the faults of the others."""
    if name.lower().endswith(".toml"):
        sections = _from_toml(files, name, problems)
    else:
        sections = {}
        for section in SHEETS:
            with problems.gathering():
                sections[section] = read_sheet(files, name, section, problems)
    statement = Statement(name, incomplete=SHEETS.keys() - sections.keys())
    for section, raw in sections.items():
        rows = [row for each in raw if (row := parsed(SECTIONS.get(section, Company), each, problems))]
        setattr(statement, section, rows if section in SECTIONS else next(iter(rows), None))
        if len(rows) < len(raw):
            statement.incomplete.add(section)
    return statement


def _from_toml(files: Files, name: str, problems: Problems) -> dict[str, list[RawRow]]:
    content = read_toml(files, name)
    sections = {}
    for section in SECTIONS:
        listed = content.pop(section, [])
        if isinstance(listed, list) and all(isinstance(item, dict) for item in listed):
            places = (f"{singular(section)} {number}" for number in range(1, len(listed) + 1))
            sections[section] = [_row(item, name, place) for item, place in zip(listed, places, strict=True)]
        else:
            problems.error(Problem("this is not a list.", f"Write [[{section}]] above each item.", name, section))
    return {"company": [_row(content, name, "")], **sections}


def _row(content: dict[str, Any], file: str, place: str) -> RawRow:
    if place and (title := content.get("name") or content.get("line") or content.get("kind")):
        place += f' ("{title}")'

    def problem(key: str, cause: str, remedy: str) -> Problem:
        return Problem(cause, remedy, file, ", ".join(filter(None, (place, key))))

    return Row(content, problem)
