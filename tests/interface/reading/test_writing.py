import numpy as np
import openpyxl
import pyarrow.parquet as pq
import pytest

from collector.errors import InputError
from collector.interface.storage.table_writer import csv_text, text_safe_workbook, write_table

RISKY = ["=1+1", "+a", "-5", "@b", "{=A1}", "https://example.com"]


def test_csv_guards_text_but_not_numbers():
    text = csv_text({"=h": ["=1+1", "-a", None, "a,b"], "x": np.array([-0.1, np.nan, 1e-300, 3])})
    assert text == "'=h,x\n'=1+1,-0.1\n'-a,\n,1e-300\n\"a,b\",3.0\n"


@pytest.mark.parametrize("name", ["t.csv", "t.xlsx", "t.parquet"])
def test_text_comes_back_as_written(tmp_path, table, name):
    write_table({"path": np.arange(7), "@name": [*RISKY, "Zürich"]}, tmp_path / name)
    assert table(name=name).text("@name") == [*RISKY, "Zürich"]


def test_excel_gets_text_as_text(tmp_path):
    write_table({"=h": RISKY, "x": [-1.5, float("nan"), None, 2, 3, 4]}, tmp_path / "t.xlsx")
    with text_safe_workbook(tmp_path / "w.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["=h", *RISKY])
    for name in ("w.xlsx", "t.xlsx"):
        sheet = openpyxl.load_workbook(tmp_path / name).active
        assert [(c.value, c.data_type, c.hyperlink) for c in sheet["A"]] == [(t, "s", None) for t in ["=h", *RISKY]]
    assert [cell.value for cell in sheet["B"][1:4]] == [-1.5, None, None]


def test_parquet_keeps_types_and_gaps(tmp_path):
    columns = {"i": [1, None], "f": np.array([np.nan, 0.1]), "t": np.array(["a", ""]), "b": [True, None]}
    write_table(columns, tmp_path / "t.parquet")
    expected = {"i": [1, None], "f": [None, 0.1], "t": ["a", ""], "b": [True, None]}
    assert pq.read_table(tmp_path / "t.parquet").to_pydict() == expected


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("t.xlsx", np.zeros(2**20), "do not fit in Excel"),
        ("t.xlsx", ["a" * 40_000], "longer"),
        ("t.doc", [1], "format"),
    ],
)
def test_a_refusal_leaves_nothing_behind(tmp_path, name, values, message):
    with pytest.raises(InputError, match=message):
        write_table({"x": values}, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_overwriting_is_asked_for(tmp_path):
    write_table({"x": [1]}, tmp_path / "t.csv")
    with pytest.raises(InputError, match="exists already"):
        write_table({"x": [2]}, tmp_path / "t.csv")
    write_table({"x": [2]}, tmp_path / "t.csv", overwrite=True)
    assert (tmp_path / "t.csv").read_text() == "x\n2\n"
