"""Runs that the first release wrote. `stored/write_revision_1.py` says what is in them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from builders import cli
from tampering import REMOVED, edit, edited, edits, outcome, read, rehash, write

import collector
from collector.analysis.audit.source_row import find_source_rows
from collector.api.entity_view import confine
from collector.runs.corrections import CORRECTIONS
from collector.runs.folder import bundled_name
from collector.runs.stored import open_stored
from collector.views.layout import lay_out

CHANGED = [correction.id for correction in CORRECTIONS]
SAME = ["same-guarantees", "same-cross-holdings", "same-flows"]
GUARANTEE = "A guarantee answers for the shortfall that is left after the defaults of others"


@pytest.fixture(scope="module")
def older(tmp_path_factory):
    folder = tmp_path_factory.mktemp("older")
    shutil.unpack_archive(Path(__file__).parents[1] / "stored" / "revision-1.zip", folder)
    return folder


@pytest.fixture
def copy_of(older, tmp_path):
    return lambda name: shutil.copytree(older / name, tmp_path / name)


def run_again(run, folder):
    for file in open_stored(run).manifest.inputs:
        (folder / file.name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(run / bundled_name(file), folder / file.name)
    return collector.run(folder / "group.toml", folder / "run")


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("name", CHANGED)
def test_verify_names_the_correction_that_changes_a_run(older, name):
    result = cli("verify", older / name)
    assert result.code == 1 and result.out.startswith("The method was corrected") and "Not verified" not in result.out
    found = json.loads(cli("verify", older / name, "--json").out)
    assert (found["ok"], found["corrected"], found["method_revision"]) == (False, True, 1)
    # A guarantee in a circle with a default is within the reach of both corrections.
    assert [each["id"] for each in found["corrections"]] == [name, *["guarantees"] * (name == "circles")]


@pytest.mark.parametrize("name", SAME)
def test_a_run_that_keeps_its_figures_verifies(older, name):
    result = cli("verify", older / name)
    assert result.code == 0 and result.out.startswith("Verified") and "correct" not in result.out


def test_inputs_that_the_corrected_method_refuses(older):
    run = older / "refused-flows"
    result = cli("verify", run)
    assert result.code == 1 and result.out.startswith("The method was corrected") and 'entry "top"' in result.out
    for command in (["explain", run, "--path", 8], ["export", run, "--out", run / "x.csv"], ["compare", run, run]):
        result = cli(*command)
        assert result.code == 2 and "the method was corrected" in words(result.err) and "(flows)" in result.err


@pytest.mark.parametrize("name", ["guarantees", "natcat-years", "refused-flows", "foreign-members"])
def test_stored_views_open_without_the_inputs_and_say_that_a_correction_may_concern_them(copy_of, name):
    run = copy_of(name)
    shutil.rmtree(run / "inputs")
    for command in ("summary", "risk", "balance-sheet", "allocate", "periods", "rules", "inputs", "explain --path 2"):
        result = cli(command.split()[0], run, *command.split()[1:])
        assert result.code == 0 and "later correction of the method" in words(result.out), (command, result.err)
    assert collector.open_run(run).risk().attrs["may_be_corrected"]
    assert cli("report", run, "--out", run / "report.html").code == 0
    assert "later correction of the method" in (run / "report.html").read_text(encoding="utf-8")


def test_views_do_not_mention_corrections_that_cannot_apply(older, tmp_path):
    assert "correction" not in cli("risk", older / "same-cross-holdings").out
    assert "may_be_corrected" not in run_again(older / "guarantees", tmp_path).risk().attrs


def test_explain_works_on_the_paths_that_keep_their_capital(older):
    """With claims above 50, pc loses more by the default than its 30, and the guarantee has to pay."""
    run = collector.open_run(older / "guarantees")
    capital = run.capital()
    for path in (1, 2, 3, 4, 6, 8):
        for scope in ("group", "pc"):
            effects = run.explain(path, scope)["effect"].sum()
            assert effects == pytest.approx(capital[scope][path - 1] - capital[scope].mean())
        assert run.explain(path, entry="pc.economic_capital")["value"][0] == capital["pc"][path - 1]
    assert lay_out(find_source_rows(open_stored(older / "guarantees"), 8, "pc.claims")).rows[0]["claims"] == 30
    for path in (5, 7):
        for more in ([], ["--entity", "pc"], ["--entry", "pc.parental"]):
            result = cli("explain", older / "guarantees", "--path", path, *more)
            assert result.code == 2 and f"path {path} does not recompute" in words(result.err)
            assert GUARANTEE in words(result.err)
        assert run.explain(path, "re").attrs["capital"] == 0


def test_explain_in_a_later_period_with_an_entry_that_the_run_lacks(older):
    """Path 6 has no claims, so it has no earlier cost of handling them either."""
    run = collector.open_run(older / "flows")
    assert run.explain(7).attrs["capital"] == 500 - 1.5 * 90
    later = run.in_period(2)
    explained = later.explain(6)
    assert explained["effect"].sum() == pytest.approx(500 - later.capital()["group"].mean())
    assert later.explain(6, entry="a.handling_earlier")["value"][0] == 0
    with pytest.raises(collector.InputError, match=r"\(flows\)"):
        later.explain(7)


def test_a_recomputed_path_shows_the_events_of_the_year_that_it_names(older):
    run, worked = collector.open_run(older / "natcat-years").in_period(2), 0
    for path in range(4, 9):
        try:
            explained = run.explain(path)
        except collector.InputError as error:
            assert "(natcat-years)" in str(error)
            continue
        worked += 1
        loss = explained.set_index("key").loc["a.loss", "value"]
        assert sum(event["loss"] for event in explained.attrs["events"]) == loss
    assert worked


def test_a_subsidiary_sees_no_more_of_a_recomputed_path_than_of_a_stored_one(older):
    from collector.analysis.audit.explain import derive_entry

    own = confine(open_stored(older / "guarantees"), "pc")
    keys = [row["key"] for row in lay_out(derive_entry(own, 8, "pc.parental")).rows]
    assert not [key for key in keys if key.startswith(("holding", "re.", "re:"))]
    with pytest.raises(collector.InputError, match="has no entry"):
        lay_out(derive_entry(own, 8, "holding.cash"))


def test_nothing_sets_recomputed_figures_beside_the_stored_ones_of_a_changed_run(older, tmp_path):
    """The guarantee changes two entities, and not the group."""
    stress = 'format = 1\n[[cases]]\nid = "s"\nentries = [{ id = "pc.claims", scale = 2 }]\n'
    (tmp_path / "stress.toml").write_text(stress)
    for command in (
        ["stress", tmp_path / "stress.toml"],
        ["decompose"],
        ["stability"],
        ["allocate", "--level", "30%"],
        ["balance-sheet", "--worst", 5],
        ["export", "--out", tmp_path / "x.csv"],
    ):
        result = cli(command[0], older / "guarantees", *command[1:])
        assert result.code == 2 and GUARANTEE in words(result.err) and "versions" not in result.err, command
        assert cli(command[0], older / "same-guarantees", *command[1:]).code == 0, command


def test_a_memo_that_a_correction_changes_is_not_exported_as_the_stored_one(older):
    run = collector.open_run(older / "tax-groups")
    assert run.export("a.result")["a.result"].sum() == 370
    with pytest.raises(collector.InputError, match=r"b\.tax_due .* \(tax-groups\)"):
        run.export("b.tax_due")


def test_compare_shows_a_correction_as_a_step_of_its_own(older, tmp_path):
    """The guarantee pays 50, 70 and 40 on three of eight paths."""
    steps = collector.open_run(older / "guarantees").compare(run_again(older / "guarantees", tmp_path), "pc")
    assert set(steps["key"]) == {"recalculation"} and steps["mean_change"].sum() == 160 / 8
    assert GUARANTEE in " ".join(steps.attrs["notes"])


@pytest.mark.parametrize("name", ["guarantees", "flows", "refused-flows", "same-guarantees"])
@pytest.mark.parametrize(
    ("file", "place", "value"),
    [
        ("run.json", ("settings", "level"), "1/20"),
        ("run.json", ("inputs", 0), REMOVED),
        ("ledger.json", ("scopes", "group", "lines", 0, "risk_type"), "market"),
        ("ledger.json", ("scopes", "group", "name"), "Another"),
        ("summary.json", ("yardsticks", 0), "var 1/3 linear"),
    ],
)
def test_an_edit_to_an_older_run_is_not_put_down_to_a_correction(copy_of, name, file, place, value):
    run = copy_of(name)
    edit(run, file, place, value)
    result = cli("verify", run)
    assert result.code and "was corrected" not in words(result.out + result.err)


def test_a_figure_beyond_the_reach_of_the_correction_must_agree(copy_of):
    run = copy_of("guarantees")
    for place in (("statistics", "pc.claims", 2), ("standalone", "pc", "entry", "pc.claims", 0)):
        content = read(run, "summary.json")
        edit(run, "summary.json", place, 500.0)
        assert outcome(run) == "differs"
        write(run, "summary.json", content)


def test_a_figure_within_its_reach_must_agree_with_the_rest_of_the_run(copy_of):
    run = copy_of("guarantees")
    capital = collector.open_run(run).capital()
    capital.assign(pc=np.maximum(capital["pc"], 0)).to_parquet(run / "capital.parquet")
    rehash(run, "capital.parquet")
    found = collector.open_run(run).verify()
    assert not found.corrected and "capital of pc against the sum of its lines" in " ".join(found.unexplained)


def test_a_share_of_zeros_that_no_view_shows_may_differ_in_an_older_run(copy_of):
    """A stake of 1e-14 in a subsidiary without capital is 0 under revision 2."""
    run = copy_of("same-cross-holdings")
    edit(run, "summary.json", ("statistics", "a.participation_b", 3), 0.875)
    assert outcome(run) == "verified"


def test_every_label_of_an_older_run_is_compared(copy_of):
    run = copy_of("same-guarantees")
    content = read(run, "ledger.json")
    chosen = [("origins", "pc.claims"), ("origins", "holding:surplus_not_assigned"), ("bookings", "pc.parental")]
    for place, value in edits(content):
        if place[:2] in chosen and value is not REMOVED and place[-1] != "flow":
            write(run, "ledger.json", edited(content, place, value))
            assert outcome(run) in ("differs", "refused"), place


def test_lowering_the_revision_does_not_bring_a_new_run_within_a_corrections_reach(older, tmp_path):
    run = tmp_path / "run"
    run_again(older / "guarantees", tmp_path)
    edit(run, "run.json", ("method_revision",), 1)
    assert outcome(run) == "verified"
    edit(run, "summary.json", ("standalone", "pc", "entry", "pc.parental", 0), 1.0)
    assert outcome(run) == "differs"


def test_the_manual_has_every_correction():
    page = (Path(__file__).parents[3] / "docs" / "upgrading.md").read_text(encoding="utf-8")
    assert [each.id for each in CORRECTIONS if f"`{each.id}`" not in page] == []
