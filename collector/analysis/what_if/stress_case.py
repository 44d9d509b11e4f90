"""One stress as a variant of a group. The scaling of an entry reaches the treaties that cover its events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from collector.analysis.labels import unit_name
from collector.analysis.what_if.lookup import covered_entries, curve_keys, declared_entries, matching, plain_numbers
from collector.analysis.what_if.restructuring import (
    Restructuring,
    bought,
    capital_after_sale,
    capital_ties,
    edited,
    lines_after_sale,
    sheet_after_sale,
    sold,
)
from collector.analysis.what_if.solvency import Cover, SolvencyOfSimulation, statistics_of
from collector.analysis.what_if.variants import PreparedGroup, changed, derived, overlay
from collector.engine.keys import SCENARIO, entry_key, flow_part_key, owner_of, step_key
from collector.engine.money import money_of
from collector.engine.opening import OpeningSheet
from collector.engine.planning.nodes import EventLayer, Node
from collector.engine.planning.opening_sheet import opening_sheet
from collector.engine.planning.plan import Plan, make_plan, plan_economic_capital, with_own_funds
from collector.engine.simulation.simulation import Simulation
from collector.errors import Problem
from collector.interface.expression import Constant, Expression, Name, total
from collector.interface.loading.group import Group
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.group import GROUP
from collector.interface.specs.what_if import Move, Stress
from collector.interface.storage.files import Files
from collector.measures.tail import RiskMeasure
from collector.runs.files import Statistics

AffineMaps = dict[str, tuple[float, float]]
"""By node: the slope and the intercept of its new value against the old."""
Slopes = Mapping[str, Mapping[str, float]]
"""By entry and scenario variable."""
_RUN_IT = "Make the change in the group's files, run them, and compare the two runs."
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
class Opening:
    """What the unchanged run measures its SCR from, and by."""

    sheet: OpeningSheet
    statistics: Mapping[str, Statistics]
    risk_measure: RiskMeasure
    discount_factor: float


@dataclass(frozen=True)
class StressCase:
    stress: Stress
    files: Files
    file: str
    """The file of stresses, which may name others beside it."""
    slopes: Sequence[Slopes] = ()
    """For each period, those of the tables that follow the shock."""
    opening: Opening | None = None
    """None if no SCR is wanted."""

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
        covers = partial(self._covers, self.opening, group) if self.opening else None
        planner = partial(self._plan, after.leaving)
        return PreparedGroup(after.group, planner, after.leaving, refuse_shared_events, covers)

    def _covers(self, opening: Opening, group: Group, simulation: Simulation) -> dict[str, Cover]:
        """Only sales and purchases reach the opening sheet. All else happens during the year."""
        start, sheet = self.restructured(group, edit_items=False), opening.sheet
        entities = [entity for entity in (*start.group.submissions, GROUP) if entity not in start.leaving]
        edits = (*self.stress.entries, *self.stress.reinsurance)
        if opened := [each.id for each in edits if "opening" in (*each.set, *each.unset, *(each.add or ()))]:
            why = f"It changes the opening value of {join_first(opened)}, which a stress cannot. {_RUN_IT}"
            return dict.fromkeys(entities, Cover(why_not=why))
        if self.stress.buy or self.stress.sell:
            plan = make_plan(start.group, problems := Problems())
            if problems.errors:
                why = f"Without its other changes, the sale or purchase leaves no valid opening sheet. {_RUN_IT}"
                return dict.fromkeys(entities, Cover(why_not=why))
            sheet = opening_sheet(plan, partial(statistics_of, simulation, opening.statistics)) or sheet
        refused = {}
        if ties := capital_ties(start.group, start.leaving):
            refused[GROUP] = Cover(why_not=f"The sale leaves {join_first(ties)} with an outsider. {_RUN_IT}")
        else:
            sheet = sheet_after_sale(sheet, start.group, start.leaving)
        solvency = SolvencyOfSimulation(simulation, sheet, opening.risk_measure, opening.discount_factor)
        return solvency.covers(entity for entity in entities if entity not in refused) | refused

    def restructured(self, group: Group, edit_items: bool = True) -> Restructuring:
        """Make the changes that could be made in the files: purchases, then edits, then sales."""
        stress, problems = self.stress, Problems()
        for purchase in stress.buy:
            group = bought(group, purchase, self.files, self.place)
        for noun, edits in (("entry", stress.entries), ("copula", stress.copulas), ("treaty", stress.reinsurance)):
            for edit in (each for each in edits if each.edits and edit_items):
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
        plan, maps = plan_economic_capital(group, problems), AffineMaps()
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
        plan = overlay(plan, values, problems, more)
        if self.opening is None or problems.errors:
            return plan
        return _with_own_funds(plan, {key: changed(key) for key in values}, leaving)


def _with_own_funds(plan: Plan, stand_ins: Mapping[str, str], leaving: frozenset[str]) -> Plan:
    """Bring the ledger up to date with the stress, and plan the SCR's balance sheets from it."""
    scopes = {}
    for key, scope in plan.ledger.scopes.items():
        lines = lines_after_sale(plan, leaving) if key == GROUP else scope.lines
        lines = tuple(replace(line, node=stand_ins.get(line.node, line.node)) for line in lines)
        scopes[key] = replace(scope, lines=lines)
    origins = {key: node.origin for key, node in plan.nodes.items()}
    stakes = tuple(stake for stake in plan.ledger.participations if leaving.isdisjoint(stake[:2]))
    ledger = replace(plan.ledger, origins=origins, scopes=scopes, participations=stakes)
    return with_own_funds(replace(plan, ledger=ledger), stand_ins)


def _compose(maps: AffineMaps, keys: Sequence[str], move: Move) -> None:
    """Moves of the same node follow one another in the order of the file."""
    scale, shift = move.line
    for key in dict.fromkeys(keys):
        earlier_scale, earlier_shift = maps.get(key, (1.0, 0.0))
        maps[key] = scale * earlier_scale, scale * earlier_shift + shift
