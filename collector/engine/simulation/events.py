"""Turn a table's events into losses and years."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from collector.arrays import Floats, Integers
from collector.engine.simulation.sampling import beta_quantiles, gamma_quantiles
from collector.interface.tables.layouts.events import LOSS
from collector.interface.tables.source import column_key
from collector.interface.tables.table import EventList, Table, labels
from collector.measures.sampling import stream


def with_annual_columns(table: Table, key: str, seed: int) -> Table:
    """Draw the losses that are uncertain, and add each year's total and largest event as columns."""
    events = table.events
    assert events is not None
    if events.uncertainty is not None:
        events = replace(events, losses={LOSS: _draw_losses(events, key, seed)}, uncertainty=None)
    columns = {}
    starts = np.flatnonzero(np.diff(events.year, prepend=-1))
    for name, losses in events.losses.items():
        columns[name] = np.bincount(events.year, losses, len(table)).astype(np.float64)
        columns[column_key(name, "largest")] = largest = np.zeros(len(table))
        largest[events.year[starts]] = np.maximum.reduceat(losses, starts) if starts.size else []
    return replace(table, columns=columns, events=events)


def _normal_for_occurrence(events: EventList, random: np.random.Generator) -> Floats:
    """Return a normal draw that depends on the occurrence and the stream alone, not on what else the table lists."""
    from scipy import special

    state = np.full(len(events.year), random.integers(2**63), dtype=np.uint64)
    for part in (events.year, events.event, events.repeat):
        # One round of SplitMix64 for each part of the occurrence's identity.
        state = state + (part.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state = (state ^ (state >> np.uint64(shift))) * np.uint64(multiplier)
    return special.ndtri(((state >> np.uint64(12)) + 0.5) / 2.0**52)


def _draw_losses(events: EventList, key: str, seed: int) -> Floats:
    """Draw from a beta with sd = independent + correlated. All tables share the correlated part of an occurrence."""
    from scipy import special

    assert events.uncertainty is not None
    mean, most = events.losses[LOSS], events.uncertainty.most
    own, shared = events.uncertainty.independent_sd, events.uncertainty.correlated_sd
    sd = own + shared
    scores = own * _normal_for_occurrence(events, stream(seed, "event loss", key))
    scores += shared * _normal_for_occurrence(events, stream(seed, "shared event loss"))
    uncertain = (sd > 0) & (mean > 0) & (mean < most)
    levels = special.ndtr(np.divide(scores, np.hypot(own, shared), where=uncertain, out=np.zeros_like(sd)))
    losses = mean.copy()
    gamma = uncertain & np.isinf(most)
    losses[gamma] = gamma_quantiles(mean[gamma], sd[gamma], levels[gamma])
    uncertain &= ~gamma
    with np.errstate(invalid="ignore"):
        extreme = uncertain & (sd**2 >= 0.999 * mean * (most - mean))
    losses[extreme] = np.where(levels[extreme] > 1 - mean[extreme] / most[extreme], most[extreme], 0.0)
    beta = uncertain & ~extreme
    losses[beta] = beta_quantiles(mean[beta], sd[beta], most[beta], levels[beta])
    return losses


def joint_losses(covers: Sequence[tuple[Table, str]]) -> tuple[Floats, Integers]:
    """Return each occurrence's loss summed over the covers, by year, and where each year's occurrences start."""
    lists = [(table.events, column) for table, column in covers if table.events is not None]
    year, event, repeat = (np.concatenate([getattr(e, part) for e, _ in lists]) for part in ("year", "event", "repeat"))
    occurrence = labels([year, event, repeat])
    losses = np.bincount(occurrence, np.concatenate([events.losses[column] for events, column in lists]))
    years = np.empty(len(losses), dtype=np.int64)
    years[occurrence] = year
    return losses.astype(np.float64), np.searchsorted(years, np.arange(len(covers[0][0]) + 1))
