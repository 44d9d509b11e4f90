"""Compare a scenario set's moments, percentiles and correlations with their targets, given their standard errors."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np

from collector.arrays import Floats, Index, Integers
from collector.errors import Problem
from collector.interface.loading.scenario_set import ScenarioSet, load_scenario_set
from collector.interface.problems import Place, Problems, did_you_mean, join_first, pluralise
from collector.interface.specs.documents import load_document
from collector.interface.storage.files import Files, beside
from collector.measures.levels import percent
from collector.measures.tail import sample_mean
from collector.scenarios.economic.generator import simulate_economy
from collector.scenarios.pairing import ResamplingError, resampling_error
from collector.scenarios.targets import Targets, VariableTarget, natcat_name

PERCENTILES = (0.005, 0.05, 0.5, 0.95, 0.995)
MOST_STANDARD_ERRORS = 4
"""A set has hundreds of statistics: at 3, chance alone would mark one in most sets."""
REFERENCE_SCENARIOS = 100_000
_REFERENCE_SEED = -1
"""No definition can have it."""
_ROUNDING = 1e-8


@dataclass(frozen=True)
class Estimate:
    value: float
    standard_error: float | None
    """None where the sample is too small to tell."""


def effective_size(keys: Integers | Index) -> float:
    """Return the number of equally likely scenarios that say as much as these, one key for each path."""
    counts = np.unique(keys, return_counts=True)[1].astype(np.float64)
    return float(counts.sum() ** 2 / (counts**2).sum())


@dataclass(frozen=True, eq=False)
class Sample:
    """Equally likely values, worth `size` independent ones. Errors come from the statistics' influence functions."""

    values: Floats
    size: float

    @cached_property
    def _spread(self) -> float:
        return math.sqrt(np.mean((self.values - sample_mean(self.values)) ** 2))

    @cached_property
    def _scores(self) -> Floats:
        return (self.values - self.values.mean()) / self._spread

    def mean(self) -> Estimate:
        return Estimate(sample_mean(self.values), _error(self.values, self.size) if self._spread else 0.0)

    def sd(self) -> Estimate:
        if not self._spread:
            return Estimate(0.0, 0.0)
        return Estimate(float(self.values.std(ddof=1)), _error(self._spread * self._scores**2 / 2, self.size))

    def skewness(self) -> Estimate | None:
        if not self._spread:
            return None
        squares = self._scores**2
        value = float(np.mean(squares * self._scores))
        return Estimate(value, _error((squares - 3) * self._scores - 1.5 * value * squares, self.size))

    def percentile(self, probability: float) -> Estimate:
        """The error is half the distance between the values one binomial standard error to either side."""
        reach = math.sqrt(probability * (1 - probability) / self.size)
        levels = np.clip([probability - reach, probability, probability + reach], 0, 1)
        low, value, high = np.quantile(self.values, levels).tolist()
        return Estimate(value, (high - low) / 2 if min(probability, 1 - probability) * self.size >= 2 else None)

    def correlation(self, other: "Sample", size: float) -> Estimate | None:
        """Return Pearson's correlation, or None with a constant."""
        if not (self._spread and other._spread):
            return None
        product = self._scores * other._scores
        value = float(np.clip(product.mean(), -1, 1))
        return Estimate(value, _error(product - value * (self._scores**2 + other._scores**2) / 2, size))


def _error(influence: Floats, size: float) -> float | None:
    return float(influence.std()) / math.sqrt(size - 1) if size > 1 else None


@dataclass(frozen=True)
class Comparison:
    variable: str
    statistic: str
    """`mean`, `sd`, `skewness`, a percentile such as `0.5%`, or `correlation` with `other`."""
    value: float
    standard_error: float | None
    target: float | None = None
    source: str | None = None
    """`stated`, or `model` for the figure of a large run of the generator."""
    off: bool | None = None
    """None where there is no target, or too few scenarios to judge."""
    other: str | None = None


@dataclass(frozen=True)
class SetCheck:
    scenarios: ScenarioSet
    period: int
    statistics: list[Comparison]
    correlations: list[Comparison]
    resampling: list[ResamplingError]
    warnings: list[Problem]

    @property
    def off_target(self) -> list[Comparison]:
        return [each for each in (*self.statistics, *self.correlations) if each.off]


