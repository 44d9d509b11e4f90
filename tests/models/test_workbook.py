"""The base-model workbook, as people fill it in."""

import tomllib

import openpyxl
import pytest
import tomli_w

from collector.api.models import base_model, write_workbook
from collector.errors import InputError


@pytest.fixture
def book(tmp_path, company):
    (tmp_path / "co.toml").write_text(tomli_w.dumps(company))
    write_workbook(tmp_path / "co.xlsx", filled_from=tmp_path / "co.toml")
    return openpyxl.load_workbook(tmp_path / "co.xlsx")


def submission(file, scenarios):
    out = file.with_name(file.name.replace(".", "_"))
    base_model(file, out, scenarios=scenarios)
    return tomllib.loads((out / "entity.toml").read_text())


def edited(book, folder):
    book.save(folder / "edited.xlsx")
    return folder / "edited.xlsx"


def test_an_untidy_workbook_gives_the_same_submission_as_toml(tmp_path, book, calm_set):
    sheet = book["Balance sheet"]
    sheet["B5"], sheet["C5"], sheet["I5"], sheet["H6"] = " corporate  BONDS ", "480,00", "BBB+", "-"
    sheet["C4"], sheet["K4"], sheet["K5"] = "IFRS value (EUR)", "Comment", "checked"
    sheet.insert_rows(15, 3)
    sheet["A15"], sheet["C15"], sheet["A17"] = "Total assets", 810, "Liabilities"
    sheet["A22"], sheet["C22"], sheet["A24"] = "Equity", 430, "Source: the annual report"
    sheet.insert_rows(1, 2)
    sheet.insert_cols(1)
    book["Plan"]["C5"], book["Plan"]["A6"], book["Plan"]["B6"] = "50 %", "Total", 200
    book["Reinsurance"].delete_cols(10)
    book["Overrides"]["B5"] = "0,5; 0,5"
    book["Nat cat"].title = "NAT-CAT"
    book.create_sheet("My workings", 0)["A1"] = "#DIV/0!"
    assert submission(edited(book, tmp_path), calm_set) == submission(tmp_path / "co.toml", calm_set)


def test_every_problem_is_reported_at_once_with_its_cell(tmp_path, book, calm_set):
    sheet = book["Balance sheet"]
    sheet["H5"], sheet["B6"], sheet["D7"], sheet["F8"], sheet["C11"] = None, "Equitys", "ca. 60", "-", None
    book["Plan"]["C5"], book["Reinsurance"]["E5"], book["Company"]["B11"] = 50, "#REF!", 25
    book["Overrides"]["C6"] = None
    with pytest.raises(InputError) as caught:
        submission(edited(book, tmp_path), calm_set)
    cells = {(p.file.split('"')[1], p.place.split(",")[0].removeprefix("cell ")) for p in caught.value.problems}
    expected = {("Balance sheet", cell) for cell in ("H5", "B6", "D7", "F8", "C11")}
    assert cells == expected | {("Plan", "C5"), ("Reinsurance", "E5"), ("Company", "B11"), ("Overrides", "C6")}


def test_a_renamed_column_or_a_lost_sheet_is_never_passed_over(tmp_path, book, calm_set):
    book["Balance sheet"]["D4"] = "Fair value"
    book["Reinsurance"].title = "Treaties"
    with pytest.raises(InputError) as caught:
        submission(edited(book, tmp_path), calm_set)
    assert 'there is no column "Market value"' in str(caught.value)
    assert 'there is no sheet "Reinsurance"' in str(caught.value)


def test_the_drop_downs_offer_the_choices(book):
    rules = {str(rule.sqref).split(":")[0]: rule for rule in book["Balance sheet"].data_validations.dataValidation}
    cells = book["Choices"][rules["G5"].formula1.partition("!")[2].replace("$", "")]
    assert [cell.value for (cell,) in cells][::7] == ["Motor", "Other"]
    assert len(rules) == 10
    assert all(rule.prompt for rule in rules.values())
