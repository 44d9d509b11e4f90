"""What the paths of a run share: scenarios, nat-cat years, and the rows of free tables."""

import numpy as np

from collector.arrays import Index, Integers
from collector.engine.ledger import Scope
from collector.errors import InputError
from collector.interface.problems import some
from collector.measures.reuse import Source
from collector.runs.stored import StoredRun

ECONOMIC, NATCAT, BOTH = "economic scenarios", "nat-cat years", "scenario paths"


def reused_sources(run: StoredRun, scope: Scope) -> tuple[list[Source], list[str]]:
    """Return what is used on more than one path, and notes on reuse that could not be counted."""
    sources, notes = scenario_sources(run), []
    if run.period > 1:
        notes.append("A nat-cat year or row that paths share across different periods is not counted as reused.")
    if tables := _tables_behind(run, scope):
        try:
            simulation = run.replay.simulation
        except InputError as error:
            notes.append(
                "Reused rows of free tables are not counted, so the errors may be too small: without the inputs, it is "
                f"not known which submitted tables ({some(tables, 3)}) use a row on several paths. {error.problems[0]}"
            )
        else:
            for table in tables:
                index = simulation.placements[table][0]
                if simulation.plan.group.tables[table].spec.key == "none" and index is not None:
                    sources.append(Source(f"rows of {table}", index))
    return [source for source in sources if 1 < distinct(source.of_path) < run.settings.paths], notes


def scenario_sources(run: StoredRun) -> list[Source]:
    if run.manifest.scenarios is None:
        return []
    economic, natcat = (_numbered(run.keys(name)) for name in ("economic", "natcat"))
    both = Source(BOTH, _numbered(economic * (natcat.max() + 1) + natcat), (ECONOMIC, NATCAT))
    sides = (Source(ECONOMIC, economic), Source(NATCAT, natcat))
    return [*sides, both]


def distinct(of_path: Integers | Index) -> int:
    return int(np.count_nonzero(np.bincount(of_path)))


def _numbered(keys: Integers) -> Integers:
    return np.unique(keys, return_inverse=True)[1]


def _tables_behind(run: StoredRun, scope: Scope) -> list[str]:
    """Return the tables that a balance sheet is computed from."""
    origins, seen, waiting = run.ledger.origins, {scope.capital}, [scope.capital]
    while waiting:
        origin = origins[waiting.pop()]
        # What an earlier period hands over may come from any table.
        inputs = origins.keys() if origin.kind == "previous" else {*origin.inputs, *origin.summed} & origins.keys()
        waiting += inputs - seen
        seen.update(inputs)
    return sorted({origins[node].table for node in seen if origins[node].kind != "scenario"} - {""})
