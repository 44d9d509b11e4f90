"""Simulate a group period by period. Each period is a plan of its own, which reads what the one before hands over."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from collector.engine.planning.plan import Plan, make_plan
from collector.engine.simulation.simulation import Simulation, simulate
from collector.engine.workers import Workers
from collector.errors import Problem
from collector.interface.loading.group import Group
from collector.interface.problems import Problems

Planner = Callable[[Group, Problems], Plan]


def simulate_periods(
    group: Group, workers: Workers, problems: Problems, planner: Planner = make_plan
) -> Iterator[Simulation]:
    """Yield each period's simulation, or raise an `InputError` with every problem of the first that has any."""
    handover = None
    for period in range(1, group.spec.periods + 1):
        found = Problems() if period > 1 else problems
        with found.gathering():
            simulation = simulate(planner(group.in_period(period), found), workers, found, handover)
        if period > 1:
            heard = {(w.file, w.place, w.column, w.remedy) for w in problems.warnings}
            news = [w for w in found.warnings if (w.file, w.place, w.column, w.remedy) not in heard]
            problems.extend(*([_in_period(each, period) for each in part] for part in (found.errors, news)))
        problems.stop_on_errors()
        yield simulation
        handover = simulation.hand_over() if period < group.spec.periods else None


def simulate_period(group: Group, workers: Workers, problems: Problems, planner: Planner = make_plan) -> Simulation:
    """Return the simulation of the period that `group` stands in."""
    simulations = simulate_periods(group, workers, problems, planner)
    return next(each for each in simulations if each.plan.group.period == group.period)


def _in_period(problem: Problem, period: int) -> Problem:
    return replace(problem, cause=f"in period {period}, {problem.cause}")
