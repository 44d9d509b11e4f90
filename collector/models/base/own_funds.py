"""The own funds at the valuation date, and the entries that keep hybrid capital among them out of the SCR."""

import math

from collector.errors import Problem
from collector.interface.expression import total
from collector.interface.specs.entity import SIGNS, OwnFunds
from collector.models.base import closing
from collector.models.base.builder import Heading, SubmissionBuilder
from collector.models.base.input.checks import BALANCE_ROUNDING
from collector.models.draft import Content, weighted

SUBORDINATED_RESULT, SUBORDINATED_DEFAULT = "subordinated_result", "subordinated_default"
"""The revaluation and the write-down of the hybrid capital that counts as own funds."""


def post_subordinated_result(builder: SubmissionBuilder) -> None:
    """Post what rates and currencies do to hybrid capital that counts as own funds. Its interest remains a cost."""
    if share := builder.own_funds_share:
        worth = closing.in_own_currency(builder.items("hybrid_capital"), builder)
        gain = weighted([(share, total([builder.value_of("hybrid_capital") / builder.curve.price(1), -worth]))])
        name, heading = "Changes in value: hybrid own funds", Heading("old", "netted", "changes_in_value")
        note = "The fall in value of the hybrid capital that counts as own funds. It is no gain or loss for the SCR."
        builder.post(SUBORDINATED_RESULT, name, heading, gain, "interest", note=note)


def opening_capital(builder: SubmissionBuilder) -> float:
    """Return assets less liabilities at the valuation date, after tax."""
    return _signed_sum(builder, "opening") + opening_latent_tax(builder)


def opening_latent_tax(builder: SubmissionBuilder) -> float:
    """Return the net latent tax at the valuation date, as far as it counts. An asset is positive."""
    company = builder.company
    latent = company.tax_rate * (_signed_sum(builder, "tax_base") - _signed_sum(builder, "opening"))
    return latent if company.tax_recoverable is None else min(latent, company.tax_recoverable)


def own_funds_section(builder: SubmissionBuilder) -> Content | None:
    """Return the submission's [own_funds]. The opening capital follows from the entries, and is not repeated."""
    row, asset = builder.statement.own_funds, max(opening_latent_tax(builder), 0.0)
    content = (row.data if row else OwnFunds()).model_dump(exclude_unset=True)
    if row and "deferred_tax_asset" in content:
        _doubt_tax_asset(row.data.deferred_tax_asset, asset, builder)
    elif asset:
        content["deferred_tax_asset"] = asset
    if builder.own_funds_share:
        content["capital_items"] = [SUBORDINATED_RESULT, SUBORDINATED_DEFAULT]
    return content or None


def _doubt_tax_asset(stated: float, computed: float, builder: SubmissionBuilder) -> None:
    if abs(stated - computed) > BALANCE_ROUNDING * abs(opening_capital(builder)):
        cause = (
            f"a deferred tax asset of {stated:,.10g} is stated, but the opening capital holds a net tax asset of "
            f"{computed:,.6g}. The stated amount counts as tier 3, and the opening capital stays as it is."
        )
        builder.doubt(Problem(cause, "Leave it out, or check the tax bases.", builder.statement.file, "own funds"))


def _signed_sum(builder: SubmissionBuilder, key: str) -> float:
    return math.fsum(SIGNS[entry["category"]] * (entry[key] or 0.0) for entry in builder.entries)
