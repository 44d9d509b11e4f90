"""The consolidated balance sheet, by hand on small groups and by its identities on the example and on older runs."""

import csv
import io
import shutil
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from builders import cli, entity, entry, liability, memo, run_group
from rule_builders import guarantee, loan, payment, stake, treaty

import collector
from collector.runs.stored import open_stored
from collector.views.consolidated import consolidated_appendix

STORED = Path(__file__).parents[2] / "runs" / "stored"
BASES = ("opening", "mean", "tail")
WORST_OF_FOUR = {"measure": "tvar", "level": "25%"}
USD = {"USD": {"opening": 0.5, "closing": 0.4}}


def sheet_of(run, **asked):
    """Return the sheet by key, once it has been seen to add across and down. A blank counts as nothing."""
    frame = run.balance_sheet(consolidated=True, **asked)
    sheet = frame.set_index("key")
    parts = sheet[~sheet["total"] & (sheet["section"] != "owners")]
    signs = parts["section"].map(lambda section: -1 if section == "liability" else 1)
    for basis in BASES[bool(frame.attrs["why_no_opening"]) :]:
        columns = [*(f"{basis}.{each}" for each in run.entities), f"{basis}_eliminations"]
        group = sheet[basis].astype(float)
        known = group.fillna(sheet["opening_itemised"].astype(float)) if basis == "opening" else group
        rows = ~sheet["total"] | sheet[columns].notna().all(axis=1)
        assert sheet[columns][rows].sum(axis=1).tolist() == pytest.approx(known[rows].tolist(), abs=1e-7)
        for column in columns:
            whole = pytest.approx(sheet.loc["assets_less_liabilities", column], abs=1e-7)
            assert (signs * parts[column].astype(float)).sum() == whole
            assert sheet.loc[sheet["section"] == "owners", column].sum() == whole
    return sheet


def cells(sheet, key, *columns):
    return [None if pd.isna(value) else pytest.approx(value, abs=1e-9) for value in sheet.loc[key, list(columns)]]


def group(sheet, key):
    return cells(sheet, key, *BASES)


def across(sheet, key, basis):
    """Return the entities in the order of their ids, the eliminations and the group."""
    entities = sorted(column for column in sheet if column.startswith(f"{basis}."))
    return cells(sheet, key, *entities, f"{basis}_eliminations", basis)


def notes(sheet):
    return " ".join(sheet.attrs["notes"])


def fixed(id, amount, category="asset", **more):
    return entry(id, amount, category, opening=amount, **more)


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    """pc's capital is 152 - reserves - claims / 2 = 52, 42, 22 and -188. re's is 160 + 8 - claims / 2.

    The inputs are then removed.
    """
    folder = tmp_path_factory.mktemp("three")
    pc = entity(
        "pc",
        fixed("cash", 200),
        entry("premium", 30, business="new"),
        liability("reserves", [100, 100, 120, 320], opening=110, business="old", business_period="2024"),
        liability("claims", [0, 20, 20, 40], business="new"),
        fixed("owed", 20, "liability"),
    )
    run_group(
        folder / "inputs",
        entity("holding", fixed("cash", 100), fixed("lent", 20)),
        pc,
        entity("re", fixed("cash", 400), currency="USD"),
        fx=USD,
        reporting=WORST_OF_FOUR,
        participations=[stake("holding", "pc", 0.8, limited_liability=True), stake("holding", "re")],
        loans=[loan("senior", "holding", "pc", 50, default_risk=False)],
        positions=[{"id": "current", "asset": "holding.lent", "liability": "pc.owed"}],
        reinsurance=[treaty("qs", share=0.5, premium=8, default_risk=False)],
    )
    shutil.move(folder / "inputs" / "run", folder / "run")
    shutil.rmtree(folder / "inputs")
    return folder / "run"


