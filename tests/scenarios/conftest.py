from pathlib import Path

import pytest
import tomli_w

from collector.errors import InputError
from collector.scenarios.generate import generate_scenarios

EXAMPLE = Path(__file__).parents[2] / "scenarios" / "ye2025"


@pytest.fixture
def build(tmp_path):
    """Write some tables and a definition, and return the set that comes of them."""

    def build(tables=None, **definition):
        for name, text in (tables or {}).items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        (tmp_path / "generator.toml").write_text(tomli_w.dumps({"format": 1, "id": "test", **definition}))
        return generate_scenarios(tmp_path / "generator.toml", tmp_path / "set", overwrite=True)

    return build


@pytest.fixture
def refusal(build, tmp_path):
    """As `build`, but return the message with which it is refused."""

    def refusal(tables=None, **definition):
        with pytest.raises(InputError) as caught:
            build(tables, **definition)
        assert not (tmp_path / "set").exists()
        return str(caught.value)

    return refusal


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example set's folder, and the set."""
    folder = tmp_path_factory.mktemp("example") / "ye2025"
    return folder, generate_scenarios(EXAMPLE, folder)