def check_scenarios(folder: Path, targets: Path | None = None, period: int = 1) -> SetCheck:
    """Measure a set on its paths. `targets` replaces the set's own stated targets, which hold for the first year."""
    return check_set(Files(Path()), folder.as_posix(), targets, period)


def check_set(files: Files, name: str, targets: Path | None = None, period: int = 1) -> SetCheck:
    """The same for a set that can reach only `files`."""
    scenarios = load_scenario_set(files, name)
    periods = scenarios.economic.periods if scenarios.economic else 1
    if not 1 <= period <= periods:
        raise Place(scenarios.file).refuse(f"the set has {pluralise(periods, 'period')}.", "Choose one of them.")
    wanted, place = _targets(scenarios, files, targets)
    economic = {name: v[period - 1] for name, v in scenarios.economic.values.items()} if scenarios.economic else {}
    natcat = _yearly_totals(scenarios)
    problems = Problems()
    problems.extend((), scenarios.warnings)
    _check_names(wanted, [*economic, *natcat], place, problems)
    if period > 1:
        wanted = wanted.model_copy(update={"variables": {}, "correlations": []})
    spaces = scenarios.spaces
    # The samples of one Oasis period share its events.
    year, scenario = spaces["natcat"].of_path // scenarios.natcat_samples, spaces["economic"].of_path.astype(np.int64)
    size = min(effective_size(scenario), wanted.independent_scenarios or math.inf)
    years = effective_size(year)
    samples = {name: Sample(values[scenario], size) for name, values in economic.items()}
    samples |= {name: Sample(values[spaces["natcat"].of_path], years) for name, values in natcat.items()}
    judge = _TargetCheck(samples, _reference(wanted, period, place.file), wanted)
    on_curves = {variable for curve in scenarios.curves.values() for variable in curve.variables}
    total = [name for name in (natcat_name("loss"), natcat_name("count")) if name in natcat][:1]
    pairs = effective_size(scenario * len(spaces["natcat"].keys) + year)
    errors = (
        resampling_error(spaces["economic"], scenarios.economic_weights, economic),
        resampling_error(spaces["natcat"], scenarios.natcat_weights, natcat),
    )
    statistics = [each for name in samples for each in judge.statistics(name)]
    correlations = list(judge.correlations([*(n for n in economic if n not in on_curves), *total], set(natcat), pairs))
    return SetCheck(scenarios, period, statistics, correlations, [e for e in errors if e], problems.warnings)


def _targets(scenarios: ScenarioSet, files: Files, given: Path | None) -> tuple[Targets, Place]:
    file = beside(scenarios.file, scenarios.spec.targets) if scenarios.spec.targets else ""
    own = load_document(Targets, files, file) if file else Targets(format=1)
    if given is None:
        return own, Place(file)
    other = load_document(Targets, files, given.as_posix())
    kept = {name: getattr(other, name) or getattr(own, name) for name in ("model", "independent_scenarios")}
    return other.model_copy(update=kept), Place(given.as_posix())


def _check_names(targets: Targets, known: list[str], place: Place, problems: Problems) -> None:
    """A rare peril may never occur, so a name that the set lacks is a warning."""
    for name in (*targets.variables, *(name for pair in targets.correlations for name in pair[:2])):
        if name not in known:
            remedy = did_you_mean(name, known, f"The set has {join_first(known)}.")
            problems.warn(place.problem(f'the target for "{name}" is not checked: the set has no such figure.', remedy))


