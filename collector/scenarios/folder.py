"""Write the files of a scenario set."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from collector.arrays import Integers
from collector.interface.loading.scenario_set import SET_FILE, ScenarioSet, load_scenario_set
from collector.interface.storage.files import Files
from collector.interface.storage.table_writer import write_table
from collector.scenarios.definition import Definition
from collector.scenarios.pairing import EconomicPart, NatcatPart, Occurrences
from collector.scenarios.targets import Targets

TARGETS_FILE = "targets.toml"
ORIGIN_FILE = "origin.toml"

Columns = dict[str, Any]


def write_set(
    folder: Path,
    definition: Definition,
    pairing: dict[str, Integers],
    economic: EconomicPart | None,
    natcat: NatcatPart | None,
    inputs: Files,
) -> ScenarioSet:
    """Fill an empty folder. The set is read back like any other, which checks it and gives its hash."""
    tables = {"paths": pairing, **(_economic_tables(economic) if economic else {})}
    tables |= _natcat_tables(natcat) if natcat else {}
    for name, columns in tables.items():
        write_table(columns, folder / f"{name}.parquet", False)
    head = {"format": 1, "id": definition.id, "name": definition.name}
    spec: dict[str, Any] = {name: f"{name}.parquet" for name in tables} | {"targets": TARGETS_FILE}
    if natcat:
        spec |= {"natcat_years": natcat.years, "natcat_samples": natcat.samples}
        spec |= {"event_currency": natcat.currency} if natcat.currency else {}
    if economic and economic.curves:
        spec["curves"] = {name: curve.model_dump(exclude_none=True) for name, curve in economic.curves.items()}
    imported = {name: v for name, v in economic.opening.items() if name in economic.variables} if economic else {}
    if opening := imported | definition.opening:
        spec["opening"] = opening
    _write_toml(folder / SET_FILE, head | spec)
    written = load_scenario_set(Files(folder), SET_FILE)
    _write_toml(folder / SET_FILE, head | {"content_hash": written.content_hash} | spec)
    _write_toml(folder / TARGETS_FILE, _targets(definition, economic, natcat).model_dump(exclude_defaults=True))
    hashes = {name: inputs.sha256(name) for name in list(inputs.used)}
    inputs.check_unchanged()
    given = definition.model_dump(exclude_defaults=True) | {"seed": definition.seed}
    _write_toml(folder / ORIGIN_FILE, {"format": 1, "numpy": np.__version__, "inputs": hashes, "definition": given})
    return written


def _write_toml(path: Path, content: dict[str, Any]) -> None:
    path.write_bytes(tomli_w.dumps(content).encode())


def _economic_tables(part: EconomicPart) -> dict[str, Columns]:
    years = len(next(iter(part.variables.values())))
    columns: Columns = {"economic": np.repeat(part.keys, years)}
    if years > 1:
        columns["period"] = np.tile(np.arange(1, years + 1), len(part.keys))
    tables = {"economic": columns | {name: values.T.ravel() for name, values in part.variables.items()}}
    if part.weights is not None:
        tables["economic_weights"] = {"economic": part.keys, "weight": part.weights}
    return tables


def _natcat_tables(part: NatcatPart) -> dict[str, Columns]:
    tables = {"events": _event_columns(part.occurrences)} if part.occurrences else {}
    if part.weights is not None:
        tables["natcat_weights"] = {"natcat": np.arange(1, part.years + 1), "weight": part.weights}
    return tables


def _event_columns(occurrences: Occurrences) -> Columns:
    rows = np.lexsort((occurrences.event, occurrences.time, occurrences.year))
    year = occurrences.year[rows]
    order = np.arange(1, len(year) + 1) - np.searchsorted(year, year)
    labels = {"peril": occurrences.peril, "region": occurrences.region, "loss": occurrences.loss}
    known = {name: values[rows] for name, values in labels.items() if values is not None}
    return {"natcat": year, "order": order, "event": occurrences.event[rows], **known}


def _targets(definition: Definition, economic: EconomicPart | None, natcat: NatcatPart | None) -> Targets:
    variables = dict(natcat.targets) if natcat else {}
    for name, stated in definition.targets.variables.items():
        variables[name] = variables.get(name, stated).model_copy(update=stated.model_dump(exclude_unset=True))
    return Targets(
        format=1,
        variables=variables,
        correlations=definition.targets.correlations,
        correlation_tolerance=definition.targets.correlation_tolerance,
        model=economic.model if economic else None,
        independent_scenarios=economic.independent_scenarios if economic else None,
    )
