"""The answers on an entity's files, as they were typed, with what the files held when they were given."""

import hashlib
from collections.abc import Iterator, Mapping

from pydantic import BaseModel

from collector.interface.mapping import questions as q

LEFT_OUT = "unused"


def denomination(currency: str | None, unit: float | None) -> str:
    names = {None: "", 1: "single units", 1e3: "thousands", 1e6: "millions", 1e9: "billions"}
    return f"{currency or ''} {names.get(unit, f'units of {unit or 0:,.0f}')}".strip()


class AnswerRow(BaseModel):
    """The answers on one thing, by the question's key."""

    answers: dict[str, str] = {}
    earlier: dict[str, str] = {}
    """Answers that were withdrawn, to be shown beside the question."""

    def get(self, key: str) -> str:
        return self.answers.get(key, "")


class ColumnFacts(BaseModel):
    """What a column of numbers holds. The statistics are None if a cell cannot be read."""

    currency: str | None = None
    unit: float | None = None
    words: str = ""
    """The texts that state the currency and the unit."""
    mean: float | None = None
    sd: float | None = None
    least: float | None = None
    most: float | None = None
    remark: str = ""
    """What it is the sum of, or why it cannot be read."""


class MappedColumn(AnswerRow):
    header: str
    facts: ColumnFacts = ColumnFacts()
    is_missing: bool = False
    is_new: bool = False

    @property
    def token(self) -> str:
        return hashlib.sha256(self.header.encode(errors="replace")).hexdigest()[:8]


class MappedTable(AnswerRow):
    id: str
    file: str
    sheet: str | None = None
    read_from: str = ""
    """The label of what its columns were last read from."""
    sha256: str = ""
    fingerprint: str = ""
    """A hash of its numbers, which saving the file again does not change."""
    rows: int = 0
    submitted_in: str = ""
    """The currency and unit of the last submission that had it."""
    columns: list[MappedColumn] = []
    seemed_unfit: bool = False
    """It was empty or a summary when it was last read."""
    is_missing: bool = False
    changes: list[str] = []
    """How its file differs from the one before."""

    @property
    def label(self) -> str:
        return f'{self.file}, sheet "{self.sheet}"' if self.sheet else self.file

    @property
    def name(self) -> str:
        return f"table.{self.id}"

    @property
    def is_used(self) -> bool:
        return self.get("use") != "no"

    @property
    def is_answered(self) -> bool:
        return any(column.get("category") for column in self.columns)

    @property
    def entries(self) -> list[MappedColumn]:
        """The columns that need a meaning."""
        return [each for each in self.columns if not each.is_missing and each.header != self.get("key_column")]

    def name_of(self, column: MappedColumn) -> str:
        return f"{self.name}.{column.token}"


class EntityMapping(AnswerRow):
    tables: list[MappedTable] = []
    amounts: list[AnswerRow] = []
    treaties: list[AnswerRow] = []
    stated: dict[str, list[str]] = {}
    """The currencies and the units that the files stated when they were last read."""
    changes: list[str] = []

    @property
    def used(self) -> list[MappedTable]:
        return [table for table in self.tables if table.is_used and not table.is_missing]

    @property
    def denomination(self) -> str:
        """The answers on currency and unit, in words."""
        unit = self.get("unit")
        return denomination(self.get("currency").upper(), int(unit) if unit.isdecimal() and len(unit) < 20 else None)

    def named_rows(self) -> Iterator[tuple[str, AnswerRow, q.Questions]]:
        """Yield each row with its name. A form's field is called by that name, a dot and the question's key."""
        yield "entity", self, q.ENTITY
        for table in self.tables:
            yield table.name, table, q.TABLE | q.READING | q.SUCCESSOR | q.REST
            for column in table.columns:
                yield table.name_of(column), column, q.COLUMN | q.SUCCESSOR
        for kind, rows, questions in (("amount", self.amounts, q.AMOUNT), ("treaty", self.treaties, q.TREATY)):
            for number, row in enumerate(rows, 1):
                yield f"{kind}.{number}", row, questions

    def with_spare_rows(self) -> "EntityMapping":
        spare = self.model_copy(deep=True)
        spare.amounts += [AnswerRow() for _ in range(3)]
        spare.treaties.append(AnswerRow())
        return spare

    def answered(self, fields: Mapping[str, str]) -> "EntityMapping":
        """Return the mapping with a form's answers. A field that is not given keeps its answer."""
        new = self.with_spare_rows()
        for name, row, questions in new.named_rows():
            given = {key: fields[f"{name}.{key}"].strip() for key in questions if f"{name}.{key}" in fields}
            row.answers = {key: text for key, text in (row.answers | given).items() if text}
        new.amounts, new.treaties = ([row for row in rows if row.answers] for rows in (new.amounts, new.treaties))
        for table in list(new.tables):
            _follow_columns(table)
            _follow_table(table, new)
        return new

    def withdraw_amounts(self, when: str) -> None:
        for _, row, questions in self.named_rows():
            for key, question in questions.items():
                if question.shape == "amount" and any(map(str.isdigit, row.get(key))):
                    row.earlier[key] = f"{when}: {row.answers.pop(key)} ({self.denomination})".removesuffix(" ()")

    def offered_again(self, new_date_after: str | None) -> "EntityMapping":
        """Return the start of the next version. For another reporting date, every amount has to be given again."""
        new = self.model_copy(deep=True)
        for _, row, _ in new.named_rows():
            row.earlier = {}
        new.changes = []
        for table in new.tables:
            table.changes, table.submitted_in = [], self.denomination * table.is_used
            for column in table.columns:
                column.is_new = False
        if new_date_after:
            new.withdraw_amounts(f"In {new_date_after}")
        return new


def _follow_columns(table: MappedTable) -> None:
    """Carry out the answers on where missing columns have gone, and on all columns that have no meaning yet."""
    for old in list(table.columns):
        chosen = old.answers.pop("successor", "")
        heir = next((each for each in table.entries if each.token == chosen), None)
        if old.is_missing and (heir or chosen == LEFT_OUT):
            table.columns = [each for each in table.columns if each is not old]
            if heir:
                kept = {key: text for key, text in old.answers.items() if (key, text) != ("name", old.header)}
                heir.answers, heir.earlier, heir.is_new = heir.answers | kept, old.earlier, False
    if meaning := table.answers.pop("rest", ""):
        for column in table.entries:
            column.answers.setdefault("category", meaning)


def _follow_table(old: MappedTable, mapping: EntityMapping) -> None:
    chosen = old.answers.pop("successor", "")
    heir = next((each for each in mapping.tables if each.id == chosen and not each.is_missing), None)
    if old.is_missing and (heir or chosen == LEFT_OUT):
        mapping.tables = [each for each in mapping.tables if each is not (heir or old)]
        if heir:
            old.file, old.sheet, old.is_missing = heir.file, heir.sheet, False
