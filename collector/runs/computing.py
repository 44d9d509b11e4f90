"""Everything that a run holds, computed from its inputs."""

from dataclasses import dataclass
from functools import partial

from collector.arrays import Floats, Integers
from collector.engine.periods import simulate_period
from collector.engine.simulation import Simulation
from collector.engine.workers import Workers
from collector.interface.group import Group
from collector.interface.group_spec import GROUP
from collector.interface.problems import Problems
from collector.measures.tail import Yardstick
from collector.runs.groupings import GROUPINGS
from collector.runs.inspection import Findings
from collector.runs.openings import opening_values
from collector.runs.sources import natcat_samples, simulated_sources, tables_behind
from collector.runs.summariser import Part, Summariser
from collector.runs.summary import Summary
from collector.runs.survey import survey
from collector.runs.trace import Trace
from collector.runs.tracer import Tracer, crucial_paths

STANDALONE_BYTES = 100_000_000
"""The memory that one grouping's sums across entities may take. Beyond it they are computed on request."""


@dataclass(frozen=True)
class Results:
    capital: dict[str, Floats]
    """By entity, and `group`."""
    details: dict[str, Floats]
    """By node: the other figures that are kept for every path."""
    keys: dict[str, Integers]
    """Each path's scenario path, economic scenario and nat-cat year."""
    summary: Summary
    trace: Trace


def simulate_group(group: Group, workers: Workers, problems: Problems) -> Simulation:
    """Plan and simulate, or raise an `InputError` with every problem."""
    return simulate_period(group, workers, problems)


def compute_results(
    simulation: Simulation, yardsticks: list[Yardstick], workers: Workers, traced: Integers | None = None
) -> Results:
    ledger, size = simulation.plan.ledger, simulation.paths
    scopes = list(ledger.scopes.values())
    nodes = [node for scope in scopes for node in (scope.capital, scope.tax, *scope.beside.values()) if node]
    on_paths = {node: column.on_paths(size) for node, column in simulation.columns(nodes).items()}
    capitals = {scope.id: on_paths[scope.capital] for scope in scopes}
    capital = {entity: capitals[entity] for entity in (*simulation.plan.group.submissions, GROUP)}
    published = {ledger.scopes[entity].capital for entity in capital}
    details = {node: on_paths[node] for node in sorted(on_paths.keys() - published)}
    keys = simulation.keys()
    if traced is None:
        traced = crucial_paths(capitals, sorted({yardstick.tail for yardstick in yardsticks}), ledger)
    sources = partial(simulated_sources, simulation)
    summariser = Summariser(simulation, scopes, yardsticks, GROUPINGS, workers, sources, STANDALONE_BYTES)
    for scope in scopes:
        summariser.summary.natcat_samples[scope.id] = natcat_samples(
            simulation.plan.group, tables_behind(ledger, scope)
        )
    tracer = Tracer(simulation, traced)
    amounts = {booking.amount for booking in ledger.bookings.values()}
    for owner, owned in tracer.nodes.items():
        request = tracer.ask(owner, summariser.request_of(owner))
        request.signs |= {n: set() for n in owned if (":" not in n or n in amounts) and n not in request.signs}

    def conclude(owner: str, found: Findings) -> Part:
        tracer.note(found)
        return summariser.conclude(owner, found)

    for part in survey(simulation, summariser.requests, conclude, workers, "Allocating"):
        summariser.add(part)
    summary = summariser.finish()
    if simulation.plan.group.period == 1:
        summary.openings = opening_values(simulation.plan, summary.statistics)
    return Results(capital, details, keys, summary, tracer.finish())
