"""Opening own funds, and a limit on tax relief, that do not fit the year's results."""

import math
from collections.abc import Iterator, Mapping, Sequence

from collector.engine.money import opening_factor
from collector.engine.plausibility.names import names_own_funds
from collector.engine.plausibility.scales import FAR_APART, Sized, figure, means_no_limit, same_unit
from collector.errors import Doubt
from collector.interface.doubts import doubt
from collector.interface.loading.group import Group
from collector.interface.loading.submission import Submission
from collector.interface.problems import Place, join_first
from collector.interface.specs.entity import SIGNS

_BAD_YEAR = 3
"""Standard deviations. This stands for the unexpected loss, which is not known before the run."""
_DWARFED = 20
_DWARFING = 1_000
_MATERIAL = 0.1
_ALIKE = 0.02


def doubts_about_own_funds(submission: Submission, entries: Sequence[Sized]) -> Iterator[Doubt]:
    """Ask this of entries that are not at odds with each other."""
    carried = [each for each in entries if not each.values.varies and names_own_funds(each.entry)]
    results = [each for each in entries if each not in carried]
    if any(each.values.varies for each in results):
        found = _off_the_results(submission, carried[0], results) if len(carried) == 1 else None
        found = found or _expected_loss(submission, entries) or (_only_losses(submission, results) if carried else None)
        yield from filter(None, [found, _recoverable(submission, entries)])


def _spread(entries: Sequence[Sized]) -> float:
    return math.hypot(*(each.values.sd for each in entries))


def _off_the_results(submission: Submission, carried: Sized, results: Sequence[Sized]) -> Doubt | None:
    """A premium hides own funds that are far too small from a comparison of sizes. The risk does not."""
    funds, largest = carried.values.size, max(results, key=lambda each: each.values.sd)
    is_large = funds > _DWARFING * sum(each.values.sd for each in results) and funds > _DWARFED * results[0].values.size
    if not is_large and _DWARFED * funds >= largest.values.sd:
        return None
    cause = (
        f"the own funds are {carried.values.mean:,.12g}, but {largest.entry.id}, which varies most, has a standard "
        f"deviation of about {figure(largest.values.sd)}."
    )
    problem = submission.place_of(carried.entry.id).problem(cause, same_unit(submission))
    return doubt("opening-scale", problem, subject=f"{submission.spec.id}.own_funds")


def _expected_loss(submission: Submission, entries: Sequence[Sized]) -> Doubt | None:
    spec = submission.spec
    if spec.own_funds is None or (opening := spec.own_funds.opening) is None:
        return None
    items = {item.strip().lower() for item in spec.own_funds.capital_items}
    closing = sum(SIGNS[e.category] * ((e.opening or 0.0) if e.id in items else values.mean) for e, values in entries)
    if (loss := opening - closing) <= max(_BAD_YEAR * _spread(entries), _MATERIAL * abs(opening)):
        return None
    cause = (
        f"an average year loses about {figure(loss)} of the opening own funds of {opening:,.12g}, which is far more "
        "than its entries vary. That loss counts in the SCR."
    )
    remedy = "Check that the premiums are among the entries, and that the opening own funds leave out any stakes."
    return doubt("expected-loss", Place(submission.file, "own_funds").problem(cause, remedy), subject=spec.id)


def _only_losses(submission: Submission, results: Sequence[Sized]) -> Doubt | None:
    is_loss = (each.entry.category == "liability" and each.values.least >= 0 for each in results)
    if submission.spec.own_funds is None or not all(is_loss):
        return None
    cause = (
        f"the year's results are only losses ({join_first([each.entry.id for each in results], 3)}), so their mean of "
        f"about {figure(sum(each.values.mean for each in results))} counts in the SCR."
    )
    problem = Place(submission.file, "own_funds").problem(cause, "Add the premiums, as a gain with a fixed amount.")
    return doubt("no-premium", problem, subject=submission.spec.id)


def _recoverable(submission: Submission, entries: Sequence[Sized]) -> Doubt | None:
    tax = submission.spec.tax
    if tax is None or not tax.rate or not isinstance(limit := tax.recoverable, int | float) or not limit:
        return None
    relief = tax.rate * _BAD_YEAR * _spread([each for each in entries if not each.entry.tax_exempt])
    is_round = math.log10(limit).is_integer() and limit >= 1e9
    is_large = limit > 10 * sum(each.values.size for each in entries) and not (is_round or means_no_limit(limit))
    if not relief or (not is_large and limit * FAR_APART >= relief):
        return None
    cause = f"the recoverable tax is {limit:,.12g}, but the relief in a very bad year would be about {figure(relief)}."
    problem = Place(submission.file, "tax.recoverable").problem(cause, same_unit(submission))
    return doubt("recoverable-scale", problem, subject=submission.spec.id)


def doubts_about_stakes(group: Group, entries: Mapping[str, Sequence[Sized]]) -> Iterator[Doubt]:
    """A holding without risk, whose own funds are just what its stakes are worth, has probably counted them."""
    openings = {
        entity: funds.opening * opening_factor(group, entity)
        for entity, submission in group.submissions.items()
        if (funds := submission.spec.own_funds) and funds.opening
    }
    for parent, opening in openings.items():
        stakes = [stake for stake in group.spec.participations if stake.parent == parent]
        held = sum(stake.share * openings.get(stake.subsidiary, 0.0) for stake in stakes)
        is_holding = bool(entries.get(parent)) and not any(each.values.varies for each in entries[parent])
        if is_holding and abs(opening - held) < _ALIKE * held:
            cause = (
                f"the opening own funds are about what the stakes in {join_first([s.subsidiary for s in stakes], 3)} "
                "are worth, and the run adds those on top."
            )
            place = Place(group.submissions[parent].file, "own_funds")
            problem = place.problem(cause, "If they include the stakes, take those out.")
            yield doubt("stake-in-opening", problem, subject=parent)
