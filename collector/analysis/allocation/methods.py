"""Each allocation method's own figures for the rows of a balance sheet, before they are scaled."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Literal, get_args

import numpy as np

from collector.analysis.allocation.euler import AllocatedRow, euler_allocation
from collector.analysis.allocation.units import Units
from collector.analysis.labels import measure_name
from collector.arrays import Floats
from collector.engine.ledger import CURRENCY_IMPACT
from collector.errors import InputError, Problem
from collector.interface.problems import pluralise
from collector.measures.allocation import (
    DefaultPut,
    Distortion,
    Outcomes,
    exact_shapley,
    layer_weights,
    sampled_shapley,
)
from collector.measures.closed_forms import normal_multiple
from collector.measures.clustered_errors import spread_of
from collector.measures.sampling import stream
from collector.measures.solvency import is_ruined
from collector.measures.tail import RiskMeasure, Tail, required_capitals, sample_mean
from collector.runs.stored import reused_sources

Basis = Literal["assets", "liabilities"]
BASES: tuple[Basis, ...] = ("assets", "liabilities")
LayersFrom = Literal["mean", "zero"]
LAYERS_FROM: tuple[LayersFrom, ...] = ("mean", "zero")
DISTORTIONS: tuple[Distortion, ...] = get_args(Distortion)
EXACT_SHAPLEY_ROWS = 10
SHAPLEY_ORDERS = 100
ENOUGH_DEFAULTS = 30


class Inapplicable(InputError):
    """The method has no answer for this balance sheet. The other methods may."""


@dataclass(frozen=True)
class Options:
    capital: float | None = None
    """What the shares are scaled to, in place of the measure's total."""
    parameter: float | None = None
    """A distortion's, in place of calibrating it."""
    orders: int | None = None
    """How many orders to sample for the Shapley value."""
    basis: Basis | None = None
    default_below: float | None = None
    layers_from: LayersFrom | None = None
    """With `zero`, losses are measured from 0 and not from their mean, and so is the capital that is allocated."""

    def check(self, methods: Sequence[str]) -> None:
        """Refuse values that cannot be, and options that none of the methods would heed."""
        heeded_by = {"parameter": DISTORTIONS, "orders": ["shapley"]}
        heeded_by |= {"basis": ["default-value"], "default_below": ["default-value"]}
        heeded_by |= {"layers_from": ["percentile-layer"]}
        problems = [
            Problem(f"{name.replace('_', '-')} belongs to {', '.join(users)}.", "Choose that method, or leave it out.")
            for name, users in heeded_by.items()
            if getattr(self, name) is not None and not set(users) & set(methods)
        ]
        if self.layers_from == "zero" and len(methods) > 1:
            cause = "layers from zero allocate another total than the other methods do."
            problems.append(Problem(cause, "Ask for percentile-layer alone."))
        if self.capital is not None and not 0 < self.capital < math.inf:
            problems.append(Problem(f"a capital of {self.capital:g} cannot be allocated.", "Give an amount above 0."))
        if self.default_below is not None and not math.isfinite(self.default_below):
            problems.append(Problem(f"{self.default_below} is not a threshold of default.", "Give an amount."))
        if self.orders is not None and not 4 <= self.orders <= 100_000:
            problems.append(Problem(f"{self.orders} is not a number of orders.", "Give 4 to 100,000."))
        if self.parameter is not None:
            problems += _parameter_problems(self.parameter, [kind for kind in DISTORTIONS if kind in methods])
        if problems:
            raise InputError(problems)


def _parameter_problems(parameter: float, kinds: Sequence[Distortion]) -> list[Problem]:
    if len(kinds) > 1:
        return [Problem("each distortion has a parameter of its own.", "Choose one of them, or leave it out.")]
    ranges = {"wang": (0, math.inf, "above 0"), "proportional-hazard": (0, 1, "between 0 and 1")}
    return [
        Problem(f"{parameter:g} is not a parameter of {kind}.", f"Give a number {words}.")
        for kind in kinds
        for low, high, words in [ranges.get(kind, (1, math.inf, "above 1"))]
        if not low < parameter < high
    ]


