"""Ordinary changes to the workbook leave its meaning alone, and slips are named by their cell."""

import re
import zipfile

import pytest
from workbook_filling import HEADER, edit, fill, settle

import collector
from collector.interface.loading.group import load_group
from collector.interface.problems import Problems
from collector.interface.storage.files import Files

LISTS = ("Entities", "Tables", "Entries", "Ownership", "Treaties", "Exchange rates")


def meaning(path):
    """Return the models, with their lists in a fixed order."""

    def ordered(value):
        if isinstance(value, dict):
            return {key: each if key == "correlation" else ordered(each) for key, each in value.items()}
        return sorted(map(ordered, value), key=str) if isinstance(value, list) else value

    problems = Problems()
    group = load_group(Files(path.parent), path.name, problems)
    assert not problems.errors and not problems.warnings
    return [ordered(each.spec.model_dump()) for each in (group, *group.submissions.values())]


def answers(book):
    rows = (row for name in ("Settings", *LISTS, "Correlation") for row in book[name].iter_rows(min_row=HEADER + 1))
    return [cell for row in rows for cell in row]


def numbers_as_text(mark):
    def change(book):
        for cell in answers(book):
            if isinstance(cell.value, int | float):
                cell.value = f" {cell.value} ".replace(".", mark)

    return change


def percentages_as_text(book):
    settle(book, level="99,5 %", unit="millions", paths="4,000")
    fill(book["Treaties"], 1, share="30%")
    book["Correlation"]["B6"] = "25%"


def sorted_and_moved(book):
    for sheet in (book[name] for name in (*LISTS, "Correlation")):
        header, *rows = ([cell.value for cell in row][::-1] for row in sheet.iter_rows(min_row=HEADER))
        sheet.delete_rows(1, sheet.max_row)
        for row in (header, *rows[::-1]):
            sheet.append(row)


def gaps_and_notes(book):
    for sheet in (book[name] for name in ("Settings", *LISTS, "Correlation")):
        sheet.insert_rows(HEADER + 2, 3)
        sheet.cell(HEADER + 3, 1, "Note: checked by AB")
        sheet.insert_cols(2)
        sheet.cell(HEADER + 1, 2, "see mail")
        sheet.insert_cols(1)
        sheet.insert_rows(1, 2)
    book["Entities"]["B20"], book["Entities"]["H20"] = "Total", 1_500.5


def other_case(book):
    for cell in (cell for name in LISTS for row in book[name].iter_rows(min_row=HEADER) for cell in row):
        title = str(cell.parent.cell(HEADER, cell.column).value).lower()
        if isinstance(cell.value, str) and title not in ("file", "name", "sheet", "column", "key column"):
            cell.value = cell.value.upper()


def upper_triangle_and_names(book):
    sheet = book["Correlation"]
    for lower, upper in (("B6", "C5"), ("B7", "D5"), ("C7", "D6")):
        sheet[upper], sheet[lower] = sheet[lower].value, None
    sheet["A4"], sheet["A6"], sheet["D4"] = None, "Beta Life", "gamma re"
    fill(book["Treaties"], 1, reinsurer="Gamma Re", covers="Motor, Fire")
    fill(book["Ownership"], 2, subsidiary="Beta Life")


def renamed_and_extra_sheets(book):
    for name in ("Settings", "Entries", "Treaties", "Correlation"):
        book[name].title = f"Our {name} 2026"
    book.create_sheet("Workings", 0).append(["Entity", "Share", 12])
    del book["Choices"]


@pytest.mark.parametrize(
    "change",
    [
        numbers_as_text("."),
        numbers_as_text(","),
        percentages_as_text,
        sorted_and_moved,
        gaps_and_notes,
        other_case,
        upper_triangle_and_names,
        renamed_and_extra_sheets,
    ],
)
def test_an_ordinary_variant_means_the_same(workbook, change):
    expected = meaning(workbook)
    assert meaning(edit(workbook, change)) == expected


def test_a_formula_counts_with_the_result_that_was_saved(workbook):
    expected = meaning(workbook)
    edit(workbook, lambda book: fill(book["Entities"], 1, opening="=1000+100"))
    with zipfile.ZipFile(workbook) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(workbook, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, re.sub(rb"100</f><v ?(/>|></v>)", b"100</f><v>1100</v>", part))
    assert meaning(workbook) == expected


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "where", "words"),
    [
        ("Settings", "B6", 2, "cell B6", "format 2 is unknown"),
        ("Settings", "B10", "None", "cell B10", "are not used"),
        ("Settings", "B12", None, "cell B12", "not answered"),
        ("Settings", "B16", 1_500, "cell B16", "no multiple"),
        ("Settings", "B17", -1, "cell B17", "not allowed"),
        ("Entities", "F5", "1,100", "cell F5", "decimal point or a decimal comma"),
        ("Entities", "F5", "=1000+100", "cell F5", "without its result"),
        ("Entities", "E5", "Closing balance sheet", "cell E5", "is an asset"),
        ("Entities", "C6", "GBP", "cell C6", "no exchange rate"),
        ("Entities", "D6", -1, "cell D6", "not allowed"),
        ("Tables", "B7", "bta.xlsx", "cell B7", "does not exist"),
        ("Tables", "E6", "Own sample", "cell E5", "no other table"),
        ("Tables", "F7", "heder_row=1", "cell F7", "header_row"),
        ("Entries", "C5", "Motr", "cell C5", "has no column"),
        ("Entries", "D5", "Asset", "cell D5", "closing value"),
        ("Entries", "D7", "Loss", "cell D7", "all of them are counted"),
        ("Entries", "D6", "Gain", "cell D7", "contradicts"),
        ("Ownership", "C6", 80, "cell C6", "not allowed"),
        ("Ownership", "B6", "beta", "row 6", "one entity twice"),
        ("Treaties", "F5", 30, "cell F5", "not allowed"),
        ("Treaties", "F6", 30, "cell F6", "not allowed"),
        ("Treaties", "I5", None, "cell I5", "not answered"),
        ("Treaties", "E5", "motor; sum", "cell E5", "covered twice"),
        ("Correlation", "B6", None, "cell B6", "not answered"),
        ("Correlation", "C5", 0.3, "cell B6", "mirror image"),
        ("Correlation", "C7", -0.9, "cell A4", "Repair the matrix"),
    ],
)
def test_a_slip_is_named_by_its_cell(workbook, sheet, cell, value, where, words):
    checked = collector.validate(edit(workbook, lambda book: book[sheet].__setitem__(cell, value)))
    found = [str(problem) for problem in (*checked.problems, *checked.warnings)]
    assert any(f'sheet "{sheet}"' in each and where in each and words in each for each in found), found
