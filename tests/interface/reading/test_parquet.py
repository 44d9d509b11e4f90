import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from collector.errors import InputError
from collector.interface.reading import open_parquet_section, parquet_metadata


@pytest.fixture
def parquet(tmp_path, table):
    def opener(columns, **settings):
        pq.write_table(pa.table(columns), tmp_path / "t.parquet", **settings)
        return table(name="t.parquet")

    return opener


@pytest.mark.parametrize("row_group_size", [1, 2, 100])
@pytest.mark.parametrize(
    ("stored", "values"),
    [
        (pa.array([0.1, -2.5, 1e300]), [0.1, -2.5, 1e300]),
        (pa.array([0.5, -2.25, 8], pa.float32()), [0.5, -2.25, 8]),
        (pa.array([1, -2, 9], pa.int8()), [1, -2, 9]),
        (pa.array([1, 2, 2**63], pa.uint64()), [1, 2, 2.0**63]),
        (pa.array([Decimal("0.30"), Decimal("-1234.57"), Decimal("1.15")]), [0.3, -1234.57, 1.15]),
        (pa.array([1.5, 7, 1.5]).dictionary_encode(), [1.5, 7, 1.5]),
        (pa.array(["1,5", "7", "1.000"]).dictionary_encode(), [1.5, 7, 1000]),
        (pa.array(["1.5", "7", "-3"]), [1.5, 7, -3]),
    ],
)
def test_column_types(parquet, stored, values, row_group_size):
    sheet = parquet({" X": stored, "junk": [[1], None, [2, 3]]}, row_group_size=row_group_size)
    numbers = sheet.numbers(["x"])["x"]
    assert (numbers.tolist(), numbers.dtype, numbers.flags.c_contiguous) == (values, np.float64, True)
    assert sheet.row_numbers.tolist() == [1, 2, 3]


def test_gaps_and_non_finite_values(parquet):
    sheet = parquet({"a": [1, None, 3], "b": [1.0, float("nan"), float("-inf")], "c": [None] * 3})
    assert [v.tolist() for v in sheet.numbers(["a", "c"], blank=0.0).values()] == [[1, 0, 3], [0, 0, 0]]
    with pytest.raises(InputError, match='row 2, column "a": the cell is empty'):
        sheet.numbers(["a"])
    with pytest.raises(InputError, match=r'(?s)row 2.*"NaN".*row 3.*"-inf"'):
        sheet.numbers(["b"], blank=0.0)


@pytest.mark.parametrize("kind", [pa.bool_(), pa.date32(), pa.timestamp("s"), pa.duration("s")])
def test_other_types_are_no_numbers(parquet, kind):
    with pytest.raises(InputError, match="is not a number"):
        parquet({"x": pa.array([True if kind == pa.bool_() else 1], kind)}).numbers(["x"])


def test_keys_are_exact_or_refused(parquet):
    sheet = parquet({"big": [2**62 + 1, 1], "single": np.float32([5, 2**24 + 1]), "double": [17.0, 2.0]})
    assert (sheet.keys("big").tolist(), sheet.keys("double").tolist()) == ([2**62 + 1, 1], [17, 2])
    with pytest.raises(InputError, match=r"row 2.*too large"):
        sheet.keys("single")


def test_text(parquet):
    sheet = parquet({"line": [" 0231", None], "code": [231.0, None], "flag": [True, False]})
    assert [sheet.text(name) for name in sheet.columns] == [["0231", ""], ["231", ""], ["true", "false"]]


@pytest.mark.parametrize("index", [pd.RangeIndex(1, 4, name="path"), pd.Index([3, 1, 7], name="path")])
def test_a_key_in_the_pandas_index(tmp_path, table, index):
    pd.DataFrame({"x": [5.0, 6.0, 7.0]}, index).to_parquet(tmp_path / "t.parquet")
    assert table(name="t.parquet").keys("path").tolist() == list(index)


