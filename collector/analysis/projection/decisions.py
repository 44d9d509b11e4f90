"""What a frontier may vary: the asset mix, the volume of each line, or the shares that are ceded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from collector.analysis.projection.surplus import ProjectionOnBasis
from collector.arrays import Floats
from collector.interface.problems import Place
from collector.measures.frontier import Constraints
from collector.models.projection.accounts import keep_accounts
from collector.models.projection.cash_flows import Underwriter
from collector.models.projection.company import AssetClass, BusinessLine, Holding, ProjectedCompany

Over = Literal["assets", "business", "reinsurance"]
OVER: tuple[Over, ...] = ("assets", "business", "reinsurance")


@dataclass(frozen=True)
class Decisions:
    parts: Sequence[AssetClass | BusinessLine]
    current: Floats
    limits: Constraints
    company: Callable[[Floats], ProjectedCompany]
    """The company that has taken these decisions."""
    surplus: Callable[[Floats], Floats]
    """Its ending surplus, without working out again what the decisions leave unchanged."""


def decisions_over(over: Over, projection: ProjectionOnBasis) -> Decisions:
    return {"assets": _assets, "business": _business, "reinsurance": _reinsurance}[over](projection)


def _assets(projection: ProjectionOnBasis) -> Decisions:
    company, file, given = projection.company, projection.projector.file, projection.company.frontier
    limits = _bounds(company.assets).also(np.ones(len(company.assets)), 1, 1)
    if not limits.low.sum() - 1e-9 <= 1 <= limits.high.sum() + 1e-9:
        cause = f"the bounds allow a total of {limits.low.sum():g} to {limits.high.sum():g}, but not 1."
        raise Place(file, "assets").refuse(cause, "Widen min_share or max_share.")
    durations = np.array([each.duration for each in company.assets])
    least, most = given.min_duration or 0.0, np.inf if given.max_duration is None else given.max_duration
    shortest, longest = (durations @ mix for sign in (1, -1) if (mix := limits.cheapest(sign * durations)) is not None)
    if least > longest + 1e-9 or most < shortest - 1e-9:
        cause = f"within the bounds on the shares, the duration lies between {shortest:.4g} and {longest:.4g}."
        raise Place(file, "frontier").refuse(cause, "Widen the limits on the duration or on the shares.")
    book = projection.projector.book()

    def decided(mix: Floats) -> ProjectedCompany:
        assets = [each.model_copy(update={"share": float(x)}) for each, x in zip(company.assets, mix, strict=True)]
        return company.model_copy(update={"assets": assets})

    def surplus(mix: Floats) -> Floats:
        return np.asarray(keep_accounts(decided(mix), book, projection.projector.draws).surplus(projection.basis)[-1])

    limits, mix = limits.also(durations, least, most), np.array(company.mix)
    return Decisions(company.assets, mix, limits, decided, surplus)


def _business(projection: ProjectionOnBasis) -> Decisions:
    company, place = projection.company, Place(projection.projector.file, "lines")
    lines = [line for line in company.lines if any(line.premiums[: company.years])]
    if not lines:
        raise place.refuse("no line writes new business, so there is no mix to choose.", "Give premiums.")
    limits = Constraints.between(np.array([x.min_volume for x in lines]), np.array([x.max_volume for x in lines]))
    if company.frontier.keep_premiums:
        premiums = np.array([sum(line.premiums[: company.years]) for line in lines])
        limits = limits.also(premiums, premiums.sum(), premiums.sum())
        if limits.cheapest(premiums) is None:
            remedy = "Widen min_volume or max_volume, or set keep_premiums = false under [frontier]."
            raise place.refuse("no volumes within the bounds give the planned total of premiums.", remedy)

    def scaled(line: BusinessLine, volume: float) -> BusinessLine:
        return line.model_copy(update={"premiums": [volume * premium for premium in line.premiums]})

    current = np.ones(len(lines))
    return Decisions(lines, current, limits, *_by_line(projection, lines, current, scaled))


def _reinsurance(projection: ProjectionOnBasis) -> Decisions:
    lines = [line for line in projection.company.lines if line.quota_share]
    treaties = [line.quota_share for line in lines if line.quota_share]
    if not lines:
        remedy = "Give a line `quota_share = { share = 0, commission = 0.25 }`, with the terms on offer."
        raise Place(projection.projector.file, "lines").refuse("no line has a quota share to vary.", remedy)

    def ceding(line: BusinessLine, share: float) -> BusinessLine:
        assert line.quota_share is not None
        return line.model_copy(update={"quota_share": line.quota_share.model_copy(update={"share": share})})

    current = np.array([each.share for each in treaties])
    return Decisions(lines, current, _bounds(treaties), *_by_line(projection, lines, current, ceding))


def _bounds(parts: Sequence[Holding]) -> Constraints:
    return Constraints.between(
        np.array([each.min_share for each in parts]), np.array([each.max_share for each in parts])
    )


def _by_line(
    projection: ProjectionOnBasis,
    lines: list[BusinessLine],
    current: Floats,
    changed: Callable[[BusinessLine, float], BusinessLine],
) -> tuple[Callable[[Floats], ProjectedCompany], Callable[[Floats], Floats]]:
    """A line's book is linear in its volume and in its cession, so two books of each line give all others."""
    company, draws = projection.company, projection.projector.draws
    underwriter, book = Underwriter(company, draws), projection.projector.book()
    slopes = np.empty((len(lines), *book.shape))
    for slope, line in zip(slopes, lines, strict=True):
        slope[:] = underwriter.book(changed(line, 1.0)) - underwriter.book(changed(line, 0.0))

    def decided(values: Floats) -> ProjectedCompany:
        new = {line.id: changed(line, float(value)) for line, value in zip(lines, values, strict=True)}
        return company.model_copy(update={"lines": [new.get(line.id, line) for line in company.lines]})

    last, last_book = current, book

    def surplus(values: Floats) -> Floats:
        # A tangent moves one decision at a time, so a step from the last book costs two lines, not all.
        nonlocal last, last_book
        for place in np.flatnonzero(values != last):
            last_book += (values[place] - last[place]) * slopes[place]
        last = values.copy()
        return np.asarray(keep_accounts(company, last_book, draws).surplus(projection.basis)[-1])

    return decided, surplus
