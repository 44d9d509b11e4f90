"""Make a submission from a life company's definition: each proxy and each set of sensitivities becomes a formula."""

import posixpath
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from collector.arrays import Floats, Integers
from collector.errors import Problem
from collector.interface.loading.matrices import with_matrices
from collector.interface.loading.scenario_tables import key_column, require_rows
from collector.interface.problems import Place, Problems
from collector.interface.reading import Sheet, open_table, read_toml
from collector.interface.specs.documents import salvage_document
from collector.interface.specs.entity import SIGNS, EntitySpec
from collector.interface.storage.files import Files, beside
from collector.measures.levels import percent
from collector.models.draft import Content, SubmissionDraft, provenance
from collector.models.life.fitting import FOLDS, EntryFormula, Fit, describe_proxy, fit_proxy, write_fit
from collector.models.life.quality import TAIL, CapitalCheck, Coverage, Errors, capital_checks, errors_of
from collector.models.life.sensitivities import SensitivityTable, read_sensitivities, write_sensitivities
from collector.models.life.spec import DerivedEntry, LifeParts, ScenarioResults, Sensitivities
from collector.models.market import Market

LEAST_R_SQUARED = 0.95
MOST_CAPITAL_ERROR = 0.05
MOST_BEYOND = 0.05
"""Worse figures give a warning."""
_SOURCES = ("proxy", "sensitivities")


@dataclass(frozen=True)
class FittedEntry:
    id: str
    fit: Fit
    errors: Errors
    beyond: float
    """The share of the set's paths on which a variable lies outside the delivered scenarios."""


@dataclass(frozen=True)
class Surplus:
    """The signed sum of the fitted entries, before tax, on the delivered scenarios."""

    delivered: Floats
    predicted: Floats
    errors: Errors
    capital: list[CapitalCheck]
    positions: Integers
    """Of those scenarios in the set."""


@dataclass
class LifeModel:
    """Filled in step by step."""

    files: Files
    file: str
    spec: EntitySpec
    content: Content
    market: Market
    problems: Problems
    level: Fraction
    formulas: dict[str, EntryFormula] = field(default_factory=dict)
    fitted: list[FittedEntry] = field(default_factory=list)
    surplus: Surplus | None = None
    sensitivities: SensitivityTable | None = None
    inputs: list[str] = field(default_factory=list)
    tail_outside: float | None = None
    """The share of the tail's paths on which the proxies extrapolate."""
    doubts: list[Problem] = field(default_factory=list)
    """The warnings that every run of the submission repeats."""

    def open(self, table: ScenarioResults | Sensitivities, expect: Sequence[str]) -> Sheet:
        sheet = open_table(self.files, beside(self.file, table.file), table, expect)
        self.inputs.append(beside(self.file, table.file))
        self.problems.extend([], sheet.warnings)
        require_rows(sheet)
        return sheet

    def place(self, entry: DerivedEntry) -> Place:
        return Place(self.file, f'entry "{entry.id}"')


def build_life_model(files: Files, name: str, market: Market) -> tuple[SubmissionDraft, LifeModel]:
    """Raises one `InputError` with every problem. Warnings are in the model's `problems`."""
    problems = Problems()
    content, own = _split(read_toml(files, name, problems), name)
    salvaged = salvage_document(LifeParts, own, name, problems)
    spec = salvage_document(EntitySpec, content, name, problems).model
    parts = salvaged.model
    model = LifeModel(files, name, spec, content, market, problems, parts.level, inputs=[name])
    proxies, shocked = ([entry for entry in parts.entries if getattr(entry, source)] for source in _SOURCES)
    for entries, section in ((proxies, "results"), (shocked, "sensitivities")):
        if entries and section not in own:
            problems.error(model.place(entries[0]).problem(f"there is no [{section}].", "Add it, with the file."))
    if proxies and parts.results:
        with problems.gathering():
            _fit(model, parts.results, proxies)
    if shocked and parts.sensitivities:
        with problems.gathering():
            _shock(model, parts.sensitivities, shocked)
    if not own["entries"]:
        remedy = "Give an entry proxy = { variables = [...] } or sensitivities = {}."
        problems.error(Problem("no entry is to be fitted.", remedy, name))
    if not problems.errors:
        _doubt_coverage(model, shocked)
    problems.extend([], model.doubts)
    with problems.gathering():
        draft = _draft(model, parts)
    problems.stop_on_errors()
    return draft, model


