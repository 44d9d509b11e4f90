"""Distributions as an actuary states them. Each model checks that its parameters describe one."""

import itertools
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from collector.interface.specs.fields import Model, NonNegative, Number, Positive, Share, exactly_one, fold_choice


class _Moments(Model):
    mean: Number
    sd: NonNegative | None = None
    """The standard deviation. Give this or `cv`."""
    cv: NonNegative | None = None
    """The coefficient of variation: sd / |mean|."""

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        if exactly_one(self, "sd", "cv") == "cv" and self.mean == 0:
            raise ValueError("a cv says nothing when the mean is 0. Give sd.")
        return self

    @property
    def spread(self) -> float:
        return self.sd if self.sd is not None else abs(self.mean) * (self.cv or 0.0)


class _BoundedBelow(_Moments):
    lower: Number = 0.0
    """The least possible value. `mean`, `sd` and `cv` are those of the whole amount, the bound included."""

    @model_validator(mode="after")
    def _check_bound(self) -> Self:
        if self.mean <= self.lower:
            raise ValueError(
                f"the mean {self.mean:g} is not above the lower bound {self.lower:g}. Correct one of them."
            )
        return self


class Normal(_Moments):
    family: Literal["normal"]


class Lognormal(_BoundedBelow):
    family: Literal["lognormal"]


class Gamma(_BoundedBelow):
    family: Literal["gamma"]


class Beta(_BoundedBelow):
    family: Literal["beta"]
    upper: Number = 1.0

    @model_validator(mode="after")
    def _check_room(self) -> Self:
        room = (self.mean - self.lower) * (self.upper - self.mean)
        if room <= 0:
            raise ValueError(f"the mean {self.mean:g} is not below the upper bound {self.upper:g}. Set upper.")
        if self.spread**2 >= room:
            raise ValueError(f"with this mean and these bounds the sd must be below {room**0.5:g}. Lower it.")
        return self


class StudentT(_Moments):
    family: Literal["student_t"]
    dof: Annotated[Number, Field(gt=2)]
    """Degrees of freedom; above 2, so that the sd exists."""


class _EitherWay(Model):
    """A family that is stated by its own two parameters, or by its mean with sd or cv."""

    mean: Number | None = None
    sd: Positive | None = None
    cv: Positive | None = None

    def check_one_way(self, *own: str) -> None:
        given = {name for name in (*own, "mean", "sd", "cv") if getattr(self, name) is not None}
        if given not in (set(own), {"mean", "sd"}, {"mean", "cv"}):
            raise ValueError(f"the parameters do not fit together. Give {' and '.join(own)}, or mean with sd or cv.")
        if self.cv is not None and self.mean == 0:
            raise ValueError("a cv says nothing when the mean is 0. Give sd.")

    @property
    def spread(self) -> float:
        return self.sd if self.sd is not None else abs(self.mean or 0.0) * (self.cv or 0.0)


class Pareto(_EitherWay):
    """Single-parameter Pareto: P(X > x) = (threshold / x) ** alpha."""

    family: Literal["pareto"]
    alpha: Positive | None = None
    threshold: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_way("alpha", "threshold")
        if self.mean is not None and self.mean <= 0:
            raise ValueError("a Pareto mean is above 0. Correct it.")
        return self


class GeneralisedPareto(_EitherWay):
    """P(X > x) = (1 + shape (x - threshold) / scale) ** (-1 / shape)."""

    family: Literal["generalised_pareto"]
    shape: Number | None = None
    scale: Positive | None = None
    threshold: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_way("shape", "scale")
        if self.mean is not None and self.mean <= self.threshold:
            raise ValueError("the mean is not above the threshold. Correct one of them.")
        return self


class Uniform(_EitherWay):
    family: Literal["uniform"]
    lower: Number | None = None
    upper: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_one_way("lower", "upper")
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise ValueError("lower is above upper. Swap them.")
        return self


class Bernoulli(Model):
    """`amount` with the given probability, otherwise 0."""

    family: Literal["bernoulli"]
    probability: Share
    amount: Number = 1.0


class Poisson(Model):
    family: Literal["poisson"]
    mean: Annotated[Number, Field(ge=0, le=1e9)]


class NegativeBinomial(_Moments):
    family: Literal["negative_binomial"]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.mean < self.spread**2:
            raise ValueError("the variance must be above the mean, and the mean above 0. Raise the sd, or use poisson.")
        return self


class QuantileTable(Model):
    """Straight lines between quantiles. The table runs from probability 0 to 1: no tail is guessed."""

    family: Literal["quantiles"]
    probabilities: list[Share] = Field(min_length=2)
    values: list[Number]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != len(self.probabilities):
            raise ValueError("values and probabilities differ in length. Give one value for each probability.")
        if self.probabilities[0] != 0 or self.probabilities[-1] != 1:
            raise ValueError("the probabilities must run from 0 to 1. Add the least and the largest possible value.")
        if any(a > b for column in (self.probabilities, self.values) for a, b in itertools.pairwise(column)):
            raise ValueError("probabilities and values must both rise. Give P(X <= value), not exceedance.")
        return self


_SPELLINGS = {"t": "student_t", "generalized_pareto": "generalised_pareto", "gpd": "generalised_pareto"}


def _fold_family(value: Any) -> Any:
    if isinstance(value, dict) and isinstance(value.get("family"), str):
        family = fold_choice(value["family"])
        return {**value, "family": _SPELLINGS.get(family, family)}
    return value


_Frequency = Poisson | NegativeBinomial | Bernoulli
_Severity = Normal | Lognormal | Gamma | Beta | Pareto | GeneralisedPareto | StudentT | Uniform | QuantileTable
Simple = _Frequency | _Severity


class Compound(Model):
    """The sum of a random number of claims, each optionally cut to a layer."""

    family: Literal["compound"]
    frequency: Annotated[_Frequency, Field(discriminator="family"), BeforeValidator(_fold_family)]
    severity: Annotated[_Severity, Field(discriminator="family"), BeforeValidator(_fold_family)]
    attachment: NonNegative | None = None
    """Each claim counts only above this amount."""
    limit: Positive | None = None
    """The most that one claim counts."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.frequency, Bernoulli) and self.frequency.amount != 1:
            raise ValueError("a frequency has no amount. Put the size of the claim in severity.")
        return self


Distribution = Annotated[Simple | Compound, Field(discriminator="family"), BeforeValidator(_fold_family)]
