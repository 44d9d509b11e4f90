"""A wrong argument to any public function gets its cause and a remedy."""

import inspect
from decimal import Decimal
from fractions import Fraction
from pathlib import PurePath

import numpy as np
import pandas as pd
import pytest

import collector

METHODS = [name for name, _ in inspect.getmembers(collector.Run, inspect.isfunction) if not name.startswith("_")]
FUNCTIONS = [name for name in collector.__all__ if inspect.isfunction(getattr(collector, name))]


@pytest.fixture(scope="module")
def run():
    pc = collector.entity(
        "pc", {"claims": np.arange(10_000) / 10}, currency="EUR", opening=2000, losses="claims", key="none"
    )
    return collector.group([pc], paths=10_000).run()


@pytest.mark.parametrize("name", [*(f"Run.{each}" for each in METHODS), *FUNCTIONS])
def test_every_parameter_refuses_what_is_of_no_use(run, name):
    function = getattr(run, name[4:]) if name.startswith("Run.") else getattr(collector, name)
    taken = [key for key in inspect.signature(function).parameters if key not in ("table", "settings", "options")]
    with pytest.raises(collector.InputError) as refusal:
        function(**{key: pd.DataFrame({"a": [1, 2]}) for key in taken or ["unknown"]})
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
        (lambda run: run.risk(discount_factor=True), "Give a number"),
        (lambda run: run.verify(progress=lambda done: None), "a function of 3 arguments"),
        (lambda run: run.explain(1.5), "whole number"),
        (lambda run: run.explain(float("inf")), "whole number"),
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


@pytest.mark.parametrize(
    ("loose", "strict"),
    [
        ({"local": 1, "fungible": None}, {"local": True}),
        ({"local": np.True_, "fungible": ""}, {"local": True}),
        ({"local": "yes"}, {"local": True}),
        ({"entity": np.str_("pc")}, {"entity": "pc"}),
        ({"entity": False, "quantile": None}, {}),
        ({"levels": {"99%": "rating"}}, {"levels": "99%"}),
        ({"levels": (each for each in (Decimal("0.99"), Fraction(1, 200)))}, {"levels": [0.99, 0.995]}),
        ({"downside": np.int32(1500), "discount_factor": Fraction(1, 2)}, {"downside": 1500, "discount_factor": 0.5}),
    ],
)
def test_what_has_one_meaning_is_taken(run, loose, strict):
    found, expected = run.risk(**loose), run.risk(**strict)
    assert found.equals(expected) and found.attrs == expected.attrs


def test_an_odd_flag_or_count_is_taken_with_a_warning(run):
    with pytest.warns(UserWarning, match="this list is taken as True. Give True or False"):
        assert run.balance_sheet(entries=["pc.claims"]).equals(run.balance_sheet(entries=True))
    with pytest.warns(UserWarning, match="True is taken as 1"):
        assert len(run.crucial_paths(worst=True)) == 1


def test_paths_and_numbers_of_any_type_run_a_group(tmp_path):
    given = {"paths": np.int64(2_000), "seed": 2**100, "threads": np.int8(1), "progress": False, "cache": 0}
    run = collector.run(PurePath(__file__).parents[2] / "examples" / "three_years", np.str_(tmp_path / "a"), **given)
    assert len(run.capital()) == 2_000


def test_the_content_of_a_file_is_no_path(run):
    with pytest.raises(collector.InputError, match="not its content"):
        run.stress("format = 1\n" + '[[cases]]\nid = "worse"\n' * 20)


def test_a_flag_in_a_remedy_is_translated(run, tmp_path):
    run.archive(tmp_path / "run.zip")
    with pytest.raises(collector.InputError, match="In Python, --overwrite is overwrite=True"):
        run.archive(tmp_path / "run.zip")
