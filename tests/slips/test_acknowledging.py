"""Ids, order, acknowledgements and strictness, wherever warnings are shown."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import workbook_filling as w
from builders import cli, column, entity, entry, table, write_group

import collector
from collector.errors import Problem
from collector.interface.doubts import KINDS, doubt, told_apart

MOTOR, FIRE, MARINE = np.random.default_rng(5).lognormal(4, 0.3, (3, 2_000))
FIRE_ID, MARINE_ID, ROWS_ID = "unread-column:a.t:fire", "unread-column:a.t:marine", "unused-rows:a.t"


def group(folder, own=(), **more):
    """It has a low and a medium warning that are found before the two high ones."""
    tables = [table("t", "none", {"motor": MOTOR, "fire": FIRE, "marine": MARINE}), table("idle", "none", {"x": [1]})]
    spec = entity("a", entry("cash", 300), column("motor", "t", "liability"), tables=tables, acknowledgements=list(own))
    return write_group(folder, spec, paths=1_000, reporting={"level": "1%"}, **more)


def given(*ids):
    return [{"id": each, "reason": f"Seen: {each}"} for each in ids]


def test_ids_and_their_order_do_not_depend_on_the_seed_or_the_paths(tmp_path):
    file, expected = group(tmp_path), [FIRE_ID, MARINE_ID, "unread-table:a.idle", ROWS_ID]
    for seed, paths in ((1, 1_000), (2, 1_500)):
        found = collector.run(file, tmp_path / "run", seed=seed, paths=paths, overwrite=True).warnings
        assert [each.id for each in found] == expected
    assert [each.seriousness for each in found] == ["high", "high", "medium", "low"]
    assert [each.id for each in collector.validate(tmp_path / "a").warnings] == expected[:3]


def test_reasons_from_every_source_are_kept_verified_and_change_no_path(tmp_path):
    plain = collector.run(group(tmp_path / "plain"), tmp_path / "plain" / "run")
    file = group(tmp_path, own=given(FIRE_ID), acknowledgements=given("unread-table:a.idle"))
    run = collector.run(file, tmp_path / "run", acknowledge={ROWS_ID: "A trial."})
    assert [(each.id, each.reason, each.acknowledged_in) for each in run.warnings] == [
        (MARINE_ID, "", ""),
        (FIRE_ID, f"Seen: {FIRE_ID}", "a/entity.toml"),
        ("unread-table:a.idle", "Seen: unread-table:a.idle", "group.toml"),
        (ROWS_ID, "A trial.", "the command or call"),
    ]
    assert run.capital().equals(plain.capital())
    assert run.verify().identical
    manifest = json.loads((tmp_path / "run" / "run.json").read_text())
    manifest["warnings"][0]["reason"] = "Nobody said so."
    (tmp_path / "run" / "run.json").write_text(json.dumps(manifest))
    assert not collector.open_run(tmp_path / "run").verify().ok


def test_an_acknowledgement_that_matches_nothing_is_said(tmp_path):
    found = collector.validate(group(tmp_path, acknowledgements=given("unread-column:a.t:marin"))).warnings
    assert found[-1].id.startswith("unmatched-acknowledgement:group:")
    assert found[-1].remedy == f'Did you mean "{MARINE_ID}"?'
    assert not any(each.reason for each in found)


def test_an_entity_cannot_acknowledge_what_is_about_another(tmp_path):
    spec = entity("b", entry("cash", 1), acknowledgements=given("level:group:50"))
    level, unmatched = collector.validate(write_group(tmp_path, spec, reporting={"level": 0.5})).warnings
    assert (level.id, level.reason, unmatched.remedy) == ("level:group:50", "", "Only the group can acknowledge it.")


def test_a_reason_is_needed(tmp_path):
    (problem,) = collector.validate(group(tmp_path, acknowledgements=[{"id": FIRE_ID, "reason": " "}])).problems
    assert "needs the warning's id and a reason" in str(problem)
    assert "needs an id and a reason" in cli("run", group(tmp_path), "--acknowledge", FIRE_ID).err
    for wrong in ({FIRE_ID: ""}, [FIRE_ID]):
        with pytest.raises(collector.InputError, match=r"reason|acknowledge"):
            collector.run(group(tmp_path), tmp_path / "run", acknowledge=wrong)


def test_strict_writes_no_run_until_all_is_acknowledged(tmp_path):
    file = group(tmp_path, acknowledgements=given(FIRE_ID, "unread-table:a.idle", ROWS_ID))
    for command in ("run", "validate"):
        refused = cli(command, file, "--strict")
        assert refused.code == 2
        assert re.findall(r"^error: .* acknowledge (\S+)$", refused.err, re.MULTILINE) == [MARINE_ID]
    assert {each.name for each in tmp_path.iterdir()} == {"a", "group.toml"}
    done = cli("run", file, "--strict", "--acknowledge", f"{MARINE_ID}=Ceded at 100%, so net = 0.")
    assert done.code == 0
    assert "Ceded at 100%, so net = 0." in done.err


def test_warnings_stand_before_the_results_in_every_output(tmp_path):
    run = tmp_path / "run"
    assert cli("run", group(tmp_path), "--report", "--acknowledge", f"{FIRE_ID}==<b>sold</b>").code == 0
    shown = cli("risk", run, "--html", tmp_path / "risk.html", "--xlsx", tmp_path / "risk.xlsx")
    assert re.findall(r"\[(\w+), ", shown.err) == ["high", "medium", "low"]
    for name, result in (("run-report", 'id="concerns"'), ("risk", ">Summary<")):
        page = (tmp_path / f"{name}.html").read_text("utf-8").partition("<main>")[2]
        assert page.index(MARINE_ID) < page.index(ROWS_ID) < page.index("=&lt;b&gt;sold") < page.index(result)
        book = openpyxl.load_workbook(tmp_path / f"{name}.xlsx")
        assert book.sheetnames[1] == "Warnings"
        assert any("=<b>sold</b>" in str(cell) for row in book["Warnings"].values for cell in row)


def test_warnings_that_would_share_an_id_do_not():
    causes = ("3 rows are odd.", "the header is odd.")
    first, second = told_apart(doubt("other", Problem(cause), subject="a") for cause in causes)
    again, _ = told_apart(doubt("other", Problem(cause.replace("3", "14")), subject="a") for cause in causes)
    assert again.id == first.id != second.id


def test_every_kind_is_raised_somewhere_and_in_the_manual():
    root = Path(collector.__file__).parent
    source = "".join(path.read_text("utf-8") for path in root.rglob("*.py"))
    manual = (root.parent / "docs" / "warnings.md").read_text("utf-8")
    assert set(re.findall(r'\b(?:doubt|_warn)\(\s*"([a-z-]+)"', source)) <= KINDS.keys()
    assert [kind for kind in KINDS if f'"{kind}"' not in source or f"`{kind}`" not in manual] == []


def test_the_workbook_says_not_used_and_acknowledges(tmp_path):
    w.command("new", "group", tmp_path / "g", "--from", *w.own_files(tmp_path))
    path = w.edit(tmp_path / "g" / "group.xlsx", w.answer_all)

    def found(*changes):
        checked = collector.validate(w.edit(path, *changes))
        return [*map(str, checked.problems), *((each.id, each.reason) for each in checked.warnings)]

    def without_fire(book):
        w.fill(book["Entries"], 2, meaning="Not used")
        w.fill(book["Entries"], 3, meaning="Not used")
        w.fill(book["Treaties"], 1, covers="motor", premium=50)
        book["Treaties"].delete_rows(w.HEADER + 2)

    assert found() == found(without_fire) == []
    unread = "unread-column:alpha.alpha_losses:fire"
    assert found(lambda book: book["Entries"].delete_rows(w.HEADER + 2)) == [(unread, "")]
    (refusal,) = found(lambda book: w.fill(book["Acknowledgements"], 1, warning=unread))
    assert 'sheet "Acknowledgements", cell B5' in refusal
    assert found(lambda book: w.fill(book["Acknowledgements"], 1, reason="Sold.")) == [(unread, "Sold.")]
    w.command("new", "group", tmp_path / "toml", "--from", path, "--toml")
    assert [(each.id, each.reason) for each in collector.validate(tmp_path / "toml").warnings] == [(unread, "Sold.")]
    assert found(lambda book: book.remove(book["Acknowledgements"])) == [(unread, "")]
