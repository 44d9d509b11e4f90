"""Write the workbook that a company fills in."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from collector.interface.specs.entity import OwnFunds
from collector.interface.specs.fields import Model
from collector.interface.storage.table_writer import text_safe_workbook
from collector.interface.workbook.form import HEADER, FormWriter
from collector.models.base.input.company import (
    ALL,
    CLASSES,
    OWN_FUNDS,
    OWN_FUNDS_ITEMS,
    PERCENTAGES,
    SECTIONS,
    SHEETS,
    TEXTS,
    TREATY_TERMS,
    Company,
    Statement,
    label,
    shown,
)
from collector.models.base.parameters import Parameters

_ROWS = {"balance_sheet": 60, "plan": 15, "reinsurance": 20, "natcat": 15, "overrides": 20}
_WIDTHS = {"name": 32, "kind": 24, "line": 21, "covers": 21, "parameter": 44, "reason": 60, "value": 24}
_PLAIN = ("format", "unit", "duration", "reinstatements", "value")
_ABOUT = {
    "company": "Who the company is, how it is taxed, and what counts as its own funds.",
    "balance_sheet": "The whole IFRS balance sheet at the valuation date, without equity and totals. All positive.",
    "plan": "Next year's plan, before reinsurance. One row for each line of business.",
    "reinsurance": "Next year's treaties with reinsurers outside the group. The group adds the internal ones.",
    "natcat": "The company's share of the market's loss, by the perils and regions of the group's scenario set.",
    "overrides": "Only where a standard parameter does not fit. Every override is listed for the group to review.",
}
_STEPS = (
    "Fill in the yellow cells of the next six sheets. Select a cell to see what belongs in it.",
    "Keep the sheets and their headers, even those that stay empty. You may add rows, formulas and other sheets.",
    "Give all amounts in the currency and unit stated on the sheet Company. Type percentages with their sign: 65%.",
    "Holdings in companies of the group are Group participations: the group values them. Others are Participations.",
    "List deferred tax as in IFRS, so that the balance sheet adds up. The model works out latent tax afresh.",
    "Save the workbook and upload it, or run: collector base-model THIS_FILE --scenarios SET --out FOLDER",
)


def write_template(path: Path, parameters: Parameters, statement: Statement | None = None) -> None:
    """Write the workbook, empty or holding `statement`."""
    with text_safe_workbook(path) as book:
        writer = _Writer(book, parameters)
        writer.instructions()
        sheet = writer.company(statement.company.data if statement and statement.company else None)
        writer.own_funds(sheet, statement.own_funds.data if statement and statement.own_funds else OwnFunds())
        for section in SECTIONS:
            writer.section(section, [row.data for row in getattr(statement, section)] if statement else [])
        writer.standard()
        writer.choices()


class _Writer(FormWriter):
    def __init__(self, book: Any, parameters: Parameters) -> None:
        super().__init__(book, "Base model")
        self.parameters = parameters
        lines = [label(line) for line in parameters.lines]
        self.lists = {
            "Kinds of item": [label(kind) for kind in CLASSES],
            "Kinds of treaty": [label(kind) for kind in TREATY_TERMS],
            "Lines": lines,
            "Covers": [label(ALL), *lines],
            "Ratings": [shown("rating", rating) for rating in parameters.ratings],
            "Currencies": [parameters.market.currency, *parameters.market.exchange_rates],
            "Units": [1, 1_000, 1_000_000],
            "Parameters": list(parameters.by_name()),
        }

    def instructions(self) -> None:
        about = "From these figures Risk Collector makes the company's submission to the group's risk model."
        row = HEADER + len(_STEPS) + 1
        sheet = self.sheet("Instructions", about, ("Sheet", "Entry", "What belongs there"), (16, 22, 108), row)
        sheet.write_column(HEADER, 0, [f"{number}. {step}" for number, step in enumerate(_STEPS, start=1)])
        for section, model in SECTIONS.items():
            for key, field in model.model_fields.items():
                row += 1
                sheet.write_row(row, 0, (SHEETS[section], label(key), field.description), self.wrapped)

    def company(self, company: Company | None) -> Any:
        sheet = self.sheet(SHEETS["company"], _ABOUT["company"], ("Item", "Value", "Explanation"), (26, 30, 92))
        for row, (key, field) in enumerate(Company.model_fields.items(), start=HEADER + 1):
            sheet.write(row, 0, label(key))
            sheet.write(row, 1, 1 if key == "format" else getattr(company, key, None), self.input(key))
            sheet.write(row, 2, f" {field.description}" + " Leave it." * (key == "format"), self.quiet)
            self.guide(sheet, (row, 1, row, 1), "company", key, str(field.description))
        return sheet

    def own_funds(self, sheet: Any, funds: OwnFunds) -> None:
        top, stated = HEADER + len(Company.model_fields) + 2, funds.model_dump(exclude_unset=True)
        sheet.write(top, 0, label(OWN_FUNDS), self.book.add_format({"bold": True}))
        sheet.write(top, 2, " All optional, and at the valuation date. Keep this heading.", self.quiet)
        for row, (key, (title, explanation)) in enumerate(OWN_FUNDS_ITEMS.items(), start=top + 1):
            sheet.write(row, 0, title)
            sheet.write(row, 1, stated.get(key), self.input(key))
            sheet.write(row, 2, f" {explanation}", self.quiet)

    def section(self, section: str, rows: Sequence[Model]) -> None:
        fields = SECTIONS[section].model_fields
        widths = [_WIDTHS.get(key, 15) for key in fields]
        sheet = self.sheet(SHEETS[section], _ABOUT[section], [label(key) for key in fields], widths)
        count = max(_ROWS[section], len(rows))
        for column, (key, field) in enumerate(fields.items()):
            given = [shown(key, getattr(row, key)) if key in row.model_fields_set else None for row in rows]
            sheet.write_column(HEADER + 1, column, given + [None] * (count - len(given)), self.input(key))
            self.guide(sheet, (HEADER + 1, column, HEADER + count, column), section, key, str(field.description))

    def standard(self) -> None:
        version = self.parameters.version
        about = f"Version {version}, for reference. Changes here have no effect: use the sheet Overrides."
        sheet = self.sheet("Standard parameters", about, ("Parameter", "Standard value"), (44, 64))
        left = self.book.add_format({"align": "left"})
        for row, (name, value) in enumerate(self.parameters.by_name().items(), start=HEADER + 1):
            sheet.write_row(row, 0, (name, shown("value", value)), left)

    def choices(self) -> None:
        widths = [44 if name == "Parameters" else 24 for name in self.lists]
        sheet = self.sheet("Choices", "What the drop-downs offer.", list(self.lists), widths)
        for column, values in enumerate(self.lists.values()):
            sheet.write_column(HEADER + 1, column, values)

    def input(self, key: str) -> Any:
        return self.inputs["percent" if key in PERCENTAGES else "word" if key in TEXTS + _PLAIN else "amount"]

    def guide(self, sheet: Any, cells: tuple[int, int, int, int], section: str, key: str, explanation: str) -> None:
        """Give cells their explanation, and their drop-down if they have one."""
        offered = {
            "kind": "Kinds of item" if section == "balance_sheet" else "Kinds of treaty",
            "line": "Lines",
            "covers": "Covers",
            "rating": "Ratings",
            "currency": "Currencies",
            "unit": "Units",
            "parameter": "Parameters",
        }.get(key)
        rule = {"validate": "any", "input_title": label(key), "input_message": explanation}
        if offered:
            column = chr(ord("A") + list(self.lists).index(offered))
            source = f"=Choices!${column}${HEADER + 2}:${column}${HEADER + 1 + len(self.lists[offered])}"
            rule |= {"validate": "list", "source": source}
        sheet.data_validation(*cells, rule | {"show_error": key in ("kind", "line", "parameter")})
