"""Make a scenario set from its `generator.toml`: generate or import each half, pair them, and write the folder."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import tomli_w
from pydantic import Field, model_validator

from collector.arrays import Integers
from collector.interface import limits
from collector.interface.loading.scenario_set import ScenarioSet, load_scenario_set
from collector.interface.problems import Place, Problems
from collector.interface.specs.documents import load_document
from collector.interface.specs.fields import Count, Format, Id, Model, Number
from collector.interface.specs.scenario import SET_FILE
from collector.interface.storage.atomic_write import check_free, staged
from collector.interface.storage.files import Files
from collector.interface.storage.table_writer import write_table
from collector.scenarios.economic.generator import simulate_economy
from collector.scenarios.economic.parameters import EconomicModel
from collector.scenarios.importers.curves import CurveSource, with_curve, written_out
from collector.scenarios.importers.history import HistorySource, import_history
from collector.scenarios.importers.oasis import OasisSource, import_oasis
from collector.scenarios.importers.vendor import VendorSource, import_vendor
from collector.scenarios.natcat import NatcatModel, simulate_natcat
from collector.scenarios.pairing import EconomicPart, Margin, NatcatPart, Occurrences, default_paths, pair
from collector.scenarios.targets import StatedTargets, Targets

DEFINITION_FILE = "generator.toml"
TARGETS_FILE = "targets.toml"
ORIGIN_FILE = "origin.toml"
_DECIMALS = 8
"""Generated values are rounded, because the last bits of exp and log differ between processors."""
Columns = dict[str, Any]


class Definition(Model):
    """At most one of `economic`, `vendor` and `history`, with at most one of `natcat` and `oasis`."""

    format: Format
    id: Id
    name: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**63, strict=True)] = 1
    paths: Annotated[Count, Field(le=limits.PATHS)] | None = None
    """The number of scenario paths. Absent: the fewest that give every scenario and year its weight."""
    economic: EconomicModel | None = None
    vendor: VendorSource | None = None
    history: HistorySource | None = None
    curves: dict[Id, CurveSource] = Field(default_factory=dict)
    opening: dict[Id, Number] = Field(default_factory=dict)
    """Variables' levels at the valuation date, where their source does not give them."""
    natcat: NatcatModel | None = None
    oasis: OasisSource | None = None
    targets: StatedTargets = StatedTargets()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for rivals in (("economic", "vendor", "history"), ("natcat", "oasis")):
            if len(given := [name for name in rivals if getattr(self, name)]) > 1:
                raise ValueError(f"{' and '.join(given)} are given together. Keep one of them.")
        if not (self.economic or self.vendor or self.history or self.curves or self.natcat or self.oasis):
            raise ValueError("the set has no source. Give economic, vendor, history, curves, natcat or oasis.")
        return self


def generate_scenarios(definition: Path, out: Path, overwrite: bool = False) -> ScenarioSet:
    """Write the set that a `generator.toml`, or the folder that holds one, defines. Return it as read back."""
    files = Files(Path())
    name = (definition / DEFINITION_FILE if definition.is_dir() else definition).as_posix()
    return build_scenarios(load_document(Definition, files, name), files, name, out, overwrite)


def build_scenarios(definition: Definition, files: Files, file: str, out: Path, overwrite: bool = False) -> ScenarioSet:
    """Write the set, whole or not at all. The definition's paths are relative to `file`."""
    _check_apart(files, out)
    check_free(out, overwrite, SET_FILE)
    problems = Problems()
    economic = natcat = None
    with problems.gathering():
        economic = _economic_part(definition, files, file, problems)
    with problems.gathering():
        if definition.natcat:
            natcat = simulate_natcat(definition.natcat, definition.seed, files, file, problems)
        elif definition.oasis:
            natcat = import_oasis(definition.oasis, files, file, problems)
    problems.stop_on_errors()
    _check_apart(files, out)
    scenarios = Margin("economic scenario", economic.keys, economic.weights) if economic else None
    years = Margin("nat-cat year", np.arange(1, natcat.years + 1), natcat.weights) if natcat else None
    margins = [margin for margin in (scenarios, years) if margin]
    paths = definition.paths or default_paths(margins)
    for margin in margins:
        if not margin.fits(paths):
            problems.warn(margin.misfit(paths, definition.seed, Place(file)))
    with staged(out, overwrite, SET_FILE) as draft:
        written = _write_set(draft, definition, pair(scenarios, years, paths, definition.seed), economic, natcat, files)
    return replace(written, warnings=problems.warnings)


def with_curves_written_out(model: EconomicModel, files: Files, file: str, problems: Problems) -> EconomicModel:
    """Return the model with every opening curve read from its file, ready for `simulate_economy`."""
    economies = dict(model.economies)
    for name, economy in model.economies.items():
        if economy.rates:
            curve = written_out(economy.rates.curve, files, file, problems)
            economies[name] = economy.model_copy(update={"rates": economy.rates.model_copy(update={"curve": curve})})
    return model.model_copy(update={"economies": economies})


def _economic_part(definition: Definition, files: Files, file: str, problems: Problems) -> EconomicPart | None:
    if definition.economic:
        model = with_curves_written_out(definition.economic, files, file, problems)
        drawn = simulate_economy(model, definition.seed, file=file)
        rounded = {name: np.round(values, _decimals(values.max())) for name, values in drawn.variables.items()}
        part = EconomicPart(np.arange(1, model.scenarios + 1), rounded, drawn.curves, model=model)
    elif definition.vendor:
        part = import_vendor(definition.vendor, files, file, problems)
    elif definition.history:
        part = import_history(definition.history, files, file, problems)
    elif definition.curves:
        part = EconomicPart(np.array([1]), {})
    else:
        return None
    for name, source in definition.curves.items():
        part = with_curve(part, name, source, files, file, problems)
    if taken := [name for name in ("economic", "period") if name in part.variables]:
        raise Place(file).refuse(f'a variable cannot be called "{taken[0]}".', "List the variables under other names.")
    return part


def _decimals(largest: float) -> int:
    """Keep the digits of an exchange rate such as 0.00004, too."""
    return _DECIMALS + 4 if 0 < largest < 1e-3 else _DECIMALS


def _check_apart(files: Files, out: Path) -> None:
    for name, path in files.used.items():
        if path.resolve().is_relative_to(out.resolve()):
            cause = f"the folder holds the input {name}, and a set replaces its whole folder."
            raise Place(str(out)).refuse(cause, "Write the set to a folder of its own.")


def _write_set(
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
        write_table(columns, folder / f"{name}.parquet")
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
