"""What to worry about: each point follows from a test on the run's figures, and the gravest comes first."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

from collector.analysis.own_funds.scr import TRANSLATION
from collector.engine.ledger import NON_LINEAR_TAX
from collector.interface.acknowledgements import unacknowledged
from collector.interface.problems import join_first, pluralise
from collector.interface.specs.group import GROUP
from collector.report.board.sensitivities import RatioSensitivities
from collector.report.board.standing import CoverEstimate, Standing, clipped
from collector.report.html import Section
from collector.runs.groupings import UNTAGGED
from collector.runs.stored import UNCOUNTED_REUSE
from collector.views.view import Row
from collector.views.warnings import counted

_THIN_MCR_COVER = 1.5
_LARGE_PROFIT = 0.1
"""Of the SCR."""
_UNCOUNTED = 0.05
"""Of the funds."""
_CONCENTRATED = 0.5
_RELIABLE_TAIL = 20
_NAMED = 2
_WITHHELD = {
    "tier_limits": "beyond the tier limits",
    "minority": "as the minorities' share",
    "not_available": "not available to the group",
    "ring_fenced": "ring-fenced",
}
_SAID_ELSEWHERE = ("too few to", UNCOUNTED_REUSE, "Stand-alone capital by", "Economic coverage is not", TRANSLATION)
_SUPPORT = re.compile(r"the SCR is about (\S+) lower for what the entity receives")


class Gravity(IntEnum):
    SLIP = auto()
    SHORTFALL = auto()
    UNRELIABLE = auto()
    BREACH = auto()
    WARNING = auto()
    CLOSE = auto()
    DEPENDENCE = auto()


@dataclass(frozen=True)
class Concern:
    gravity: Gravity
    point: str
    text: str
    in_full: str = ""
    """The text with every name, if it has a list."""


def list_concerns(standing: Standing, sensitivities: RatioSensitivities, further: Sequence[Section]) -> list[Concern]:
    found = [
        *_own_ratio(standing),
        *_minimum(standing),
        *_entities(standing),
        *_other_targets(standing, further),
        *_limits(standing, further),
        *_stresses(standing.cover, sensitivities),
        *_reliability(standing, further),
        *_warnings(standing),
        *_expected_profit(standing),
        *_uncounted_funds(standing),
        *_concentration(standing),
    ]
    return sorted(found, key=lambda concern: concern.gravity)


def target_in_words(standing: Standing) -> str:
    rules = standing.steering.spec.solvency
    is_set = "target" in rules.model_fields_set or standing.scope.entity in rules.targets
    return f"the {'' if is_set else 'default '}target of {standing.cover.target * 100:g}%"


def _own_ratio(standing: Standing) -> Iterator[Concern]:
    cover, target = standing.cover, target_in_words(standing)
    funds, need = ("Eligible own funds", "the SCR") if cover.position else ("Mean capital", "required capital")
    if cover.funds < 0:
        yield Concern(Gravity.SHORTFALL, "No capital", f"{funds}: less than zero. There is nothing to bear a loss.")
    elif cover.ratio is None:
        return
    elif cover.is_below(1.0):
        text = f"The {cover.ratio_name} is {cover.percent(cover.ratio)}: {need} is not covered."
        yield Concern(Gravity.SHORTFALL, "Below 100%", text)
    elif cover.may_be_below(1.0):
        text = f"The interval of the {cover.ratio_name} reaches under 100%, so {need} may not be covered."
        yield Concern(Gravity.SHORTFALL, "May be below 100%", text)
    elif cover.is_below(cover.target):
        text = f"The {cover.ratio_name} of {cover.percent(cover.ratio)} is under {target}."
        yield Concern(Gravity.BREACH, "Below target", text)
    elif cover.may_be_below(cover.target):
        text = f"The interval of the {cover.ratio_name} reaches under {target}."
        yield Concern(Gravity.CLOSE, "May be below target", text)


def _minimum(standing: Standing) -> Iterator[Concern]:
    cover = standing.cover
    name = "the group's floor" if standing.scope.entity == GROUP else "the minimum capital requirement (MCR)"
    if cover.mcr_cover is not None and cover.mcr_cover < _THIN_MCR_COVER:
        text = f"The own funds that count for {name} cover {cover.mcr_points.text(cover.mcr_cover, 1.0)} of it."
        if cover.mcr_cover < 1:
            yield Concern(Gravity.SHORTFALL, "Minimum not covered", text)
        else:
            yield Concern(Gravity.CLOSE, "Close to the minimum", text)
    if cover.position and cover.position.raised_to_floor:
        text = "The SCR is set by the entities' minimum capital requirements, so taking less risk would not lower it."
        yield Concern(Gravity.CLOSE, "The floor binds", text)


def _entities(standing: Standing) -> Iterator[Concern]:
    def ratio(cover: CoverEstimate) -> str:
        return "no capital" if cover.ratio is None else f"{cover.ratio_name} {cover.percent(cover.ratio)}"

    def against_target(cover: CoverEstimate) -> str:
        return f"{ratio(cover)}, target {cover.target * 100:g}%"

    def minimum(cover: CoverEstimate) -> str:
        return f"MCR cover {cover.mcr_points.text(cover.mcr_cover or 0.0, 1.0)}"

    def under(level: float) -> Callable[[CoverEstimate], bool]:
        return lambda cover: cover.mcr_cover is not None and cover.mcr_cover < level

    tests: list[tuple[Gravity, str, Callable[[CoverEstimate], bool], Callable[[CoverEstimate], str]]] = [
        (Gravity.SHORTFALL, "below the MCR", under(1.0), minimum),
        (Gravity.SHORTFALL, "below 100%", lambda cover: cover.is_below(1.0), ratio),
        (Gravity.BREACH, "may be below 100%", lambda cover: cover.may_be_below(1.0), ratio),
        (Gravity.BREACH, "below target", lambda cover: cover.is_below(cover.target), against_target),
        (Gravity.CLOSE, "close to the MCR", under(_THIN_MCR_COVER), minimum),
        (Gravity.CLOSE, "may be below target", lambda cover: cover.may_be_below(cover.target), against_target),
    ]
    covers, told = sorted(standing.entities.values(), key=lambda cover: cover.ratio or 0.0), set[tuple[str, bool]]()
    for gravity, point, holds, figure in tests:
        # An entity is named once for its ratio and once for its MCR, each under the gravest heading.
        if found := [each for each in covers if holds(each) and (each.scope.id, figure is minimum) not in told]:
            told |= {(each.scope.id, figure is minimum) for each in found}
            named = join_first([f"{clipped(each.scope.name)} ({figure(each)})" for each in found], _NAMED)
            whole = ", ".join(f"{each.scope.name} ({figure(each)})" for each in found)
            yield Concern(gravity, f"{pluralise(len(found), 'entity', 'entities')} {point}", f"{named}.", f"{whole}.")


def _rows_of(key: str, standing: Standing, further: Sequence[Section]) -> list[Row]:
    rows = [row for section in further if section.key == key for view in section.views for row in view.rows]
    return [row for row in rows if standing.scope.entity in (GROUP, row["entity"])]


def _other_targets(standing: Standing, further: Sequence[Section]) -> Iterator[Concern]:
    """The appendix may find a target missed on another basis: economic coverage, or the group's currency."""
    covers = {standing.scope.entity: standing.cover, **standing.entities}
    rows = [row for row in _rows_of("solvency", standing, further) if row["entity"] in covers and row["headroom"] < 0]
    if names := [clipped(row["name"]) for row in rows if not covers[row["entity"]].target]:
        text = f"Economic coverage, for which the targets are set, is too low at: {join_first(names, _NAMED)}."
        yield Concern(Gravity.BREACH, "Below target", text)

    rows = [row for row in rows if (cover := covers[row["entity"]]).target and not cover.is_below(cover.target)]
    if names := [clipped(row["name"]) for row in rows]:
        text = f"Measured in the group's currency, the ratio is under its target at: {join_first(names, _NAMED)}."
        yield Concern(Gravity.BREACH, "Below target", text)


