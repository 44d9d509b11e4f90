"""Results in a notebook: they show their units and charts, and stay plain frames."""

import pickle
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

import collector

ROOT = Path(__file__).parents[2]
NAME = "<b>Fire & $theft$</b>"


@pytest.fixture(scope="module")
def run():
    terms = {"currency": "EUR", "unit": 1000, "opening": 2000, "key": "none", "losses": NAME}
    return collector.group([collector.entity("pc", {NAME: range(1000)}, name=NAME, **terms)], paths=10_000).run()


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
    assert "EUR thousand" in run.capital()._repr_html_() and "EUR thousand" in run._repr_html_()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(frame)), frame)
    assert b"collector" not in pickle.dumps(frame)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.head(2),
        lambda frame: frame[["var"]] / 1000,
        lambda frame: frame.__setitem__("var", 0.0),
        lambda frame: frame.iloc.__setitem__((0, 1), 7),
        lambda frame: frame.drop(index=0, inplace=True),
        lambda frame: frame.sort_values("var", ascending=False, inplace=True),
        lambda frame: frame.rename(columns={"var": "other"}, inplace=True),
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


def test_a_run_gives_its_report(run, tmp_path):
    assert [file.suffix for file in run.report() if file.is_file()] == [".html", ".xlsx"]
    assert run.report(tmp_path / "a.html", entity="pc") == [tmp_path / "a.html"]
    assert collector.write_report(run, tmp_path / "b.html") == [tmp_path / "b.html"]
    with pytest.raises(TypeError, match='Did you mean "entity"'):
        run.report(entty="pc")
