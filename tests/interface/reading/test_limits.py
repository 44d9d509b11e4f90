"""Files past the real limits, read in a process that has little memory and processor time."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from interface.reading.workbooks import place, write_workbook

from collector.errors import InputError
from collector.interface import limits

CAPPED = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**29, 3 * 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from collector.errors import InputError
from collector.interface.storage.files import Files
from collector.interface.reading import open_table, read_matrix, read_toml

def outcome(files, name):
    try:
        if name.endswith(".toml"):
            read_toml(files, name)
        elif name.startswith("matrix"):
            read_matrix(files, name)
        else:
            sheet = open_table(files, name)
            sheet.numbers(sheet.columns)
    except InputError as error:
        return str(error)

print(json.dumps({name: outcome(Files(Path()), name) for name in sys.argv[1:]}))
"""


def sparse_file(size, start=b""):
    def write(path):
        with path.open("wb") as stream:
            stream.write(start)
            stream.truncate(size + 1)

    return write


def far_cell(row, column):
    return lambda path: write_workbook(path, {"Data": {**place([["x"], [1]]), (row - 1, column - 1): 2}})


def zip_that_declares_too_much(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")
        archive.writestr("xl/sharedStrings.xml", "<sst/>")
        archive.getinfo("xl/sharedStrings.xml").file_size = limits.WORKBOOK_BYTES + 1


def parts_of_zeros(rows, columns, parts):
    def write(path):
        path.mkdir()
        pq.write_table(pa.table({f"c{i}": pa.nulls(rows, pa.int8()) for i in range(columns)}), path / "0.parquet")
        for part in range(1, parts):
            (path / f"{part}.parquet").write_bytes((path / "0.parquet").read_bytes())

    return write


def one_long_text_many_times(path):
    column = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 1_000_000])
    pq.write_table(pa.table({"x": column}), path, store_schema=False, dictionary_pagesize_limit=2**24)


def one_long_text_in_many_cells(path):
    write_workbook(path, {"Data": [["x" * 32_000] * 200] * 200})


CASES = {
    "huge.csv": (sparse_file(limits.TEXT_BYTES, b"x\n1\n"), "larger than the limit"),
    "huge.xlsx": (sparse_file(limits.WORKBOOK_BYTES, b"PK\x03\x04"), "larger than the limit"),
    "huge.parquet": (sparse_file(limits.PARQUET_BYTES, b"PAR1"), "larger than the limit"),
    "huge.toml": (sparse_file(limits.TOML_BYTES), "larger than the limit"),
    "bomb.csv.gz": (lambda path: path.write_bytes(gzip.compress(b"0\n" * 2**22) * 1000), "once decompressed"),
    "bomb.xlsx": (zip_that_declares_too_much, "once decompressed"),
    "text.xlsx": (one_long_text_in_many_cells, "once decompressed, the text"),
    "far.xlsx": (far_cell(2**20, 2**14), "XFD1048576"),
    "far.xlsb": (far_cell(2**20, 2**14), "XFD1048576"),
    "far.ods": (far_cell(2**20, 2**14), "XFD1048576"),
    "far.xls": (far_cell(2**16, 2**8), "IV65536"),
    "rows": (parts_of_zeros(limits.ROWS // 100, 1, 101), "rows; the limit is"),
    "cells": (parts_of_zeros(1_000_000, 25, 190), "once decoded"),
    "text.parquet": (one_long_text_many_times, "once decoded"),
    "columns.csv": (lambda path: path.write_text("a," * limits.COLUMNS + "a\n"), "columns; the limit is"),
    "line.csv": (lambda path: path.write_text("a" * (2**24 + 1)), "a line is larger"),
    "hollow.csv": (lambda path: path.write_text("a," * 5000 + "a\n" + "1\n" * 500_000), "far shorter"),
    "matrix.csv": (lambda path: path.write_text(",a\n" + "a,1\n" * (limits.MATRIX_SIZE + 1)), "the limit is 1,000"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")
def test_refusals_need_little_memory_and_time(tmp_path):
    for name, (write, _) in CASES.items():
        write(tmp_path / name)
    done = subprocess.run([sys.executable, "-c", CAPPED, *CASES], cwd=tmp_path, capture_output=True, text=True)
    for path in tmp_path.glob("huge.*"):
        path.unlink()
    assert done.returncode == 0, done.stderr
    outcomes = json.loads(done.stdout)
    assert {name: outcomes[name] for name, (_, words) in CASES.items() if words not in str(outcomes[name])} == {}


def test_the_row_limit_holds_for_csv(table, monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 2)
    assert len(table("x\n1\n2\n")) == 2
    with pytest.raises(InputError, match="3 rows; the limit is 2"):
        table("x\n1\n2\n4\n")