def _limits(standing: Standing, further: Sequence[Section]) -> Iterator[Concern]:
    for status, gravity, point, words in (
        ("BREACH", Gravity.BREACH, "breached", "More risk is taken than the limit allows"),
        ("near", Gravity.CLOSE, "nearly used", "Little room is left under the limit"),
    ):
        if found := [row for row in _rows_of("limits", standing, further) if row["status"] == status]:
            names = join_first([clipped(row["name"]) for row in found], _NAMED + 1)
            yield Concern(gravity, f"{pluralise(len(found), 'limit')} {point}", f"{words} on: {names}.")


def _stresses(cover: CoverEstimate, sensitivities: RatioSensitivities) -> Iterator[Concern]:
    for level, words in ((1.0, "100%"), (cover.target, "its target")):
        found = [case for case in sensitivities.cases if case.ratio < level <= sensitivities.base]
        if found and sensitivities.stressed:
            named = [f"{clipped(case.name)} ({cover.percent(case.ratio)})" for case in found]
            text = f"The {cover.ratio_name} falls under {words} in: {join_first(named, _NAMED)}."
            yield Concern(Gravity.CLOSE, "Weak under stress", text)
            return


def _reliability(standing: Standing, further: Sequence[Section]) -> Iterator[Concern]:
    run, cover = standing.run, standing.cover
    in_tail = float(run.settings.risk_measure.tail) * run.settings.paths
    if run.suspected(standing.scope):
        text = "A later correction of the method may concern this run. Have it verified before relying on it."
        yield Concern(Gravity.UNRELIABLE, "An older run", text)
    if standing.risk.sd != 0 and in_tail < _RELIABLE_TAIL:
        enough = math.ceil(_RELIABLE_TAIL / run.settings.risk_measure.tail)
        text = f"Too few of the simulated outcomes are bad ones to rely on the figures. Run at least {enough:,} paths."
        yield Concern(Gravity.UNRELIABLE, "Too few paths", text)
    elif standing.risk.sd != 0 and in_tail / cover.copies < _RELIABLE_TAIL:
        text = (
            f"The worst outcomes repeat the same scenarios, and are worth only about {in_tail / cover.copies:.0f} "
            "independent ones. More scenarios would help; more paths would not."
        )
        yield Concern(Gravity.UNRELIABLE, "Too few scenarios", text)
    if missing := [section.title for section in further if not section.computed]:
        text = f"These sections of the appendix could not be computed, and say why: {'; '.join(missing)}."
        yield Concern(Gravity.WARNING, "Not computed", text)


