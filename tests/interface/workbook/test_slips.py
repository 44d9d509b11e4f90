"""Slips in a drafted workbook that its own files betray, and what the draft and its report say."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from workbook_filling import BETA, FIRE, GAMMA, INCOME, KEYS, MOTOR, command, edit, fill, settle, table, write_book

import collector


def found(workbook):
    checked = collector.validate(workbook)
    assert checked.ok, checked.problems
    return {each.id: str(each) for each in checked.warnings}


def with_losses(workbook, **columns):
    losses = table(**{"Simulation": KEYS, "Motor": MOTOR, "Fire": FIRE, "Sum": MOTOR + FIRE} | columns)
    write_book(workbook.parent / "alpha.xlsx", Losses=losses, Income=table(Simulation=KEYS[::-1], Income=INCOME[::-1]))
    return workbook


@pytest.mark.parametrize(
    ("sheet", "cell", "value", "expected", "where"),
    [
        ("Entries", "D8", "Total", "total-mismatch:alpha.income", "cell D8"),
        ("Entries", "D8", "Not used", "no-premium:alpha", "cell F5"),
        ("Entries", "D7", "Loss", "total-counted:alpha.sum", "cell D7"),
        ("Treaties", "I5", 0, "free-cover:group.qs", "row 5"),
        ("Treaties", "I6", 0, "free-cover:alpha.xl", "row 6"),
    ],
)
def test_a_slip_is_said_once_at_its_cell(workbook, sheet, cell, value, expected, where):
    warnings = found(edit(workbook, lambda book: book[sheet].__setitem__(cell, value)))
    assert where in warnings[expected]
    assert [id for id in warnings if id.startswith(expected.partition(":")[0])] == [expected]


def test_a_total_that_does_not_add_up(workbook):
    assert list(found(with_losses(workbook, Fire=np.sort(FIRE)))) == ["total-mismatch:alpha.sum"]
    (text,) = found(with_losses(workbook, Fire=np.where(KEYS == 1_500, 0, FIRE))).values()
    assert "not in 1 row" in text and "first in row 1501" in text


def test_a_total_may_take_in_another_table_or_a_column_that_is_not_used(workbook):
    assert found(with_losses(workbook, Sum=INCOME - MOTOR - FIRE)) == {}
    unused = {"entity": "alpha", "table": "alpha_losses", "column": "Marine", "meaning": "Not used"}
    edit(with_losses(workbook, Marine=BETA, Sum=MOTOR + FIRE + BETA), lambda book: fill(book["Entries"], 7, **unused))
    assert found(workbook) == {}


def test_a_treaty_on_a_total_covers_its_parts(workbook, tmp_path):
    collector.run(workbook, tmp_path / "parts")
    collector.run(edit(workbook, lambda book: fill(book["Treaties"], 1, covers="Sum")), tmp_path / "total")
    pd.testing.assert_frame_equal(
        *(pd.read_parquet(tmp_path / each / "capital.parquet") for each in ("parts", "total"))
    )
    (problem,) = collector.validate(edit(workbook, lambda book: fill(book["Treaties"], 1, covers="Marine"))).problems
    assert problem.cause == '"alpha" has no entry "Marine".'


def test_a_matrix_is_not_copied_and_one_beside_results_is_compared(drafted, workbook):
    assert not (drafted[0] / "matrix.xlsx").exists() and "matrix.xlsx: not copied" in drafted[1]
    for value, expected in ((0.5, []), (0.9, ["other-matrix:group:matrix"])):
        matrix = [[None, "Alpha", "Gamma Re"], ["Alpha", 1, value], ["Gamma Re", value, 1]]
        results = table(**{"Trial": KEYS, "Loss (USD m)": GAMMA})
        write_book(workbook.parent / "gamma.xlsx", Results=results, Matrix=matrix)
        assert list(found(workbook)) == expected


def test_the_draft_counts_the_cells_that_validate_lists_and_names_one_total(drafted):
    assert f"Answer its {len(collector.validate(drafted[0]).problems)} orange cells" in drafted[1]
    book = openpyxl.load_workbook(drafted[0] / "group.xlsx")
    assert ["equals" in cell.value for cell in book["Entries"]["J"][4:7]] == [False, False, True]
    assert book["Ownership"].conditional_formatting["C5"][0].formula == ['AND(C5="",B5<>"",B5<>"None")']


def test_ids_do_without_a_files_version(tmp_path):
    rows = [*table(Trial=KEYS, Result=BETA), ["Mean", BETA.mean()]]
    names = ("Solaris Life results v3", "re 2025", "re 2026")
    said = command(
        "new", "group", tmp_path / "g", "--from", *(write_book(tmp_path / f"{n}.xlsx", A=rows) for n in names)
    )
    assert all(f'Entity "{id}"' in said for id in ("solaris_life", "re_2025", "re_2026"))


def test_the_report_has_the_interval_of_scr_and_shows_risks_by_entry(workbook):
    folder = edit(workbook, lambda book: settle(book, paths=20_000)).parent
    command("run", folder, "--report")
    scr, page = json.loads(command("scr", folder / "run", "--json")), (folder / "run-report.html").read_text("utf-8")
    assert f"{scr['ratio_low']:.2%}" in page and f"{scr['ratio_high']:.2%}" in page and "too narrow" not in page
    summary = page.partition("<nav")[0]
    assert "SCR by entry" in summary and "Alpha: Motor" in summary and "Without a risk type" not in summary
    assert "includes its stakes" in summary
    (folder / "beta.xlsx").unlink()
    command("report", folder / "run", "--overwrite")
    assert "Its 95% interval (may be too narrow)" in (folder / "run-report.html").read_text("utf-8")
    assert "(may be too narrow)" in command("scr", folder / "run")
