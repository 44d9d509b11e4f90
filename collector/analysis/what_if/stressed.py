"""One stress as a variant of a group."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from collector.analysis import captions
from collector.analysis.what_if.deals import Sold, bought, sold, without_the_sold
from collector.analysis.what_if.edits import edited
from collector.analysis.what_if.event_covers import refuse_shared_events, scaled_layers
from collector.analysis.what_if.naming import curve_keys, matching, plain_numbers
from collector.analysis.what_if.overlay import changed, overlay
from collector.analysis.what_if.variants import Prepared
from collector.engine.flows import flow_part_key
from collector.engine.money import money_of
from collector.engine.plan import Plan, make_plan
from collector.errors import Problem
from collector.interface.expression import Constant, Expression, Name, total
from collector.interface.files import Files
from collector.interface.group import Group
from collector.interface.problems import Place, Problems, some
from collector.interface.stress_spec import Move, Stress

Lines = dict[str, tuple[float, float]]
"""By node: the slope and the intercept of its new value against the old."""
Slopes = Mapping[str, Mapping[str, float]]
"""By entry and scenario variable."""


@dataclass(frozen=True)
class Stressed:
    stress: Stress
    files: Files
    file: str
    """The file of stresses, which may name others beside it."""
    slopes: Sequence[Slopes] = field(default_factory=tuple)
    """For each period, those of the tables that follow the shock."""

    @property
    def place(self) -> Place:
        return Place(self.file, f'case "{self.stress.id}"')

    def placed(self, problem: Problem) -> Problem:
        """Return a problem of the changed group as one of this stress."""
        if (problem.file, problem.place[: len(self.place.place)]) == (self.file, self.place.place):
            return problem
        return self.place.problem(f"with its changes, {problem}")

    def prepare(self, group: Group) -> Prepared:
        after = self.restructured(group)
        return Prepared(after.group, partial(self._plan, after.leaving), after.leaving, refuse_shared_events)

    def restructured(self, group: Group) -> Sold:
        """Make the changes that could be made in the files: purchases, then edits, then sales."""
        stress, problems = self.stress, Problems()
        for purchase in stress.buy:
            group = bought(group, purchase, self.files, self.place)
        for noun, edits in (("entry", stress.entries), ("copula", stress.copulas), ("treaty", stress.reinsurance)):
            for edit in (each for each in edits if each.edits):
                with problems.gathering():
                    group = edited(group, noun, edit, self.files, self.place)
        with problems.gathering():
            after = sold(group, stress.sell, self.place)
        problems.stop_on_errors()
        return after

    def shocks(self, group: Group) -> Lines:
        variables = group.scenarios.variables if group.scenarios else {}
        lines: Lines = {}
        problems = Problems()
        for shock in self.stress.scenario:
            with problems.gathering():
                if shock.variable is None:
                    keys = curve_keys(shock.curve or "", group, self.place)
                else:
                    pattern = shock.variable.strip().lower().removeprefix("scenario.")
                    keys = [f"scenario.{name}" for name in matching(pattern, variables, "variable", self.place)]
                _compose(lines, keys, shock)
        problems.stop_on_errors()
        return lines

    def moves(self, group: Group) -> Lines:
        entries = _entries(group)
        lines: Lines = {}
        problems = Problems()
        for change in (each for each in self.stress.entries if each.moves):
            with problems.gathering():
                _compose(lines, matching(change.id, entries, "submitted entry", self.place), change)
        problems.stop_on_errors()
        return lines

    def _warn_of_mixed_money(self, plan: Plan, problems: Problems) -> None:
        """A pattern's one shift or value is read in each entry's own currency and unit."""
        entries, plain = _entries(plan.group), plain_numbers(plan)
        for change in (each for each in self.stress.entries if each.moves and each.line[1]):
            kinds = {}
            for key in matching(change.id, entries, "submitted entry", self.place):
                money = money_of(plan.group, key.partition(".")[0])
                kinds["no currency" if key in plain else captions.money(money.currency, money.unit)] = key
            if len(kinds) > 1:
                listed = some([f"{key} in {kind}" for kind, key in kinds.items()])
                cause = f'"{change.id}" applies the one amount {change.line[1]:g} to {listed}, without converting it.'
                problems.warn(self.place.problem(cause, "Give each entity a change of its own, or use scale."))

    def _plan(self, leaving: frozenset[str], group: Group, problems: Problems) -> Plan:
        plan, lines = make_plan(group, problems), Lines()
        for find in (self.shocks, self.moves):
            with problems.gathering():
                lines |= find(group)
        problems.stop_on_errors()
        self._warn_of_mixed_money(plan, problems)
        slopes = self.slopes[group.period - 1] if self.slopes else {}
        values: dict[str, Expression] = {}
        for key in sorted({*lines, *slopes}):
            followed = (slope * (Name(changed(v)) - Name(v)) for v, slope in slopes.get(key, {}).items())
            scale, shift = lines.get(key, (1.0, 0.0))
            values[key] = scale * total([Name(key), *followed]) + shift if scale else Constant(shift)
            if (part := flow_part_key(key)) in plan.nodes:
                values[part] = scale * Name(part)
        more = scaled_layers(plan, lines, self.place) | (without_the_sold(plan, leaving) if leaving else {})
        return overlay(plan, values, problems, more)


def _entries(group: Group) -> list[str]:
    entries = [f"{entity}.{e.id}" for entity, each in group.submissions.items() for e in each.spec.entries]
    return entries + [f"group.{variable.id}" for variable in group.spec.variables]


def _compose(lines: Lines, keys: Sequence[str], move: Move) -> None:
    """Moves of the same node follow one another in the order of the file."""
    scale, shift = move.line
    for key in dict.fromkeys(keys):
        earlier_scale, earlier_shift = lines.get(key, (1.0, 0.0))
        lines[key] = scale * earlier_scale, scale * earlier_shift + shift
