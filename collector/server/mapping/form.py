"""Lay out a mapping as the fields of a form, each with its answer, its choices and its problems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from collector.interface.mapping import questions as q
from collector.interface.mapping.model import (
    LEFT_OUT,
    AnswerRow,
    EntityMapping,
    MappedColumn,
    MappedTable,
    denomination,
)
from collector.interface.mapping.translation import UNANSWERED
from collector.server.db.models import Facts

_UNITS = (1, 1_000, 1_000_000)
_LEAVE_OUT = {LEFT_OUT: "Nothing: leave it out"}


@dataclass
class MappingForm:
    """`checked` is the result of the mapping's check, which is empty if there is none."""

    mapping: EntityMapping
    checked: Facts
    scenario_set: Facts | None
    shown: set[str] = field(default_factory=set)
    """The names of the fields and rows that stand on the page."""

    def lay_out(self) -> Facts:
        spare = self.mapping.with_spare_rows()
        return {
            "entity": self._entity(),
            "changes": self.mapping.changes,
            "tables": list(map(self._table, self.mapping.tables)),
            "amounts": [self._row(f"amount.{n}", row, self._asked(q.AMOUNT)) for n, row in enumerate(spare.amounts, 1)],
            "treaties": [self._row(f"treaty.{n}", row, q.TREATY) for n, row in enumerate(spare.treaties, 1)],
        }

    def _findings(self, names: Sequence[str]) -> Facts:
        self.shown.update(names)
        found = {kind: self.checked.get(kind, []) for kind in ("problems", "warnings")}
        return {kind: [each for each in items if each.get("field") in names] for kind, items in found.items()}

    def _row(self, name: str, row: AnswerRow, asked: q.Questions, **choices: Mapping[str, str]) -> Facts:
        if accounts := self.checked.get("accounts"):
            choices["line"] = {line: f"{line} {title}" for line, title in accounts.items()}
        fields = {}
        for key, question in asked.items():
            offered, value = choices.get(key, question.choices or None), row.get(key)
            found = self._findings([f"{name}.{key}"])
            fields[key] = {
                "name": f"{name}.{key}",
                "title": question.title,
                "help": question.help,
                "value": value,
                "choices": None
                if offered is None
                else {**offered, **({value: value} if value and value not in offered else {})},
                "earlier": row.earlier.get(key, ""),
                "is_open": any(each["cause"] == UNANSWERED for each in found["problems"]),
                "problems": [each for each in found["problems"] if each["cause"] != UNANSWERED],
                "warnings": found["warnings"],
            }
        return {"name": name, "fields": fields, "is_answered": bool(row.answers), **self._findings([name])}

    def _asked(self, questions: q.Questions) -> q.Questions:
        """Leave out what does not apply. A question that has an answer stays, so that it can be emptied."""
        rows = [row for _, row, _ in self.mapping.named_rows()]
        applies = {
            "line": bool(self.checked.get("accounts")),
            "tax_base": bool(self.mapping.get("rate")) and self.mapping.get("figures") == "closing",
            "headers": any(q.ENTITY["headers"].title in each["remedy"] for each in self.checked.get("problems", [])),
        }
        return {key: each for key, each in questions.items() if applies.get(key, True) or any(r.get(key) for r in rows)}

    def _entity(self) -> Facts:
        asked, row, sets = self._asked(q.ENTITY), self.mapping, {}
        if found := self.scenario_set:
            sets = {found["content_hash"]: f"{found['id']} ({found['content_hash'][:12]})"}
        else:
            del asked["scenario_set"]
        units = sorted({*_UNITS, *map(int, row.stated.get("unit", ()))})
        names = {str(unit): denomination(None, unit).capitalize() for unit in units}
        laid_out = self._row("entity", row, asked, unit=names, scenario_set=sets)
        words = (c.facts.words for table in row.used for c in table.entries)
        return laid_out | {
            "words": list(dict.fromkeys(part for each in words for part in each.split("; ") if part))[:6]
        }

    def _table(self, table: MappedTable) -> Facts:
        about = table.model_dump(include={"label", "file", "rows", "changes", "is_missing"}) | {"label": table.label}
        if table.is_missing:
            free = {each.id: each.label for each in self.mapping.tables if not (each.is_missing or each.is_answered)}
            return about | self._row(table.name, table, q.SUCCESSOR, successor=free | _LEAVE_OUT)
        hidden = (
            *(() if self.scenario_set else ("economic", "natcat")),
            *(() if self.mapping.tables[1:] else ("entity",)),
        )
        keys = {k: text for k, text in q.TABLE["key"].choices.items() if k not in hidden or k == table.get("key")}
        headers = {each.header: each.header for each in table.columns if not each.is_missing}
        asked = q.TABLE | q.READING | q.REST
        remedies = [each["remedy"] for each in self.checked.get("problems", []) if each["file"] == table.label]
        is_unreadable = any(each.facts.mean is None for each in table.entries)
        sheet = self.checked.get("sheets", {}).get(table.id)
        return (
            about
            | self._row(table.name, table, asked, key=keys, key_column=headers)
            | {
                "is_used": table.is_used,
                "needs_reading": is_unreadable
                or any(map(table.get, q.READING))
                or any('"Reading"' in remedy for remedy in remedies),
                "sheet": sheet,
                "columns": [self._column(table, each) for each in table.columns if table.is_used],
            }
        )

    def _column(self, table: MappedTable, column: MappedColumn) -> Facts:
        about = column.model_dump(include={"header", "facts", "is_missing", "is_new"})
        about["is_key"] = column.header == table.get("key_column") and not column.is_missing
        if column.is_missing:
            free = {each.token: each.header for each in table.entries if each.is_new or not each.get("category")}
            about["meaning"] = q.COLUMN["category"].choices.get(column.get("category"), "")
            return about | self._row(table.name_of(column), column, q.SUCCESSOR, successor=free | _LEAVE_OUT)
        return about | self._row(table.name_of(column), column, {} if about["is_key"] else self._asked(q.COLUMN))
