import numpy as np
import pytest

from collector.errors import InputError

KEYED = "path,a,b\n1,10.25,200.5\n2,31.5,100.25\n3,7.75,50.5\n4,20.5,400.75\n"
KEYLESS = "".join(line.partition(",")[2] + "\n" for line in KEYED.splitlines())
NAMED = KEYED.replace("\n", "\nrun ").removesuffix("run ")


@pytest.mark.parametrize(
    "content",
    [
        *[f"{KEYED}{label},70,752\n" for label in ("Total", "SUMME", "Gesamt:", "Somme", "합계", "Итого", "")],
        KEYED + "Mean,17.5,188\nStd. dev.,10.9,155\n",
        KEYED + ",17.5,188\n",
        KEYED + "\nTotal,,752\n",
        KEYED + "10,70,752\n",
        KEYED.replace("\n3", "\nSubtotal,41.75,300.75\n3"),
        KEYED.replace("\n1,", "\nTotal,70,752\n1,"),
        KEYLESS + "70,752\n",
        KEYLESS + "70.01,751.99\n",
        KEYLESS + "Total,752\n",
        KEYLESS.replace("b\n", "b\n70,752\n"),
        NAMED + "Total,70,752\n",
        NAMED + "Sum,70,752\nMax,31.5,400.75\n",
        (KEYLESS + "70,752\n").replace(",", ";").replace(".", ","),
    ],
)
def test_a_summary_row_is_left_out_with_a_warning(table, content):
    sheet = table(content)
    assert sheet.numbers(["a"])["a"].tolist() == [10.25, 31.5, 7.75, 20.5]
    assert "left out" in str(sheet.warnings[0])


def test_a_total_of_rounded_figures(table):
    values = np.random.default_rng(1).lognormal(5, 1, 2000)
    assert len(table("x\n" + "".join(f"{value:.2f}\n" for value in [*values, values.sum()]))) == 2000


@pytest.mark.parametrize("content", ["a\n1\n2\n3\n6\n", KEYED + ",1,2\n", KEYED + "5,70,752\n", NAMED + "Total,1,2\n"])
def test_what_cannot_be_told_is_refused(table, content):
    with pytest.raises(InputError, match="may be a total"):
        table(content).numbers(["a"])


@pytest.mark.parametrize(
    "content",
    [
        "a\n1\n2\n3\n",
        "a,b\n1000,10\n2000,20\n3000,30\n",
        "a\n0\n0\n0\n0\n0\n",
        "a\n0\n123456.78\n0\n0\n123456.78\n",
        "a\n1234567.89\n-1234567.89\n1234567.89\n1234567.89\n",
        "line,name,a\n231,Bonds,5\n,Total return swap,7\n232,Shares,9\n",
        "path,a\n1,10\n2,20\n3,30\n4,60\n",
        "id,category,a\nx,asset,600.25\ny,asset,300.5\nz,asset,100.25\nw,liability,1001\n",
        "path,entry,a\n1,x,5\n1,total,5\n2,x,7\n2,total,7\n",
        "path,a,comment\n1,5,\n2,6,\n3,90,max\n",
    ],
)
def test_data_rows_stay(table, content):
    sheet = table(content)
    assert (len(sheet.numbers(["a"])["a"]), sheet.warnings) == (content.count("\n") - 1, [])


def test_an_entry_may_be_called_total(table):
    assert table("id,category,value\na,asset,1\nb,asset,2\ntotal,memo,3\n").text("id") == ["a", "b", "total"]


def test_random_samples_keep_every_row(table):
    random = np.random.default_rng(2)
    for _ in range(100):
        values = random.standard_t(3, random.integers(4, 60)) * 100
        assert len(table("x\n" + "".join(f"{value:.2f}\n" for value in values)).numbers(["x"])["x"]) == len(values)
