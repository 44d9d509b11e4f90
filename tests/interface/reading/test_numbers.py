import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.errors import InputError
from collector.interface.reading.arrow import from_texts
from collector.interface.reading.numbers import read_number, read_numbers


def column(table, *cells, delimiter=";", **options):
    rows = "".join(f'{i}{delimiter}"{cell}"\n' for i, cell in enumerate(cells, 1))
    return table(f"path{delimiter}x\n{rows}", **options).numbers(["x"])["x"].tolist()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *[(text, 1234.5) for text in ("1.234,50", "1,234.50", "1'234.50", "1’234.50", "+1234.5", "1,2345E+03")],
        *[(f"1{space}234,50", 1234.5) for space in " \u00a0\u202f\u2009"],
        *[(text, -20.25) for text in ("−20.25", "–20,25", "(20.25)", "20,25-", "-$20.25", "($20.25)", "-20,25 €")],
        ("35%", 0.35),
        ("1,1 %", 0.011),
        ("(5%)", -0.05),
        (".5", 0.5),
        ("0,123", 0.123),
        ("1.234.567", 1234567),
        ("1234.567", 1234.567),
    ],
)
def test_spellings(table, text, value):
    assert column(table, text, "7") == [value, 7]


@pytest.mark.parametrize(
    "text",
    [
        "1,23,4",
        "12 34",
        "1.2.3",
        "31.12.2025",
        "--5",
        "(-5)",
        "(5",
        "1e999",
        "0x10",
        "1_000",
        "1d3",
        "TRUE",
        "5 Mio",
        "-",
    ],
)
def test_what_is_no_number(table, text):
    with pytest.raises(InputError, match=r"row 3.*is not a number"):
        column(table, "7", text, "8")


@pytest.mark.parametrize(("text", "delimiter"), [("1.234", ";"), ("1,234", ";"), ("1.234", "\t"), ("-1,234", ",")])
def test_an_open_question_names_the_setting(table, text, delimiter):
    with pytest.raises(InputError, match=rf'row 3, column "x": "{text}".*decimal = '):
        column(table, "567", text, delimiter=delimiter)


def test_the_setting_settles_it(table):
    assert column(table, "567", "1.234", decimal=",") == [567, 1234]
    assert column(table, "567", "1.234", decimal=".") == [567, 1.234]
    with pytest.raises(InputError, match="decimal comma"):
        column(table, "1.5", decimal=",")


def test_three_decimals_between_commas_are_decimals(table):
    assert table("path,x\n1,1.234\n2,5.678\n").numbers(["x"])["x"].tolist() == [1.234, 5.678]


def test_one_late_cell_settles_the_whole_column(table):
    assert column(table, *["1.234"] * 3000, "0,5")[:2] == [1234, 1234]


@pytest.mark.parametrize(("other", "value"), [("0,5", 1234), ("0.5", 1.234), ("1.000.000", 1234)])
def test_another_column_settles_it(table, other, value):
    assert table(f"path;x;y\n1;1.234;{other}\n").numbers(["x"])["x"].tolist() == [value]


def test_a_stray_figure_among_notes_settles_nothing(table):
    sheet = table('path,x,remark\n1,1.234,see above\n2,5.678,"1,2"\n3,9.123,none\n')
    assert sheet.numbers(["x"])["x"].tolist() == [1.234, 5.678, 9.123]


def test_codes_and_dates_settle_nothing(table):
    sheet = table("line;when;x\n1.1;31.12.2025;1.234\n1.2;31.12.2025;5.678\n")
    with pytest.raises(InputError, match="decimal = "):
        sheet.numbers(["x"])
    with pytest.raises(InputError, match="decimal = "):
        sheet.number_or_none("1.234")


@pytest.mark.parametrize("cells", [("1,5", "2,5", "3.5"), ("$1.5", "€2.5")])
def test_mixed_conventions_are_refused(table, cells):
    with pytest.raises(InputError, match=r"the same way|several currencies"):
        column(table, *cells)


def test_a_mixed_column_follows_the_file(table):
    sheet = table("id;line;value\na;1.1;1.234\nb;1.2;0,5\nc;1.3;0.8 * a\n")
    assert [sheet.number_or_none(text) for text in sheet.text("value")] == [1234, 0.5, None]


def test_keys(table):
    assert table("k,x\n1e+05,1\n17.0,1\n 3 ,1\n").keys("k").tolist() == [100000, 17, 3]
    assert table("k;x\n999;0,5\n1.000;1\n").keys("k").tolist() == [999, 1000]


@pytest.mark.parametrize(("key", "message"), [("1.5", "not a whole"), ("", "empty"), (2**53 + 1, "too large")])
def test_faulty_keys(table, key, message):
    with pytest.raises(InputError, match=f"row 3.*{message}"):
        table(f"k,x\n1,4\n{key},1\n3,9\n").keys("k")


NEARLY_NUMBERS = st.one_of(
    st.text("0123456789.,' -+()%eE−\u00a0€", max_size=10),
    st.lists(st.sampled_from(["1", "23", "456", "000", ".", ",", " ", "'", "-", "e", "inf", "nan", "\n"])).map("".join),
    st.text(max_size=6),
)


@settings(max_examples=600)
@given(st.lists(NEARLY_NUMBERS, min_size=1, max_size=3), st.sampled_from(".,"))
def test_any_text_gives_a_finite_number_or_none_on_every_route(texts, mark):
    singly = [read_number(text, mark) for text in texts]
    np.testing.assert_array_equal(read_numbers(from_texts(texts), mark), np.array(singly, float))
    for text, value in zip(texts, singly, strict=True):
        assert value is None or math.isfinite(value)
        if mark == "." and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", text):
            assert value == float(text)
