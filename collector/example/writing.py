"""Write the example group: its files, its scenario set, and the tables of each company's model."""

import shutil
from pathlib import Path

from collector.example.company_models import MODELS, Market
from collector.example.sources import shipped
from collector.interface.staging import staged
from collector.interface.streams import stream
from collector.interface.writing import write_table
from collector.scenarios.generate import generate_scenarios

_MARKER = "DEMO.txt"
_SCENARIOS = "scenarios/ye2025"


def write_example(out: Path, overwrite: bool = False) -> Path:
    """Return the group file."""
    with staged(out, overwrite, _MARKER) as folder:
        (folder / _MARKER).write_text("Written by `collector demo`. Every company and number here is synthetic.\n")
        shutil.copytree(shipped("entities"), folder / "entities", copy_function=shutil.copyfile)
        market = Market(generate_scenarios(shipped(_SCENARIOS), folder / _SCENARIOS))
        for entity, model in MODELS.items():
            for table, columns in model(market, stream(1, "example", entity)).items():
                write_table(columns, folder / "entities" / entity / f"{table}.parquet")
    return out / "entities" / "group.toml"
