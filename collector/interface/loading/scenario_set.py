"""A scenario set as loaded: the pairing, the economic variables and the events."""

import hashlib
import json
import posixpath
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import Problem
from collector.interface import limits
from collector.interface.doubts import doubt
from collector.interface.loading.scenario_tables import (
    EconomicTable,
    Events,
    Pairing,
    read_economic,
    read_events,
    read_pairing,
    read_weights,
)
from collector.interface.problems import Place, Problems, did_you_mean, join_first, pluralise
from collector.interface.reading import Sheet, open_table, read_toml
from collector.interface.specs.documents import salvage_document
from collector.interface.specs.scenario import SET_FILE, ScenarioSetSpec, SetTable, YieldCurve
from collector.interface.storage.files import Files, beside
from collector.interface.tables.keys import KeyColumn, KeySpace


@dataclass(frozen=True, eq=False)
class ScenarioSet:
    """S equally likely scenario paths, each standing on one economic scenario and one nat-cat year."""

    spec: ScenarioSetSpec
    file: str
    spaces: dict[str, KeySpace]
    """For "path", "economic" and "natcat"."""
    economic: EconomicTable | None
    events: Events | None
    economic_weights: Floats | None
    natcat_weights: Floats | None
    """By year, summing to 1, where the pairing was drawn from unequal weights. The paths already reflect them."""
    warnings: list[Problem]
    period: int = 1
    """The year that `variables` are those of."""

    @property
    def id(self) -> str:
        return self.spec.id

    @property
    def size(self) -> int:
        return len(self.spaces["path"].keys)

    @property
    def curves(self) -> dict[str, YieldCurve]:
        return self.spec.curves

    @property
    def natcat_samples(self) -> int:
        return self.spec.natcat_samples

    @cached_property
    def variables(self) -> dict[str, Floats]:
        """Aligned with `spaces["economic"].keys`."""
        values = self.economic.values if self.economic else {}
        return {name: by_period[self.period - 1] for name, by_period in values.items()}

    @property
    def variable_columns(self) -> dict[str, str]:
        return self.economic.columns if self.economic else {}

    @property
    def economic_file(self) -> str:
        return self.economic.file if self.economic else ""

    @property
    def economic_rows(self) -> Integers:
        """The rows of `economic_file` that `variables` come from."""
        return self.economic.row_numbers[self.period - 1] if self.economic else np.empty(0, dtype=np.int64)

    @cached_property
    def content_hash(self) -> str:
        """SHA-256 of the numbers, whatever the files' names, formats and orders of rows and columns."""
        curves = {name: curve.model_dump() for name, curve in self.curves.items()}
        facts = [self.natcat_samples, len(self.spaces["natcat"].keys), self.spec.event_currency, curves]
        digest = hashlib.sha256(json.dumps(["scenario set", 1, *facts], sort_keys=True).encode())
        for name, values in sorted(self._hashed_arrays().items()):
            digest.update(json.dumps([name, values.shape]).encode())
            # Adding zero turns -0.0, which a CSV file may not keep, into 0.0.
            digest.update(np.ascontiguousarray(values + 0, dtype="<f8" if values.dtype.kind == "f" else "<i8").data)
        return digest.hexdigest()

    def _hashed_arrays(self) -> dict[str, Floats | Integers]:
        arrays: dict[str, Floats | Integers] = {name: space.keys[space.of_path] for name, space in self.spaces.items()}
        for name, weights in (("economic", self.economic_weights), ("natcat", self.natcat_weights)):
            if weights is not None:
                arrays[f"{name} weights"] = weights
        if self.economic:
            arrays["economic keys"] = self.economic.keys
            arrays |= {f"variable {name}": values for name, values in self.economic.values.items()}
        if self.events is not None:
            arrays |= {"event year": self.events.year, "event id": self.events.event}
            if self.events.loss is not None:
                arrays["event loss"] = self.events.loss
            for name, texts in (("peril", self.events.peril), ("region", self.events.region)):
                if texts is not None:
                    labels = sorted(set(texts.tolist()))
                    arrays[f"event {name} {json.dumps(labels)}"] = np.searchsorted(np.array(labels, np.str_), texts)
        return arrays


def load_scenario_set(files: Files, folder_or_toml_name: str) -> ScenarioSet:
    """Read and check a scenario set. Raises one `InputError` with every problem."""
    name = posixpath.normpath(folder_or_toml_name)
    if files.is_folder(name):
        name = posixpath.normpath(posixpath.join(name, SET_FILE))
        if not files.exists(name) and files.exists(definition := beside(name, "generator.toml")):
            remedy = f"Run `collector scenarios generate {definition} --out FOLDER`, and name that folder."
            raise Place(name).refuse("the file does not exist: the folder holds only the definition of a set.", remedy)
    problems = Problems()
    spec = salvage_document(ScenarioSetSpec, read_toml(files, name, problems), name, problems).model
    loaded = _Loader(files, name, spec, problems).load()
    if spec.content_hash and spec.content_hash != loaded.content_hash:
        cause = f"the tables have changed since the set was published; their hash is now {loaded.content_hash}."
        raise Place(name, "content_hash").refuse(cause, "Restore them, or publish them under the new hash.")
    return loaded


