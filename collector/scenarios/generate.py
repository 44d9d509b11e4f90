"""Make a scenario set from its definition: generate or import each half, pair them, and write the folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from collector.errors import Problem
from collector.interface.loading.scenario_set import SET_FILE, ScenarioSet
from collector.interface.problems import Place, Problems
from collector.interface.specs.documents import load_document
from collector.interface.storage.atomic_write import check_free, staged
from collector.interface.storage.files import Files
from collector.scenarios.definition import DEFINITION_FILE, Definition
from collector.scenarios.economic.generator import simulate_economy
from collector.scenarios.economic.parameters import EconomicModel
from collector.scenarios.folder import write_set
from collector.scenarios.importers.curves import with_curve, written_out
from collector.scenarios.importers.history import import_history
from collector.scenarios.importers.oasis import import_oasis
from collector.scenarios.importers.vendor import import_vendor
from collector.scenarios.natcat.generator import simulate_natcat
from collector.scenarios.pairing import EconomicPart, Margin, NatcatPart, default_paths, pair, probability_moved

_DECIMALS = 8
"""Generated values are rounded, because the last bits of exp and log differ between processors."""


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
        natcat = _natcat_part(definition, files, file, problems)
    problems.stop_on_errors()
    _check_apart(files, out)
    scenarios = Margin("economic scenario", economic.keys, economic.weights) if economic else None
    years = Margin("nat-cat year", np.arange(1, natcat.years + 1), natcat.weights) if natcat else None
    margins = [margin for margin in (scenarios, years) if margin]
    paths = definition.paths or default_paths(margins)
    for margin in margins:
        if not margin.fits(paths):
            problems.warn(_misfit(margin, paths, definition.seed, Place(file)))
    with staged(out, overwrite, SET_FILE) as draft:
        written = write_set(draft, definition, pair(scenarios, years, paths, definition.seed), economic, natcat, files)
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


def _natcat_part(definition: Definition, files: Files, file: str, problems: Problems) -> NatcatPart | None:
    if definition.natcat:
        return simulate_natcat(definition.natcat, definition.seed, files, file, problems)
    return import_oasis(definition.oasis, files, file, problems) if definition.oasis else None


def _misfit(margin: Margin, paths: int, seed: int, place: Place) -> Problem:
    shares, counts = margin.shares(paths), margin.counts(paths, seed)
    cause = f"{paths:,} paths cannot give every {margin.name} its exact weight: "
    cause += f"{probability_moved(counts.astype(np.float64), shares):.2%} of the probability moves to others"
    if dropped := int(((counts == 0) & (shares > 0)).sum()):
        cause += f", and {dropped:,} get no path"
    return place.problem(cause + ".", "More paths lessen this; `collector scenarios check` shows its effect.")


def _check_apart(files: Files, out: Path) -> None:
    for name, path in files.used.items():
        if path.resolve().is_relative_to(out.resolve()):
            cause = f"the folder holds the input {name}, and a set replaces its whole folder."
            raise Place(str(out)).refuse(cause, "Write the set to a folder of its own.")
