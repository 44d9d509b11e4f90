"""Tables whose rows do not stand on the scenarios that their keys name, and free ones that do stand on scenarios.

Rank correlations on a sample tell. They are taken with the scenario set's variables, and between the tables.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from collector.engine.planning.plan import Plan
from collector.engine.plausibility.rank_fit import CERTAIN, Scores, Shift, best_fit, better_shift, by_chance
from collector.engine.plausibility.samples import TableSample, in_runs
from collector.errors import Doubt
from collector.interface.doubts import doubt, table_subject
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.problems import join_first
from collector.interface.tables.source import TableSource

_FEWEST_ROWS = 50
_ENOUGH_TO_DENY = 500
"""With fewer rows, a dependence that matters could go unseen."""
_MOST_VARIABLES = 200
_COMPARED_COLUMNS = 160
"""Of all tables together, when they are compared with each other."""
_KEY_NOUNS = {"economic": "economic scenarios", "natcat": "nat-cat years", "path": "scenario paths"}


def _shifted(source: TableSource, shift: Shift, what: str, *details: str) -> Doubt:
    cause = f"the table fits {what} once its keys are {'raised' if shift.by > 0 else 'lowered'} by one: "
    cause += f"{shift.evidence}. Its results then stand on the wrong paths, and the dependence is lost."
    columns = join_first([f'"{column}"' for column in sorted(shift.columns)], 3)
    remedy = f"Check whether the keys count from 0 or from 1, and whether {columns} slipped by a row against them."
    return doubt("shifted-keys", source.place.problem(cause, remedy), *details, subject=table_subject(source.key))


def _scenario_scores(scenarios: ScenarioSet, key: str) -> Scores:
    """Return what the set knows of each sampled key: its economic variables, and the events of its year."""
    spaces, columns = scenarios.spaces, {}
    sampled = in_runs(len(spaces[key].keys))
    economic, years = (sampled if key == name else spaces[name].of_path[sampled] for name in ("economic", "natcat"))
    if key != "natcat":
        names = list(scenarios.variables)
        on_curves = {variable for curve in scenarios.curves.values() for variable in curve.variables[1:-1]}
        points = [name for name in names if name in on_curves]
        chosen = [name for name in names if name not in on_curves] + points[:: 1 + len(points) // 12]
        columns |= {f"scenario.{name}": scenarios.variables[name][economic] for name in chosen[:_MOST_VARIABLES]}
    if key != "economic" and (events := scenarios.events) is not None and len(events.year):
        year, count = spaces["natcat"].positions(events.year), len(spaces["natcat"].keys)
        slot = np.full(count, -1)
        slot[years] = np.arange(len(years))
        inside = np.flatnonzero(slot[year] >= 0)
        perils = {"nat-cat": np.ones(len(inside), dtype=bool)}
        if events.peril is not None:
            perils |= {str(each): events.peril[inside] == each for each in np.unique(events.peril[inside])[:20]}
        for peril, chosen_events in perils.items():
            loss = None if events.loss is None else events.loss[inside[chosen_events]]
            totals = np.bincount(year[inside[chosen_events]], loss, count)
            columns[f"the year's {peril} events"] = totals[years].astype(np.float64)
    scores = Scores.of(columns)
    return scores.with_distances() if scores.names else scores


@dataclass
class KeyReview:
    plan: Plan
    samples: Mapping[str, TableSample]

    def __post_init__(self) -> None:
        self._sources = self.plan.group.tables
        self._variables: dict[str, Scores] = {}
        self._ranked: dict[str, Scores] = {}

    def doubts(self) -> Iterator[Doubt]:
        long_enough = [key for key, each in self.samples.items() if each.rows >= _FEWEST_ROWS and each.leading]
        free = [key for key in long_enough if self._sources[key].spec.key == "none"]
        for space in self.plan.group.spaces if self.plan.group.scenarios else ():
            keyed = [key for key in long_enough if self._sources[key].spec.key == space]
            if keyed and self._scenario(space).names:
                yield from filter(None, (self._against_scenarios(key, space) for key in keyed))
            else:
                yield from self._against_each_other(keyed)
        if self.plan.group.scenarios:
            yield from filter(None, map(self._untied, free))
        elif self.plan.group.spaces:
            yield from self._against_each_other([key for key in long_enough if key not in free])
            yield from self._joint_rows(long_enough, free)

    def _scores(self, table: str) -> Scores:
        if table not in self._ranked:
            sample = self.samples[table]
            names = sorted(sample.leading, key=lambda name: (-float(f"{sample.profiles[name].sd:.9g}"), name))
            self._ranked[table] = Scores.of({name: sample.leading[name] for name in names})
        return self._ranked[table]

    def _scenario(self, space: str) -> Scores:
        assert self.plan.group.scenarios is not None
        if space not in self._variables:
            self._variables[space] = _scenario_scores(self.plan.group.scenarios, space)
        return self._variables[space]

    def _against_scenarios(self, key: str, space: str) -> Doubt | None:
        source, variables = self._sources[key], self._scenario(space)
        # The years of listed events have been checked against the set one by one.
        if source.spec.has_events or not (table := self._scores(key)).names:
            return None
        straight = best_fit(table, variables)
        if shift := better_shift(table, variables, straight):
            return _shifted(source, shift, "the scenarios")
        is_explained = straight.z.max() > by_chance(len(table.names) * len(variables.names))
        if is_explained or self.samples[key].rows < _ENOUGH_TO_DENY:
            return None
        cause = (
            f"the table is keyed by the {_KEY_NOUNS[space]}, but nothing in the scenario set explains its values: "
            f"the strongest rank correlation is {straight.correlation.max():.2f}, which chance gives too."
        )
        remedy = "Check that it was run on this set, and that each result has the key of the scenario that produced it."
        return doubt("unexplained-table", source.place.problem(cause, remedy), subject=table_subject(key))

    def _untied(self, key: str) -> Doubt | None:
        for space, keys in self.plan.group.spaces.items():
            if len(keys.keys) != self.samples[key].rows or not (table := self._scores(key)).names:
                continue
            if (variables := self._scenario(space)).names and (fit := best_fit(table, variables)).z.max() > CERTAIN:
                at = int(np.argmax(fit.z.round(6)))
                cause = (
                    f'row by row, "{table.names[at]}" has a rank correlation of {fit.correlation[at]:.2f} with '
                    f"{variables.names[fit.variable[at]]}. As a free sample the table is shuffled, and that is lost."
                )
                remedy = f'If it was run on the group\'s scenarios, set key = "{space}".'
                return doubt(
                    "untied-table", self._sources[key].place.problem(cause, remedy), subject=table_subject(key)
                )
        return None

    def _pairs(self, tables: list[str]) -> Iterator[tuple[str, str, Scores, Scores]]:
        tables = tables[: _COMPARED_COLUMNS // 4]
        scores = {key: self._scores(key).first(_COMPARED_COLUMNS // len(tables)) for key in tables if len(tables) > 1}
        for one, other in combinations([key for key in scores if scores[key].names], 2):
            if self.samples[one].rows == self.samples[other].rows:
                yield one, other, scores[one], scores[other]

    def _against_each_other(self, tables: list[str]) -> Iterator[Doubt]:
        """Without variables, equal keys can only show in the tables' dependence on each other."""
        compared, related, shifts = set(), set(), []
        for one, other, first, second in self._pairs(tables):
            straight = best_fit(second, first)
            compared |= {one, other}
            if shift := better_shift(
                second, Scores([f'"{name}" of {one}' for name in first.names], first.values), straight
            ):
                shifts.append((one, other, shift))
            elif straight.z.max() > by_chance(len(first.names) * len(second.names) * (len(tables) - 1)):
                related |= {one, other}
        for one, other, shift in shifts:
            if other not in related or one in related:
                yield _shifted(self._sources[other], shift, f"the table {one}", table_subject(one))
            elif reverse := self._shift_against(one, other):
                yield _shifted(self._sources[one], reverse, f"the table {other}", table_subject(other))
        lone = sorted(compared - related - {key for pair in shifts for key in pair[:2]})
        owners = {self._sources[key].owner for key in compared}
        for key in lone[len(compared) == 2 :] if len(owners) > 1 else ():
            if self.samples[key].rows >= _ENOUGH_TO_DENY and not self._has_related_sibling(key, related):
                cause = f"the table shares its keys with {join_first(sorted(compared - {key}), 3)}, but its values are "
                cause += "independent of theirs. The companies then diversify fully."
                remedy = 'If they simulated separately, set key = "none" for their tables, and join them by a copula.'
                yield doubt(
                    "unrelated-table", self._sources[key].place.problem(cause, remedy), subject=table_subject(key)
                )

    def _shift_against(self, table: str, other: str) -> Shift | None:
        own, theirs = self._scores(table), self._scores(other)
        return better_shift(
            own, Scores([f'"{name}" of {other}' for name in theirs.names], theirs.values), best_fit(own, theirs)
        )

    def _has_related_sibling(self, table: str, related: set[str]) -> bool:
        return any(self._sources[key].owner == self._sources[table].owner for key in related)

    def _joint_rows(self, tables: list[str], free: list[str]) -> Iterator[Doubt]:
        moved = {source for copula in self.plan.copulas for member in copula.members for source in member.block.sources}
        loose, said = {key for key in free if key not in moved}, set()
        for one, other, first, second in self._pairs(tables) if loose else ():
            key = other if other in loose else one
            if key in loose - said and (fit := best_fit(second, first)).z.max() > CERTAIN:
                at = int(np.argmax(fit.z.round(6)))
                cause = (
                    f'row by row, "{second.names[at]}" of {other} has a rank correlation of {fit.correlation[at]:.2f} '
                    f'with "{first.names[fit.variable[at]]}" of {one}. A free sample is shuffled, and that is lost.'
                )
                remedy = 'If equal rows are one simulation, number them and set key = "path" for both tables.'
                said.add(key)
                problem = self._sources[key].place.problem(cause, remedy)
                yield doubt("joint-rows", problem, subject=table_subject(key))