def _split(content: Content, file: str) -> tuple[Content, Content]:
    """Return an ordinary entity, whose derived entries have a stand-in formula, and what was taken out of it."""
    own: Content = {key: content.pop(key) for key in ("level", "results", "sensitivities") if key in content}
    own["entries"], entries = [], content.get("entries", [])
    if not isinstance(entries, list):
        raise Place(file, "entries").refuse("the entries are not listed here.", "Write [[entries]] above each one.")
    for entry in entries:
        if isinstance(entry, dict) and (sources := {key: entry.pop(key) for key in _SOURCES if key in entry}):
            own["entries"].append({"id": entry.get("id"), **sources})
            if "formula" in entry:
                place = Place(file, f'entry "{entry.get("id")}"')
                raise place.refuse("its formula is to be fitted.", "Remove formula.")
            entry["formula"] = "0"
    return content, own


def _fit(model: LifeModel, results: ScenarioResults, entries: list[DerivedEntry]) -> None:
    columns = list(dict.fromkeys(entry.column for entry in entries))
    positions, values = _read_results(model, results, columns)
    fits: dict[str, tuple[Fit, Floats, float]] = {}
    for entry, proxy in ((entry, entry.proxy) for entry in entries if entry.proxy):
        with model.problems.gathering():
            x = np.column_stack([model.market.values(name, model.place(entry)) for name in proxy.variables])
            outside = ((x < x[positions].min(axis=0)) | (x > x[positions].max(axis=0))).any(axis=1)
            beyond = float(outside[model.market.scenarios.spaces["economic"].of_path].mean())
            y = values[entry.column]
            fits[entry.id] = fit_proxy(proxy, x[positions], y, model.place(entry)), y, beyond
    model.problems.stop_on_errors()
    signs = {entry.id: SIGNS[entry.category] for entry in model.spec.entries}
    delivered = np.sum([signs[id] * y for id, (_, y, _) in fits.items()], axis=0)
    predicted = np.sum([signs[id] * fit.held_out for id, (fit, _, _) in fits.items()], axis=0)
    overall = errors_of(delivered, predicted, delivered)
    model.surplus = Surplus(delivered, predicted, overall, capital_checks(delivered, predicted, model.level), positions)
    for id, (fit, y, beyond) in fits.items():
        errors = errors_of(y, fit.held_out, delivered)
        model.fitted.append(FittedEntry(id, fit, errors, beyond))
        note = (
            f"Proxy: {describe_proxy(fit.basis.proxy)}, on {len(y):,} scenarios. Root mean square error out of "
            f"sample: {errors.rmse:.3g}, and {errors.tail_rmse:.3g} in the worst {percent(TAIL)}."
        )
        model.formulas[id] = write_fit(id, fit, note)
    _doubt_fit(model, model.surplus)


def _read_results(model: LifeModel, results: ScenarioResults, columns: list[str]) -> tuple[Integers, dict[str, Floats]]:
    """Return the positions of the delivered scenarios in the set, rising, and the columns in that order."""
    sheet, found = model.open(results, [results.key_column, *columns]), Problems()
    space = model.market.scenarios.spaces["economic"]
    with found.gathering():
        values = sheet.numbers(columns)
    with found.gathering():
        keys = key_column(sheet, results.key_column)
        positions = space.positions(keys.keys)
        strays = keys.outside(space, positions)
        found.extend(replace(stray, remedy="Use the keys of the group's scenario set.") for stray in strays)
        found.extend(keys.repeated("Give each scenario one row: the mean of its inner simulations."))
    found.stop_on_errors()
    order = np.argsort(positions)
    return positions[order], {column: values[column][order] for column in columns}


def _doubt_fit(model: LifeModel, surplus: Surplus) -> None:
    remedy = "Add variables, degrees or knots, or deliver more scenarios."
    capital = max(surplus.capital, key=lambda check: abs(check.error or 0.0))
    judged = [(f'entry "{each.id}"', each.errors) for each in model.fitted]
    if len(judged) > 1:
        judged.append(("sum of the proxies", surplus.errors))
    for place, errors in judged:
        if errors.r_squared is not None and errors.r_squared < LEAST_R_SQUARED:
            cause = f"out of sample, the proxy explains only {max(errors.r_squared, 0):.1%} of the variance."
            model.doubts.append(Problem(cause, remedy, model.file, place))
    if abs(capital.error or 0.0) > MOST_CAPITAL_ERROR:
        cause = f"out of sample, the proxies miss mean - TVaR {percent(capital.tail)} by {capital.error:+.1%}."
        model.doubts.append(Problem(cause, remedy, model.file))
    if (worst := max(model.fitted, key=lambda each: each.beyond)).beyond > MOST_BEYOND:
        share = f"{worst.beyond:.1%} of the set's paths"
        cause = f"{share} lie outside the delivered scenarios, where the error is unknown."
        model.doubts.append(Problem(cause, "Deliver the extreme scenarios too.", model.file, f'entry "{worst.id}"'))


