import html
import shutil
import subprocess
import sys
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
from builders import cli

from collector.api.reports import write_report
from collector.errors import Doubt
from collector.report.write import report_html


@pytest.fixture
def run(hostile, tmp_path):
    """A run folder without its inputs."""
    return shutil.copytree(hostile.folder, tmp_path / "run")


def test_the_report_needs_neither_the_inputs_nor_the_engine(example, tmp_path):
    run = shutil.copytree(example / "run", tmp_path / "run")
    script = (
        "import sys; from collector.api.reports import write_report; run, empty = sys.argv[1:];"
        "write_report(run, inputs=empty); write_report(run, entity='re', local=True, inputs=empty);"
        "assert not {'numba', 'pandas', 'scipy.stats', 'scipy.optimize', 'collector.runs.replay'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, run, tmp_path], check=True)
    page, capital = (tmp_path / "run-report.html").read_text("utf-8"), pd.read_parquet(run / "capital.parquet")
    mean, var = capital["group"].mean(), capital["group"].quantile(0.005)
    for expected in (f"<dd>{mean:,.1f}</dd>", f"<dd>{mean / (mean - var):.2%}</dd>", f"VaR 0.5%: {var:,.1f}"):
        assert expected in page
    assert f'id="path-{capital["group"].argmin() + 1}" open' in page
    assert "USD millions" in (tmp_path / "run-report-re-local.html").read_text("utf-8").partition("<nav")[0]
    assert "Allocation by entity" in openpyxl.load_workbook(tmp_path / "run-report.xlsx").sheetnames


def test_every_input_is_listed_with_its_hash(hostile, run):
    page = write_report(run, run.parent / "a.html")[0].read_text("utf-8")
    assert len(hostile.manifest.inputs) == 13
    assert all(file.sha256 in page for file in hostile.manifest.inputs)


def test_warnings_are_announced_and_listed(hostile):
    warned = replace(hostile, manifest=replace(hostile.manifest, warnings=(Doubt("<b> is odd.", file="a.csv"),)))
    page = report_html(warned, warned.scope())
    assert "The run gave 1 warning" in page
    assert html.escape("a.csv: <b> is odd.") in page


def test_nothing_is_written_if_one_file_exists(run):
    page, workbook = run.with_name("run-report.html"), run.with_name("run-report.xlsx")
    workbook.write_text("mine")
    refused = cli("report", run)
    assert (refused.code, page.exists(), workbook.read_text()) == (2, False, "mine")
    assert "--overwrite" in refused.err
    assert cli("report", run, "--overwrite").out.splitlines() == [f"Wrote {page}", f"Wrote {workbook}"]


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--out", "a.pdf"], ".html or .xlsx"), (["--entity", "e9"], 'no entity "e9"'), (["--period", 2], "no period 2")],
)
def test_bad_options_are_refused(run, monkeypatch, options, message):
    monkeypatch.chdir(run.parent)
    outcome = cli("report", run, *options)
    assert (outcome.code, [path.name for path in run.parent.iterdir()]) == (2, ["run"])
    assert message in outcome.err


def test_an_archive_gives_the_same_page(hostile, run):
    assert cli("archive", hostile.folder, "--out", run.with_name("kept.zip")).code == 0
    page, _ = write_report(run.with_name("kept.zip"))
    assert page.name == "kept-report.html"
    assert page.read_bytes() == write_report(run)[0].read_bytes()
