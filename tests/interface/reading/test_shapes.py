import numpy as np
import pandas as pd
import pytest
from interface.reading.workbooks import write_workbook

from collector.errors import InputError
from collector.interface.reading import read_matrix, widen

LONG = "path,entry,value\n2,bonds,20\n1,bonds,10\n1,claims,-1\n2,Claims,-2\n"


def test_long_form(table):
    wide = widen(table(LONG), "path", "entry", "value")
    assert (wide.columns, wide.keys("path").tolist()) == (["path", "bonds", "claims"], [1, 2])
    assert [v.tolist() for v in wide.numbers(["bonds", "claims"]).values()] == [[10, 20], [-1, -2]]
    assert (wide.rows_of("bonds").tolist(), wide.rows_of("claims").tolist()) == ([3, 2], [4, 5])


def test_holes_are_refused_or_filled(table):
    sheet = table(LONG + "3,bonds,30\n")
    with pytest.raises(InputError, match='"claims" has no row for 1 key: 3'):
        widen(sheet, "path", "entry", "value").numbers(["claims"])
    filled = widen(sheet, "path", "entry", "value", blank=0.0)
    assert (filled.numbers(["claims"])["claims"].tolist(), filled.rows_of("claims").tolist()) == (
        [-1, -2, 0],
        [4, 5, -1],
    )


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("1,bonds,11", 'row 6: key 1 of "bonds" is repeated from row 3'),
        ("3,,1", "row 6.*empty"),
        ("3,bonds,x", "row 6"),
    ],
)
def test_faults_in_long_form(table, extra, message):
    with pytest.raises(InputError, match=message):
        widen(table(LONG + extra), "path", "entry", "value").numbers(["bonds"])


FULL = [[1, 0.5, -0.25], [0.5, 1, 0.125], [-0.25, 0.125, 1]]


@pytest.fixture
def matrix(tmp_path, files):
    def reader(text):
        (tmp_path / "m.csv").write_text(text.replace("/", "\n"), encoding="utf-8")
        return read_matrix(files, "m.csv")

    return reader


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c/a,1,0.5,-0.25/b,0.5,1,0.125/c,-0.25,0.125,1",
        "risk,a,b,c/a,1,,/b,0.5,1,/c,-0.25,0.125,1",
        ",a,b,c/a,1/b,0.5,1/c,-0.25,0.125,1",
        ",a,b,c/a,1,0.5,-0.25/b,,1,0.125/c,,,1",
        ",a,b,c/C,-0.25,0.125,1/a,1,0.5,-0.25/ b,0.5,1,0.125",
        "Correlations;;;//;a;b;c/a;100%;;/b;50%;100%;/c;−25%;12,5%;100%",
        '"","a","b","c"/"a",1,0.5,-0.25/"b",0.5,1,0.125/"c",-0.25,0.125,1',
        '"a" "b" "c"/"a" 1 0.5 -0.25/"b" 0.5 1 0.125/"c" -0.25 0.125 1',
        "a,b,c,/-0.25,0.125,1,c/0.5,1,0.125,b/1,0.5,-0.25,a",
        ",risk,a,b,c,remarks/0,a,1,,,/1,b,0.5,1,,/2,c,-0.25,0.125,1,checked",
        "a,b,c/1,0.5,-0.25/0.5,1,0.125/-0.25,0.125,1",
        ",a,b,c/a,1,0.5,-0.25/b,0.5,1,0.125/c,-0.25,0.125,1//Source: our own estimate",
        ";a;b;c/a;1.000;0.500;-0.250/b;0.500;1.000;0.125/c;-0.250;0.125;1.000",
    ],
)
def test_matrix_forms(matrix, text):
    labels, values = matrix(text)
    assert (labels, values.tolist()) == (["a", "b", "c"], FULL)


def test_a_matrix_from_excel_and_from_pandas(tmp_path, files):
    rows = [[None, 1, 2, 3], *[[i + 1, *row[: i + 1]] for i, row in enumerate(FULL)]]
    labels, values = read_matrix(files, write_workbook(tmp_path / "m.xlsx", {"M": rows}))
    assert (labels, values.tolist()) == (["1", "2", "3"], FULL)
    pd.DataFrame(FULL, list("abc"), list("abc")).to_parquet(tmp_path / "m.parquet")
    np.testing.assert_array_equal(read_matrix(files, "m.parquet")[1], FULL)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b/a,1,0.5/b,0.4,1", 'row 3, column "a": .* 0.4 here, but 0.5 in row 2, column "b"'),
        (",a,b/a,1,0/b,0.4,1", "not symmetric"),
        (",a,b/a,1,/b,,1", 'no value for "b" with "a"'),
        (",a,b/a,,0.5/b,0.5,1", "diagonal"),
        (",a,bonds/a,1,0.5/bond,0.5,1", 'Did you mean "bonds"'),
        (",a,b/a,1,0.5", "no row is labelled"),
        (",a,b/a,1,0.5/a,0.5,1", "more than one row"),
        (",a,b/a,1,high/b,0.5,1", "not a number"),
    ],
)
def test_faults_in_a_matrix(matrix, text, message):
    with pytest.raises(InputError, match=message):
        matrix(text)