@dataclass(frozen=True)
class Unscaled:
    values: Floats
    title: str
    """What the values are."""
    notes: Sequence[str] = ()
    figures: Mapping[str, float] = field(default_factory=dict)
    """What only this method has, such as a distortion's `parameter`."""
    details: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    """The same for each row, such as a `standard_error`."""


@dataclass(frozen=True)
class Allocator:
    units: Units
    risk_measure: RiskMeasure
    options: Options
    detailed: bool = True
    """Whether to compute the details that take time."""

    def required(self, values: Floats) -> float:
        return required_capitals(values, [self.risk_measure])[0]

    @cached_property
    def total(self) -> float:
        if self.options.layers_from == "zero":
            return self.required(self.units.capital) + float(self._mean_losses.sum())
        return self.required(self.units.capital)

    @cached_property
    def _mean_losses(self) -> Floats:
        """Each row's mean loss from zero: minus the value after tax of its entries that vary."""
        statistics = self.units.run.summary.statistics
        risky = {node for node, figures in statistics.items() if figures.least < figures.most}
        self._refuse_impact_on_fixed_values(risky)
        rows = ([line for line in lines if line.node in risky] for lines in self.units.lines.values())
        return np.array([-sum(line.slope * statistics[line.node].mean for line in lines) for lines in rows], float)

    def _refuse_impact_on_fixed_values(self, risky: set[str]) -> None:
        """One line holds an entity's whole currency impact, so its part on fixed values would pass for a loss."""
        run = self.units.run
        for impact in (line for line in self.units.scope.lines if line.kind == CURRENCY_IMPACT and line.node in risky):
            fixed = [
                line.contribution(0.0 if line.node in risky else run.summary.statistics[line.node].mean)
                for line in run.ledger.scopes[impact.entity].lines
            ]
            if abs(sum(fixed)) > 1e-12 * sum(map(abs, fixed)):
                cause = (
                    f'the currency impact of "{impact.entity}" mixes the change in the rate on its fixed values with '
                    "that on its losses, so the losses cannot be measured from zero."
                )
                remedy = "Take the layers from the mean, or run it with a closing rate equal to the opening one."
                raise Inapplicable(Problem(cause, remedy))

    @property
    def amount(self) -> float:
        return self.options.capital or self.total

    @cached_property
    def _stored(self) -> list[AllocatedRow]:
        rows = {row.key: row for row in euler_allocation(self.units, self.risk_measure).rows}
        return [rows[key] for key in self.units.lines]

    def _each(self, figure: Callable[[Floats], float]) -> Floats:
        return np.array([figure(part) for part in self.units])

    def euler(self) -> Unscaled:
        return Unscaled(np.array([row.capital for row in self._stored]), "Euler contribution")

    def assets(self) -> Unscaled:
        note = "Assets are the mean fair value of a row's entries in the category asset."
        return Unscaled(self.units.exposures("asset"), "assets", [note])

    def standalone(self) -> Unscaled:
        stored = [row.standalone for row in self._stored]
        return Unscaled(self._each(self.required) if None in stored else np.array(stored), "stand-alone capital")

    def covariance(self) -> Unscaled:
        centred, multiple = self.units.capital - sample_mean(self.units.capital), normal_multiple(self.risk_measure)
        freedom = max(1, len(centred) - 1)
        sd = math.sqrt((centred * centred).sum() / freedom)
        covariances = self._each(lambda part: float(((part - sample_mean(part)) * centred).sum()) / freedom)
        note = f"A normal contribution is {multiple:.4f} x the row's covariance with capital / the standard deviation."
        return Unscaled(multiple * covariances / (sd or 1.0), "normal contribution", [note], {"sd": sd})

    def incremental(self) -> Unscaled:
        capital = self.units.capital
        values = self._each(lambda part: self.total - self.required(capital - part) if np.ptp(part) else 0.0)
        note = "Incremental capital is what required capital falls by without the row, the other rows unchanged."
        return Unscaled(values, "incremental capital", [note])

    def shapley(self) -> Unscaled:
        parts = self.units.all_at_once()
        risky = [i for i, part in enumerate(parts) if np.ptp(part)]
        players, values, errors = [parts[i] for i in risky], np.zeros(len(parts)), np.zeros(len(parts))
        if (len(risky) <= EXACT_SHAPLEY_ROWS and self.options.orders is None) or not risky:
            values[risky] = exact_shapley(players, self.required)
            note = f"The Shapley value is exact, over all orders of the {pluralise(len(risky), 'row')} with risk."
            return Unscaled(values, "Shapley value", [note])
        pairs = math.ceil((self.options.orders or SHAPLEY_ORDERS) / 2)
        random = stream(self.units.run.settings.seed, "shapley")
        values[risky], errors[risky] = sampled_shapley(players, self.required, pairs, random)
        note = (
            f"The Shapley value is sampled from {2 * pairs:,} orders, with a standard error of up to "
            f"{errors.max():,.3g} in a row. Four times the orders halve it."
        )
        return Unscaled(values, "Shapley value", [note], details={"standard_error": errors.tolist()})

    def percentile_layer(self) -> Unscaled:
        if self.options.layers_from == "zero":
            return self._layers_from_zero()
        capital = self.units.capital
        layers = layer_weights(sample_mean(capital) - capital, max(self.total, 0.0))
        values = self._each(lambda part: layers.mean_of(sample_mean(part) - part))
        return Unscaled(values, "share of the layers", ["The layers run from the mean down to the measure."])

    def _layers_from_zero(self) -> Unscaled:
        capital, means = self.units.capital, self._mean_losses
        if self.total <= 0:
            cause = f"measured from zero, the loss at this level is {self.total:z,.6g}, so there are no layers."
            raise Inapplicable(Problem(cause, "Layers from zero are for losses alone. Take them from the mean."))
        losses = means.sum() + sample_mean(capital) - capital
        # A path without loss must not enter the lowest layer by a rounding error.
        losses[np.abs(losses) <= 1e-12 * np.abs(capital).max()] = 0.0
        layers = layer_weights(losses, self.amount)
        parts = zip(self.units, means.tolist(), strict=True)
        values = np.array([layers.mean_of(mean + sample_mean(part) - part) for part, mean in parts])
        note = "The layers run from a loss of zero to the amount allocated. Entries with a fixed value are no loss."
        return Unscaled(values, "share of the layers", [note])

    def distortion(self, kind: Distortion) -> Unscaled:
        outcomes, parameter, name, notes = self._outcomes, self.options.parameter, METHODS[kind][0], []
        if parameter is None:
            worst = sample_mean(self.units.capital) - outcomes.values[0]
            margin = self.amount if self.amount < worst else self.total
            parameter = outcomes.calibrate(kind, margin)
            notes = [f"The {name} distortion is calibrated to a margin of {margin:,.6g}: parameter {parameter:.6g}."]
        weights = outcomes.weights(kind, parameter)
        if (heaviest := weights.max()) > 0.05 and heaviest * len(weights) > 50:
            notes.append(f"Under {name}, {heaviest:.0%} of the weight lies on a single path, so the shares are noisy.")
        values = self._each(lambda part: float((weights * (sample_mean(part) - part)).sum()))
        details = {"distorted_mean": (self.units.means - values).tolist()}
        return Unscaled(values, "risk margin", notes, {"parameter": parameter}, details)

    def default_value(self) -> Unscaled:
        basis, exposures = self._exposures()
        threshold, notes = self._threshold_of_default()
        put, shares = DefaultPut(self.units.capital - threshold), exposures / exposures.sum()
        if not (count := int(put.defaults.sum())):
            cause = f"no path has capital below {threshold:,.6g}, so there is no default to allocate by."
            raise Inapplicable(Problem(cause, "Set default-below higher, or run more paths."))
        if count < ENOUGH_DEFAULTS:
            notes.append(f"The default value rests on {pluralise(count, 'path')}: too few to rely on.")
        sources, doubts = reused_sources(self.units.run, self.units.scope) if self.detailed else ([], [])
        values, marginal, errors = [], [], []
        for part, share, exposure in zip(self.units, shares.tolist(), exposures.tolist(), strict=True):
            values.append(put.capital(part, share))
            marginal.append(put.marginal_value(part, share) / exposure if exposure else None)
            errors.append(spread_of(put.influence(part, share), sources).error if self.detailed else None)
        figures = {"default_below": threshold, "default_probability": put.probability, "default_put": put.value}
        figures["default_put_ratio"] = put.value / float(exposures.sum())
        details = {"standard_error": errors, basis: exposures.tolist(), "marginal_default_value": marginal}
        if self.detailed:
            notes.append(f"Marginal default values are per unit of {basis}, if all rows held the same capital ratio.")
        return Unscaled(np.array(values), "capital for equal default value", [*notes, *doubts], figures, details)

    def _exposures(self) -> tuple[Basis, Floats]:
        for basis in [self.options.basis] if self.options.basis else BASES:
            if (exposures := self.units.exposures("asset" if basis == "assets" else "liability")).sum() > 0:
                return basis, exposures
        cause = f"there are no {self.options.basis or 'assets or liabilities'} to measure default value against."
        raise Inapplicable(Problem(cause, "Choose another basis or method."))

    def _threshold_of_default(self) -> tuple[float, list[str]]:
        if self.options.default_below is not None:
            return self.options.default_below, []
        capital, tail = self.units.capital, self.risk_measure.tail
        ruined, var = int(is_ruined(capital).sum()), Tail.of(capital, tail).var(tail, self.risk_measure.quantile)
        if ruined >= ENOUGH_DEFAULTS or var <= 0:
            return 0.0, []
        name = measure_name(RiskMeasure("var", tail))
        return var, [
            f"Ruin, on {pluralise(ruined, 'path')}, is too rare to allocate by. Default here is capital below its "
            f"{name} of {var:,.6g}, as if no more than mean - VaR were held. Set default-below to choose."
        ]

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes.of(self.units.capital)


