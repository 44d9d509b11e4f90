"""Next year's business by line: premiums, expenses, base losses, and a Poisson number of Pareto major losses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from collector.interface.expression import Name
from collector.models.base.builder import Heading, SubmissionBuilder
from collector.models.base.input.company import Contract, PlanLine, label
from collector.models.draft import Content, rounded

_STEP = 0.1
"""From one point of a table of quantiles to the next, the probability of a larger claim falls by this share."""


@dataclass(frozen=True)
class MajorLosses:
    expected: float
    """The year's mean, before reinsurance."""
    threshold: float
    largest: float
    alpha: float
    layers: Sequence[Contract] = ()

    @property
    def frequency(self) -> float:
        return self.expected / self._mean_up_to(self.largest)

    @property
    def net_mean(self) -> float:
        return max(self.expected - sum(map(self.recovered, self.layers)), 0.0)

    def recovered(self, layer: Contract) -> float:
        """Return the year's mean recovery from a layer."""
        start, end = self._span(layer)
        return self.frequency * layer.share * (self._mean_up_to(end) - self._mean_up_to(start))

    def distribution(self) -> Content:
        compound = {"family": "compound", "frequency": {"family": "poisson", "mean": self.frequency}}
        retention = min((self._span(layer)[0] for layer in self.layers), default=self.largest)
        if math.isclose(self._net(self.largest), retention):
            severity = {"family": "pareto", "alpha": self.alpha, "threshold": self.threshold}
            return compound | {"severity": severity, "limit": retention}
        return compound | {"severity": self._net_quantiles()}

    def _net_quantiles(self) -> Content:
        """Tabulate the net claim, where the treaties leave more than a plain retention."""
        steps = math.ceil(self.alpha * math.log(self.largest / self.threshold) / _STEP)
        edges = [edge for layer in self.layers for edge in self._span(layer) if edge > self.threshold]
        claims = sorted({*np.geomspace(self.threshold, self.largest, steps + 1).tolist(), *edges})
        probabilities = [1 - (self.threshold / claim) ** self.alpha for claim in claims]
        values = np.maximum.accumulate([rounded(self._net(claim), 8) for claim in claims]).tolist()
        return {"family": "quantiles", "probabilities": [*probabilities, 1.0], "values": [*values, values[-1]]}

    def _span(self, layer: Contract) -> tuple[float, float]:
        start = layer.attachment or 0.0
        return min(start, self.largest), min(start + (layer.limit or math.inf), self.largest)

    def _net(self, claim: float) -> float:
        spans = ((layer.share, *self._span(layer)) for layer in self.layers)
        return claim - sum(share * (min(claim, end) - min(claim, start)) for share, start, end in spans)

    def _mean_up_to(self, cap: float) -> float:
        """Return the mean of min(claim, cap)."""
        if cap <= self.threshold:
            return cap
        depth, shape = math.log(cap / self.threshold), 1 - self.alpha
        return self.threshold * (1 + (math.expm1(shape * depth) / shape if shape else depth))


_BASE, _MAJOR = (Heading("new", "liability", account) for account in ("base_losses", "major_losses"))


def planned(builder: SubmissionBuilder) -> list[PlanLine]:
    return sorted((row.data for row in builder.statement.plan), key=lambda line: line.line)


def contracts(builder: SubmissionBuilder, *kinds: str) -> list[Contract]:
    return [row.data for row in builder.statement.reinsurance if row.data.kind in kinds]


def gross_premiums(builder: SubmissionBuilder) -> float:
    return math.fsum(line.premium for line in planned(builder))


def expenses(builder: SubmissionBuilder) -> float:
    return math.fsum(line.premium * line.expense_ratio for line in planned(builder))


def net_premiums(builder: SubmissionBuilder) -> float:
    """Return the premiums less the cost of all treaties but catastrophe ones, which show their own."""
    layers = math.fsum(contract.premium or 0.0 for contract in contracts(builder, "excess_of_loss", "stop_loss"))
    shares = math.fsum(
        line.premium * contract.share * (1 - contract.commission)
        for contract in contracts(builder, "quota_share")
        for line in planned(builder)
        if contract.applies_to(line.line)
    )
    return gross_premiums(builder) - layers - shares


def major_losses(line: PlanLine, builder: SubmissionBuilder) -> MajorLosses | None:
    if not (line.premium and line.major_loss_ratio and line.major_threshold and line.largest_loss):
        return None
    layers = [contract for contract in contracts(builder, "excess_of_loss") if contract.applies_to(line.line)]
    alpha = builder.parameters.lines[line.line].major_alpha
    return MajorLosses(line.premium * line.major_loss_ratio, line.major_threshold, line.largest_loss, alpha, layers)


def losses_of(line: PlanLine, builder: SubmissionBuilder) -> list[Name]:
    """Return the entries that hold a line's base and major losses."""
    base, major = Name(f"base_losses_{line.line}"), Name(f"major_losses_{line.line}")
    return [base, major] if major_losses(line, builder) else [base]


def post_premiums(builder: SubmissionBuilder) -> None:
    note = f"Gross premiums of {gross_premiums(builder):,.10g}, less treaties other than catastrophe, with commission."
    builder.post("premiums", "Net premiums", Heading("new", "asset", "premiums"), net_premiums(builder), note=note)


def post_expenses(builder: SubmissionBuilder) -> None:
    builder.post("expenses", "Expenses", Heading("new", "liability", "expenses"), expenses(builder))


def post_base_losses(builder: SubmissionBuilder) -> None:
    for line in planned(builder):
        terms = builder.parameters.lines[line.line]
        source = builder.lognormal(line.premium * line.base_loss_ratio, terms.base_cv)
        builder.post(f"base_losses_{line.line}", f"Base losses: {label(line.line)}", _BASE, source, terms.risk_type)
    if not planned(builder):
        builder.post("base_losses", "Base losses", _BASE, 0.0)


def post_major_losses(builder: SubmissionBuilder) -> None:
    by_line = {line.line: losses for line in planned(builder) if (losses := major_losses(line, builder))}
    for line, losses in by_line.items():
        is_random = builder.volatility and losses.net_mean > 1e-12 * losses.expected
        source: Content = {"distribution": losses.distribution()} if is_random else {"value": losses.net_mean}
        note = f"A mean of {losses.expected:,.8g} before excess-of-loss treaties, and {losses.net_mean:,.8g} after."
        risk = builder.parameters.lines[line].risk_type
        builder.post(f"major_losses_{line}", f"Major losses: {label(line)}", _MAJOR, source, risk, note=note)
    if not by_line:
        builder.post("major_losses", "Major losses", _MAJOR, 0.0)


def insurance_copulas(builder: SubmissionBuilder) -> list[Content]:
    """Return the copula over the reserves and base losses that are random, if there are two or more."""
    random = {entry["id"] for entry in builder.entries if "distribution" in entry}
    pairs = ((kind, line) for kind in ("reserves", "base_losses") for line in sorted(builder.parameters.lines))
    members = [pair for pair in pairs if "_".join(pair) in random]
    given = builder.parameters.correlations
    matrix = [
        [
            (1.0 if kind == other_kind else given.reserves_with_base_losses)
            * (1.0 if line == other_line else given.between_lines)
            for other_kind, other_line in members[:count]
        ]
        for count, (kind, line) in enumerate(members, start=1)
    ]
    copula = {"id": "insurance", "family": "gaussian", "members": ["_".join(pair) for pair in members]}
    return [copula | {"measure": "parameter", "correlation": matrix}] if len(members) > 1 else []