def _doubt_coverage(model: LifeModel, entries: list[DerivedEntry]) -> None:
    signs = {entry.id: SIGNS[entry.category] for entry in model.spec.entries}
    proxies = [(signs[each.id], each.fit) for each in model.fitted]
    shocked = [(signs[each.id], each) for each in entries]
    curves = model.sensitivities.variables if model.sensitivities else []
    coverage = Coverage(proxies, shocked, curves, model.market, model.level, Place(model.file))
    if model.surplus:
        positions, errors = model.surplus.positions, model.surplus.predicted - model.surplus.delivered
        model.tail_outside = coverage.tail_outside(positions)
        model.doubts += coverage.uncovered(model.tail_outside, positions)
        model.doubts += [*coverage.missed_quantile(positions, errors), *coverage.overstated(positions, errors)]
    model.doubts += coverage.extrapolated_shocks()


def _shock(model: LifeModel, spec: Sensitivities, entries: list[DerivedEntry]) -> None:
    columns = list(dict.fromkeys(entry.column for entry in entries))
    sheet, place = model.open(spec, ["variable", "shock", *columns]), Place(model.file, "sensitivities")
    model.sensitivities = table = read_sensitivities(sheet, spec, columns, model.market, place, model.problems)
    for each in table.variables:
        if each.is_centred and any(map(any, each.changes.values())):
            cause = (
                f'"{each.variable}" has no base and no opening level, so its moves are measured from its mean of '
                f"{each.base:g}, and a shock to the whole set costs nothing."
            )
            remedy = f"Give its value in the base case under [sensitivities]: base = {{ {each.variable} = ... }}."
            model.doubts.append(place.problem(cause, remedy))
    for entry in entries:
        if entry.sensitivities:
            model.formulas[entry.id] = write_sensitivities(entry.id, entry.column, entry.sensitivities, table)


def _draft(model: LifeModel, parts: LifeParts) -> SubmissionDraft:
    content, scenarios, spec = dict(model.content), model.market.scenarios, model.spec
    digest = scenarios.content_hash
    if spec.scenario_set not in (None, scenarios.id) or not digest.startswith((spec.scenario_hash or "").lower()):
        cause = f'the results were made on another set or version than "{scenarios.id}" ({digest[:12]}).'
        raise Place(model.file, "scenario_set").refuse(cause, "Give the set that they were made on.")
    resolved = with_matrices(spec.copulas, spec.id, model.files, model.file, model.problems)
    copulas = [copula.model_dump(exclude_unset=True) for copula in resolved]
    model.problems.stop_on_errors()
    copies: dict[str, Path] = {}
    content |= {
        "scenario_set": scenarios.id,
        "scenario_hash": scenarios.content_hash,
        "provenance": provenance([*_inputs(model, parts), copulas], model.doubts, float(model.level)),
        "tables": [table | {"file": _take_along(model, table, copies)} for table in content.get("tables", [])],
        "entries": [_with_formula(entry, model.formulas.get(entry["id"])) for entry in content["entries"]],
        "copulas": copulas,
    }
    for section in ("functions", "splines"):
        made = [each for written in model.formulas.values() for each in getattr(written, section)]
        content[section] = [*content.get(section, []), *made]
    remarks = [
        f"Made by `collector life-proxy` from {model.file}. Change that file, not this one.",
        *(f"{name}: SHA-256 {model.files.sha256(name)}" for name in model.inputs),
        *([f"Errors are measured by {FOLDS}-fold cross-validation."] if model.fitted else []),
    ]
    return SubmissionDraft(content, remarks, copies=copies)


def _inputs(model: LifeModel, parts: LifeParts) -> list[object]:
    """Return all that the company gives, apart from what it computed on the scenario set."""
    spec, table = model.spec, model.sensitivities
    free = [beside(model.file, each.file) for each in spec.tables if each.key == "none"]
    shocks = table and [table.base, *((each.variable, each.shocks, each.changes) for each in table.variables)]
    return [
        spec.model_dump(exclude={"scenario_set": True, "scenario_hash": True, "tables": {"__all__": {"file"}}}),
        [each.model_dump() for each in parts.entries],
        [model.files.sha256(name) for name in free if model.files.exists(name)],
        shocks,
        parts.sensitivities and parts.sensitivities.base,
    ]


def _with_formula(entry: Content, written: EntryFormula | None) -> Content:
    if written is None:
        return entry
    return entry | {"formula": written.formula, "note": f"{entry.get('note', '')} {written.note}".strip()}


def _take_along(model: LifeModel, table: Content, copies: dict[str, Path]) -> str:
    """Note a table's files for copying, and return its name in the submission."""
    source, files = beside(model.file, table["file"]), model.files
    target = table["id"] + posixpath.splitext(source)[1]
    for name in files.below(source) if files.is_folder(source) else [source]:
        copies[target + name.removeprefix(source)] = files.path(name)
    return target
