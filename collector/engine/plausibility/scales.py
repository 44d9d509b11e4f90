"""Entities and entries that are about a thousand times off the others, as a wrong unit leaves them."""

import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from collector.engine.keys import entry_key
from collector.engine.money import opening_factor
from collector.engine.plausibility.names import names_a_loss, names_a_premium
from collector.engine.plausibility.samples import SampleProfile
from collector.errors import Doubt
from collector.interface.doubts import doubt
from collector.interface.loading.group import Group
from collector.interface.loading.submission import Submission
from collector.interface.problems import Place, join_first
from collector.interface.specs.entity import SIGNS, Entry

FAR_APART = 200
"""A slip of 1,000 leaves at least this gap between sizes that are within a factor of 5 in truth."""
_APART = 40
"""The gap that suffices where other evidence joins it."""
_OFF_OPENING = 100
_BEYOND_ALL = 10
_TINY = 2_000


class Sized(NamedTuple):
    entry: Entry
    values: SampleProfile


def sized_entries(submission: Submission, profiles: Mapping[str, SampleProfile]) -> list[Sized] | None:
    """Return the entries of the balance sheet that are not 0, the largest first; None unless all are known."""
    keys = {entry_key(submission.spec.id, e.id): e for e in submission.spec.entries if e.category != "memo"}
    if not keys.keys() <= profiles.keys():
        return None
    found = [Sized(entry, profiles[key]) for key, entry in keys.items() if profiles[key].size]
    return sorted(found, key=lambda each: (-each.values.size, each.entry.id))


def figure(amount: float) -> str:
    """Return two significant digits, which is all that a sample tells."""
    rounded = float(f"{amount:.2g}")
    return f"{rounded:,.0f}" if 10 <= abs(rounded) < 1e15 else f"{rounded:.2g}"


def means_no_limit(amount: float) -> bool:
    """A row of nines is a common way to write that."""
    return amount >= 999 and set(f"{amount:.0f}") == {"9"}


def doubts_about_entities(group: Group, entries: Mapping[str, Sequence[Sized]]) -> list[Doubt]:
    """Warn of the few on one side of a wide gap. A small entity without risk, such as a holding, is left alone."""
    sizes = {entity: own[0].values.size * opening_factor(group, entity) for entity, own in entries.items() if own}
    at_risk = {entity for entity in sizes if any(each.values.varies for each in entries[entity])}
    least = min((sizes[entity] for entity in at_risk), default=0.0)
    ranked = sorted((e for e in sizes if sizes[e] >= least), key=lambda entity: (-sizes[entity], entity))
    for cut in (cut for cut in range(1, len(ranked)) if sizes[ranked[cut - 1]] >= _APART * sizes[ranked[cut]]):
        odd, others = sorted((ranked[cut:], ranked[:cut]), key=len)
        usual = statistics.median(sizes[entity] for entity in others)
        if far := [entity for entity in odd if _is_far(sizes[entity], usual)]:
            return [_entity(group.submissions[entity], sizes[entity], usual, others) for entity in far]
    return []


def _entity(submission: Submission, size: float, usual: float, others: Sequence[str]) -> Doubt:
    spec, side = submission.spec, "large" if size > usual else "small"
    cause = (
        f"in the group's money, the largest entry of {spec.id} is about {figure(size)}, and that of "
        f"{others[0] if len(others) == 1 else 'the median entity'} {figure(usual)}: a factor of "
        f"{figure(max(size / usual, usual / size))}. The unit of {spec.id} is {spec.unit:,.12g}."
    )
    remedy = "Check the units of both." if len(others) == 1 else "Check its unit and its currency."
    return doubt("entity-scale", Place(submission.file, "unit").problem(cause, remedy), side, subject=spec.id)


def _is_far(one: float, other: float, factor: float = FAR_APART) -> bool:
    return not 1 / factor < one / other < factor


def doubts_about_entries(submission: Submission, entries: Sequence[Sized]) -> Iterator[Doubt]:
    """Compare each entry with its own opening value, and then the entries with each other."""
    owner, off = submission.spec.id, [each for each in entries if _is_off_its_opening(each)]
    for entry, values in off:
        cause = f"this entry is about {figure(values.mean)} at the horizon, but its opening is {entry.opening:,.6g}."
        problem = submission.place_of(entry.id).problem(cause, "Check that both are in the entity's unit.")
        yield doubt("opening-scale", problem, subject=entry_key(owner, entry.id))
    if off:
        return
    # One slip shows in several ways, and is said once.
    checks = (_unbearable, _one_side_dwarfs, _premium_against_claims, _opening_own_funds)
    found = next(filter(None, (check(submission, entries) for check in checks)), None)
    yield from filter(None, [found or _tiny_risks(submission, entries)])


