"""Too few paths, scenarios or different rows for the level at which the group reports."""

from collections.abc import Iterator, Mapping

import numpy as np

from collector.engine.planning.nodes import Sampled, ScenarioVariable
from collector.engine.planning.plan import Plan
from collector.engine.plausibility.samples import TableSample
from collector.errors import Doubt
from collector.interface.doubts import doubt, table_subject
from collector.interface.loading.checks import ROWS_IN_TAIL
from collector.interface.problems import Place, pluralise
from collector.interface.specs.group import GROUP
from collector.measures.levels import percent

_MANY_VALUES = 50
"""A column with fewer different values is a count or a set of cases."""


def doubts_about_sample_size(plan: Plan, samples: Mapping[str, TableSample]) -> Iterator[Doubt]:
    """A table that is short has its own warning, which is not given a second time here."""
    group, tail = plan.group, plan.group.spec.reporting.level
    needed, nodes = int(ROWS_IN_TAIL / tail), plan.nodes.values()
    keyed = {sample.rows for key, sample in samples.items() if group.tables[key].spec.key != "none"}
    reads_scenarios = any(isinstance(node, ScenarioVariable) for node in nodes)
    is_random = reads_scenarios or any(isinstance(node, Sampled) for node in nodes)
    is_random |= any(sample.rows > group.paths for sample in samples.values())

    def too_few(count: int, noun: str) -> str:
        return f"with {pluralise(count, noun)}, the worst {percent(tail)} are only {float(count * tail):.3g}."

    keyed |= {len(group.spaces["economic"].keys)} if reads_scenarios and group.scenarios else set()
    if is_random and group.paths < needed and not group.alone and group.paths not in keyed:
        remedy = f"That level needs {needed:,} paths or more to be reliable."
        yield doubt(
            "few-paths", Place(group.file, "paths").problem(too_few(group.paths, "path"), remedy), subject=GROUP
        )
    if group.scenarios and not group.alone:
        for key, noun in (("economic", "different economic scenario"), ("natcat", "different nat-cat year")):
            space = group.scenarios.spaces[key]
            tables = [source for source in group.tables.values() if source.spec.key == key]
            used = int(np.count_nonzero(np.bincount(space.of_path)))
            is_said = any(not source.spec.nested for source in tables) and len(space.keys) < needed
            if (tables or (reads_scenarios and key == "economic")) and 1 < used < needed and not is_said:
                remedy = f"More paths only repeat them. That level needs a set of {needed:,} or more to be reliable."
                problem = Place(group.file, "scenarios").problem(too_few(used, noun), remedy)
                yield doubt("few-scenarios", problem, key, subject=GROUP)
    for key, sample in samples.items():
        if sample.rows >= needed and (different := _repeated_rows(sample)) and different < needed:
            cause = f"the {sample.rows:,} rows repeat about {different:,} different ones, so the worst {percent(tail)} "
            cause += f"rest on about {float(different * tail):.2g}."
            problem = group.tables[key].place.problem(cause, f"That level needs {needed:,} simulations or more.")
            yield doubt("repeated-rows", problem, subject=table_subject(key))


def _repeated_rows(sample: TableSample) -> int:
    """Return the number of different rows if nearly each is there several times; rounding leaves rare ones single."""
    if not sample.leading:
        return 0
    columns = list(sample.leading.values())
    with np.errstate(all="ignore"):
        marks = sum(values * (1 + 0.618 * at) for at, values in enumerate(columns))
    counts = np.unique(marks, return_counts=True)[1]
    are_whole = not any((values % 1).any() for values in columns) and max(map(np.ptp, columns)) < 10 * len(counts)
    is_repeated = len(counts) >= _MANY_VALUES and (counts == 1).mean() < 0.02 and not are_whole
    return len(counts) if is_repeated else 0
