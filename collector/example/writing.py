"""Write the example group: its files, its scenario set, and the tables of each company's model."""

import shutil
from dataclasses import replace
from pathlib import Path

from collector.example.company_models import MODELS, ExampleMarket
from collector.example.sources import BASE_MODEL, LIFE_PROXY, shipped
from collector.interface.random_streams import stream
from collector.interface.storage.atomic_write import staged
from collector.interface.storage.files import Files
from collector.interface.storage.table_writer import write_table
from collector.models import market as model_market
from collector.models.base.build import build_base_model
from collector.models.base.parameters import load_standard
from collector.models.life.build import build_life_model
from collector.scenarios.generate import generate_scenarios

_MARKER = "DEMO.txt"
_SCENARIOS = "scenarios/ye2025"


def write_example(out: Path, overwrite: bool = False) -> Path:
    """Return the group file."""
    with staged(out, overwrite, _MARKER) as folder:
        (folder / _MARKER).write_text("Written by `collector demo`. Every company and number here is synthetic.\n")
        shutil.copytree(shipped("entities"), folder / "entities", copy_function=shutil.copyfile)
        market = ExampleMarket(generate_scenarios(shipped(_SCENARIOS), folder / _SCENARIOS))
        for entity, model in MODELS.items():
            for table, columns in model(market, stream(1, "example", entity)).items():
                write_table(columns, folder / "entities" / entity / f"{table}.parquet")
        published = model_market.Market.of(market.scenarios, Files(folder / _SCENARIOS))
        _make_submissions(folder / BASE_MODEL, folder / LIFE_PROXY, published)
    return out / "entities" / "group.toml"


def _make_submissions(base: Path, life: Path, market: model_market.Market) -> None:
    """Write each one beside the file that it is made from."""
    build_base_model(Files(base.parent), base.name, market, load_standard()).draft.write(base.parent)
    draft, _ = build_life_model(Files(life.parent), life.name, market)
    replace(draft, copies={}).write(life.parent)
