"""On 2,001 paths a is 0, 3, ..., 6000 and b is 2000, 1999, ..., 0. The 0.5% quantile is the eleventh worst.

So a has a mean of 3000 and needs 2970, b 1000 and 990, and the group 4000 and 1980.
"""

import html
import re
import shutil

import openpyxl
import pytest
from builders import cli, entity, entry, run_group

from collector.report.sections import report_sections
from collector.runs.stored import open_stored

RISING = list(range(2001))
FILES = {
    "steering": 'required_return = 0.5\nsolvency.target = 2.5\nlimits = [{ entity = "a", capital = 2000 }]',
    "stress": 'cases = [{ id = "drop", name = "A <drop>", entries = [{ id = "b.x", shift = -400 }] }]',
    "factors": 'factors = [{ id = "first", members = ["a.x"] }, { id = "second", members = ["b.x"] }]',
}


def make_run(folder, slope=3):
    a = entity("a", entry("x", [slope * v for v in RISING], business="new", risk_type="equity", opening=0))
    run_group(folder, a, entity("b", entry("x", RISING[::-1], risk_type="life")))
    return folder / "run"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return make_run(tmp_path_factory.mktemp("further"))


def given(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.toml").write_text(f"format = 1\n{text}")
    return [part for name in files for part in (f"--{name}", folder / f"{name}.toml")]


def report(run, folder, *options):
    """Return each section's lead on the page, all the text of the workbook, and the warnings."""
    outcome = cli("report", run, "--out", folder / "a.html", "--out", folder / "a.xlsx", *options)
    assert outcome.code == 0, outcome.err
    parts = re.split(r'<section id="([\w-]+)">', (folder / "a.html").read_text("utf-8"))
    leads = [html.unescape(" ".join(re.findall(r'<p class="lead">(.*)</p>', part))) for part in parts[2::2]]
    cells = (cell for sheet in openpyxl.load_workbook(folder / "a.xlsx") for row in sheet.values for cell in row)
    return dict(zip(parts[1::2], leads, strict=True)), " ".join(str(cell) for cell in cells if cell), outcome.err


def test_the_usual_report_says_which_targets_are_defaults_and_what_it_could_not_count(run, tmp_path):
    stored = open_stored(run, inputs=tmp_path)
    leads = {section.key: " ".join(section.lead) for section in report_sections(stored, stored.scope())}
    assert "1,030.0 (EUR) more capital than that takes. This target is a default" in leads["solvency"]
    assert "Below target or an action level: B." in leads["solvency"]
    assert "10%, which is a default. RAROC is 151.52%" in leads["performance"]
    assert "Reused rows of free tables are not counted" in leads["trust"]
    assert "methods" in leads
    assert not {"limits", "stress", "bounds", "stability"} & leads.keys()


def test_everything_on_request_is_in_the_page_and_the_workbook(run, tmp_path):
    earlier = make_run(tmp_path / "earlier", slope=2)
    leads, workbook, warnings = report(run, tmp_path, "--full", "--against", earlier, *given(tmp_path, **FILES))
    expected = {
        "solvency": "950.0 (EUR) less capital than that takes. Below",
        "limits": "Breached, of 1 in all: A.",
        "performance": "2,010.0 (EUR) is added",
        "formula": "against 1,980.0 in the simulation",
        "decomposition": "The largest share, 150%, is that of: first.",
        "stress": '"A <drop>": capital beyond the requirement falls by 400.0 (EUR)',
        "reverse-stress": "(a.x)",
        "change": "from 3,000.0 to 4,000.0, and required capital from 990.0 to 1,980.0",
        "bounds": "if they moved in step, 3,960.0",
        "convergence": "on 2,001 paths",
        "stability": "5 sets of random numbers",
        "methods": "They differ most on",
    }
    for key, words in expected.items():
        assert words in leads[key]
        assert words in workbook
    assert "not counted" not in leads["trust"]
    assert warnings == ""


def test_without_the_inputs_a_section_says_why_it_is_missing(run, tmp_path):
    alone = shutil.copytree(run, tmp_path / "moved" / "run")
    shutil.move(run.parent / "group.toml", tmp_path)
    try:
        leads, workbook, warnings = report(alone, tmp_path, *given(tmp_path, stress=FILES["stress"]))
    finally:
        shutil.move(tmp_path / "group.toml", run.parent)
    assert "could not be computed: group.toml: this input is needed" in leads["stress"]
    assert "could not be computed, and say why: Stress tests." in (tmp_path / "a.html").read_text("utf-8")
    assert "this input is needed" in workbook
    assert '"Stress tests" could not be computed' in warnings


@pytest.mark.parametrize("kind", FILES)
def test_a_file_that_cannot_be_read_is_refused(run, tmp_path, kind):
    outcome = cli("report", run, "--out", tmp_path / "a.html", *given(tmp_path, **{kind: "nonsense = 1"}))
    assert (outcome.code, (tmp_path / "a.html").exists()) == (2, False)
    assert f"{kind}.toml" in outcome.err


def test_a_row_without_a_line_code_names_its_entity_in_the_groups_sheet(run):
    assert {"(a)", "(b)"} <= set(cli("balance-sheet", run).out.split())
    assert "(a)" not in cli("balance-sheet", run, "--entity", "a").out


@pytest.mark.parametrize(
    "command",
    ["allocate", "periods", "performance", "solvency", "formula", "trust", "convergence", "stability", "bounds"],
)
def test_a_command_with_a_chart_writes_a_page(run, tmp_path, command):
    page = tmp_path / "a.html"
    assert [cli(command, run, "--html", page).code for _ in range(2)] == [0, 2]
    assert '<figure class="rc-chart"' in page.read_text("utf-8")
