"""What was stored in a released format opens in every later release. Never write these files again."""

from pathlib import Path

import pytest

import collector

STORED = Path(__file__).parent / "stored"


def test_a_run_with_its_packed_submission_and_scenario_set_in_format_1():
    """Shares of 110 or 80 and claims of 10, 20, 70 and 140, taxed at 25%; what is above 100 is ceded."""
    run = collector.open_run(STORED / "format-1.zip")
    assert run.capital()["group"].tolist() == pytest.approx([200, 170, 155, 70])
    assert run.in_period(2).risk("re").attrs["mean"] == 80
    assert run.allocate(level="25%").attrs["total"] == pytest.approx(148.75 - 70)
    assert run.explain(4).set_index("key").loc["pc.claims", "row"] == 4
    assert run.verify().ok
