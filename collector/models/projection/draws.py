"""Everything random in a projection, by source, so that any source can be held at its mean."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from collector.arrays import Floats
from collector.interface.problems import Place, Problems, pluralise
from collector.measures.curves import linear_weights
from collector.measures.sampling import log_variance, lognormal_factor, stream
from collector.models.market import Market, OpeningCurve
from collector.models.projection.company import AssetClass, BusinessLine, ProjectedCompany, Reserves

EXPECTED_INFLATION = "expected_inflation"
_FEW_PATHS = 1_000


@dataclass(frozen=True)
class Draws:
    values: dict[str, Floats]
    """(years, paths) by source, such as `scenario.equity` or `motor.shocks`. `SOURCE:x` is held with SOURCE."""
    means: dict[str, Floats]
    """(years, 1)"""
    paths: int
    opening: OpeningCurve
    terms: list[str]
    """The sources that make up the yield curve, by maturity."""
    expected_inflation: dict[str, Floats] = field(default_factory=dict)
    """(years, 1) by line: what its reserves and its plan allow for."""

    @property
    def sources(self) -> list[str]:
        return [key for key in self.values if ":" not in key]

    def holding(self, held: Collection[str]) -> "Draws":
        values = {
            key: np.broadcast_to(self.means[key], each.shape) if key.partition(":")[0] in held else each
            for key, each in self.values.items()
        }
        return replace(self, values=values)

    def until(self, year: int) -> "Draws":
        values, means = ({key: each[:year] for key, each in part.items()} for part in (self.values, self.means))
        return replace(self, values=values, means=means)

    def plan(self) -> "Draws":
        """Return the one path on which every source stands at its mean."""
        return replace(self, values=self.means, paths=1)

    def spot(self, year: int, times: Floats) -> Floats:
        """Return (times, paths): the curve at the end of a year, interpolated like the opening one."""
        if year == 0:
            return np.repeat(np.array([self.opening.rate(time) for time in times])[:, None], self.paths, axis=1)
        weights = linear_weights(self.opening.maturities, times)
        return weights.T @ np.array([self.values[term][year - 1] for term in self.terms])

    def yields(self, maturity: float, years: int) -> Floats:
        """Return (years, paths): one spot rate at the start of each year."""
        return np.concatenate([self.spot(year, np.array([maturity])) for year in range(years)])


def yield_key(asset: AssetClass) -> str:
    return f"scenario.{asset.returns}:{asset.id}"


def draw(company: ProjectedCompany, market: Market, file: str, problems: Problems) -> Draws:
    """Draw on the set's paths. More lines or more years leave the earlier draws as they were."""
    draws = _from_scenarios(company, market, file, problems)
    for asset in company.assets:
        if asset.duration:
            draws.values[yield_key(asset)] = draws.yields(asset.duration, company.years)
    draws.means.update({key: values.mean(axis=1, keepdims=True) for key, values in draws.values.items()})
    for line in company.lines:
        if line.inflation:
            place = Place(file, f'line "{line.id}", {EXPECTED_INFLATION}')
            means = draws.means[f"scenario.{line.inflation}"]
            draws.expected_inflation[line.id] = _expected_inflation(line, means, market, place, problems)
    _draw_lines(company, draws)
    if draws.paths < _FEW_PATHS:
        cause = f"the scenario set has {pluralise(draws.paths, 'path')}, and the claims are drawn only that often."
        problems.warn(Place(file).problem(cause, "Raise `paths` in the set's definition."))
    return draws


def _expected_inflation(line: BusinessLine, means: Floats, market: Market, place: Place, problems: Problems) -> Floats:
    if stated := line.expected_inflation:
        return np.array([[stated[min(year, len(stated) - 1)]] for year in range(len(means))])
    opening = market.opening.get(line.inflation or "")
    if opening is None:
        taken = f'the mean of "{line.inflation}" ({means[0, 0]:.2%} in year 1)'
        taken += ", and a shock to the whole set costs nothing"
    else:
        taken = f'the opening level of "{line.inflation}", {opening:.2%}, in every year'
    if line.inflation_sensitivity:
        remedy = f"Set {EXPECTED_INFLATION} to the yearly rate that the reserves and the plan allow for."
        problems.warn(place.problem(f"this is not stated, so it is taken to be {taken}.", remedy))
    return means if opening is None else np.full_like(means, opening)


