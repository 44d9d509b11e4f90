"""Merged headers, repeated columns, transposed tables, matrices among other tables, and guessed encodings."""

import pandas as pd
import pytest
from builders import cli, column, entity, write_group
from builders import table as declared
from interface.reading.workbooks import write_workbook

import collector
from collector.analysis.audit.source_row import find_source_rows
from collector.errors import InputError, InputWarning
from collector.interface.problems import Problems
from collector.interface.reading import open_table, read_matrix, read_toml
from collector.interface.specs.fields import ReadOptions
from collector.runs.stored import open_stored

BODY = "1,10,7,20,15\n2,31,8,45,16\n"


@pytest.mark.parametrize(
    "header",
    [
        "path,Motor,,Fire,\n,gross,net,gross,net\n",
        ",Motor,,Fire,\npath,gross,net,gross,net\n",
        "Results 2025\n\n,Motor,,Fire,\npath,gross,net,gross,net\n",
        "line,Motor,Motor,Fire,Fire\nbasis,gross,net,gross,net\npath,,,,\n",
    ],
)
@pytest.mark.parametrize("names", [("path", "Motor net", "Fire gross"), ("path", "motor_net", "fire_gross")])
def test_merged_headers(tmp_path, files, header, names):
    (tmp_path / "t.csv").write_text(header + BODY)
    sheet = open_table(files, "t.csv", expect=names, contents="keyed")
    assert [values.tolist() for values in sheet.numbers(names).values()] == [[1, 2], [7, 8], [20, 45]]
    assert sheet.warnings == []
    with pytest.raises(InputError, match='no column "Motor"'):
        sheet.numbers(["Motor"])


def test_merged_headers_as_pandas_writes_them(tmp_path, files):
    columns = pd.MultiIndex.from_product([["Motor", "Fire"], ["gross", "net"]])
    pd.DataFrame([[10, 7, 20, 15], [31, 8, 45, 16]], pd.Index([1, 2], name="path"), columns).to_excel(
        tmp_path / "t.xlsx"
    )
    sheet = open_table(files, "t.xlsx", expect=["path", "Fire net"], contents="keyed")
    assert (sheet.keys("path").tolist(), sheet.numbers(["Fire net"])["Fire net"].tolist()) == ([1, 2], [15, 16])


def test_names_that_do_not_repeat_stay_as_they_are(table):
    sheet = table(",Assets,,Liabilities,\npath,a,b,c,d\n" + BODY)
    assert (sheet.columns, sheet.find("Assets b")) == (["path", "a", "b", "c", "d"], "b")


def test_a_repeated_column_counts_once_if_it_is_identical(table):
    assert table("loss,loss,p\n0,0.0,0.5\n10,10.0,0.5\n").numbers(["loss"])["loss"].tolist() == [0, 10]
    with pytest.raises(InputError, match="2 columns have this name"):
        table("loss,loss,p\n0,0,0.5\n10,11,0.5\n").numbers(["loss"])


def test_a_column_without_a_header_can_be_named(table):
    assert table(",a\n1,5\n2,9\n", expect=["(column 1)", "a"]).keys("(column 1)").tolist() == [1, 2]


TURNED = "Results\n,Sim 1,Sim 2,Sim 3,Sim 4,VaR 99.5%\nfire,1,2,3,9,9\ncash,10,30,50,70,70\ntotal,11,32,53,79,79\n"


