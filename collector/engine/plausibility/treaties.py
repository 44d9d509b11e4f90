"""Terms of a treaty that are out of all proportion to the losses that it covers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from collector.engine.keys import entry_key, qualified
from collector.engine.money import opening_factor
from collector.engine.plausibility.names import names_a_ceded_premium, names_own_funds
from collector.engine.plausibility.samples import SampleProfile
from collector.engine.plausibility.scales import FAR_APART, figure, means_no_limit
from collector.errors import Doubt
from collector.interface.doubts import doubt
from collector.interface.loading.group import Group
from collector.interface.problems import Place
from collector.interface.specs.entity import EntitySpec, Treaty
from collector.interface.specs.group import GROUP

_OUT_OF_REACH = 10
"""Times the largest loss in the sample."""
_MISPRICED = 30
"""Times the mean recovery."""


@dataclass(frozen=True)
class _Covered:
    """In the money of the treaty's terms."""

    usual: float
    most: float
    recovery: float
    premium: float


def doubts_about_treaties(group: Group, profiles: Mapping[str, SampleProfile]) -> Iterator[Doubt]:
    for cedant, submission in group.submissions.items():
        for treaty in submission.spec.reinsurance:
            place, covered = Place(submission.file, f'reinsurance "{treaty.id}"'), _covered(treaty, cedant, 1, profiles)
            yield from _doubts(treaty, covered, place, cedant, "the entity's currency and unit")
            yield from _free_cover(treaty, covered, place, cedant, submission.spec)
    for internal in group.spec.reinsurance:
        rate = group.spec.fx.get(internal.currency or "")
        factor = opening_factor(group, internal.cedant) / (rate.opening if rate else 1.0)
        covered = _covered(internal, internal.cedant, factor, profiles)
        money = f"{internal.currency or group.spec.currency}, in the group's unit of {group.spec.unit:,.12g}"
        yield from _doubts(internal, covered, internal.place_in(group.file), GROUP, money)
        if owner := group.submissions.get(internal.cedant):
            yield from _free_cover(internal, covered, internal.place_in(group.file), GROUP, owner.spec)


def _free_cover(
    treaty: Treaty, covered: _Covered | None, place: Place, owner: str, cedant: EntitySpec
) -> Iterator[Doubt]:
    """A closing balance sheet has paid the premium already, and so has a treaty that opens with a value."""
    if covered is None or covered.recovery <= 0 or treaty.premium or treaty.opening:
        return
    is_asked = "premium" in treaty.model_fields_set or (cedant.own_funds and any(map(names_own_funds, cedant.entries)))
    is_closing = any(entry.category == "asset" and not names_own_funds(entry) for entry in cedant.entries)
    if is_asked and not is_closing and not any(map(names_a_ceded_premium, cedant.entries)):
        cause = f"the treaty pays about {figure(covered.recovery)} in an average year, and has no premium."
        problem = place.problem(cause, "Give its premium, unless the entries of both parties allow for it already.")
        yield doubt("free-cover", problem, subject=entry_key(owner, treaty.id))


def _covered(treaty: Treaty, cedant: str, factor: float, profiles: Mapping[str, SampleProfile]) -> _Covered | None:
    """Return None unless the covers are entries, or sums of them, whose values are known."""
    keys = [qualified(name.strip().lower(), cedant) for cover in treaty.covers for name in cover.split("+")]
    recoverable, premium = (profiles.get(entry_key(cedant, f"{treaty.id}_{leg}")) for leg in ("recoverable", "premium"))
    if recoverable is None or not all(key in profiles for key in keys):
        return None
    usual, most = max(profiles[key].size for key in keys), sum(profiles[key].most for key in keys)
    figures = (usual, most, recoverable.mean, premium.mean if premium else 0.0)
    return _Covered(*(factor * each for each in figures)) if most > 0 else None


def _doubts(treaty: Treaty, covered: _Covered | None, place: Place, owner: str, money: str) -> Iterator[Doubt]:
    if covered is None:
        return
    # A wrong attachment or limit makes a right premium look wrong.
    for term, cause in dict(_terms(treaty, covered)).items() or dict(_premium(treaty, covered)).items():
        problem = place.problem(cause, f"Check that it is in {money}.")
        yield doubt("treaty-scale", problem, term, subject=entry_key(owner, treaty.id))


def _terms(treaty: Treaty, covered: _Covered) -> Iterator[tuple[str, str]]:
    attachment, limit = treaty.attachment, treaty.limit or 0.0
    terms = {name: getattr(treaty, name) for name in ("attachment", "limit", "aggregate_deductible", "aggregate_limit")}
    for term, amount in ((term, amount) for term, amount in terms.items() if amount):
        stated, is_limit = f"the {term.replace('_', ' ')} is {amount:,.12g}", term.endswith("limit")
        # A large number is a common way to write that there is no limit.
        is_needless = is_limit and (not attachment or amount < FAR_APART * attachment or means_no_limit(amount))
        if amount > _OUT_OF_REACH * covered.most and not is_needless:
            yield term, f"{stated}, but the covered losses hardly ever pass {figure(covered.most)}."
        elif amount * FAR_APART < covered.usual:
            yield term, f"{stated}, but the covered losses are about {figure(covered.usual)} in a year."
        elif is_limit and amount * FAR_APART / 2 < attachment <= _OUT_OF_REACH * covered.most:
            yield term, f"{stated}, above an attachment of {attachment:,.12g}."
        elif term == "attachment" and amount * FAR_APART < limit < covered.most and amount * 20 < covered.usual:
            yield term, f"{stated}, below a limit of {limit:,.12g}."


def _premium(treaty: Treaty, covered: _Covered) -> Iterator[tuple[str, str]]:
    stated = f"the premium is about {figure(covered.premium)}"
    payable = treaty.share * min(treaty.limit or math.inf, max(covered.most, treaty.attachment))
    if covered.premium > max(1.5 * payable, _MISPRICED * covered.recovery):
        yield "premium", f"{stated}, which is more than the treaty pays for a very large loss ({figure(payable)})."
    elif 0 < covered.premium * _MISPRICED < covered.recovery:
        yield "premium", f"{stated}, but the treaty pays about {figure(covered.recovery)} in an average year."
