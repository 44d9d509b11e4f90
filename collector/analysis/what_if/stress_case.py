"""One stress as a variant of a group. The scaling of an entry reaches the treaties that cover its events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from collector.analysis.labels import unit_name
from collector.analysis.what_if.lookup import covered_entries, curve_keys, declared_entries, matching, plain_numbers
from collector.analysis.what_if.restructuring import Restructuring, bought, capital_after_sale, edited, sold
from collector.analysis.what_if.variants import PreparedGroup, changed, derived, overlay
from collector.engine.keys import SCENARIO, entry_key, flow_part_key, owner_of, step_key
from collector.engine.money import money_of
from collector.engine.planning.nodes import EventLayer, Node
from collector.engine.planning.plan import Plan, make_plan
from collector.engine.simulation.simulation import Simulation
from collector.errors import Problem
from collector.interface.expression import Constant, Expression, Name, total
from collector.interface.loading.group import Group
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.what_if import Move, Stress
from collector.interface.storage.files import Files

AffineMaps = dict[str, tuple[float, float]]
"""By node: the slope and the intercept of its new value against the old."""
Slopes = Mapping[str, Mapping[str, float]]
"""By entry and scenario variable."""
_OVERLAP = "overlap"
_INFINITESIMAL = 1e-200
"""A layer as thin as this counts the events that have a loss."""


def scaled_layers(plan: Plan, maps: AffineMaps, place: Place) -> dict[str, Node]:
    """Return the nodes that take the place of the layers."""
    nodes: dict[str, Node] = {}
    for layer in (node for node in plan.nodes.values() if isinstance(node, EventLayer)):
        by_scale: dict[float, list[tuple[str, str]]] = {}
        for key, cover in zip(covered_entries(plan, layer), layer.covers, strict=True):
            scale, shift = maps.get(key, (1.0, 0.0))
            if shift or scale < 0:
                cause = f"{layer.origin.place} covers each event of {key}, and this does not say what they become."
                raise place.refuse(cause, "Scale the entry by a factor of 0 or more, or remove the treaty too.")
            by_scale.setdefault(scale, []).append(cover)
        if list(by_scale) != [1.0]:
            by_scale.pop(0.0, None)
            nodes |= {node.key: node for node in _parts(layer, by_scale)}
    return nodes


def _parts(layer: EventLayer, by_scale: Mapping[float, list[tuple[str, str]]]) -> list[Node]:
    """A layer over covers that share no event is the sum of the layers over each."""
    nodes: list[Node] = []

    def part(name: str, covers: list[tuple[str, str]], scale: float | None) -> Name:
        key = step_key(layer.key, name)
        rate_node = step_key(key, "rate")
        rate = Constant(1.0) if scale is None else scale * Name(layer.origin.inputs[0])
        new = replace(layer, key=key, origin=replace(layer.origin, inputs=(rate_node,)), covers=tuple(covers))
        nodes.append(derived(rate_node, layer, rate))
        nodes.append(replace(new, attachment=0.0, limit=_INFINITESIMAL) if scale is None else new)
        return Name(key)

    losses = total([part(f"part_{i}", covers, scale) for i, (scale, covers) in enumerate(by_scale.items())])
    if len(by_scale) > 1:
        apart = total([part(f"count_{i}", covers, None) for i, covers in enumerate(by_scale.values())])
        together = part("count", [cover for covers in by_scale.values() for cover in covers], None)
        nodes.append(derived(step_key(layer.key, _OVERLAP), layer, (apart - together) / _INFINITESIMAL))
    return [*nodes, derived(layer.key, layer, losses)]


def refuse_shared_events(simulation: Simulation) -> None:
    keys = [key for key in simulation.plan.nodes if key.rpartition(":")[2] == _OVERLAP]
    for key, column in simulation.columns(keys).items():
        if abs(column.values).max() > 0.5:
            cause = "some events hit several of this treaty's covers, and these are scaled by different factors."
            raise simulation.plan.nodes[key].place.refuse(cause, "Scale all its covers by the same factor.")


@dataclass(frozen=True)
class StressCase:
    stress: Stress
    files: Files
    file: str
    """The file of stresses, which may name others beside it."""
    slopes: Sequence[Slopes] = ()
    """For each period, those of the tables that follow the shock."""

    @property
    def place(self) -> Place:
        return Place(self.file, f'case "{self.stress.id}"')

    def placed(self, problem: Problem) -> Problem:
        """Return a problem of the changed group as one of this stress."""
        if (problem.file, problem.place[: len(self.place.place)]) == (self.file, self.place.place):
            return problem
        return self.place.problem(f"with its changes, {problem}")

    def prepare(self, group: Group) -> PreparedGroup:
        after = self.restructured(group)
        return PreparedGroup(after.group, partial(self._plan, after.leaving), after.leaving, refuse_shared_events)

    def restructured(self, group: Group) -> Restructuring:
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

    def shocks(self, group: Group) -> AffineMaps:
        variables = group.scenarios.variables if group.scenarios else {}
        maps, problems = AffineMaps(), Problems()
        for shock in self.stress.scenario:
            with problems.gathering():
                if shock.variable is None:
                    keys = curve_keys(shock.curve or "", group, self.place)
                else:
                    pattern = shock.variable.strip().lower().removeprefix("scenario.")
                    keys = [entry_key(SCENARIO, name) for name in matching(pattern, variables, "variable", self.place)]
                _compose(maps, keys, shock)
        problems.stop_on_errors()
        return maps

    def moves(self, group: Group) -> AffineMaps:
        entries = declared_entries(group)
        maps, problems = AffineMaps(), Problems()
        for change in (each for each in self.stress.entries if each.moves):
            with problems.gathering():
                _compose(maps, matching(change.id, entries, "submitted entry", self.place), change)
        problems.stop_on_errors()
        return maps

    def _warn_of_mixed_units(self, plan: Plan, problems: Problems) -> None:
        """A pattern's one shift or value is read in each entry's own currency and unit."""
        entries, plain = declared_entries(plan.group), plain_numbers(plan)
        for change in (each for each in self.stress.entries if each.moves and each.line[1]):
            kinds = {}
            for key in matching(change.id, entries, "submitted entry", self.place):
                money = money_of(plan.group, owner_of(key))
                kinds["no currency" if key in plain else unit_name(money.currency, money.unit)] = key
            if len(kinds) > 1:
                listed = join_first([f"{key} in {kind}" for kind, key in kinds.items()])
                cause = f'"{change.id}" applies the one amount {change.line[1]:g} to {listed}, without converting it.'
                problems.warn(self.place.problem(cause, "Give each entity a change of its own, or use scale."))

    def _plan(self, leaving: frozenset[str], group: Group, problems: Problems) -> Plan:
        plan, maps = make_plan(group, problems), AffineMaps()
        for find in (self.shocks, self.moves):
            with problems.gathering():
                maps |= find(group)
        problems.stop_on_errors()
        self._warn_of_mixed_units(plan, problems)
        slopes = self.slopes[group.period - 1] if self.slopes else {}
        values: dict[str, Expression] = {}
        for key in sorted({*maps, *slopes}):
            followed = (slope * (Name(changed(v)) - Name(v)) for v, slope in slopes.get(key, {}).items())
            scale, shift = maps.get(key, (1.0, 0.0))
            values[key] = scale * total([Name(key), *followed]) + shift if scale else Constant(shift)
            if (part := flow_part_key(key)) in plan.nodes:
                values[part] = scale * Name(part)
        more = scaled_layers(plan, maps, self.place) | (capital_after_sale(plan, leaving) if leaving else {})
        return overlay(plan, values, problems, more)


def _compose(maps: AffineMaps, keys: Sequence[str], move: Move) -> None:
    """Moves of the same node follow one another in the order of the file."""
    scale, shift = move.line
    for key in dict.fromkeys(keys):
        earlier_scale, earlier_shift = maps.get(key, (1.0, 0.0))
        maps[key] = scale * earlier_scale, scale * earlier_shift + shift
