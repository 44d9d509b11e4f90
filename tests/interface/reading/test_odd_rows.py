"""Rows that are unlike the simulations are left out or refused, and simulations never are."""

import numpy as np
import pandas as pd
import pytest

from collector.errors import InputError
from collector.interface.reading import open_table
from collector.interface.specs.fields import ReadOptions

LOSS = np.random.default_rng(3).lognormal(4, 0.4, 200).round(2)
TOTAL, MEAN, SD, VAR = (f"{x:.2f}" for x in (LOSS.sum(), LOSS.mean(), LOSS.std(ddof=1), np.quantile(LOSS, 0.995)))


def rows(form, header="sim,loss", values=LOSS):
    return header + "\n" + "".join(form.format(i=i + 1, x=x) + "\n" for i, x in enumerate(values))


NAMED, COUNTED, BARE = rows("Sim {i},{x}"), rows("{i},{x}"), rows("{x}", "loss")


@pytest.fixture
def sample(tmp_path, files):
    def opener(text, expect=("loss",), contents="sample", **options):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return open_table(files, "t.csv", ReadOptions(**options), expect, contents=contents)

    return opener


ODD = {
    "total above VaR": f"{NAMED},\nTotal,{TOTAL}\nVaR 99.5%,{VAR}\n",
    "Russian": f"{NAMED}Итого,{TOTAL}\nКвантиль,{VAR}\n",
    "any figure": f"{NAMED}Plan,61\n",
    "below a counter": f"{COUNTED}Yhteensä,{TOTAL}\nSCR,88\n",
    "above the first": NAMED.replace("Sim 1,", f"Priemer,{MEAN}\nVaR,{VAR}\nSim 1,"),
    "between batches": NAMED.replace("Sim 101,", "Mezisoučet,5000\nSim 101,"),
    "after each batch": "sim,loss\n"
    + "".join(
        f"{i + 1},{x}\n" + f"Ara toplam,{LOSS[i - 49 : i + 1].sum():.2f}\n" * (i % 50 == 49) for i, x in enumerate(LOSS)
    ),
    "percentiles": COUNTED + "".join(f"{level}%,{np.percentile(LOSS, level):.2f}\n" for level in range(1, 100)),
    "numbered percentiles": NAMED + "P90,80\nP95,90\nP99,120\n",
    "levels": f"{COUNTED}0.99,120\n0.995,{VAR}\n",
    "return periods": f"{COUNTED}\n10,90\n200,{VAR}\n",
    "unnamed labels": rows(",{x}", ",loss") + f"Toplam,{TOTAL}\nVaR,{VAR}\n",
    "labels on the right": rows("{x},", "loss,") + f"{MEAN},Keskiarvo\n{VAR},VaR\n",
    "a constant label": rows("base,{x}") + f"TVaR,{LOSS.max()}\n",
    "a counter that goes on": rows("{i},Sim {i},{x}", ",sim,loss") + f"201,Razem,{TOTAL}\n202,VaR,{VAR}\n",
    "no labels": f"{BARE}{TOTAL}\n{VAR}\n",
    "no labels, total in the middle": f"{BARE}{MEAN}\n{TOTAL}\n{VAR}\n",
    "no labels, moments": f"{BARE}{MEAN}\n{SD}\n{VAR}\n",
    "only a gap": f"{BARE}\n{VAR}\n",
    "a note": f"{BARE}Run on 3 May by the model team\n",
    "units": BARE.replace("\n", "\nEUR k\n", 1),
    "a description and units": NAMED.replace("\n", "\n,Gross claims\nno.,£000\n", 1),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_rows_are_left_out_with_a_warning(sample, case):
    sheet = sample(ODD[case])
    assert sheet.numbers(["loss"])["loss"].tolist() == LOSS.tolist()
    assert "left out" in str(sheet.warnings[0])
    lines = ODD[case].split("\n")
    assert all(str(x) in lines[row - 1] for x, row in zip(LOSS, sheet.row_numbers, strict=True))


@pytest.mark.parametrize("text", [f"{COUNTED},77\n", f"{COUNTED}50,77\n", rows("base,{x}") + "plan,77\n"])
def test_last_row_settles_a_doubt(sample, text):
    with pytest.raises(InputError, match=r"row 202: this row may be .* last_row"):
        sample(text).numbers(["loss"])
    for last_row in (201, 202):
        sheet = sample(text, last_row=last_row)
        assert (len(sheet.numbers(["loss"])["loss"]), sheet.warnings) == (last_row - 1, [])


@pytest.mark.parametrize("cell", ["n/a", "#DIV/0!", "-", "NA", "5O.1"])
def test_a_faulty_first_value_is_no_row_of_units(sample, cell):
    with pytest.raises(InputError, match="row 2"):
        sample(BARE.replace("\n", f"\n{cell}\n", 1)).numbers(["loss"])


def test_first_row_confirms_a_row_of_units(sample):
    sheet = sample(ODD["units"], first_row=3)
    assert (len(sheet), sheet.warnings, sheet.captions["loss"]) == (200, [], ["EUR k"])


def test_statistics_below_a_keyed_table(sample):
    sheet = sample(f"{COUNTED}Всего,{TOTAL}\nVaR,{VAR}\n", ("sim", "loss"), "keyed")
    assert (sheet.keys("sim").tolist(), len(sheet.warnings)) == (list(range(1, 201)), 2)


def _sound_labels(random, n):
    words = np.array(["none", "storm", "flood"])
    return [
        range(n),
        random.permutation(n) + 1,
        np.sort(random.choice(10 * n, n, replace=False)),
        [f"Sim {i}" for i in random.permutation(n)],
        [f"A{i}" for i in range(n - 4)] + [f"B{i}" for i in range(4)],
        [*range(1, n - 3), 1, 2, 3, 4],
        [f"{'AB'[i % 2]}{i // 2}" for i in range(n)],
        [random.bytes(4).hex() for _ in range(n)],
        words[random.integers(0, 3, n)],
        ["none"] * (n - 3) + ["storm"] * 3,
        [f"Event {random.integers(10**6)}" if random.random() < 0.8 else "none" for _ in range(n)],
        [random.integers(10**6) if random.random() < 0.8 else "" for _ in range(n)],
        [f"Event {i - i // 5}" if i % 5 else "none" for i in range(n)],
        [i - i // 5 if i % 5 else "" for i in range(n)],
        pd.date_range("2000-01-31", periods=n).astype(str),
        random.poisson(3, n),
        random.normal(size=n).round(1),
    ]


@pytest.mark.parametrize("n", [30, 300])
def test_simulations_stay_without_a_word(sample, n):
    random = np.random.default_rng(n)
    for kind, labels in enumerate(_sound_labels(random, n)):
        heavy = random.pareto(0.9, n).round(2)
        for values in (heavy, np.sort(heavy), np.where(heavy > 3, 100, 0), random.normal(0, 9, n).round()):
            sheet = sample("x,loss\n" + "".join(f"{a},{b}\n" for a, b in zip(labels, values, strict=True)))
            assert (len(sheet.numbers(["loss"])["loss"]), sheet.warnings) == (n, []), kind


def test_parquet_with_such_rows_is_refused(tmp_path, files):
    index = [*(f"Sim {i}" for i in range(200)), "Total", "VaR"]
    pd.DataFrame({"loss": [*LOSS, LOSS.sum(), 150]}, pd.Index(index, name="sim")).to_parquet(tmp_path / "t.parquet")
    with pytest.raises(InputError, match="row 201: this row is unlike"):
        open_table(files, "t.parquet", expect=["loss"], contents="sample").numbers(["loss"])
