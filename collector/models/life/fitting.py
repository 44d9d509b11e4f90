"""Fit a polynomial or linear splines by least squares, predict out of sample, and write the result as a formula."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from collector.arrays import Floats
from collector.interface.expression import Expression, Name, call, to_formula, total
from collector.interface.problems import Place, join_first, pluralise
from collector.measures.sampling import stream
from collector.models.draft import Content, rounded, weighted
from collector.models.life.spec import Proxy

FOLDS = 10
ROWS_PER_TERM = 3
_MOST_TERMS = 500
_BLOCK = 20_000
_NEGLIGIBLE = 1e-11
"""A coefficient below this share of the largest is rounding noise."""


@dataclass(frozen=True)
class EntryFormula:
    formula: str
    note: str
    functions: Sequence[Content] = ()
    splines: Sequence[Content] = ()


@dataclass(frozen=True)
class BasisFunctions:
    """The terms of a proxy: products of standardised variables, then for splines a hinge at each knot."""

    proxy: Proxy
    x: Floats
    """(scenarios, variables)."""

    @cached_property
    def centres(self) -> list[float]:
        pairs = zip(self.x.mean(axis=0), self.scales, strict=True)
        return [round(float(mean), 3 - math.floor(math.log10(scale))) for mean, scale in pairs]

    @cached_property
    def scales(self) -> list[float]:
        return [rounded(sd, 3) for sd in self.x.std(axis=0)]

    @cached_property
    def products(self) -> list[tuple[int, ...]]:
        """For each term, the positions of the variables that it multiplies."""
        splines, count = self.proxy.method == "splines", self.x.shape[1]
        degrees = range(3 if splines else self.proxy.degree + 1)
        every = (term for d in degrees for term in itertools.combinations_with_replacement(range(count), d))
        allowed = (term for term in every if self.proxy.interactions or len(set(term)) <= 1)
        return [term for term in allowed if not splines or len(set(term)) == len(term)]

    @cached_property
    def knots(self) -> list[list[float]]:
        """For each variable, standardised, at equal steps of probability."""
        count = self.proxy.knots if self.proxy.method == "splines" else 0
        levels = np.arange(1, count + 1) / (count + 1)
        return [
            [knot for knot in sorted(set(np.round(np.quantile(z, levels), 3).tolist())) if z.min() < knot < z.max()]
            for z in self.standardised.T
        ]

    @cached_property
    def standardised(self) -> Floats:
        return (self.x - self.centres) / self.scales

    @property
    def size(self) -> int:
        return len(self.products) + sum(map(len, self.knots))

    def design(self, x: Floats) -> Floats:
        z = (x - self.centres) / self.scales
        hinges = [np.maximum(z[:, i] - knot, 0) for i, knots in enumerate(self.knots) for knot in knots]
        return np.column_stack([*(z[:, list(term)].prod(axis=1) for term in self.products), *hinges])


@dataclass(frozen=True)
class Fit:
    basis: BasisFunctions
    coefficients: Floats
    held_out: Floats
    """Each scenario's value as predicted by a fit that did not see it."""

    def predict(self, x: Floats) -> Floats:
        blocks = (x[start : start + _BLOCK] for start in range(0, len(x), _BLOCK))
        return np.concatenate([self.basis.design(block) @ self.coefficients for block in blocks])


def fit_proxy(proxy: Proxy, x: Floats, y: Floats, place: Place) -> Fit:
    """`x` is (scenarios, variables), in the order of the scenarios' keys."""
    if still := [name for name, values in zip(proxy.variables, x.T, strict=True) if np.ptp(values) == 0]:
        raise place.refuse(f"{join_first(still)}: this is the same in every delivered scenario.", "Leave it out.")
    basis = BasisFunctions(proxy, x)
    if basis.size > min(_MOST_TERMS, len(y) / ROWS_PER_TERM):
        cause = f"the proxy has {basis.size:,} terms for {pluralise(len(y), 'scenario')}."
        limit = f"at most {_MOST_TERMS} terms, with {ROWS_PER_TERM} scenarios each"
        raise place.refuse(cause, f"Use fewer variables, degrees or knots: {limit}.")
    design = basis.design(x)
    coefficients, _, rank, _ = np.linalg.lstsq(design, y, rcond=1e-7)
    if rank < basis.size:
        cause = "the terms cannot be told apart: some variables move as one, or take too few values."
        raise place.refuse(cause, "Leave one out, or lower the degree or the knots.")
    fold, held_out = stream(1, "life proxy", "folds").permutation(len(y)) % FOLDS, np.empty(len(y))
    for left_out in (fold == number for number in range(FOLDS)):
        held_out[left_out] = design[left_out] @ np.linalg.lstsq(design[~left_out], y[~left_out])[0]
    kept = np.abs(coefficients) > _NEGLIGIBLE * np.abs(coefficients).max()
    return Fit(basis, np.where(kept, coefficients, 0.0), held_out)


def describe_proxy(proxy: Proxy) -> str:
    if proxy.method == "polynomial":
        return f"polynomial of degree {proxy.degree}"
    return f"splines with {pluralise(proxy.knots, 'knot')}"


def write_fit(entry: str, fit: Fit, note: str) -> EntryFormula:
    """Return a function of the standardised variables, and the formula that calls it."""
    basis, names = fit.basis, fit.basis.proxy.variables
    arguments = [f"z_{name}" for name in names]
    slopes = dict(zip(basis.products, fit.coefficients.tolist(), strict=False))
    bends = iter(fit.coefficients[len(basis.products) :].tolist())
    splines, curves = [], []
    for i, knots in enumerate(basis.knots):
        if knots:
            splines.append(_spline(f"{entry}_by_{names[i]}", slopes.pop((i,)), {knot: next(bends) for knot in knots}))
            curves.append(call(splines[-1]["id"], Name(arguments[i])))
    constant = slopes.pop(())
    body = total([constant, *curves, weighted((slope, _product(term, arguments)) for term, slope in slopes.items())])
    standardised = (
        (Name(f"scenario.{name}") - centre) / scale
        for name, centre, scale in zip(names, basis.centres, basis.scales, strict=True)
    )
    function = {"id": f"{entry}_proxy", "arguments": arguments, "formula": to_formula(body)}
    return EntryFormula(to_formula(call(f"{entry}_proxy", *standardised)), note, [function], splines)


def _product(term: tuple[int, ...], arguments: list[str]) -> Expression:
    powers = [call("**", Name(arguments[i]), n) if n > 1 else Name(arguments[i]) for i, n in Counter(term).items()]
    return reduce(lambda left, right: left * right, powers)


def _spline(id: str, slope: float, bends: dict[float, float]) -> Content:
    x = [min(bends) - 1, *bends, max(bends) + 1]
    return {"id": id, "x": x, "y": [slope * z + sum(b * max(z - knot, 0) for knot, b in bends.items()) for z in x]}
