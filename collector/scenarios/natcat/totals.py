"""The yearly counts and market losses of a set's events."""

import numpy as np

from collector.arrays import Floats
from collector.interface.loading.scenario_set import ScenarioSet
from collector.scenarios.targets import natcat_name


def yearly_totals(scenarios: ScenarioSet) -> dict[str, Floats]:
    """Return, for every nat-cat year, the count and the loss of all events and of each peril and region."""
    events = scenarios.events
    if events is None:
        return {}
    years = len(scenarios.spaces["natcat"].keys)
    perils, regions = (np.full(len(events.year), "") if t is None else t for t in (events.peril, events.region))
    groups = {("", ""): np.ones(len(events.year), dtype=np.bool_)}
    for peril in np.unique(perils).tolist():
        of_peril = perils == peril
        for region in np.unique(regions[of_peril]).tolist():
            groups.setdefault((peril, region), of_peril & (regions == region))
    sizes = {"count": np.ones(len(events.year))} | ({} if events.loss is None else {"loss": events.loss})
    return {
        natcat_name(what, *label): np.bincount(events.year[rows] - 1, size[rows], years).astype(np.float64)
        for what, size in sizes.items()
        for label, rows in groups.items()
    }
