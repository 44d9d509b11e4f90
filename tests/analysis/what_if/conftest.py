import pytest
import tomli_w

from collector.analysis.what_if.stress_case import StressCase
from collector.analysis.what_if.variants import Inputs, run_variant
from collector.interface.specs.what_if import Stress
from collector.interface.storage.files import Files


@pytest.fixture
def stress_file(tmp_path):
    """Write stresses, each given as a dict without its id."""

    def write(*stresses):
        listed = [{"id": f"s{i}", **stress} for i, stress in enumerate(stresses, 1)]
        (tmp_path / "stress.toml").write_text(tomli_w.dumps({"format": 1, "cases": listed}))
        return tmp_path / "stress.toml"

    return write


@pytest.fixture
def stressed(tmp_path):
    """Return each entity's capital on every path under one stress."""

    def capital(run, **changes):
        variant = StressCase(Stress.model_validate({"id": "s", **changes}), Files(tmp_path), "stress.toml")
        outcome = run_variant(Inputs.of(run._stored, 1), variant)
        assert not outcome.errors, outcome.errors
        return outcome.capital

    return capital
