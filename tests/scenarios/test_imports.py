import csv
import datetime

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

LAYOUTS = {
    "long": (
        "Trial,Timestep,Stocks,Rate\n2,2,60,0.04\n1,0,100,0.01\n1,1,110,0.02\n1,2,121,0.03\n2,0,100,0.01\n2,1,80,0\n",
        {},
    ),
    "stacked": (
        "Scenario,Time,Variable,Value\n1,0,Stocks,100\n1,1,Stocks,110\n1,2,Stocks,121\n2,0,Stocks,100\n2,1,Stocks,80\n"
        "2,2,Stocks,60\n2,2,Rate,0.04\n2,1,Rate,0\n1,1,Rate,0.02\n1,2,Rate,0.03\n",
        {},
    ),
    "wide": (
        "Trial,Variable,0,1,2\n2,Stocks,100,80,60\n1,Stocks,100,110,121\n1,Rate,,0.02,0.03\n2,Rate,,0,0.04\n",
        {},
    ),
    "wide, by calendar year": (
        "SIMULATION,CLASS,TERM,2025,2026,2027\n1,Stocks,,100,110,121\n2,Stocks,,100,80,60\n"
        "1,Ra,te,0.01,0.02,0.03\n2,Ra,te,0.01,0,0.04\n",
        {"start": 2025, "variable_columns": ["CLASS", "TERM"]},
    ),
    "flat": (
        "Trial,Stocks_0,Stocks_1,Stocks_2,Rate_2,Rate_1\n2,100,80,60,0.04,0\n1,100,110,121,0.03,0.02\n",
        {"header": "{variable}_{step}"},
    ),
}


def as_lists(made):
    return {name: np.round(values, 12).tolist() for name, values in made.economic.values.items()}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_scenarios(build, layout):
    table, settings = LAYOUTS[layout]
    rate = {"column": "Ra te" if "variable_columns" in settings else "Rate", "kind": "level"}
    variables = {"equity": {"column": "Stocks", "kind": "index"}, "rate": rate}
    made = build({"v.csv": table}, vendor={"file": "v.csv", "steps_per_year": 1, "variables": variables, **settings})
    assert as_lists(made) == {"equity": [[0.1, -0.2], [0.1, -0.25]], "rate": [[0.02, 0], [0.03, 0.04]]}


def test_a_row_per_trial_needs_no_settings_and_keeps_its_numbers(build):
    made = build({"v.csv": "Trial;Equity EUR\n1;-0,2\n0;0,1\n"}, vendor={"file": "v.csv"})
    assert (as_lists(made), made.spaces["economic"].keys.tolist()) == ({"equity_eur": [[0.1, -0.2]]}, [0, 1])


@pytest.mark.parametrize(("step", "half"), [("Month", 6), ("Time", 0.5), ("Quarter", 2)])
def test_steps_within_a_year_are_compounded(build, step, half):
    table = f"Trial,{step},r,g,y\n1,0,,,2\n1,{half},0.1,0.25,3\n1,{2 * half},-0.5,-0.25,5\n1,{3 * half},0,0,1\n"
    kinds = {"r": {"kind": "return"}, "g": {"kind": "log_return"}, "y": {"kind": "change", "percent": True}}
    made = build({"v.csv": table}, vendor={"file": "v.csv", "variables": kinds})
    assert as_lists(made) == {"r": [[-0.45]], "g": [[0]], "y": [[0.03]]}


def test_weighted_trials_become_equal_paths(build):
    made = build({"v.csv": "Trial,Probability,x\n1,0.75,1\n2,0.25,5\n"}, vendor={"file": "v.csv"})
    assert sorted(made.variables["x"][made.spaces["economic"].of_path]) == [1, 1, 1, 5]


def kind(name):
    return {"variables": {"x": {"kind": name}}}


