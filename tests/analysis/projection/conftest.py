import shutil
import tomllib

import numpy as np
import pytest
import tomli_w

from collector.api.projections import open_projection
from collector.example import shipped
from collector.interface.storage.table_writer import write_table
from collector.scenarios.generate import generate_scenarios


@pytest.fixture(scope="session")
def insurer(tmp_path_factory):
    """The example, on 2,000 of its scenarios, published as the folder `set`."""
    folder = tmp_path_factory.mktemp("projection") / "insurer"
    shutil.copytree(shipped("examples") / "projection", folder)
    definition = folder / "generator.toml"
    definition.write_text(definition.read_text().replace("scenarios = 10000", "scenarios = 2000"))
    generate_scenarios(definition, folder / "set")
    return folder


@pytest.fixture
def example_content(insurer):
    return tomllib.loads((insurer / "projection.toml").read_text()) | {"scenarios": str(insurer / "set")}


@pytest.fixture
def opened(tmp_path):
    """Open a company from the keys of its file."""

    def open_content(content):
        head = {"format": 1, "id": "co", "name": "Co", "currency": "EUR", "scenarios": "set"}
        (tmp_path / "projection.toml").write_text(tomli_w.dumps(head | content))
        return open_projection(tmp_path)

    return open_content


@pytest.fixture
def publish(tmp_path):
    """Write the folder `set` from arrays of years x scenarios. `rate` is a flat curve, which opens at `opening`."""

    def write(opening=0.0, **variables):
        folder = tmp_path / "set"
        folder.mkdir()
        shape = np.shape(next(iter(variables.values())))
        variables.setdefault("rate", np.full(shape, opening))
        period, economic = np.indices(shape).reshape(2, -1) + 1
        columns = {name: np.ravel(values).astype(float) for name, values in variables.items()}
        write_table({"economic": economic, "period": period} | columns, folder / "economic.parquet")
        write_table(dict.fromkeys(("path", "economic"), np.arange(1, shape[1] + 1)), folder / "paths.parquet")
        curve = {"currency": "EUR", "maturities": [1], "variables": ["rate"], "opening": [opening]}
        spec = {"format": 1, "id": "s", "paths": "paths.parquet", "economic": "economic.parquet"}
        (folder / "scenarios.toml").write_text(tomli_w.dumps(spec | {"curves": {"eur": curve}}))

    return write
