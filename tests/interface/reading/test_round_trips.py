"""Random tables through every dialect, and damaged files through every reader."""

import contextlib
import csv
import gzip
import io
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from interface.reading.workbooks import write_workbook

from collector.errors import InputError
from collector.interface.storage.table_writer import write_table

NAMES = st.lists(st.sampled_from(["bonds", "Schäden", "net loss", "a,b", "x;y", 'q"r']), min_size=1, unique=True)
CENTS = st.integers(-(10**11), 10**11)


def spell(cents, mark, group, negative):
    digits = f"{abs(cents) // 100:,}".replace(",", group) + f"{mark}{abs(cents) % 100:02}"
    return negative.format(digits) if cents < 0 else digits


@settings(max_examples=200)
@given(
    data=st.data(),
    names=NAMES,
    notation=st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u00a0")]),
    negative=st.sampled_from(["-{}", "–{}", "({})"]),
    delimiter=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    above=st.sampled_from([[], [["Results"]], [["Results, final"], []]]),
    compress=st.booleans(),
    hint=st.booleans(),
)
def test_csv_dialects(
    table, data, names, notation, negative, delimiter, line_end, quoting, encoding, above, compress, hint
):
    rows = data.draw(st.lists(st.lists(CENTS, min_size=len(names), max_size=len(names)), min_size=1, max_size=8))
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerows([*above, ["path", *names]])
    writer.writerows([key, *(spell(c, *notation, negative) for c in row)] for key, row in enumerate(rows, 1))
    content = stream.getvalue().encode(encoding)

    sheet = table(gzip.compress(content) if compress else content, expect=["path"] if hint else [])
    assert sheet.keys("path").tolist() == list(range(1, len(rows) + 1))
    numbers = sheet.numbers(names)
    assert [numbers[name].tolist() for name in names] == [[c / 100 for c in cells] for cells in zip(*rows, strict=True)]


@pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".xlsb", ".ods"])
@settings(max_examples=15)
@given(cents=st.lists(CENTS, min_size=1, max_size=8), as_text=st.booleans())
def test_workbooks(table, tmp_path, suffix, cents, as_text):
    cells = [spell(c, ",", ".", "-{}") if as_text and i % 2 else c / 100 for i, c in enumerate(cents)]
    name = write_workbook(tmp_path / f"t{suffix}", {"Data": [["path", "x"], *enumerate(cells, 1)]})
    assert table(name=name).numbers(["x"])["x"].tolist() == [c / 100 for c in cents]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
@settings(max_examples=50)
@given(values=st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=3))
def test_written_floats_come_back_exactly(table, tmp_path, name, values):
    write_table({"path": list(range(1, len(values) + 1)), "x": values}, tmp_path / name, overwrite=True)
    assert table(name=name).numbers(["x"])["x"].tolist() == values


def read_everything(table, content, name):
    with contextlib.suppress(InputError):
        sheet = table(content, name)
        for column in sheet.columns:
            for read in (sheet.keys, sheet.text, lambda c: sheet.numbers([c], blank=0.0)):
                with contextlib.suppress(InputError):
                    read(column)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*',,;\t"\n\n\r 1.-ä#', "23", "Total", "sep=", "path", "1e308"])).map("".join))
def test_any_text_gives_a_table_or_a_clean_error(table, text):
    read_everything(table, text, "t.csv")


@pytest.mark.parametrize("name", ["t.parquet", "t.xlsx", "t.xlsb", "t.ods", "t.csv"])
def test_damaged_files_give_a_table_or_a_clean_error(table, tmp_path, name):
    if name.endswith(("parquet", "csv")):
        write_table({"path": [1, 2, 3], "x": [0.5, 2.0, 7.0], "note": ["a", "b", "c"]}, tmp_path / name)
    else:
        write_workbook(tmp_path / name, {"Data": [["path", "x"], [1, 0.5], [2, 7]]})
    whole, chance = (tmp_path / name).read_bytes(), random.Random(1)
    for _ in range(60):
        damaged = bytearray(whole)
        damaged[chance.randrange(len(whole))] = chance.randrange(256)
        read_everything(table, damaged if chance.random() < 0.8 else whole[: chance.randrange(len(whole))], name)