def test_the_group_on_each_basis(three):
    sheet = sheet_of(collector.open_run(three))
    assert {key: group(sheet, key) for key in sheet.index} == {
        "asset/cash": [500, 500, 500],
        "asset/lent": [0, 0, 0],
        "asset/premium": [0, 30, 30],
        "asset/loan": [0, 0, 0],
        "asset/participation": [0, 0, 0],
        "asset/reinsurance": [0, 0, 0],
        "total_assets": [500, 530, 530],
        "liability/reserves": [110, 160, 320],
        "liability/claims": [0, 20, 40],
        "liability/owed": [0, 0, 0],
        "liability/loan": [0, 0, 0],
        "liability/reinsurance": [0, 0, 0],
        "total_liabilities": [110, 180, 360],
        "currency_translation": [0, -40, -40],
        "latent_tax": [0, 0, 0],
        "non_linear_tax": [0, 0, 0],
        "assets_less_liabilities": [390, 310, 130],
        "owners": [386, 351.2, 318],
        "minority_interests": [4, -3.6, -37.6],
        "held_within": [0, 0, 0],
        "limited_liability": [0, -37.6, -150.4],
    }


def test_the_entities_and_the_eliminations(three):
    sheet = sheet_of(collector.open_run(three))
    assert across(sheet, "asset/participation", "opening") == [216, 0, 0, -216, 0]
    assert across(sheet, "asset/participation", "mean") == [181.2, 0, 0, -181.2, 0]
    assert across(sheet, "asset/participation", "tail") == [148, 0, 0, -148, 0]
    assert across(sheet, "asset/reinsurance", "tail") == [0, 20, 8, -28, 0]
    assert across(sheet, "liability/reinsurance", "tail") == [0, 8, 20, -28, 0]
    assert across(sheet, "liability/loan", "opening") == [0, 50, 0, -50, 0]
    assert across(sheet, "assets_less_liabilities", "tail") == [318, -188, 148, -148, 130]


def test_chosen_paths_replace_the_tail(three):
    sheet = sheet_of(collector.open_run(three), worst=2)
    assert across(sheet, "asset/participation", "tail") == [8.8 + 153, 0, 0, -161.8, 0]
    assert group(sheet, "assets_less_liabilities") == [390, 310, (350 + 130) / 2]
    assert sheet.attrs["selected_paths"] == 2


def test_every_entry_can_have_a_row(three):
    sheet = sheet_of(collector.open_run(three), entries=True)
    assert across(sheet, "asset/pc.qs_recoverable", "mean") == [0, 10, 0, -10, 0]


def test_the_command_has_every_column_in_its_files(three, tmp_path):
    shown = cli("balance-sheet", three, "--consolidated", "--csv", "--xlsx", tmp_path / "sheet.xlsx")
    rows = {row["key"]: row for row in csv.DictReader(io.StringIO(shown.out))}
    assert [float(rows["asset/cash"][key]) for key in ("opening.re", "tail.holding", "mean")] == [200, 100, 500]
    names = openpyxl.load_workbook(tmp_path / "sheet.xlsx").sheetnames
    assert names[2:] == ["Consolidated balance sheet", "Opening by entity", "Mean by entity", "Tail by entity"]
    totals = cli("balance-sheet", three, "--consolidated", "--json").json["assets_less_liabilities"]
    assert totals == pytest.approx({"opening": 390, "mean": 310, "tail": 130})
    refused = cli("balance-sheet", three, "--consolidated", "--entity", "pc")
    assert refused.code == 2 and "Leave out --entity" in refused.err
    assert len(consolidated_appendix(open_stored(three)).appendices) == 3


