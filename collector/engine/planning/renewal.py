"""A treaty over several periods: it renews each year, or is one cover for all of them."""

from dataclasses import dataclass

from collector.engine.keys import step_key
from collector.engine.money import convert, money_of
from collector.engine.planning.flows import describe_mix
from collector.engine.planning.graph import TimingBasis
from collector.engine.planning.namespace import Namespace
from collector.engine.planning.nodes import Carried
from collector.engine.planning.ordering import post_order
from collector.engine.planning.timing import NUMBER
from collector.interface.expression import Constant, Expression, Name, total
from collector.interface.problems import Place, join_first
from collector.interface.specs.treaty import Treaty

_TWO_TREATIES = "Give the flows and the values a treaty each"
_MIXED_LAYER = (
    "and the treaty's deductibles and limits cannot be shared out between them.",
    f"{_TWO_TREATIES}, or set flow = false for one cover on all years together.",
)
_MIXED_EVENTS = ("and the treaty is for each event.", "State the same flow for all its covers.")
_MIXED_PREMIUM = (
    "and it cannot be told whether the premium is paid once or each year.",
    f"{_TWO_TREATIES}, or write the premium as a formula over flows and values.",
)


@dataclass(frozen=True)
class Renewal:
    treaty: Treaty
    key: str
    covers: list[Expression]
    names: Namespace
    """The cedant's, in the treaty's money."""
    place: Place

    def __post_init__(self) -> None:
        graph = self.names.graph
        if graph.group.spec.periods > 1:
            graph.derive(self._covered, total(self.covers), "the covers together", self.place)
            graph.covers.add(self._covered)
            if self.treaty.flow:
                graph.later(self._check_renewal)

    @property
    def _covered(self) -> str:
        return step_key(self.key, "covers")

    def basis(self, of_premium: bool = False) -> TimingBasis | None:
        """Return what decides on the treaty's amounts where it does not state `flow`."""
        treaty = self.treaty
        if treaty.flow is not None:
            return None
        terms = (treaty.attachment, treaty.limit is not None, treaty.aggregate_deductible, treaty.aggregate_limit)
        refusal = _MIXED_EVENTS if treaty.basis == "event" else _MIXED_LAYER if any(terms) else None
        return TimingBasis(self._covered, self.place, refusal or (_MIXED_PREMIUM if of_premium else None), of_premium)

    def to_date(self, losses: Expression) -> Expression:
        """Add the earlier years' flows to the losses of a treaty that is one cover for the whole time."""
        graph, key = self.names.graph, step_key(self.key, "earlier_losses")
        if self.treaty.flow is not False or graph.group.spec.periods == 1:
            return losses
        cedants = money_of(graph.group, self.names.owner)

        def define() -> None:
            timing, about = graph.timings[self._covered], "the covers' flows of earlier periods"
            graph.problems.extend(sorted(timing.errors, key=str), sorted(timing.warnings, key=str))
            if timing.flow is None:
                graph.derive(key, Constant(0.0), about, self.place)
                return
            if timing.is_mix and self.treaty.basis == "event":
                raise self.place.refuse(f"{describe_mix(timing)}, {_MIXED_EVENTS[0]}", _MIXED_EVENTS[1])
            flow = convert(
                losses if self.treaty.basis == "event" else timing.flow, self.names.money, cedants, graph.group
            )
            yearly = graph.derive(
                step_key(self.key, "yearly_losses"), flow, "this period's flows, in the cedant's money", self.place
            )
            graph.sum_of_earlier(key, yearly, about, self.place)

        graph.later(define)
        return losses + convert(Name(key), cedants, self.names.money, graph.group)

    def _check_renewal(self) -> None:
        """A value that stands on the balance sheet once must not be recovered year after year."""
        graph = self.names.graph

        def inputs(key: str) -> tuple[str, ...]:
            is_open = key in graph.nodes and key not in graph.stated_flows and not graph.on_balance_sheet(key)
            return graph.nodes[key].origin.inputs if is_open else ()

        timing, read = graph.timings[self._covered], list(post_order([self._covered], inputs))
        standing = [key for key in read if graph.on_balance_sheet(key) and graph.timings.get(key, NUMBER).values]
        is_a_change = any(isinstance(graph.nodes.get(key), Carried) for key in read)
        if timing.is_flow or not standing or is_a_change:
            return
        if timing.is_mix:
            cause = f"{describe_mix(timing)}, and with flow = true the value would be recovered again each year."
            raise self.place.refuse(cause, f"{_TWO_TREATIES}, or set flow = false for one cover on all years together.")
        cause = (
            f"the treaty renews, but {join_first(standing, 3)} is a standing value: it is recovered again each year."
        )
        graph.problems.warn(self.place.problem(cause, "Set flow = true on the cover, or leave it off the treaty."))