@pytest.mark.parametrize("key", ["path", "none"])
def test_a_transposed_table(tmp_path, key):
    turned = entity("a", column("cash", "t"), tables=[declared("t", key, TURNED, layout="transposed")])
    run = collector.run(write_group(tmp_path, turned, paths=4), tmp_path / "run")
    capital = run.capital()["a"].tolist()
    assert (capital if key == "path" else sorted(capital)) == [10, 30, 50, 70]
    assert any('left out: "VaR 99.5%"' in str(warning) for warning in run.warnings)
    rows = cli("explain", tmp_path / "run", "--path", 2, "--entity", "a", "--json").json["rows"]
    assert [row["row"] for row in rows if row["key"] == "a.cash"] == [4]
    source = find_source_rows(open_stored(tmp_path / "run"), capital.index(30) + 1, "a.cash")
    assert source.table.rows == {4: {"(column 1)": "cash", "Sim 2": 30}}
    collector.pack(tmp_path / "a", tmp_path / "a.parquet")
    assert not collector.validate(tmp_path / "a.parquet").problems


def test_a_table_that_looks_transposed_says_so(table):
    with pytest.raises(InputError, match=r'"cash" is a row.*layout = "transposed"'):
        table(TURNED, expect=["cash"]).numbers(["cash"])


MATRIX = [[None, "x", "y"], ["x", 1, 0.25], ["y", 0.25, 1]]
OTHER = [[None, "p", "q"], ["p", 1, 0.5], ["q", 0.5, 1]]
SHOCKS = [["risk", "shock", "factor", "floor"], *[[risk, "up", 0.15, 0] for risk in "xyzuvw"]]


@pytest.mark.parametrize("name", ["m.csv", "m.xlsx"])
@pytest.mark.parametrize(
    "rows", [[*MATRIX, [], *SHOCKS], [*MATRIX, *SHOCKS], [*SHOCKS, [], *MATRIX], [*OTHER, [], *MATRIX, [], *SHOCKS]]
)
def test_a_matrix_among_other_tables(tmp_path, files, rows, name):
    write_workbook(tmp_path / "m.xlsx", {"M": rows})
    (tmp_path / "m.csv").write_text("".join(",".join(str(cell or "") for cell in row) + "\n" for row in rows))
    labels, values = read_matrix(files, name, members=["x", "y"])
    assert (labels, values.tolist()) == (["x", "y"], [[1, 0.25], [0.25, 1]])


def test_two_matrices_of_the_same_risks(tmp_path, files):
    (tmp_path / "m.csv").write_text("up,x,y\nx,1,0\ny,0,1\n\ndown,x,y\nx,1,0.5\ny,0.5,1\n")
    with pytest.raises(InputError, match=r"rows 1, 5\. Set header_row"):
        read_matrix(files, "m.csv", members=["x", "y"])
    assert read_matrix(files, "m.csv", ReadOptions(header_row=5))[1][0, 1] == 0.5


def test_settings_reach_the_tables_of_a_formula(tmp_path):
    charges = {"Old": [["risk", "charge"], ["x", 1], ["y", 2]], "New": [[None, "SCR"], ["x", 30], ["y", 40]]}
    write_workbook(tmp_path / "m.xlsx", {**charges, "M": [*MATRIX, [], *SHOCKS]})
    module = 'id = "all"\nmembers = ["x", "y"]\ncorrelation = { file = "m.xlsx", sheet = "M" }'
    (tmp_path / "own.toml").write_text(f'format = 1\nname = "own"\n[[modules]]\n{module}')
    given = ("--charges", tmp_path / "m.xlsx", "--matrices", tmp_path / "own.toml", "--read", "sheet=New")
    assert cli("formula", *given, "--json").json["total"] == pytest.approx((900 + 1600 + 600) ** 0.5)


def test_a_guessed_encoding_is_always_said(tmp_path, files):
    (tmp_path / "e.toml").write_bytes('name = "Zürich"'.encode("cp1252"))
    (tmp_path / "m.csv").write_bytes(",Zürich,b\nZürich,1,0\nb,0,1\n".encode("cp1252"))
    problems = Problems()
    read_toml(files, "e.toml", problems)
    read_matrix(files, "m.csv", found=problems)
    assert [each.file for each in problems.warnings if "cp1252" in each.cause] == ["e.toml", "m.csv"]
    with pytest.warns(InputWarning, match="Zürich"):
        read_toml(files, "e.toml")
