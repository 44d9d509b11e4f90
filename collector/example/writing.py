"""Write the example group: its files, its scenario set, and the tables of each company's model.

The models are stand-ins for the companies' own: shared scenarios in, tables of results out. All is made up.
"""

import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.random import Generator

from collector.arrays import Floats, Integers
from collector.example import BASE_MODEL, LIFE_PROXY, shipped
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.loading.scenario_tables import Events
from collector.interface.storage.atomic_write import staged
from collector.interface.storage.files import Files
from collector.interface.storage.table_writer import write_table
from collector.measures.sampling import lognormal_factor, stream
from collector.models.base.build import build_base_model
from collector.models.base.parameters import load_standard
from collector.models.life.build import build_life_model
from collector.models.market import Market
from collector.scenarios.generate import generate_scenarios

Columns = dict[str, Floats | Integers]
Tables = dict[str, Columns]
_RESERVING_ROWS = 20_000
_LIFE_SCENARIOS = 1_000
_MARKER = "DEMO.txt"
_SCENARIOS = "scenarios/ye2025"


@dataclass(frozen=True)
class ExampleMarket:
    scenarios: ScenarioSet

    def __getitem__(self, variable: str) -> Floats:
        return self.scenarios.variables[variable]

    @property
    def events(self) -> Events:
        assert self.scenarios.events is not None
        return self.scenarios.events

    def move(self, variable: str) -> Floats:
        return self[variable] - self[variable].mean()

    def grown(self, **amounts: float) -> Floats:
        """Return the value after a year of amounts invested in asset classes."""
        return np.sum([amount * (1 + self[name]) for name, amount in amounts.items()], axis=0)

    def by_scenario(self, **columns: Floats) -> Columns:
        return {"economic": self.scenarios.spaces["economic"].keys, **columns}

    def share(self, peril: str, share: float, random: Generator) -> Floats:
        """Return a company's loss from each event, in millions of euros: its market share, give or take."""
        assert self.events.loss is not None
        scatter = _around_one(0.3, len(self.events.year), random)
        return np.where(self.events.peril == peril, self.events.loss / 1e6 * share, 0) * scatter

    def by_year(self, **losses: Floats) -> Columns:
        """Return annual sums, without the years that have no loss."""
        year = self.events.year
        sums = {name: np.bincount(year, values, year.max() + 1) for name, values in losses.items()}
        years = np.flatnonzero(np.sum(list(sums.values()), axis=0))
        return {"natcat": years, **{name: values[years] for name, values in sums.items()}}


def _around_one(sigma: float, size: int, random: Generator) -> Floats:
    return lognormal_factor(sigma * random.standard_normal(size), sigma**2)


def _pensions(amount: float, market: ExampleMarket) -> Floats:
    return amount * np.exp(-16 * market.move("long_rate") + 3 * market.move("wage_inflation"))


def _holding(market: ExampleMarket, random: Generator) -> Tables:
    bonds = {
        "government_bonds": market.grown(bonds_short=200, bonds_medium=220),
        "corporate_bonds": market.grown(corporate_bonds=180),
    }
    return {"market": market.by_scenario(**bonds, equities=market.grown(equity=150), pensions=_pensions(190, market))}


def _pc(market: ExampleMarket, random: Generator) -> Tables:
    paths, events = market.scenarios.size, market.events
    inflation = market.move("inflation")[market.scenarios.spaces["economic"].of_path]
    volume, diagonal = _around_one(0.02, paths, random), _around_one(0.04, _RESERVING_ROWS, random)
    storm, flood = market.share("storm", 0.014, random), market.share("flood", 0.012, random)
    hit = storm + flood > 0
    return {
        "market": market.by_scenario(
            government_bonds=market.grown(bonds_short=500, bonds_medium=1350),
            corporate_bonds=market.grown(corporate_bonds=1400),
            equities=market.grown(equity=900),
            real_estate=market.grown(property=450),
            pensions=_pensions(320, market),
        ),
        "reserving": {
            "motor_claims": 1900 * diagonal * _around_one(0.045, _RESERVING_ROWS, random),
            "property_reserves": 380 * diagonal * _around_one(0.07, _RESERVING_ROWS, random),
        },
        "underwriting": {
            "path": np.arange(1, paths + 1),
            "premiums": 3150 * volume,
            "motor_losses": 1200 * volume * (1 + 2 * inflation) * _around_one(0.06, paths, random),
            "property_losses": 720 * volume * (1 + inflation) * _around_one(0.08, paths, random),
        },
        "events": {"natcat": events.year[hit], "event": events.event[hit], "storm": storm[hit], "flood": flood[hit]},
    }