METHODS: dict[str, tuple[str, Callable[[Allocator], Unscaled]]] = {
    "euler": ("Euler", Allocator.euler),
    "assets": ("assets", Allocator.assets),
    "standalone": ("stand-alone", Allocator.standalone),
    "covariance": ("covariance", Allocator.covariance),
    "incremental": ("incremental", Allocator.incremental),
    "shapley": ("Shapley", Allocator.shapley),
    "percentile-layer": ("percentile layer", Allocator.percentile_layer),
    "default-value": ("default value", Allocator.default_value),
    "wang": ("Wang", partial(Allocator.distortion, kind="wang")),
    "proportional-hazard": ("proportional hazard", partial(Allocator.distortion, kind="proportional-hazard")),
    "dual": ("dual", partial(Allocator.distortion, kind="dual")),
}
"""By the name that users give: the name in a table, and the method."""


def scaled(values: Floats, amount: float, title: str) -> Floats:
    """Return the values in proportion, so that they add up to `amount`."""
    whole = float(values.sum())
    if not amount:
        return values if abs(whole) <= 1e-9 * np.abs(values).sum() else np.zeros(len(values))
    if abs(whole - amount) > 1e-9 * abs(amount) and whole <= 1e-9 * np.abs(values).sum():
        cause = f"the rows' {title} adds up to {whole:z,.6g}, which cannot be scaled to {amount:,.6g}."
        raise Inapplicable(Problem(cause, "Choose another method or grouping."))
    return values * (amount / whole)
