"""Pass the scaling of an entry on to the treaties that cover its events one by one."""

from collections.abc import Mapping
from dataclasses import replace

from collector.analysis.what_if.naming import covered_entries
from collector.analysis.what_if.overlay import derived
from collector.engine.nodes import EventLayer, Node
from collector.engine.plan import Plan
from collector.engine.simulation import Simulation
from collector.interface.expression import Constant, Name, total
from collector.interface.problems import Place

_OVERLAP = ":overlap"
_SPECK = 1e-200
"""A layer as thin as this counts the events that have a loss."""


def scaled_layers(plan: Plan, lines: Mapping[str, tuple[float, float]], place: Place) -> dict[str, Node]:
    """Return the nodes that take the place of the layers. `lines` has a slope and an intercept by entry."""
    nodes: dict[str, Node] = {}
    for layer in (node for node in plan.nodes.values() if isinstance(node, EventLayer)):
        by_scale: dict[float, list[tuple[str, str]]] = {}
        for key, cover in zip(covered_entries(plan, layer), layer.covers, strict=True):
            scale, shift = lines.get(key, (1.0, 0.0))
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
        key = f"{layer.key}:{name}"
        rate = Constant(1.0) if scale is None else scale * Name(layer.origin.inputs[0])
        new = replace(layer, key=key, origin=replace(layer.origin, inputs=(f"{key}:rate",)), covers=tuple(covers))
        nodes.append(derived(f"{key}:rate", layer, rate))
        nodes.append(replace(new, attachment=0.0, limit=_SPECK) if scale is None else new)
        return Name(key)

    losses = total([part(f"part_{i}", covers, scale) for i, (scale, covers) in enumerate(by_scale.items())])
    if len(by_scale) > 1:
        apart = total([part(f"count_{i}", covers, None) for i, covers in enumerate(by_scale.values())])
        together = part("count", [cover for covers in by_scale.values() for cover in covers], None)
        nodes.append(derived(layer.key + _OVERLAP, layer, (apart - together) / _SPECK))
    return [*nodes, derived(layer.key, layer, losses)]


def refuse_shared_events(simulation: Simulation) -> None:
    keys = [key for key in simulation.plan.nodes if key.endswith(_OVERLAP)]
    for key, column in simulation.columns(keys).items():
        if abs(column.values).max() > 0.5:
            cause = "some events hit several of this treaty's covers, and these are scaled by different factors."
            raise simulation.plan.nodes[key].place.refuse(cause, "Scale all its covers by the same factor.")
