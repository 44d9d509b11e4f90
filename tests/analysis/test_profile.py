"""One submission's risk profile, against numbers that are worked out without the engine."""

import numpy as np
import pytest
from builders import column, entity, entry, table, write_group, write_scenarios

from collector.analysis.audit.fingerprints import rearrangement
from collector.analysis.audit.profile import PROBABILITIES, reused_tables
from collector.api.approval import profile_alone
from collector.interface.loading.group import load_alone
from collector.interface.problems import Problems
from collector.interface.storage.files import Files
from collector.views.platform.approval import profile_view

SIZE = 10_000
KEYS = np.arange(1, SIZE + 1)
EQUITY, RATE, NOISE, STORM = np.random.default_rng(3).standard_normal((4, SIZE))
PAIRING = np.random.default_rng(4).permutation(KEYS)


def profile(folder, values, *more, key="economic", equity=EQUITY, storm=STORM, nested=False, **settings):
    events = {"natcat": KEYS, "event": KEYS, "loss": np.exp(storm)}
    economic = {"economic": KEYS, "equity": equity, "rate": RATE, "flat": 1.0}
    write_scenarios(folder / "set", {"path": KEYS, "economic": PAIRING, "natcat": KEYS}, economic, events)
    data = {key: np.resize(KEYS, len(values))} | (values if isinstance(values, dict) else {"x": values})
    data[key] = np.resize(KEYS, len(data["x"]))
    entries = [column(name, "t", "netted") for name in data if name != key]
    spec = entity("a", *entries, *more, tables=[table("t", key, data, nested=nested)], scenario_set="set", **settings)
    write_group(folder, spec, scenarios="set", paths=SIZE, reporting={"measure": "tvar", "level": 0.01})
    return profile_alone(load_alone(Files(folder), "a", Problems(), group="group.toml"), [])


def test_the_distribution_and_the_sensitivities(tmp_path):
    capital = 100 + 30 * EQUITY + 40 * NOISE
    found = profile(tmp_path, capital - 100, entry("cash", 100.0))
    assert found.required_capital == pytest.approx(capital.mean() - np.sort(capital)[:100].mean())
    assert found.quantiles == pytest.approx(np.quantile(capital, [float(each) for each in PROBABILITIES]))
    assert list(found.responses) == ["equity", "rate", "nat-cat market loss"]
    equity = found.responses["equity"]
    assert equity.correlation == pytest.approx(np.corrcoef(capital, EQUITY)[0, 1])
    assert equity.per_sd == pytest.approx(np.polyfit(EQUITY, capital, 1)[0] * EQUITY.std())
    assert equity.capital == pytest.approx(capital[np.argsort(EQUITY)].reshape(10, -1).mean(axis=1))
    assert found.left_out == []


def test_an_entry_that_needs_the_group_is_left_out_and_named(tmp_path):
    found = profile(tmp_path, EQUITY, entry("share", "0.5 * b.claims"), entry("cash", 7.0))
    assert (found.left_out, found.mean) == (["share"], pytest.approx(7 + EQUITY.mean()))
    assert "leave out what needs the rest of the group: share" in profile_view(found, {}).notes[1]


def test_a_baseline_is_shown_in_the_same_unit_and_not_in_another_currency(tmp_path):
    own = profile(tmp_path / "own", 5 + EQUITY, unit=1000)
    baselines = {
        "units": profile(tmp_path / "a", 4000 + 1000 * EQUITY),
        "francs": profile(tmp_path / "b", EQUITY, currency="CHF"),
    }
    view = profile_view(own, baselines)
    assert [(row["mean_change"], row["required_change"]) for row in view.rows[1:]] == [pytest.approx((1, 0), abs=1e-9)]
    assert "Francs is not shown: it is in CHF." in view.notes


def test_a_nested_table_is_known_by_the_means_of_its_keys(tmp_path):
    first, second = (
        profile(tmp_path / name, np.r_[values + 1, values - 1], nested=True).columns["x"]
        for name, values in (("first", RATE.round(3) + 9), ("second", np.roll(RATE.round(3) + 9, 1)))
    )
    assert rearrangement(first, second) == "keys shifted by one"


def test_how_values_have_moved(tmp_path):
    columns = {"x": NOISE, "later": np.r_[0.0, NOISE[:-1]], "reversed": NOISE[::-1], "new": NOISE + 1}
    prints = profile(tmp_path, columns).columns
    assert {name: rearrangement(prints["x"], each) for name, each in prints.items()} == {
        "x": None,
        "later": "keys shifted by one",
        "reversed": "same values on other keys",
        "new": None,
    }


@pytest.mark.parametrize(
    ("key", "change", "is_stale"),
    [
        ("natcat", {"equity": EQUITY + 1}, False),
        ("natcat", {"storm": NOISE}, True),
        ("economic", {"storm": NOISE}, False),
        ("path", {"storm": NOISE}, True),
    ],
)
def test_a_column_is_stale_only_if_its_part_of_the_set_has_changed(tmp_path, key, change, is_stale):
    old = profile(tmp_path / "old", {"x": NOISE, "y": RATE}, key=key)
    new = profile(tmp_path / "new", {"x": RATE + NOISE, "renamed": RATE}, key=key, **change)
    found = [(each.problem.cause[:21], each.is_whole) for each in reused_tables(new, {"Q1": old})]
    assert found == [("the values of renamed", False)] * is_stale