def test_a_chart_of_accounts_gives_the_rows_and_their_order(tmp_path):
    accounts = [("9", "Investments"), ("5", "Loans"), ("4", "Provisions"), ("3", "Value in force"), ("1", "Unused")]
    parent = entity(
        "a",
        fixed("bonds", 70, line="9"),
        fixed("shares", 30, line="9"),
        fixed("first", 10, "liability", line="4", business="old", business_period="2023"),
        fixed("second", 15, "liability", line="4", business="old", business_period="2024"),
    )
    other = entity("b", fixed("bank", 7, "liability", line="5"), fixed("future", -3, "netted", line="3"))
    loans = [loan("internal", "a", "b", 20, line="5", default_risk=False)]
    chart = [{"line": line, "name": name} for line, name in accounts]
    sheet = sheet_of(run_group(tmp_path, parent, other, accounts=chart, loans=loans))
    assert list(zip(sheet["name"], sheet["opening"], strict=True))[:7] == [
        ("Investments", 100),
        ("Loans", 0),
        ("Total assets", 100),
        ("Loans", 7),
        ("Provisions", 25),
        ("Total liabilities", 32),
        ("Value in force", -3),
    ]


def test_support_and_defaults_cancel_and_a_dividend_to_outside_owners_stays(tmp_path):
    """b pays 10, of which a gets 6. On the last path c lacks 60: it gets 5 and 15, and its lender loses 40."""
    run = run_group(
        tmp_path,
        entity("a", fixed("cash", 500)),
        entity("b", fixed("cash", 100)),
        entity("c", entry("cash", [80, 80, 80, -10], opening=80)),
        reporting=WORST_OF_FOUR,
        participations=[stake("a", "b", 0.6)],
        dividends=[{"id": "paid", "entity": "b", "amount": 10}],
        loans=[loan("senior", "a", "c", 50)],
        transfers=[payment("aid", "a", "c", limit=5)],
        guarantees=[guarantee("a", "c", limit=15)],
    )
    sheet = sheet_of(run)
    assert across(sheet, "liability/dividend", "mean") == [0, 10, 0, -6, 4]
    assert across(sheet, "asset/dividend", "mean") == [6, 0, 0, -6, 0]
    assert across(sheet, "asset/transfer", "tail") == [0, 0, 5, -5, 0]
    assert across(sheet, "liability/guarantee", "tail") == [15, 0, 0, -15, 0]
    assert across(sheet, "asset/default", "tail") == [-40, 0, 0, 40, 0]
    assert across(sheet, "liability/default", "tail") == [0, 0, -40, 40, 0]
    assert group(sheet, "minority_interests") == [40, 36, 36]


def test_the_tax_on_a_stake_stays_and_the_non_linear_effect_has_a_row(tmp_path):
    """b's bonds of 100 have a tax base of 80; at 40, only 4 of its tax asset of 10 counts. a's stake cost 55."""
    b = entity("b", entry("bonds", [100, 100, 100, 40], opening=100, tax_base=80), tax={"rate": 0.25, "recoverable": 4})
    a = entity("a", fixed("cash", 10, tax_exempt=True), tax={"rate": 0.2})
    sheet = sheet_of(run_group(tmp_path, a, b, participations=[stake("a", "b", tax_base=55)], reporting=WORST_OF_FOUR))
    assert across(sheet, "latent_tax", "opening") == [-8, -5, 0, -13]
    assert across(sheet, "latent_tax", "tail") == [2.2, 10, 0, 12.2]
    assert across(sheet, "non_linear_tax", "tail") == [0, -6, 0, -6]
    assert across(sheet, "asset/participation", "tail") == [44, 0, -44, 0]
    assert "Tax is not eliminated" in notes(sheet)


def test_cross_holdings(tmp_path):
    """a = 90 + b / 2 and b = cash + a / 5: 150 and 120 with cash of 90, and 100 and 20 with none."""
    entities = entity("a", fixed("cash", 90)), entity("b", entry("cash", [90, 90, 90, 0], opening=90))
    stakes = [stake("a", "b", 0.5), stake("b", "a", 0.2)]
    sheet = sheet_of(run_group(tmp_path, *entities, participations=stakes, reporting=WORST_OF_FOUR))
    assert across(sheet, "asset/participation", "tail") == [10, 20, -30, 0]
    assert (group(sheet, "owners"), group(sheet, "minority_interests")) == ([120, 110, 80], [60, 47.5, 10])