def test_a_folder_of_parts(tmp_path, files, table):
    (tmp_path / "t").mkdir()
    for part, x in ((2, [2]), (10, [None]), (1, [0.5]), (3, [])):
        pq.write_table(pa.table({"path": [part] * len(x), "x": x}), tmp_path / f"t/part-{part}.parquet")
    for junk in ("_SUCCESS", ".part-1.parquet.crc", "README.txt"):
        (tmp_path / "t" / junk).write_text("junk")
    sheet = table(name="t")
    assert (sheet.keys("path").tolist(), len(files.used)) == ([1, 2, 10], 4)
    assert sheet.numbers(["x"], blank=0.0)["x"].tolist() == [0.5, 2, 0]
    with pytest.raises(InputError, match=r"part-10.parquet \(its row 1\)"):
        sheet.numbers(["x"])
    pq.write_table(pa.table({"path": [11]}), tmp_path / "t/part-11.parquet")
    with pytest.raises(InputError, match=r"part-11.parquet: .*named x"):
        table(name="t").numbers(["x"], blank=0.0)


def test_partition_folders_are_columns(tmp_path, table):
    pq.write_to_dataset(pa.table({"path": [1, 2, 10], "x": [5, 6, 7]}), tmp_path / "t", partition_cols=["path"])
    sheet = table(name="t")
    assert (sheet.keys("path").tolist(), sheet.numbers(["x"])["x"].tolist()) == ([1, 2, 10], [5, 6, 7])


def test_a_truncated_file_is_named_as_such(tmp_path, parquet, table):
    parquet({"x": [1.0, 2.0]})
    with pytest.raises(InputError, match="truncated"):
        table((tmp_path / "t.parquet").read_bytes()[:-20], "t.parquet")


def test_a_totals_row_is_refused(parquet):
    with pytest.raises(InputError, match="row 4: this row is the sum"):
        parquet({"x": [1000.125, 2000.5, 300.25, 3300.875]}).numbers(["x"])


def test_sections(tmp_path, files):
    whole = pa.table({"row": [5, 6, 2, 4], "a.x": [1.0, 2.0, None, None], "b.x": [None, None, 3.0, None]})
    pq.write_table(whole.replace_schema_metadata({"k": "v"}), tmp_path / "p.parquet", row_group_size=2)
    assert parquet_metadata(files, "p.parquet")[b"k"] == b"v"
    first = open_parquet_section(files, "p.parquet", [0], {"x": "a.x"}, "a", "row")
    assert (first.numbers(["x"])["x"].tolist(), first.row_numbers.tolist()) == ([1, 2], [5, 6])
    with pytest.raises(InputError, match='b, row 4, column "x"'):
        open_parquet_section(files, "p.parquet", [1], {"x": "b.x"}, "b", "row").numbers(["x"])
    with pytest.raises(InputError, match="missing"):
        open_parquet_section(files, "p.parquet", [2], {}, "c", "row")


IMPORTS = """
import sys
from pathlib import Path
from collector.interface.reading import read_toml
from collector.interface.specs.fields import ReadOptions
assert not {"pyarrow", "python_calamine"} & set(sys.modules)
from collector.interface.storage.files import Files
from collector.interface.reading import open_table, widen
from collector.interface.storage.table_writer import write_table
for name in ("t.parquet", "t.csv", "t.xlsx"):
    write_table({"k": [1, 2], "n": ["a", "a"], "x": [5, None], "y": ["1.234,5", "(2)"]}, Path(name))
    sheet = open_table(Files(Path()), name)
    sheet.numbers(["x", "y"], blank=0.0), sheet.number_or_none("1.234"), widen(sheet, "k", "n", "y").numbers(["a"])
assert "pandas" not in sys.modules
"""


def test_nothing_heavy_is_imported_without_need(tmp_path):
    subprocess.run([sys.executable, "-c", IMPORTS], cwd=tmp_path, check=True)