def _re(market: ExampleMarket, random: Generator) -> Tables:
    rates, diagonal = market.move("usd_long_rate"), _around_one(0.05, _RESERVING_ROWS // 2, random)
    european = np.sum([market.share(peril, 0.006, random) for peril in ("storm", "flood", "earthquake")], axis=0)
    return {
        "market": market.by_scenario(
            treasuries=1900 * np.exp(-3.5 * rates),
            corporate_bonds=835 * np.exp(-4.5 * (rates + market.move("credit_spread"))),
            equities=market.grown(equity=250),
        ),
        "reserving": {
            "casualty_reserves": 1420 * diagonal * _around_one(0.08, len(diagonal), random),
            "property_reserves": 600 * diagonal * _around_one(0.05, len(diagonal), random),
        },
        "cat": market.by_year(hurricane=market.share("hurricane", 0.0035, random), european_perils=european),
    }


def _life(market: ExampleMarket, random: Generator) -> Tables:
    rates = market.move("long_rate")
    assets = {
        "government_bonds": market.grown(bonds_medium=3400, bonds_long=3700),
        "corporate_bonds": market.grown(corporate_bonds=2400),
        "equities": market.grown(equity=750),
        "real_estate": market.grown(property=800),
    }
    guaranteed = 9650 * np.exp(-12 * rates)
    margin = np.sum(list(assets.values()), axis=0) - guaranteed
    # Policyholders share in the margin until their bonuses run out.
    bonuses = 150 * np.logaddexp(0, 0.6 * (margin - 700) / 150)
    guarantees = 160 * np.exp(-45 * rates - 0.8 * market.move("equity"))
    values = market.by_scenario(**assets, guaranteed_benefits=guaranteed, future_bonuses=bonuses, guarantees=guarantees)
    inner = np.repeat(np.arange(len(rates)), 10)
    lapses = -2500 * np.maximum(rates[inner], 0) + 40 * (1 - _around_one(0.6, len(inner), random))
    return {
        "embedded_value": {name: column[:_LIFE_SCENARIOS] for name, column in values.items()},
        "behaviour": {"economic": values["economic"][inner], "lapses": lapses},
    }


_MODELS = {"holding": _holding, "pc": _pc, "re": _re, "life": _life}


def write_example(out: Path, overwrite: bool = False) -> Path:
    """Return the group file."""
    with staged(out, overwrite, _MARKER) as folder:
        (folder / _MARKER).write_text("Written by `collector demo`. Every company and number here is synthetic.\n")
        shutil.copytree(shipped("entities"), folder / "entities", copy_function=shutil.copyfile)
        market = ExampleMarket(generate_scenarios(shipped(_SCENARIOS), folder / _SCENARIOS))
        for entity, model in _MODELS.items():
            for table, columns in model(market, stream(1, "example", entity)).items():
                write_table(columns, folder / "entities" / entity / f"{table}.parquet")
        published = Market.of(market.scenarios, Files(folder / _SCENARIOS))
        base, life = folder / BASE_MODEL, folder / LIFE_PROXY
        build_base_model(Files(base.parent), base.name, published, load_standard()).draft.write(base.parent)
        draft, _ = build_life_model(Files(life.parent), life.name, published)
        replace(draft, copies={}).write(life.parent)
    return out / "entities" / "group.toml"
