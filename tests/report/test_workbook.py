import numpy as np
import openpyxl

from collector.report.workbook import write_workbook
from collector.report.write import write_report_workbook
from collector.views.view import Column, Figure, View


def read_back(tmp_path, *views):
    write_workbook(views, tmp_path / "a.xlsx")
    return openpyxl.load_workbook(tmp_path / "a.xlsx")


def test_numbers_are_numbers_with_their_formats(tmp_path):
    row = {"text": "007", "amount": -1234.56789, "percent": 0.25, "count": np.int64(1200), "id": 2026, "flag": True}
    columns = [Column(kind, kind, kind) for kind in row]
    sheet = read_back(tmp_path, View("T", columns, [row], "EUR", [Figure("f", "Ratio", 1.5, "percent")]))["T"]
    assert [(cell.value, cell.number_format) for cell in sheet[5]] == [
        ("007", "General"),
        (-1234.56789, "#,##0.0"),
        (0.25, "0.00%"),
        (1200, "#,##0"),
        (2026, "0"),
        ("yes", "General"),
    ]
    assert [sheet[cell].value for cell in ("A2", "A7", "B7")] == ["EUR", "Ratio", 1.5]


def test_sheet_names_are_valid_and_distinct(tmp_path):
    titles = ["a/b[c]*?", "'", "Same: one", "same: two", "History", "Contents", "x" * 40, "x" * 41]
    workbook = read_back(tmp_path, *(View(title, [], []) for title in titles))
    names = ["a b c", "Table", "Same", "same 2", "History 2", "Contents 2", "x" * 31, "x" * 26 + " 2"]
    assert workbook.sheetnames == ["Contents", *names]
    assert [workbook[name]["A1"].value for name in names] == titles


def test_hostile_names_stay_text(hostile, hostile_names, tmp_path):
    write_report_workbook(hostile, hostile.scope(), tmp_path / "a.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "a.xlsx").worksheets
    cells = [cell for sheet in sheets[1:] for row in sheet.iter_rows() for cell in row]
    assert set(hostile_names) <= {cell.value for cell in cells}
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