@pytest.mark.parametrize(
    ("table", "settings", "message"),
    [
        ("Trial,Step,x\n1,1,0.1\n1,2,0.1\n", {}, "may be months or years"),
        ("Trial,Step,x\n1,1,0.1\n1,2,0.1\n", {"steps_per_year": 2}, "several steps a year"),
        ("Trial,Year,x\n1,2025,0.1\n1,2026,0.1\n", {}, "no step is the end of year 1"),
        ("Trial,Step,x\n1,1,100\n", kind("index"), "no step is the valuation date"),
        ("Trial,Step,x\n1,1,5\n2,1,-12\n", kind("return"), "percent = true"),
        ("Trial,Step,x\n1,1,1.05\n2,1,0.9\n", kind("return"), "cannot be returns"),
        ("Trial,Quarter,x\n1,1,0\n1,2,0\n1,4,0\n", kind("return"), "a return may be missing"),
        ("Trial,Step,x\n1,1,0.1\n2,1,\n", {}, "step 1 is blank"),
        ("Trial,Step,x\n1,0,1\n1,1,2\n2,0,1\n", {}, "period 1 has no row for scenario 2"),
        ("Trial,Step,x\n1,1,1\n1,1,2\n", {}, "repeated"),
        ("Trial,Variable,1\n1,x,1\n2,x,2\n1,y,3\n", {}, "missing from trial 2"),
        ("Trial,Scenario,x\n1,1,1\n", {}, "Say which with trial_column"),
        ("Trial,xx\n1,1\n", kind("level"), 'Did you mean "xx"'),
    ],
)
def test_doubtful_vendor_files_are_refused(refusal, table, settings, message):
    assert message in refusal({"v.csv": table}, vendor={"file": "v.csv", **settings})


@pytest.mark.parametrize(
    ("quoted", "value"), [("annual", 0.03), ("continuous", np.log(1.03)), ("price", 1.03**-5), ("change", 0.01)]
)
def test_a_vendor_s_curve_becomes_annual_spot_rates(build, quoted, value):
    curve = {"currency": "EUR", "maturities": [5], "variables": ["five"], "quoted": quoted}
    curve["opening"] = {"maturities": [5], "rates": [0.02]}
    made = build({"v.csv": f"Trial,Five\n1,{value}\n"}, vendor={"file": "v.csv"}, curves={"eur": curve})
    assert made.variables[made.curves["eur"].variables[0]] == pytest.approx([0.03])


EURO = {1: 0.03472, 10: 0.02850, 20: 0.02674, 60: 0.03023}
"""From the README of the shared data."""


def test_the_euro_curve(build, shared_data):
    opening = {"file": str(shared_data / "eiopa-curves" / "Curves_no_VA.csv"), "column": "Euro"}
    fixed = build(curves={"eur": {"currency": "EUR", "opening": opening}})
    assert {m: fixed.variables[f"eur_spot_{m}"][0] for m in EURO} == EURO
    assert "no interest rate risk" in str(fixed.warnings[0])
    still = {"reversion": 0.2, "volatility": 0}
    rates = {"curve": opening, "shift": 0.02, "short": still, "long": still}
    made = build(economic={"scenarios": 2, "economies": {"eur": {"currency": "EUR", "rates": rates}}})
    curve = made.curves["eur"]
    assert {m: curve.opening[curve.maturities.index(m)] for m in EURO} == EURO
    assert {m: made.variables[f"spot_{m}"][0] for m in EURO} == EURO


def test_forward_rates_are_constant_between_maturities(build):
    curve = {"currency": "EUR", "opening": {"maturities": [1, 3], "rates": [0.01, 0.03]}, "maturities": [0.5, 2, 9]}
    expected = [0.01, (1.01 * 1.03**3) ** 0.25 - 1, 0.03]
    assert build(curves={"eur": curve}).curves["eur"].opening == pytest.approx(expected)


def test_a_workbook_with_parameters_above_the_maturities(build, tmp_path):
    book = openpyxl.Workbook()
    parameters = [(None, "EUR_SWP", "AT_SWP"), ("Coupon_freq", 1, 1), ("LLP", 20, 20), ("UFR", 3.3, 3.3), ("VA",)]
    for row in [(), ("Main menu", "Euro", "Austria"), *parameters, (1, 0.021, 0.02), (2, -0.001, 0.02)]:
        book.active.append((None, *row))
    book.save(tmp_path / "rfr.xlsx")
    curve = build(curves={"eur": {"currency": "EUR", "opening": {"file": "rfr.xlsx", "column": "Euro"}}}).curves["eur"]
    assert (curve.maturities, curve.opening) == ([1, 2], [0.021, -0.001])


@pytest.mark.parametrize("rows", ["6M,0.01\n1,0.02\n", "2,0.01\n1,0.02\n", "LLP,20\n"])
def test_a_curve_s_rows_are_never_passed_over(refusal, rows):
    curve = {"currency": "EUR", "opening": {"file": "c.csv", "column": "Euro"}}
    assert "not a maturity" in refusal({"c.csv": "Term,Euro\n" + rows}, curves={"eur": curve})


def test_a_curve_in_percent_is_refused(refusal):
    curve = {"currency": "EUR", "opening": {"file": "c.csv", "column": "Euro"}}
    assert "as decimals" in refusal({"c.csv": "Term,Euro\n1,3.4\n2,3.3\n"}, curves={"eur": curve})