def test_entities_that_hold_all_of_each_other_still_have_a_sheet(tmp_path):
    entities = entity("a", entry("net", -1, "netted")), entity("b", entry("net", 1, "netted"))
    sheet = sheet_of(run_group(tmp_path, *entities, participations=[stake("a", "b"), stake("b", "a")]))
    assert group(sheet, "assets_less_liabilities") == [None, 0, 0]


def test_a_foreign_position_and_its_mismatch(tmp_path):
    """b owes 100 USD, which fall from 50 to 40. a books 51 and then 43."""
    a = entity("a", entry("lent", 43, opening=51))
    b = entity("b", fixed("cash", 300), fixed("owed", 100, "liability"), currency="USD")
    positions = [{"id": "current", "asset": "a.lent", "liability": "b.owed", "tolerance": 5}]
    sheet = sheet_of(run_group(tmp_path, a, b, fx=USD, positions=positions))
    assert across(sheet, "liability/owed", "mean") == [0, 50, -50, 0]
    assert across(sheet, "currency_translation", "mean") == [0, -20, -10, -30]
    assert (group(sheet, "mismatch"), group(sheet, "assets_less_liabilities")) == ([-1, -3, -3], [150, 120, 120])


def test_one_stated_figure_leaves_blanks(tmp_path):
    a = entity("a", fixed("cash", 100), fixed("land", 5), fixed("lent", 20))
    b = entity(
        "b",
        entry("cash", 90, tax_base=50),
        liability("claims", 30, tax_base=0),
        liability("owed", 20, tax_exempt=True),
        own_funds={"opening": 35},
        tax={"rate": 0.25},
        reinsurance=[{"id": "qs", "covers": ["claims"], "share": 0.5}],
    )
    rules = {
        "positions": [{"id": "current", "asset": "a.lent", "liability": "b.owed"}],
        "loans": [loan("senior", "a", "b", 10)],
        "participations": [stake("a", "b")],
    }
    run = run_group(tmp_path, a, b, **rules)
    sheet = sheet_of(run)
    assert across(sheet, "asset/cash", "opening") == [100, None, 0, None]
    assert across(sheet, "asset/land", "opening") == [5, 0, 0, 5]
    assert across(sheet, "asset/external_reinsurance", "opening") == [0, None, 0, None]
    assert across(sheet, "total_assets", "opening") == [160, None, -55, None]
    assert across(sheet, "liability/owed", "opening") == [0, None, 0, 0]
    assert across(sheet, "liability/loan", "opening") == [0, 10, -10, 0]
    assert across(sheet, "latent_tax", "opening") == [0, None, 0, None]
    assert across(sheet, "not_itemised", "opening") == [0, 35, 20, 55]
    assert across(sheet, "assets_less_liabilities", "opening") == [160, 25, -25, 160]
    assert cells(sheet, "asset/cash", "opening_itemised", "mean") == [100, 190]
    shown = cli("balance-sheet", tmp_path / "run", "--consolidated").out
    assert "known part" in shown and "The opening of b is stated as one figure" in shown


def test_a_stated_figure_that_differs_from_the_entries_counts(tmp_path):
    sheet = sheet_of(run_group(tmp_path, entity("a", fixed("cash", 100), own_funds={"opening": 90})))
    assert (group(sheet, "not_itemised"), group(sheet, "total_assets")) == ([-10, 0, 0], [100, 100, 100])
    assert "The stated figure counts" in notes(sheet)


@pytest.mark.parametrize(("opening", "why"), [({}, "No opening own funds"), ({"opening": 1}, "missing for b (cash)")])
def test_without_opening_values_there_are_mean_and_tail(tmp_path, opening, why):
    sheet = sheet_of(run_group(tmp_path, entity("a", entry("cash", 1, **opening)), entity("b", entry("cash", 2))))
    assert group(sheet, "assets_less_liabilities") == [None, 3, 3]
    assert why in notes(sheet)


