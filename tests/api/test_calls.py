"""A wrong argument to any public function gets its cause and a remedy."""

import inspect

import numpy as np
import pandas as pd
import pytest

import collector

METHODS = [name for name, _ in inspect.getmembers(collector.Run, inspect.isfunction) if not name.startswith("_")]
FUNCTIONS = [name for name in collector.__all__ if inspect.isfunction(getattr(collector, name))]


@pytest.fixture(scope="module")
def run():
    pc = collector.entity("pc", {"claims": range(1000)}, currency="EUR", opening=2000, losses="claims", key="none")
    return collector.group([pc], paths=1000).run()


@pytest.mark.parametrize("name", [*(f"Run.{each}" for each in METHODS), *FUNCTIONS])
def test_every_parameter_refuses_what_is_of_no_use(run, name):
    function = getattr(run, name[4:]) if name.startswith("Run.") else getattr(collector, name)
    taken = [key for key in inspect.signature(function).parameters if key not in ("table", "settings", "options")]
    with pytest.raises(collector.InputError) as refusal:
        function(**{key: object() for key in taken or ["unknown"]})
    assert isinstance(refusal.value, TypeError)
    assert len(refusal.value.problems) == max(len(taken), 1) and all(each.remedy for each in refusal.value.problems)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda run: run.risk(level=0.995), 'Did you mean "levels"'),
        (lambda run: run.risk(0.995), "an entity's id"),
        (lambda run: run.risk("pc", 0.995), "levels="),
        (lambda run: run.risk(local="no"), "True or False"),
        (lambda run: run.explain(), '"path" is missing'),
        (lambda run: run.explain(1.5), "whole number"),
        (lambda run: run.balance_sheet(paths=[1, "2"]), "'2' cannot be used"),
        (lambda run: run.crucial_paths(below=float("nan")), "nan cannot be used"),
        (lambda run: run.compare("other/run"), "open_run"),
        (lambda run: run.stress(pd.DataFrame({"a": [1]})), "Give a path"),
        (lambda run: collector.entity("pc", curency="EUR"), '"curency"'),
    ],
)
def test_the_message_shows_the_way_out(run, call, message):
    with pytest.raises(TypeError, match=message):
        call(run)


def test_one_item_passes_for_a_list_and_numpy_for_python(run):
    assert run.balance_sheet(paths=17).equals(run.balance_sheet(paths=[17]))
    assert run.balance_sheet(paths=pd.Series([17.0, 18.0], [5, 6])).equals(run.balance_sheet(paths=[17, 18]))
    assert run.exceedance("pc.claims", return_periods=200)["return_period"].tolist() == [200]
    assert run.risk(levels=np.array([0.995, 0.99], np.float32))["tail"].tolist() == [0.005, 0.01]
    assert run.explain(np.int64(3)).equals(run.explain(3))