def _from_scenarios(company: ProjectedCompany, market: Market, file: str, problems: Problems) -> Draws:
    scenarios, table = market.scenarios, market.scenarios.economic
    asked = [(each.returns, f'asset "{each.id}", returns') for each in company.assets]
    asked += [(each.inflation, f'line "{each.id}", inflation') for each in company.lines if each.inflation]
    for variable, where in asked:
        with problems.gathering():
            _check_rate(variable, company.years, market, Place(file, where))
    if table and (years := len(table.row_numbers)) < company.years:
        cause = f'the scenario set "{scenarios.id}" has {pluralise(years, "year")}, not {company.years}.'
        problems.error(Place(file, "years").problem(cause, "Project fewer years, or use a longer set."))
    with problems.gathering():
        name, curve = market.curve(company.currency, company.curve, Place(file, "curve"), "Name one as `curve`.")
        if curve.opening is None:
            remedy = f"Ask the group to add opening under [curves.{name}]."
            raise Place(file, "curve").refuse(f'"{name}" has no opening rates.', remedy)
    problems.stop_on_errors()
    assert table is not None and curve.opening is not None
    rows = scenarios.spaces["economic"].of_path
    variables = [*(variable for variable, _ in asked), *curve.variables]
    values = {f"scenario.{each}": table.values[each][: company.years].take(rows, axis=1) for each in variables}
    opening = OpeningCurve(curve.maturities, curve.opening, "linear", name, curve.variables)
    return Draws(values, {}, scenarios.size, opening, [f"scenario.{each}" for each in curve.variables])


def _check_rate(variable: str, years: int, market: Market, place: Place) -> None:
    first, table = market.values(variable, place), market.scenarios.economic
    values = table.values[variable][:years] if table else first
    if values.min() < -1 or np.median(first) > 0.8:
        cause = f'"{variable}" runs from {values.min():g} to {values.max():g}, so it is no yearly rate.'
        raise place.refuse(cause, "Name a variable that holds 0.05 for 5%, not an index or a percentage.")


def _draw_lines(company: ProjectedCompany, draws: Draws) -> None:
    between, along = company.correlations.between_lines, company.correlations.reserves_with_base_losses

    def normals(*names: str) -> Floats:
        """Row 0 is for the reserves, and row t for the loss ratio of year t."""
        return stream(company.seed, "projection", company.id, *names).standard_normal((company.years + 1, draws.paths))

    def add(key: str, values: Floats, mean: float) -> None:
        draws.values[key], draws.means[key] = values, np.full((len(values), 1), mean)

    common = normals()
    for line in company.lines:
        scores = math.sqrt(between) * common + math.sqrt(1 - between) * normals(line.id)
        scores[1] = along * scores[0] + math.sqrt(1 - along**2) * scores[1]
        if line.reserves:
            add(f"{line.id}.reserves", _ultimate(line.reserves, scores[:1]), line.reserves.best_estimate)
        if line.loss_ratio:
            add(f"{line.id}.loss_ratio", scores[1:], 0.0)
        if line.shocks:
            generator = stream(company.seed, "projection shocks", company.id, line.id)
            counts = generator.poisson(line.shocks.frequency, (company.years, draws.paths))
            add(f"{line.id}.shocks", counts.astype(np.float64), line.shocks.frequency)


def _ultimate(reserves: Reserves, scores: Floats) -> Floats:
    """A lognormal starts at the lower bound, and keeps its mean and sd. A normal is cut off there."""
    sd, excess = reserves.cv * reserves.best_estimate, reserves.best_estimate - reserves.lower_bound
    if reserves.family == "normal":
        return np.maximum(reserves.best_estimate + sd * scores, reserves.lower_bound)
    variance = log_variance(sd / excess)
    return reserves.lower_bound + excess * lognormal_factor(math.sqrt(variance) * scores, variance)
