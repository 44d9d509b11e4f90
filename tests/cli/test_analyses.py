"""The commands that are made from the declared analyses."""

import openpyxl
import pytest
import typer
from builders import cli, entity, entry, run_group

import collector
from collector.analysis.registry import analyses
from collector.cli.main import app


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("group")
    run_group(folder, entity("a", entry("cash", [10, 20, 30, 60])))
    return folder / "run"


def test_every_analysis_has_every_form_of_output():
    commands = typer.main.get_command(app).commands
    for name in (name for name, analysis in analyses().items() if analysis.has_command):
        assert {"--json", "--csv", "--html", "--xlsx"} <= {flag for each in commands[name].params for flag in each.opts}


def test_risk_writes_a_page_with_its_histogram_and_a_workbook(run, tmp_path):
    found = cli("risk", run, "--level", "25%", "--json", "--html", tmp_path / "a.html", "--xlsx", tmp_path / "a.xlsx")
    assert (found.json["mean"], found.json["levels"][0]["tvar_capital"]) == (30, 20)
    assert "Share of the paths at each level of capital" in (tmp_path / "a.html").read_text("utf-8")
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx") for row in sheet.values for cell in row]
    assert 17.5 in cells


def test_a_file_that_is_there_is_refused_before_any_work(run, tmp_path):
    (tmp_path / "a.html").write_text("mine")
    refused = cli("summary", run, "--html", tmp_path / "a.html", "--xlsx", tmp_path / "a.xlsx")
    assert refused.code == 2 and "--overwrite" in refused.err
    assert [path.name for path in tmp_path.iterdir()] == ["a.html"]


def test_a_method_refuses_an_argument_that_it_does_not_have(run):
    with pytest.raises(TypeError, match="levels"):
        collector.open_run(run).allocate(levels="1%")
