"""From users' own files to the report, against plain numpy."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import cli
from workbook_filling import (
    BETA,
    FIRE,
    GAMMA,
    INCOME,
    KEYS,
    MOTOR,
    ROWS,
    command,
    edit,
    fill,
    settle,
    table,
    write_book,
)

import collector


def capital(run):
    return pd.read_parquet(run / "capital.parquet")


def drafted_from(folder, subject="group", **tables):
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    flags = [word for name in tables for word in ("--from", folder / f"{name}.csv")]
    command("new", subject, folder / "mine", *flags)
    return folder / "mine" / f"{subject}.xlsx"


def answered(*meanings, figures="The year's results", opening=1_000):
    def change(book):
        if book["Settings"]["B5"].value == "group":
            settle(book, currency="EUR", unit=1, paths=ROWS)
        fill(book["Entities"], 1, currency="EUR", unit=1, figures=figures, opening=opening)
        for row, meaning in enumerate(meanings, start=1):
            fill(book["Entries"], row, meaning=meaning)

    return change


def test_the_draft_says_what_it_found_and_what_comes_next(drafted):
    folder, said = drafted
    said = " ".join(said.split())
    assert 'Entity "gamma" (Gamma Re): currency USD, unit 1,000,000.' in said
    assert 'key column "Trial"' in said and "a correlation matrix of Alpha, Beta Life, Gamma Re" in said
    assert said.endswith("--report")
    assert '"Motor" + "Fire"' in openpyxl.load_workbook(folder / "group.xlsx")["Entries"]["J7"].value


def test_every_open_question_is_an_error_in_its_cell(drafted):
    places = {(p.file.split('"')[1], p.place.split()[1].strip(",")) for p in collector.validate(drafted[0]).problems}
    assert places >= {("Settings", "B10"), ("Entities", "E5"), ("Entities", "F7"), ("Tables", "E8")}
    assert places >= {("Entries", "D5"), ("Entries", "D10"), ("Ownership", "B6")}


def test_three_workbooks_a_matrix_and_a_quota_share_agree_with_numpy(workbook):
    folder = edit(workbook, lambda book: settle(book, paths=None)).parent
    said = command("run", folder, "--report")
    assert "warning" not in said and (folder / "run-report.html").is_file()

    alpha = INCOME - MOTOR - FIRE
    cover = np.clip(FIRE - 100, 0, 50.5) - 4
    ceded = 0.3 * (MOTOR + FIRE) - 70
    count, matrix = 1_000_000, [[1, 0.25, 0.5], [0.25, 1, 0.1], [0.5, 0.1, 1]]
    ranks = np.random.default_rng(2).multivariate_normal([0, 0, 0], matrix, count).argsort(0).argsort(0)
    a, b, g = (np.argsort(x)[ranks[:, i] * ROWS // count] for i, x in enumerate((alpha, BETA, -GAMMA)))
    opening = 700 + 400 + 450
    results = {"group": (alpha + cover)[a] + BETA[b] - 900 * GAMMA[g], "gamma": -900 * GAMMA[g] - ceded[a]}
    for entity, result in results.items():
        found = json.loads(command("scr", folder / "run", "--entity", entity, "--json"))
        assert found["opening"] == pytest.approx((opening if entity == "group" else 450) / 1_000)
        assert found["expected_result"] == pytest.approx(result.mean() / 1_000, abs=1e-9)
        assert found["scr"] == pytest.approx(-np.quantile(result, 0.005) / 1_000, rel=0.02)


def test_its_toml_gives_the_same_paths_and_the_run_verifies(workbook, tmp_path):
    run = collector.run(workbook, tmp_path / "run")
    command("new", "group", tmp_path / "toml", "--from", workbook, "--toml")
    collector.run(tmp_path / "toml", tmp_path / "toml_run")
    pd.testing.assert_frame_equal(capital(tmp_path / "run"), capital(tmp_path / "toml_run"), check_exact=True)
    run.archive(tmp_path / "run.zip")
    assert collector.open_run(tmp_path / "run.zip").verify().ok
    assert "alpha.xlsx" in command("explain", tmp_path / "run", "--path", 1, "--entry", "alpha.motor")
    command("compare", tmp_path / "run", tmp_path / "toml_run")
    command("export", tmp_path / "run", "--entries", "alpha.motor,alpha.income", "--out", tmp_path / "alpha.parquet")
    rows = pd.read_parquet(tmp_path / "alpha.parquet")[["alpha.motor", "alpha.income"]].to_numpy()
    assert set(map(tuple, rows)) == set(zip(MOTOR, INCOME, strict=True))


def test_results_stand_on_the_opening_own_funds_and_a_closing_balance_sheet_does_not(tmp_path):
    path = drafted_from(tmp_path, one={"Income": INCOME, "Claims": MOTOR})
    for name, change, closing in (
        ("results", answered("Gain", "Loss"), 1_000 + INCOME - MOTOR),
        ("closing", answered("Asset", "Liability", figures="Closing balance sheet"), INCOME - MOTOR),
    ):
        collector.run(edit(path, change), tmp_path / name)
        assert np.sort(capital(tmp_path / name)["group"]) == pytest.approx(np.sort(closing))
        scr = cli("scr", tmp_path / name, "--json").json["scr"]
        assert scr == pytest.approx(1_000 - np.quantile(closing, 0.005))


def test_a_quota_share_of_a_result_shares_its_profits_too_and_tax_falls_on_the_rest(tmp_path):
    def treaty(book):
        terms = {"kind": "Quota share", "covers": "Result", "share": "30%", "premium": 0}
        fill(book["Treaties"], 1, treaty="QS", cedant="one", reinsurer="external", **terms)
        fill(book["Entities"], 1, tax="25%", recoverable="unlimited")

    collector.run(edit(drafted_from(tmp_path, one={"Result": BETA}), answered("Gain"), treaty), tmp_path / "run")
    assert np.sort(capital(tmp_path / "run")["group"]) == pytest.approx(1_000 + 0.75 * 0.7 * np.sort(BETA))


def test_a_net_loss_may_be_mostly_a_profit_but_negative_claims_are_no_loss(tmp_path):
    def treaty(book):
        terms = {"kind": "Quota share", "covers": "Loss", "share": 0.3, "premium": 0}
        fill(book["Treaties"], 1, treaty="QS", cedant="one", reinsurer="external", **terms)

    path = edit(drafted_from(tmp_path, one={"Loss": -BETA, "Claims": -MOTOR}), answered("Loss", "Not used"), treaty)
    assert not collector.run(path, tmp_path / "run").warnings
    assert np.sort(capital(tmp_path / "run")["group"]) == pytest.approx(1_000 + 0.7 * np.sort(BETA))
    (warning,) = collector.validate(edit(path, answered("Loss", "Loss"))).warnings
    assert "cell D6" in warning.place and "choose Gain" in warning.remedy


def test_a_stress_reaches_the_workbooks_entries(workbook, tmp_path):
    collector.run(workbook, tmp_path / "run")
    stress = 'format = 1\n[[cases]]\nid = "worse"\nentries = [{ id = "alpha.motor", shift = 100 }]'
    (tmp_path / "stress.toml").write_text(stress)
    (after,) = collector.open_run(tmp_path / "run").stress(tmp_path / "stress.toml")["mean"]
    assert capital(tmp_path / "run")["group"].mean() - after == pytest.approx(0.1)


def test_files_on_the_same_scenarios_are_matched_by_key(tmp_path):
    def second(book):
        settle(book, copula="None", paths=None)
        fill(book["Entities"], 2, currency="EUR", unit=1, figures="results", opening=0)
        for row in (1, 2):
            fill(book["Tables"], row, rows="Same scenarios across the group")
            fill(book["Ownership"], row, parent="None")

    path = drafted_from(tmp_path, a={"Sim": KEYS - 1, "x": MOTOR}, b={"Sim": KEYS[::-1] - 1, "y": INCOME[::-1]})
    collector.run(edit(path, answered("Loss", "Gain"), second), tmp_path / "run")
    assert capital(tmp_path / "run")["group"].to_numpy() == pytest.approx(1_000 - MOTOR + INCOME)


def test_sheets_or_columns_are_entities_where_the_matrix_says_so(tmp_path):
    matrix = [[None, "North", "South"], ["North", 1, 0.5], ["South", None, 1]]
    by_sheet = write_book(tmp_path / "a.xlsx", North=table(x=MOTOR), South=table(y=FIRE), Matrix=matrix)
    by_column = write_book(tmp_path / "b.xlsx", All=table(North=MOTOR, South=FIRE), Matrix=matrix)
    for file in (by_sheet, by_column):
        said = command("new", "group", tmp_path / file.stem, "--from", file)
        assert 'Entity "north"' in said and 'Entity "south"' in said


def test_an_entity_is_validated_packed_and_taken_by_a_group(workbook, tmp_path):
    folder = edit(drafted_from(tmp_path, "entity", one={"Claims": MOTOR}), answered("Loss")).parent
    assert "not answered" in collector.validate(folder).problems[0].cause
    edit(folder / "entity.xlsx", lambda book: fill(book["Tables"], 1, rows="Own sample"))
    assert collector.validate(folder, group=workbook).ok
    collector.pack(folder, tmp_path / "mine.parquet")
    command("new", "entity", tmp_path / "as_toml", "--from", folder, "--toml")
    for number, name in enumerate(("mine", "mine.parquet", "as_toml")):
        edit(workbook, lambda book, name=name: fill(book["Entities"], 4, id="mine", submission=f"../{name}"))
        run = collector.run(workbook, tmp_path / f"run{number}")
        assert capital(tmp_path / f"run{number}")["mine"].mean() == pytest.approx((1_000 - MOTOR.mean()) / 1e6)
        assert any('"mine" is not in the matrix' in warning.cause for warning in run.warnings)


def test_a_folder_with_both_spellings_is_refused_but_a_table_may_have_the_name(workbook, tmp_path):
    (workbook.parent / "group.toml").write_text("")
    assert "both group.toml and group.xlsx" in collector.validate(workbook.parent).problems[0].cause
    command("new", "group", tmp_path / "template")
    write_book(tmp_path / "template" / "my_company" / "entity.xlsx", Data=table(x=MOTOR))
    assert collector.validate(tmp_path / "template").ok