def test_past_years_are_scenarios(build):
    made = build({"h.csv": "Year,Equity\n2009,25%\n2008,-40%\n"}, history={"file": "h.csv"})
    assert (made.spaces["economic"].keys.tolist(), as_lists(made)) == ([2008, 2009], {"equity": [[-0.4, 0.25]]})
    assert "nothing rarer than 1 in 2" in str(made.warnings[0])


HALF_YEARS = [datetime.date(2020 + half // 2, 1 + half % 2 * 6, 1) for half in range(5)]
PRICES = [100, 50, 110, 100, 55]


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%Y%m", "%Y-%m", "xlsx", "parquet"])
def test_history_in_any_date_form_and_order(build, tmp_path, form):
    rows = list(zip(HALF_YEARS, PRICES, strict=True))[::-1]
    file = tmp_path / f"h.{'csv' if '%' in form else form}"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in [("Date", "x"), *rows]:
            book.active.append(row)
        book.save(file)
    elif form == "parquet":
        pq.write_table(pa.table({"Date": HALF_YEARS, "x": PRICES}), file)
    else:
        file.write_text("Date,x\n" + "".join(f"{day:{form}},{price}\n" for day, price in rows))
    made = build(history={"file": file.name, **kind("index")})
    assert made.spaces["economic"].keys.tolist() == [202101, 202107, 202201]
    assert as_lists(made) == {"x": [[0.1, 1.0, -0.5]]}


def test_history_without_overlap_counts_back_from_the_last_row(build):
    table = "Date,x\n" + "".join(f"{2020 + q // 4}Q{q % 4 + 1},{r}\n" for q, r in enumerate([9, 0.1, 0.1, 0, -0.5]))
    made = build({"h.csv": table}, history={"file": "h.csv", "overlapping": False})
    assert as_lists(made) == {"x": [[-0.395]]}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Date,x\n2020-01,0\n2020-02,0\n2020-04,0\n", "row 4"),
        ("Date,x\n2020-01-02,0\n2020-01-03,0\n", "another row has this month"),
        ("Date,x\n2020-01,0\n2020-02,0\n", "whole year"),
        ("Year,x\n2020,0.1\n2021,\n", 'row 3, column "x": the cell is blank'),
        ("Year,x\n2020,0.1\nlater,0.2\n", "not a date"),
    ],
)
def test_faulty_history(refusal, table, message):
    assert message in refusal({"h.csv": table}, history={"file": "h.csv"})


OCCURRENCE = "event_id,period_no,occ_year,occ_month,occ_day\n5,2,2,11,1\n6,2,2,3,9\n7,1,1,1,1\n"


def test_a_period_s_events_repeat_in_each_sample_beside_a_vendor_s_economics(build):
    tables = {"o.csv": OCCURRENCE, "v.csv": "Trial,x\n1,0.1\n2,0.2\n"}
    made = build(tables, oasis={"file": "o.csv", "periods": 3, "samples": 2}, vendor={"file": "v.csv"})
    assert (made.size, made.natcat_samples, made.natcat_weights) == (6, 2, None)
    assert (made.events.year.tolist(), made.events.event.tolist()) == ([1, 2, 3, 3, 4, 4], [7, 7, 6, 5, 6, 5])
    assert np.bincount(made.spaces["economic"].of_path).tolist() == [3, 3]


def test_faulty_oasis_input(refusal):
    tables = {"o.csv": OCCURRENCE, "p.csv": "period_no,weighting\n1,0.5\n2,0.5\n"}
    assert "not between 1 and 1" in refusal(tables, oasis={"file": "o.csv", "periods": 1})
    assert "no weight for 3" in refusal(tables, oasis={"file": "o.csv", "periods": 3, "weights": "p.csv"})


def test_the_weighted_periods(build, shared_data):
    folder = shared_data / "oasis-period-weights"
    source = {"file": str(shared_data / "oasis-piwind" / "occurrence_lt.csv"), "periods": 1000}
    loss = np.zeros(1000)
    with (folder / "py_mplt.csv").open() as table:
        for row in csv.DictReader(table):
            loss[int(row["Period"]) - 1] += float(row["MeanLoss"]) * (row["SampleType"] == "2")
    weighted = build(oasis={**source, "weights": str(folder / "periods.csv")})
    assert (weighted.size, weighted.warnings, len(weighted.events.year)) == (2000, [], 1448)
    # Both means are from the README of the shared data.
    assert loss[weighted.spaces["natcat"].of_path].mean() == pytest.approx(230_614.77, abs=0.01)
    assert loss[build(oasis=source).spaces["natcat"].of_path].mean() == pytest.approx(232_812.66, abs=0.01)
    assert "too many understate" in str(build(oasis=source | {"periods": 10_000}).warnings[0])