@dataclass
class _Loader:
    files: Files
    file: str
    spec: ScenarioSetSpec
    problems: Problems

    def load(self) -> ScenarioSet:
        pairing = economic = events = None
        with self.problems.gathering():
            pairing = read_pairing(self._open("paths", "path"), self._needed_keys(), self.problems)
        if self.spec.economic:
            with self.problems.gathering():
                economic = read_economic(self._open("economic", "economic"), self.spec.variables, self.problems)
        if self.spec.events:
            with self.problems.gathering():
                events = read_events(self._open("events", "natcat", "event"), self.problems)
        if economic or not self.spec.economic:
            self._check_curves(economic)
        spaces = self._spaces(pairing, economic) if pairing else {}
        weights = {name: self._weights(space) for name, space in spaces.items() if name != "path"}
        if "natcat" in spaces:
            self._check_years(spaces["natcat"], events)
        self.problems.stop_on_errors()
        by_scenario, by_year, warnings = weights["economic"], weights["natcat"], self.problems.warnings
        return ScenarioSet(self.spec, self.file, spaces, economic, events, by_scenario, by_year, warnings)

    def _open(self, table: SetTable, *expect: str) -> Sheet:
        return open_table(self.files, beside(self.file, getattr(self.spec, table)), self.spec.read.get(table), expect)

    def _needed_keys(self) -> list[str]:
        spec = self.spec
        natcat = spec.events or spec.natcat_years or spec.natcat_weights or spec.natcat_samples > 1
        return [key for key, needed in (("economic", spec.economic), ("natcat", natcat)) if needed]

    def _spaces(self, pairing: Pairing, economic: EconomicTable | None) -> dict[str, KeySpace]:
        origin = f'scenario set "{self.spec.id}"'
        spaces = {"path": KeySpace.counting("path", len(pairing.economic.keys), origin)}
        years = self.spec.natcat_years or min(max(int(pairing.natcat.keys.max()), 1), limits.PATHS)
        scenarios = economic.keys if economic else _implied_keys(pairing.economic.keys)
        add_scenarios = f"Add the scenarios to {self.spec.economic}, or correct the pairing."
        for name, column, keys, remedy in (
            ("economic", pairing.economic, scenarios, add_scenarios),
            ("natcat", pairing.natcat, np.arange(1, years + 1), "Number the years from 1 to natcat_years."),
        ):
            positions = KeySpace(name, keys, spaces["path"].of_path, origin).positions(column.keys)
            space = KeySpace(name, keys, positions.astype(np.int32), origin)
            if self._is_inside(column, space, remedy):
                spaces[name] = space
        return spaces

    def _is_inside(self, column: KeyColumn, space: KeySpace, remedy: str) -> bool:
        strays = column.outside(space, space.positions(column.keys))
        self.problems.extend(Problem(p.cause, remedy, p.file, row=p.row, column=p.column) for p in strays)
        return not strays

    def _weights(self, space: KeySpace) -> Floats | None:
        """Return the weights of a space, having checked that the pairing follows them."""
        table: SetTable = "economic_weights" if space.name == "economic" else "natcat_weights"
        used = np.bincount(space.of_path, minlength=len(space.keys))
        place = Place(beside(self.file, self.spec.paths))
        if not getattr(self.spec, table):
            unused = space.keys[used == 0]
            if unused.size and (self.spec.economic or space.name == "natcat"):
                cause = f"no path stands on {unused.size:,} of {space}: {join_first(unused[:6].tolist(), 6)}."
                self.problems.warn(
                    doubt("unused-scenarios", place.problem(cause, "They play no part in a run."), space.name)
                )
            return None
        with self.problems.gathering():
            weights = read_weights(self._open(table, space.name, "weight"), space, self.problems)
            if np.abs(used - weights * len(space.of_path)).max() > 1 + 1e-6:
                cause = f"the pairing does not follow {table}: some keys are more than one path from their share."
                remedy = "Paths are equally likely; `collector scenarios import` draws them from weights."
                self.problems.error(place.problem(cause, remedy))
            return weights
        return None

    def _check_years(self, space: KeySpace, events: Events | None) -> None:
        if events is not None:
            column = KeyColumn(events.year, events.row_numbers, events.file, "natcat")
            self._is_inside(column, space, f"Set natcat_years in {self.file}, and number the years from 1.")
        if len(space.keys) % self.spec.natcat_samples:
            cause = f"{pluralise(len(space.keys), 'year')} do not divide into periods of {self.spec.natcat_samples}."
            remedy = "Set natcat_years to periods x samples."
            self.problems.error(Place(self.file, "natcat_samples").problem(cause, remedy))

    def _check_curves(self, economic: EconomicTable | None) -> None:
        values = economic.values if economic else {}
        for name, curve in self.spec.curves.items():
            place = Place(self.file, f"curves.{name}")
            for variable in curve.variables:
                if variable not in values:
                    remedy = did_you_mean(variable, values, "Name a column of the economic table, in lower case.")
                    self.problems.error(place.problem(f'there is no variable "{variable}".', remedy))
                elif values[variable].min() <= -1 or np.median(values[variable]) > 1:
                    cause = f'"{variable}" runs from {values[variable].min():g} to {values[variable].max():g}.'
                    self.problems.error(place.problem(cause, "Give spot rates as decimals: 0.03 for 3%."))


def _implied_keys(paired: Integers) -> Integers:
    """Return the economic keys of a set without an economic table: a pairing may leave out some that exist."""
    if paired.min() >= 1 and paired.max() <= limits.PATHS:
        return np.arange(1, paired.max() + 1)
    return np.unique(paired)
