import datetime

import openpyxl
import pytest
import xlsxwriter
from interface.reading.workbooks import Error, place, write_workbook

from collector.errors import InputError
from collector.interface.reading import sheet_names

ROWS = [["path", "x"], [1, 1.234], [2, -20.25]]


@pytest.fixture(params=[".xlsx", ".xls", ".xlsb", ".ods"])
def book(request, tmp_path, table):
    def opener(sheets, **options):
        sheets = sheets if isinstance(sheets, dict) else {"Data": sheets}
        return table(name=write_workbook(tmp_path / f"t{request.param}", sheets), **options)

    return opener


def test_a_table_away_from_a1_under_a_title(book):
    sheet = book({"Data": {(1, 1): "Market risk", **place(ROWS, 4, 2), (5, 7): "checked"}})
    assert sheet.label.endswith(', sheet "Data"')
    assert (sheet.columns, sheet.row_numbers.tolist()) == (["path", "x"], [6, 7])
    assert sheet.numbers(["x"])["x"].tolist() == [1.234, -20.25]


def test_numbers_stored_as_text(book):
    sheet = book([["path", "x"], ["1", "1.234,5"], [2, 1.234], [3, "1.234"]])
    assert sheet.keys("path").tolist() == [1, 2, 3]
    assert sheet.numbers(["x"])["x"].tolist() == [1234.5, 1.234, 1234]


def test_stored_numbers_do_not_settle_text(book):
    with pytest.raises(InputError, match="decimal = "):
        book([["path", "x"], [1, 0.5], [2, "1.234"]]).numbers(["x"])


def test_a_stored_number_is_never_ambiguous(book):
    sheet = book([["id", "line", "value"], ["a", 231.0, 1.234], ["b", "0231", "2,5"]], decimal=",")
    assert sheet.text("line") == ["231", "0231"]
    assert [sheet.number_or_none(text) for text in sheet.text("value")] == [1.234, 2.5]


def test_error_cells_are_named_and_never_blank(book):
    rows = [["path", "x", "y"], [1, Error("#DIV/0!"), 5], [2, 3, 6], [Error("#N/A")] * 3]
    sheet = book({"Data": place(rows, 2, 1)})
    for read in (lambda: sheet.numbers(["x"], blank=0.0), lambda: sheet.text("x")):
        with pytest.raises(InputError, match=r"(?s)cell C4.*#DIV/0!.*cell C6.*#N/A"):
            read()


def test_errors_in_unused_columns_do_no_harm(book):
    assert book([["path", "x", "ratio"], [1, 5, Error("#DIV/0!")]]).numbers(["x"])["x"].tolist() == [5]


def test_truth_values_are_no_numbers(book):
    with pytest.raises(InputError, match=r'cell B3.*"true" is not a number'):
        book([["path", "x"], [1, 5], [2, True]]).numbers(["x"])


def test_choosing_the_sheet(book):
    sheets = {"Notes": [["Read this first"]], "Market": ROWS, "Cat": [["year", "loss"], [1, 5], [2, 0]]}
    assert book(sheets, sheet=" cat").columns == ["year", "loss"]
    assert book(sheets, expect=["path", "x"]).columns == ["path", "x"]
    assert book({"Notes": sheets["Notes"], "Empty": [], "Market": ROWS}).columns == ["path", "x"]
    assert '"Old"' in str(book({"Old": [["path", "y"], *ROWS[1:]], "New": ROWS}, expect=["path", "x"]).warnings[0])
    with pytest.raises(InputError, match=r'"2024", "2025".*Set sheet'):
        book({"2024": ROWS, "2025": ROWS}, expect=["path", "x"])
    with pytest.raises(InputError, match='Did you mean "Market"'):
        book(sheets, sheet="Markt")


def test_a_totals_row(book):
    sheet = book([*ROWS, ["Summe", -19.016]])
    assert (len(sheet), sheet.warnings[0].row) == (2, 4)


def test_content_decides_the_format(tmp_path, files, table):
    write_workbook(tmp_path / "t.xlsx", {"A": ROWS, "B": []})
    assert len(table((tmp_path / "t.xlsx").read_bytes(), "t.csv")) == 2
    assert sheet_names(files, "t.csv") == ["A", "B"]
    assert len(table("path\tx\n1\t2\n", "t.xls")) == 1


@pytest.mark.parametrize("name", ["t.xlsx", "t.xls"])
def test_a_truncated_workbook(tmp_path, table, name):
    write_workbook(tmp_path / name, {"A": ROWS})
    with pytest.raises(InputError, match="damaged or truncated"):
        table((tmp_path / name).read_bytes()[:1500], name)


def test_dates_hidden_sheets_and_formulas_without_results(tmp_path, table):
    book = openpyxl.Workbook()
    for row in (["path", "when", "x"], [1, datetime.date(2025, 12, 31), "=1+1"], [2, datetime.time(1, 30), 5]):
        book.active.append(row)
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.save(tmp_path / "t.xlsx")
    sheet = table(name="t.xlsx")
    with pytest.raises(InputError, match=r'(?s)"2025-12-31" is not a number.*"01:30:00".*cell C2.*without its result'):
        sheet.numbers(["when", "x"], blank=0.0)


def test_a_placeholder_zero_is_not_a_result(tmp_path, table):
    for name, results in (("never.xlsx", [0, 0]), ("calculated.xlsx", [0, 4])):
        with xlsxwriter.Workbook(tmp_path / name) as book:
            sheet = book.add_worksheet()
            sheet.write(0, 0, "x")
            for row, result in enumerate(results, 1):
                sheet.write_formula(row, 0, "=2*2", None, result)
    assert table(name="calculated.xlsx").numbers(["x"])["x"].tolist() == [0, 4]
    with pytest.raises(InputError, match="without its result"):
        table(name="never.xlsx").numbers(["x"])