def _reference(targets: Targets, period: int, file: str) -> dict[str, Sample]:
    if targets.model is None:
        return {}
    size = min(REFERENCE_SCENARIOS, 4 * REFERENCE_SCENARIOS // period)
    model = targets.model.model_copy(update={"scenarios": size, "years": period})
    drawn = simulate_economy(model, _REFERENCE_SEED, file=file)
    return {name: Sample(values[-1], size) for name, values in drawn.variables.items()}


def _estimates(sample: Sample, probabilities: Sequence[float]) -> dict[str, Estimate]:
    found = {"mean": sample.mean(), "sd": sample.sd(), "skewness": sample.skewness()}
    found |= {percent(probability): sample.percentile(probability) for probability in probabilities}
    return {name: estimate for name, estimate in found.items() if estimate}


@dataclass(frozen=True)
class _TargetCheck:
    samples: dict[str, Sample]
    reference: dict[str, Sample]
    targets: Targets

    def statistics(self, name: str) -> Iterator[Comparison]:
        sample, target = self.samples[name], self.targets.variables.get(name, VariableTarget())
        probabilities = sorted({*PERCENTILES, *(probability for probability, _ in target.percentiles)})
        stated = {"mean": target.mean, "sd": target.sd} | {percent(p): v for p, v in target.percentiles}
        reference = self.reference.get(name)
        modelled = _estimates(reference, probabilities) if reference else {}
        for statistic, estimate in _estimates(sample, probabilities).items():
            row = Comparison(name, statistic, estimate.value, estimate.standard_error)
            if (value := stated.get(statistic)) is not None:
                yield _against(row, Estimate(value, 0.0), "stated", target.tolerance)
            elif reference and statistic in modelled:
                yield _against_model(row, modelled[statistic], reference.size / sample.size)
            else:
                yield row

    def correlations(self, names: list[str], natcat: set[str], distinct_pairs: float) -> Iterator[Comparison]:
        stated = {frozenset((first, second)): value for first, second, value in self.targets.correlations}
        asked = [(first, second) for first, second, _ in self.targets.correlations]
        for first, second in {frozenset(pair): pair for pair in (*combinations(names, 2), *asked)}.values():
            if first not in self.samples or second not in self.samples:
                continue
            across = (first in natcat) != (second in natcat)
            size = distinct_pairs if across else self.samples[first].size
            if not (estimate := self.samples[first].correlation(self.samples[second], size)):
                continue
            row = Comparison(first, "correlation", estimate.value, estimate.standard_error, other=second)
            one, two = self.reference.get(first), self.reference.get(second)
            if (value := stated.get(frozenset((first, second)))) is not None:
                yield _against(row, Estimate(value, 0.0), "stated", self.targets.correlation_tolerance)
            elif one and two and (modelled := one.correlation(two, one.size)):
                yield _against_model(row, modelled, one.size / size)
            else:
                yield _against(row, Estimate(0.0, 0.0), "model") if across and self.reference else row


def _against_model(row: Comparison, modelled: Estimate, times_larger: float) -> Comparison:
    """A small sample that lacks the tail understates its own error, so the model's view of that error counts too."""
    if row.standard_error is not None and modelled.standard_error is not None:
        row = replace(row, standard_error=max(row.standard_error, modelled.standard_error * math.sqrt(times_larger)))
    return _against(row, modelled, "model")


def _against(row: Comparison, target: Estimate, source: str, tolerance: float = 0.0) -> Comparison:
    off = None
    if row.standard_error is not None and target.standard_error is not None:
        chance = MOST_STANDARD_ERRORS * math.hypot(row.standard_error, target.standard_error)
        off = abs(row.value - target.value) > chance + tolerance + _ROUNDING
    return replace(row, target=target.value, source=source, off=off)


def _yearly_totals(scenarios: ScenarioSet) -> dict[str, Floats]:
    """Return, for every nat-cat year, the count and the loss of all events and of each peril and region."""
    events = scenarios.events
    if events is None:
        return {}
    years = len(scenarios.spaces["natcat"].keys)
    perils, regions = (np.full(len(events.year), "") if t is None else t for t in (events.peril, events.region))
    groups = {("", ""): np.ones(len(events.year), dtype=np.bool_)}
    for peril in np.unique(perils).tolist():
        of_peril = perils == peril
        for region in np.unique(regions[of_peril]).tolist():
            groups.setdefault((peril, region), of_peril & (regions == region))
    sizes = {"count": np.ones(len(events.year))} | ({} if events.loss is None else {"loss": events.loss})
    return {
        natcat_name(what, *label): np.bincount(events.year[rows] - 1, size[rows], years).astype(np.float64)
        for what, size in sizes.items()
        for label, rows in groups.items()
    }