def test_a_later_period_eliminates_what_was_paid_earlier(tmp_path):
    """Each year b gets 8, which are 20 USD. The first year's stand at the opening rate as 10."""
    a = entity("a", fixed("cash", 100), memo("claims", 0, flow=True))
    b = entity("b", fixed("cash", 50), currency="USD")
    run = run_group(tmp_path, a, b, fx=USD, periods=2, reinsurance=[treaty("qs", "a", "b", premium=8)])
    assert group(sheet_of(run), "assets_less_liabilities") == [125, 120, 120]
    sheet = sheet_of(run.in_period(2))
    assert across(sheet, "asset/reinsurance", "mean") == [0, 18, -18, 0]
    assert across(sheet, "liability/reinsurance", "mean") == [16, 0, -16, 0]
    assert group(sheet, "assets_less_liabilities") == [None, 120, 120]
    assert "A later period" in notes(sheet)


def test_a_related_undertaking_is_consolidated_with_a_note(tmp_path):
    related = [{"id": "bank", "method": "other_financial_sector", "entity": "b", "scr": 5}]
    entities = entity("a", fixed("cash", 100)), entity("b", fixed("cash", 40))
    sheet = sheet_of(run_group(tmp_path, *entities, participations=[stake("a", "b")], related_undertakings=related))
    assert group(sheet, "asset/cash") == [140, 140, 140]
    assert "(B) are consolidated in full here, but not in the SCR" in notes(sheet)


def test_limited_liability_at_a_smoothed_var(tmp_path):
    """b's capital is x - 30 and the group's x + 70, for x from 0 to 199. At the 5% VaR x is 9.95, and b is ruined."""
    entities = entity("a", entry("cash", 100)), entity("b", entry("net", [x - 30 for x in range(200)], "netted"))
    stakes = [stake("a", "b", 0.6, limited_liability=True)]
    sheet = sheet_of(run_group(tmp_path, *entities, participations=stakes, reporting={"level": "5%"}))
    assert across(sheet, "asset/participation", "tail") == [0, 0, 0, 0]
    keys = ("assets_less_liabilities", "owners", "minority_interests", "limited_liability")
    assert sheet.loc[list(keys), "tail"].tolist() == pytest.approx([79.95, 100, -0.4 * 20.05, -0.6 * 20.05])


def test_the_example_ends_at_the_figures_of_the_other_commands(example):
    run = collector.open_run(example / "run")
    sheet, risk = sheet_of(run), run.risk(levels="0.5%")
    totals = [run.scr().attrs["opening"], risk.attrs["mean"], risk["var"][0]]
    assert sheet.loc["assets_less_liabilities", list(BASES)].tolist() == pytest.approx(totals, rel=1e-10)
    beside = [sheet.loc["minority_interests", "mean"], -sheet.loc["limited_liability", "mean"]]
    assert beside == pytest.approx([risk.attrs["minority_interest"], risk.attrs["limited_liability"]])
    assert [sheet.loc["assets_less_liabilities", f"mean.{each}"] for each in run.entities] == pytest.approx(
        run.capital()[run.entities].mean().tolist()
    )
    internal = sheet[sheet["line"].isin(["245", "260", "700"]) | sheet.index.str.endswith("/default")]
    assert len(internal) == 8 and (internal[list(BASES)] == 0).all(axis=None)
    assert "Warning" not in notes(sheet)


def test_runs_of_earlier_releases(tmp_path):
    with zipfile.ZipFile(STORED / "revision-1.zip") as archive:
        archive.extractall(tmp_path)
    for folder in (STORED / "format-1.zip", *sorted(tmp_path.iterdir())):
        first = collector.open_run(folder)
        for run in (first.in_period(period) for period in first.periods()["period"]):
            sheet, row = sheet_of(run), run.summary().iloc[-1]
            expected = [None, row["mean"], row["mean"] - row["required_capital"]]
            assert group(sheet, "assets_less_liabilities") == expected, folder.name
            assert "There is no opening column" in notes(sheet)
