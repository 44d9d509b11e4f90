"""Results in a notebook: they show their units and charts, and stay plain frames."""

import pickle
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import collector

ROOT = Path(__file__).parents[2]
NAME = "<b>Fire & $theft$</b>"


@pytest.fixture(scope="module")
def run():
    terms = {"currency": "EUR", "unit": 1000, "opening": 2000, "key": "none", "losses": NAME}
    return collector.group(
        [collector.entity("pc", {NAME: np.arange(10_000) / 10}, name=NAME, **terms)], paths=10_000
    ).run()


def test_the_notebook_runs_without_a_warning(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples" / "group_from_frames.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell("assert not run.warnings, run.warnings\nassert run.verify().ok"))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert {output.output_type for output in outputs} == {"execute_result"}
    shown = "".join(output.data.get("text/html", "") for output in outputs)
    assert all(part in shown for part in ("EUR million", 'title="Charts"', 'title="Report"'))


def test_a_result_shows_its_unit_and_chart_and_is_a_plain_frame(run):
    frame = run.risk()
    assert type(frame) is pd.DataFrame
    assert "EUR thousand" in frame._repr_html_() and "data-chart" in frame._repr_html_()
    assert all("EUR thousand" in each._repr_html_() for each in (run, run.capital(), run.export()))
    assert b"collector" not in pickle.dumps(frame)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.head(2),
        lambda frame: frame[["var"]] / 1000,
        lambda frame: frame.__setitem__("var", 0.0),
        lambda frame: frame.loc.__setitem__((0, "var"), 7.0),
        lambda frame: frame.__delitem__("var"),
        lambda frame: setattr(frame, "columns", frame.columns[::-1]),
        lambda frame: frame.attrs.update(mean=0),
    ],
)
def test_a_changed_frame_shows_as_pandas_shows_it(run, change):
    frame = run.risk()
    changed = frame if (made := change(frame)) is None else made
    assert changed._repr_html_() == pd.DataFrame._repr_html_(changed)


def test_names_stay_text(run):
    for shown in (run, run.allocate(), run.explain(1), run.report()):
        assert "<b>Fire" not in shown._repr_html_() and "Fire &amp;" in shown._repr_html_()


def test_several_outputs_draw_their_charts_in_one_page(run, chromium):
    page, errors = chromium.new_page(), []
    page.on("pageerror", errors.append)
    outputs = [each._repr_html_() for each in (run.risk(), run.allocate(), run.risk(), run.report())]
    page.set_content("<body></body>")
    page.evaluate("outputs => { document.body.innerHTML = outputs.join('') }", outputs)
    frames = page.locator("iframe").all()
    assert len(frames) >= len(outputs)
    for frame in frames:
        frame.content_frame.locator("figure svg").first.wait_for()
        assert not frame.content_frame.locator("b", has_text="Fire").count()
    assert NAME in page.inner_text("body") and not errors
    page.close()


def test_a_doubt_is_issued_and_shown_with_every_result():
    pc = collector.entity("pc", -np.arange(10_000), currency="EUR", opening=10_000, losses=0, key="none")
    with pytest.warns(UserWarning, match="mostly negative"):
        run = collector.group([pc], paths=10_000).run()
    assert "mostly negative" in run._repr_html_() and "See .warnings" in run.scr()._repr_html_()


@pytest.mark.filterwarnings("error::collector.errors.InputWarning")
def test_a_doubt_can_be_made_an_error_or_acknowledged():
    pc = collector.entity("pc", -np.arange(10_000), currency="EUR", opening=10_000, losses=0, key="none")
    group = collector.group([pc], paths=10_000)
    with pytest.raises(collector.InputError, match="name it among the gains") as refusal:
        group.run(strict=True)
    reasons = {each.remedy.split()[-1]: "Reserves are released." for each in refusal.value.problems}
    assert "Reserves are released." in group.run(strict=True, acknowledge=reasons)._repr_html_()


def test_a_report_keeps_the_period_of_its_run_and_lies_beside_it(tmp_path):
    pc = collector.entity("pc", np.arange(10_000), currency="EUR", opening=30_000, losses=0, key="none")
    with pytest.warns(UserWarning, match="a bad year is repeated") as issued:
        run = collector.group([pc], paths=10_000, periods=2).run(tmp_path / "plan")
    assert issued[0].filename == __file__
    page, _ = run.in_period(2).report()
    assert page == tmp_path / "plan-report-period-2.html"
    assert page.read_text() == collector.write_report(tmp_path / "plan", tmp_path / "a.html", period=2)[0].read_text()


def test_a_run_gives_its_report(run, tmp_path):
    assert [file.suffix for file in run.report() if file.is_file()] == [".html", ".xlsx"]
    assert run.report(tmp_path / "a.html", entity="pc") == [tmp_path / "a.html"]
    assert collector.write_report(run, tmp_path / "b.html") == [tmp_path / "b.html"]
    with pytest.raises(TypeError, match='Did you mean "entity"'):
        run.report(entty="pc")