def _is_off_its_opening(sized: Sized) -> bool:
    """An option, or a recoverable, may well open at a small part of what it can become."""
    entry, values = sized
    if not entry.opening or entry.category == "netted" or values.sd > abs(values.mean) or not values.mean:
        return False
    return _is_far(abs(values.mean), abs(entry.opening), _OFF_OPENING)


def _cuts(entries: Sequence[Sized], gap: float) -> Iterator[tuple[Sequence[Sized], Sequence[Sized]]]:
    """Yield the entries above and below each gap of at least this factor."""
    for cut in range(1, len(entries)):
        if entries[cut - 1].values.size >= gap * entries[cut].values.size:
            yield entries[:cut], entries[cut:]


def _unbearable(submission: Submission, entries: Sequence[Sized]) -> Doubt | None:
    """Find liabilities, or results of either sign, that are far beyond all that the entity holds."""
    for large, small in _cuts(entries, _BEYOND_ALL):
        held = sum(each.values.size for each in small if SIGNS[each.entry.category] > 0 and each.values.least > 0)
        are_risks = all(e.entry.category == "liability" or e.values.least < -e.values.size / 2 for e in large)
        if are_risks and 0 < _BEYOND_ALL * held < sum(max(abs(e.values.mean), e.values.sd / 3) for e in large):
            return _gap("entry-scale", submission, large, small)
    return None


def _one_side_dwarfs(submission: Submission, entries: Sequence[Sized]) -> Doubt | None:
    for large, small in _cuts(entries, FAR_APART):
        is_one_side = len({SIGNS[each.entry.category] for each in large}) == 1
        is_more = len(small) > 1 or small[0].values.varies
        if is_one_side and is_more and not all(each.entry.opening for each in large):
            return _gap("entry-scale" if len(large) <= len(small) else "small-entry", submission, large, small)
    return None


def _tiny_risks(submission: Submission, entries: Sequence[Sized]) -> Doubt | None:
    """Small fixed amounts are ordinary, and so are entries that their opening or their formula bears out."""
    for large, small in _cuts([each for each in entries if each.values.varies], _APART):
        gap = large[-1].values.size / small[0].values.size
        is_tiny = gap >= FAR_APART or entries[0].values.size > _TINY * small[0].values.size
        if is_tiny and (doubted := [each for each in small if not each.entry.opening and not each.entry.formula]):
            return _gap("small-entry", submission, large, doubted)
    return None


def _gap(kind: str, submission: Submission, large: Sequence[Sized], small: Sequence[Sized]) -> Doubt:
    odd = large if kind == "entry-scale" else small
    above, below = (join_first([each.entry.id for each in side], 3) for side in (large, small))
    high, low = large[-1].values.size, small[0].values.size
    cause = (
        f"the entries differ by a factor of {figure(high / low)}: about {figure(high)}{' or more' * (len(large) > 1)} "
        f"for {above}, and about {figure(low)}{' or less' * (len(small) > 1)} for {below}."
    )
    problem = submission.place_of(odd[0].entry.id).problem(cause, same_unit(submission))
    return doubt(kind, problem, *sorted(each.entry.id for each in odd), subject=submission.spec.id)


def same_unit(submission: Submission) -> str:
    return f"Check that all are in the entity's unit, which is {submission.spec.unit:,.12g}."


def _premium_against_claims(submission: Submission, entries: Sequence[Sized]) -> Doubt | None:
    premiums = [each for each in entries if names_a_premium(each.entry) and SIGNS[each.entry.category] > 0]
    owed = [each for each in entries if each.entry.category == "liability" and each.values.varies]
    losses = [each for each in owed if not each.entry.opening or names_a_loss(each.entry)]
    if not premiums or not losses:
        return None
    earned, expected = (sum(abs(each.values.mean) for each in side) for side in (premiums, losses))
    if not expected or not earned or not _is_far(earned, expected, _OFF_OPENING):
        return None
    named = [join_first([each.entry.id for each in side], 3) for side in (premiums, losses)]
    cause = (
        f"the premiums ({named[0]}) are about {figure(earned)}, and the mean losses ({named[1]}) {figure(expected)}."
    )
    problem = submission.place_of(premiums[0].entry.id).problem(cause, same_unit(submission))
    return doubt("entry-scale", problem, *sorted(each.entry.id for each in premiums), subject=submission.spec.id)


def _opening_own_funds(submission: Submission, entries: Sequence[Sized]) -> Doubt | None:
    funds = submission.spec.own_funds
    closing = sum(SIGNS[each.entry.category] * each.values.mean for each in entries)
    if not funds or not funds.opening or not entries:
        return None
    too_large = abs(funds.opening) > _APART * sum(each.values.size for each in entries)
    if not too_large and abs(closing) < _OFF_OPENING * abs(funds.opening):
        return None
    cause = f"opening is {funds.opening:,.6g}, but the entries add up to about {figure(closing)} at the horizon."
    problem = Place(submission.file, "own_funds").problem(cause, same_unit(submission))
    return doubt("opening-scale", problem, subject=f"{submission.spec.id}.own_funds")
