"""What the paths of a run share: scenarios, nat-cat years or Oasis periods, and the rows of tables."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from collector.arrays import Index, Integers
from collector.engine.ledger import Ledger, Scope
from collector.measures.clustered_errors import Source, distinct

if TYPE_CHECKING:
    from collector.engine.simulation.simulation import Simulation
    from collector.interface.loading.group import Group

ECONOMIC, NATCAT, OASIS, BOTH = "economic scenarios", "nat-cat years", "Oasis periods", "scenario paths"


def simulated_sources(simulation: "Simulation", scope: Scope) -> list[Source]:
    """Return what is used on more than one path, in a run that is not yet stored."""
    group, placements, earlier = simulation.plan.group, simulation.placements, simulation.earlier
    tables = tables_behind(simulation.plan.ledger, scope)
    years = [*(earlier.years if earlier else ()), placements.keys_on_paths("natcat")]
    economic = placements.keys_on_paths("economic") if group.scenarios else None
    sources = key_sources(economic, years, natcat_samples(group, tables)) + table_sources(simulation, tables)
    return [source for source in sources if source.is_reused]


def natcat_samples(group: "Group", tables: Sequence[str]) -> int:
    """Return how many successive years have the same events; 0 if none of the tables stands on a nat-cat year."""
    keys = ("natcat", "path") if group.scenarios else ("natcat",)
    specs = (group.tables[table].spec for table in tables)
    declared = [spec.as_layout().samples_per_period for spec in specs if spec.key in keys]
    return math.lcm(group.scenarios.natcat_samples if group.scenarios else 1, *declared) if declared else 0


def tables_behind(ledger: Ledger, scope: Scope) -> list[str]:
    """Return the tables that a balance sheet is computed from."""
    origins, seen, waiting = ledger.origins, {scope.capital}, [scope.capital]
    while waiting:
        origin = origins[waiting.pop()]
        if origin.kind == "previous":
            # What an earlier period hands over may come from any table.
            seen = set(origins)
            break
        inputs = {name for name in (*origin.inputs, *origin.summed) if name in origins}
        waiting += inputs - seen
        seen.update(inputs)
    return sorted({origins[node].table for node in seen if origins[node].kind != "scenario"} - {""})


def key_sources(economic: Integers | Index | None, years: Sequence[Integers | Index], samples: int) -> list[Source]:
    """`years` has each period's nat-cat years, counted from 0."""
    name = OASIS if samples > 1 else NATCAT
    natcat = np.array(years if samples else years[-1:], dtype=np.int64) // max(samples, 1)
    if economic is None:
        return [_source(name, natcat)] if samples else []
    scenario = _source(ECONOMIC, economic[np.newaxis])
    both = _source(BOTH, scenario.of_path * (natcat.max() + 1) + natcat, (ECONOMIC, name))
    return [scenario, _source(name, natcat), both]


def _source(name: str, keys: Integers | Index, within: tuple[str, ...] = ()) -> Source:
    """`keys` is periods x paths."""
    *earlier, latest = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    return Source(name, latest, within, tuple(earlier))


def table_sources(simulation: "Simulation", tables: Sequence[str]) -> list[Source]:
    """Paths that share a nested table's row share its key too, which counts for both unless there is only one key."""
    sources, placements = [], simulation.placements
    for table in tables:
        spec, index = simulation.plan.group.tables[table].spec, placements[table][0]
        free = spec.key == "none" or (spec.nested and distinct(placements.keys_on_paths(spec.key)) == 1)
        if free and index is not None:
            # Equal weights use every row equally often, to within one path.
            weighted = bool(spec.weight_column) and int(np.ptp((uses := np.bincount(index))[uses > 0])) > 1
            sources.append(Source(f"rows of {table}", index, weighted=weighted))
    return sources