def _warnings(standing: Standing) -> Iterator[Concern]:
    if open_ones := unacknowledged(warnings := standing.run.manifest.warnings):
        text = f"The run gave {counted(warnings)}, listed before this summary. {'The first: ' * (len(warnings) > 1)}"
        gravity = Gravity.SLIP if open_ones[0].seriousness == "high" else Gravity.WARNING
        yield Concern(gravity, "The inputs", f"{text}{open_ones[0]}")
    notes = standing.solvency.notes if standing.solvency else [*standing.risk.notes, *standing.cover.notes]
    for note in (note for note in dict.fromkeys(notes) if not any(words in note for words in _SAID_ELSEWHERE)):
        if support := _SUPPORT.search(note):
            relief = standing.amounts.round(float(support[1].replace(",", "")))
            by = f"about {standing.amounts.text(relief)}" if relief else "a little"
            text = f"Support from the group in a bad year lowers the SCR by {by}. A supervisor may not allow for that."
            yield Concern(Gravity.WARNING, "Relies on support", text)
        else:
            said = re.sub(r"^Warning, ", "At ", note).removeprefix("Warning: ")
            yield Concern(Gravity.WARNING, "Warning", said[0].upper() + said[1:])


def _expected_profit(standing: Standing) -> Iterator[Concern]:
    solvency, cover = standing.solvency, standing.cover
    if solvency is None or solvency.expected_result <= max(_LARGE_PROFIT * cover.requirement, 0.0):
        return
    without = standing.ratio_without_expected_result()
    if without is not None and (cover.ratio is None or cover.points.round(without) < cover.points.round(cover.ratio)):
        text = (
            "The SCR counts on next year's expected profit to absorb part of a loss. Without that profit, the "
            f"solvency ratio would be about {cover.percent(without)}."
        )
        gravity = Gravity.CLOSE if without < cover.target else Gravity.DEPENDENCE
        yield Concern(gravity, "Relies on profit", text)


def _uncounted_funds(standing: Standing) -> Iterator[Concern]:
    cover = standing.cover
    if cover.position:
        if -sum(cover.position.steps.get(key, 0.0) for key in _WITHHELD) > _UNCOUNTED * abs(cover.funds):
            shown = {row["key"]: -row["amount"] for row in standing.steps_to_funds}
            parts = [f"{standing.funds.text(shown[key])} {words}" for key, words in _WITHHELD.items() if shown.get(key)]
            whole = sum(shown.get(key, 0.0) for key in _WITHHELD)
            text = f"Funds of {standing.funds.text(whole)} are not eligible: {', '.join(parts)}."
            yield from [Concern(Gravity.DEPENDENCE, "Funds that do not count", text)] * bool(parts)
    elif (fungible := standing.risk.fungible) and fungible.non_fungible > _UNCOUNTED * abs(cover.funds):
        text = f"On average {standing.funds.text(fungible.non_fungible)} cannot be moved within the group."
        if fungible.fungible_solvency_ratio is not None:
            text += f" Without it, economic coverage is {cover.percent(fungible.fungible_solvency_ratio)}."
        yield Concern(Gravity.DEPENDENCE, "Capital that is tied up", text)


def _concentration(standing: Standing) -> Iterator[Concern]:
    entities = [part for part in standing.by_entity if part.key in standing.entities]
    for kind, parts in (("type of risk", standing.by_risk_type), ("entity", entities)):
        whole = sum(part.scr for part in parts if part.scr > 0)
        largest = max(parts, key=lambda part: part.scr, default=None)
        if largest and largest.key not in (UNTAGGED, NON_LINEAR_TAX) and largest.scr > _CONCENTRATED * whole > 0:
            share = "more than three quarters" if largest.scr > 0.75 * whole else "more than half"
            text = f"One {kind}, {clipped(largest.name)}, brings {share} of the risk."
            yield Concern(Gravity.DEPENDENCE, "Concentration", text)
