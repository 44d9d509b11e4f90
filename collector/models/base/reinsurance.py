"""Ceded reserves, next year's external treaties, and the default of reinsurers.

The treaties apply in this order: excess of loss and catastrophe, then quota share, then stop loss.
"""

from dataclasses import dataclass, field

from collector.interface.expression import Expression, Name, Operand, call, positive_part, total
from collector.models.base.builder import Heading, SubmissionBuilder
from collector.models.base.closing import REINSURER_DRAW, grouped, in_own_currency, reinsurer_loss, reserves_value
from collector.models.base.input.company import Contract, label
from collector.models.base.natcat import perils
from collector.models.base.reserves import post_ceded, share_of_reserves
from collector.models.base.underwriting import contracts, losses_of, major_losses, planned
from collector.models.draft import Content, weighted

_RECOVERABLE = Heading("new", "asset", "external_reinsurance")


@dataclass
class Programme:
    treaties: list[Content] = field(default_factory=list)
    """The catastrophe treaties, which the engine books event by event."""
    legs: list[tuple[float, Name]] = field(default_factory=list)
    """The entries that those will give, with their signs."""
    claims: list[tuple[str, Operand]] = field(default_factory=list)
    """What reinsurers owe, with their ratings."""


def post_ceded_reserves(builder: SubmissionBuilder) -> None:
    """The internal asset holds all that it is worth, because the reinsurer books that one entry as its liability."""
    internal, external = "internal_reinsurance", "external_reinsurance"
    note = "The reinsurers' share of each line's reserves"
    whole = f"{note}, with its interest, its revaluation on the path's curve and its exchange rate."
    post_ceded(internal, in_own_currency(builder.items(internal), builder), whole, builder)
    post_ceded(external, share_of_reserves(builder.items(external), builder), f"{note}.", builder)


def post_treaties(builder: SubmissionBuilder) -> Programme:
    programme = Programme()
    for number, contract in enumerate(contracts(builder, "catastrophe"), start=1):
        _add_catastrophe(f"catastrophe_{number}", contract, programme, builder)
    if not programme.treaties:
        builder.post("natcat_reinsurance", "Reinsurance: nat cat", _RECOVERABLE, 0.0)
    losses: dict[str, list[Expression]] = {line.line: [*losses_of(line, builder)] for line in planned(builder)}
    recovered = [-leg for sign, leg in programme.legs if sign > 0]
    losses.setdefault(builder.parameters.natcat.line, []).extend([*perils(builder).values(), *recovered])
    for kind in ("quota_share", "stop_loss"):
        for number, contract in enumerate(contracts(builder, kind), start=1):
            name = f"Reinsurance: {contract.name or f'{label(kind)} {number}'}"
            recovery = _recovery(contract, losses, builder)
            entry = builder.post(f"{kind}_{number}", name, _RECOVERABLE, recovery, "non_life")
            programme.claims.append((contract.rating, entry))
    if not contracts(builder, "quota_share", "stop_loss"):
        builder.post("other_reinsurance", "Reinsurance: other", _RECOVERABLE, 0.0)
    for major in filter(None, (major_losses(line, builder) for line in planned(builder))):
        programme.claims += [(layer.rating, major.recovered(layer)) for layer in major.layers]
    return programme


def _add_catastrophe(id: str, contract: Contract, programme: Programme, builder: SubmissionBuilder) -> None:
    prices = [contract.reinstatement_price] * (contract.reinstatements or 0)
    programme.treaties.append(
        {
            "id": id,
            "name": contract.name or label(id),
            "covers": [entry.key for peril, entry in perils(builder).items() if contract.applies_to(peril)],
            "basis": "event",
            **contract.model_dump(include={"share", "attachment", "limit", "premium"}),
            "reinstatements": prices,
            "opening": 0.0,
            "line": builder.parameters.accounts.external_reinsurance,
            "risk_type": "non_life",
        }
    )
    costs = [] if not contract.premium else ["premium", "reinstatement"] if any(prices) else ["premium"]
    programme.legs += [(1, Name(f"{id}_recoverable")), *((-1, Name(f"{id}_{cost}")) for cost in costs)]
    programme.claims.append((contract.rating, Name(f"{id}_recoverable")))


def _recovery(contract: Contract, losses: dict[str, list[Expression]], builder: SubmissionBuilder) -> Expression:
    covered = {line: parts for line, parts in losses.items() if parts and contract.applies_to(line)}
    if contract.kind == "quota_share":
        return weighted([(contract.share, total(part for parts in covered.values() for part in parts))])
    shares = contracts(builder, "quota_share")
    kept = weighted(
        (1 - sum(share.share for share in shares if share.applies_to(line)), total(parts))
        for line, parts in covered.items()
    )
    start = contract.attachment or 0.0
    layer = positive_part(kept - start) if contract.limit is None else call("layer", kept, start, contract.limit)
    return weighted([(contract.share, layer)])


def post_reinsurer_default(builder: SubmissionBuilder, programme: Programme) -> None:
    """One draw decides for all reinsurers, so a better one never fails without the worse ones."""
    by_rating = grouped(builder.items("external_reinsurance"), lambda item: item.rating or "")
    old = [(rating, reserves_value(items, builder)) for rating, items in by_rating.items()]
    for business, claims in (("old", old), ("new", programme.claims)):
        ratings = sorted({rating for rating, _ in claims})
        amount = total(
            reinsurer_loss(rating, builder) * total(claim for each, claim in claims if each == rating)
            for rating in ratings
        )
        name, heading = f"Reinsurance default, {business} business", Heading(business, "liability", "default")
        builder.post(f"reinsurance_default_{business}", name, heading, amount, "default")
    if builder.volatility and (old or programme.claims):
        source = {"distribution": {"family": "uniform", "lower": 0.0, "upper": 1.0}, "monetary": False}
        note = "A reinsurer fails where this is below its probability of default."
        heading = Heading("not_assigned", "memo", None)
        builder.post(REINSURER_DRAW, "Reinsurers' credit", heading, source, "default", note=note)
