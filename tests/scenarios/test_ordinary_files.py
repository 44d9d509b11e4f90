"""Curves, histories and vendors' files as people and programs write them."""

import numpy as np
import pytest
from builders import cli
from interface.reading.workbooks import write_workbook

from collector.interface.loading.scenario_set import load_scenario_set
from collector.interface.storage.files import Files


def curve(file="c.csv", **settings):
    return {"eur": {"currency": "EUR", "opening": {"file": file, "column": "EUR", **settings}}}


def values(made):
    return {name: np.round(each, 4).tolist() for name, each in made.economic.values.items()}


@pytest.mark.parametrize(
    ("text", "is_guess"),
    [
        (",EUR,USD/1,0.01,0.04/2,0.014,0.041/5,0.02,0.042", True),
        (",maturity,EUR/0,1,0.01/1,2,0.014/2,5,0.02", False),
        (",Laufzeit,EUR/1,1,0.01/2,2,0.014/3,5,0.02", False),
        ("USD,EUR,Term/0.04,0.01,1/0.041,0.014,2/0.042,0.02,5", False),
        ("Maturity (months),EUR/12,0.01/24,0.014/60,0.02", False),
        ("t,EUR/years,spot/1,0.01/2,0.014/5,0.02", False),
    ],
)
def test_the_column_of_maturities(build, text, is_guess):
    made = build({"c.csv": text.replace("/", "\n")}, curves=curve())
    assert (made.curves["eur"].maturities, made.curves["eur"].opening) == ([1, 2, 5], [0.01, 0.014, 0.02])
    assert any("taken for the maturities" in each.cause for each in made.warnings) == is_guess


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("EUR,USD/0.01,0.04/0.014,0.041", "no column of maturities"),
        ("no,Laufzeit,EUR/1,1,0.01/2,5,0.02", "maturity_column"),
        (",EUR/0,0.01/1,0.02", "not a maturity"),
        ("Term,EUR/,0.01/2,0.02", "not a maturity"),
        ("Days,EUR/30,0.01/90,0.02", "days"),
    ],
)
def test_maturities_that_cannot_be_told(refusal, text, message):
    assert message in refusal({"c.csv": text.replace("/", "\n")}, curves=curve())


@pytest.mark.parametrize(("corner", "alpha"), [("Main menu", "alpha"), (None, "alpha_fit")])
@pytest.mark.parametrize(("options", "rate"), [((), 0.011), (("--sheet", "RFR_spot_with_VA"), 0.013)])
def test_eiopa_s_workbook(tmp_path, corner, alpha, options, rate):
    def sheet(rate):
        parameters = [[name, 1, 1] for name in ("Coupon_freq", "LLP", "Convergence", "UFR", alpha, "CRA")]
        rows = [[corner, "Euro", "Austria"], [None, "EUR_SWP", "AT_SWP"], *parameters, ["VA", None, "n/a"]]
        return [[], *([None, *row] for row in [*rows, *([year, rate, 0.5] for year in range(1, 21))])]

    write_workbook(tmp_path / "rfr.xlsx", {"RFR_spot_no_VA": sheet(0.011), "RFR_spot_with_VA": sheet(0.013)})
    given = ("--eiopa", tmp_path / "rfr.xlsx", "--curve", "EUR=Euro", *options)
    result = cli("scenarios", "import", "--id", "s", "--out", tmp_path / "set", *given)
    assert ("without the volatility adjustment" in result.err) == (not options)
    assert load_scenario_set(Files(tmp_path), "set").curves["eur"].opening == pytest.approx([rate] * 20)


@pytest.mark.parametrize("header", ["Date", ""])
@pytest.mark.parametrize("form", ["{}.{:02}", "{}.{}", "number"])
def test_months_as_decimals(build, header, form):
    months = [(2000 + i // 12, i % 12 + 1) for i in range(14)]
    dates = [f"{year + month / 100:g}" if form == "number" else form.format(year, month) for year, month in months]
    text = f"{header},P\n" + "".join(f"{date},{100 + i}\n" for i, date in enumerate(dates)) + ",The price is monthly\n"
    made = build({"h.csv": text}, history={"file": "h.csv", "variables": {"p": {"kind": "index"}}})
    assert (values(made), made.economic.keys.tolist()) == ({"p": [[0.12, 0.1188]]}, [200101, 200102])


@pytest.mark.parametrize(
    "text",
    [
        "0;1;2/1;1,10;1,21/1;0,90;0,99/1;1,05;1,05",
        "Trial,0,1,2/1,1,1.1,1.21/2,1,0.9,0.99/3,1,1.05,1.05",
        ",Year 0,Year 1,Year 2/1,1,1.1,1.21/2,1,0.9,0.99/3,1,1.05,1.05",
        "Trial,Time,Equity/1,0,1/1,1,1.1/1,2,1.21/2,1,0.9/2,2,0.99/3,1,1.05/3,2,1.05",
        "Trial,Time,Equity/0,0,1/1,1,1.1/1,2,1.21/2,1,0.9/2,2,0.99/3,1,1.05/3,2,1.05",
    ],
)
def test_a_row_for_each_trial_or_the_opening_value_once(build, text):
    vendor = {"file": "v.csv", "steps_per_year": 1, "variables": {"equity": {"kind": "index"}}}
    made = build({"v.csv": text.replace("/", "\n")}, vendor=vendor)
    assert (values(made), made.economic.keys.tolist()) == ({"equity": [[0.1, -0.1, 0.05], [0.1, 0.1, 0]]}, [1, 2, 3])


def test_trials_without_numbers(build, refusal):
    made = build({"v.csv": "equity,rate\n0.1,0.02\n-0.2,0.03\n"}, vendor={"file": "v.csv"})
    assert values(made) == {"equity": [[0.1, -0.2]], "rate": [[0.02, 0.03]]}
    assert "numbered from 1 to 2" in made.warnings[0].cause


@pytest.mark.parametrize("text", ["Pfad,equity/7,0.1/3,0.2", "1,1.02,1.05/1,0.9,0.8", "equity,Year/0.1,1/0.2,2"])
def test_rows_are_not_numbered_where_the_file_may_mean_otherwise(refusal, text):
    assert refusal({"v.csv": text.replace("/", "\n")}, vendor={"file": "v.csv"})


def test_every_setting_is_reachable_from_the_command(tmp_path):
    (tmp_path / "v.csv").write_bytes("Pfad:Jahr:Výnos\n1:2026:1.500\n2:2026:2.500\n".encode("cp1250"))
    given = ["--vendor", tmp_path / "v.csv", "--variable", "r=Výnos:level", "--encoding", "cp1250", "--delimiter", ":"]
    for setting in ("trial_column=Pfad", "vendor.step_column=Jahr", "start=2025", "variables.r.percent=true"):
        given += ["--read", setting]
    assert cli("scenarios", "import", "--id", "s", "--out", tmp_path / "set", "--decimal", ".", *given).code == 0
    assert values(load_scenario_set(Files(tmp_path), "set")) == {"r": [[0.015, 0.025]]}
