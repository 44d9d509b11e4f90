"""Draw the losses of events from their moments, and add up those of one occurrence and of one year."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from collector.arrays import Flags, Floats, Integers
from collector.engine.simulation.sampling import beta_quantiles, gamma_quantiles
from collector.interface.doubts import doubt
from collector.interface.problems import Problems
from collector.interface.tables.occurrences import role_by_header
from collector.interface.tables.source import TableSource, column_key
from collector.interface.tables.table import EventList, Table, labels, positions_in
from collector.measures.sampling import stream

_NODES, _TERMS = 24, 16
"""Of the Gauss-Hermite rule, and of the Hermite series that gives the covariance of two losses."""


def with_annual_columns(table: Table) -> Table:
    """Add each year's total and largest occurrence as columns."""
    events = table.events
    assert events is not None and events.uncertainty is None
    columns = {}
    occurrence, first = _occurrences(events)
    year = events.year[first]
    starts = np.flatnonzero(np.diff(year, prepend=-1))
    for name, losses in events.losses.items():
        columns[name] = np.bincount(events.year, losses, len(table)).astype(np.float64)
        columns[column_key(name, "largest")] = largest = np.zeros(len(table))
        largest[year[starts]] = np.maximum.reduceat(np.bincount(occurrence, losses), starts) if starts.size else []
    return replace(table, columns=columns)


def _occurrences(events: EventList) -> tuple[Integers, Integers]:
    """Return each row's occurrence, and each occurrence's first row."""
    occurrence = labels([events.year, events.event, events.repeat])
    return occurrence, np.unique(occurrence, return_index=True)[1]


@dataclass(frozen=True)
class _EventMoments:
    """One item for each occurrence."""

    identity: list[Integers]
    """Year, event and repeat."""
    mean: Floats
    independent_sd: Floats
    correlated_sd: Floats
    most: Floats

    @classmethod
    def of(cls, events: EventList) -> "_EventMoments":
        """Combine the parts of each occurrence by RMS's rule."""
        assert events.uncertainty is not None
        (occurrence, first), spread = _occurrences(events), events.uncertainty
        added = (next(iter(events.losses.values())), spread.independent_sd**2, spread.correlated_sd, spread.most)
        mean, variance, correlated, most = (np.bincount(occurrence, each).astype(np.float64) for each in added)
        identity = [part[first] for part in (events.year, events.event, events.repeat)]
        return cls(identity, mean, np.sqrt(variance), correlated, most)

    def take(self, items: Integers) -> "_EventMoments":
        values = (self.mean, self.independent_sd, self.correlated_sd, self.most)
        return _EventMoments([part[items] for part in self.identity], *(each[items] for each in values))

    def normal(self, random: np.random.Generator) -> Floats:
        """Return a draw that depends on the occurrence and the stream alone, not on what else the table lists."""
        from scipy import special

        state = np.full(len(self.mean), random.integers(2**63), dtype=np.uint64)
        for part in self.identity:
            # One round of SplitMix64 for each part of the occurrence's identity.
            state = state + (part.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
                state = (state ^ (state >> np.uint64(shift))) * np.uint64(multiplier)
        return special.ndtri(((state >> np.uint64(12)) + 0.5) / 2.0**52)

    def losses(self, scores: Floats) -> Floats:
        """Return the quantiles at normal scores of a beta distribution with sd = independent + correlated."""
        from scipy import special

        mean, most, sd = self.mean, self.most, self.independent_sd + self.correlated_sd
        uncertain = (sd > 0) & (mean > 0) & (mean < most)
        levels, losses = np.minimum(special.ndtr(scores), 1 - 2.0**-53), mean.copy()
        gamma = uncertain & np.isinf(most)
        losses[gamma] = gamma_quantiles(mean[gamma], sd[gamma], levels[gamma])
        uncertain &= ~gamma
        with np.errstate(invalid="ignore"):
            extreme = uncertain & (sd**2 >= 0.999 * mean * (most - mean))
        losses[extreme] = np.where(levels[extreme] > 1 - mean[extreme] / most[extreme], most[extreme], 0.0)
        beta = uncertain & ~extreme
        losses[beta] = beta_quantiles(mean[beta], sd[beta], most[beta], levels[beta])
        return losses


def draw_events(
    tables: Mapping[str, Table], sources: Mapping[str, TableSource], seed: int
) -> dict[str, tuple[EventList, Problems]]:
    """Draw the losses of all of a group's tables of moments, each with what there is to say about it."""
    events = {key: table.events for key, table in tables.items() if table.events and table.events.uncertainty}
    moments = {key: _EventMoments.of(each) for key, each in events.items()}
    largest_first = sorted(moments, key=lambda key: (-moments[key].mean.sum(), key))
    gross_of = {
        net: gross
        for position, net in enumerate(largest_first)
        for gross in largest_first[:position]
        if _one_draw(sources[net], sources[gross]) and _lies_within(moments[net], moments[gross])
    }
    portfolios = [key for key in sorted(moments) if key not in gross_of and sources[key].spec.layout == "rms-elt"]
    weights = dict(zip(portfolios, _combining_weights([moments[key] for key in portfolios]), strict=True))
    scores: dict[str, Floats] = {}
    losses: dict[str, Floats] = {}
    drawn = {}
    for key in largest_first:
        own, found, name = moments[key], Problems(), getattr(sources[key].spec, "draw", None)
        independent, correlated = weights.get(key, (own.independent_sd, own.correlated_sd))
        independent = np.where((independent == 0) & (correlated == 0), 1.0, independent)
        score = independent * own.normal(stream(seed, "event loss", name or key))
        score += correlated * own.normal(stream(seed, "shared event loss"))
        scores[key] = score / np.hypot(independent, correlated)
        if gross := gross_of.get(key):
            at = positions_in(moments[gross].identity, own.identity)
            scores[key] = np.where(at >= 0, scores[gross][at], scores[key])
            bound = np.where((at >= 0) & _is_no_more(own.mean, moments[gross].mean[at]), losses[gross][at], np.inf)
            free = own.losses(scores[key])
            losses[key] = _below(free, bound, own.most)
            _doubt_net(
                sources[key], sources[gross], float(np.maximum(free - bound, 0).sum() / (free.sum() or 1)), found
            )
        else:
            losses[key] = own.losses(scores[key])
        drawn[key] = _shared_out(events[key], own, losses[key]), found
    return drawn


def _one_draw(one: TableSource, other: TableSource) -> bool:
    """Tell whether two tables are declared in a way that makes them views of one portfolio."""

    def portfolio(source: TableSource) -> tuple[object, ...]:
        spec = source.spec
        draw, catalogue, summary, kind = (getattr(spec, n) for n in ("draw", "catalogue", "summary_id", "sample_type"))
        where = {column: value for column, value in (spec.where or {}).items() if role_by_header(column) == "part"}
        file = spec.file if spec.layout == "rms-elt" else None
        return (draw,) if draw else (source.owner, catalogue, summary, kind, where, file, file and spec.sheet)

    return portfolio(one) == portfolio(other)


def _is_no_more(net: Floats, gross: Floats) -> Flags:
    """Oasis keeps its losses in single precision, and prints them to the cent."""
    return net <= gross * (1 + 1e-4)


def _lies_within(net: _EventMoments, gross: _EventMoments) -> bool:
    if not (net.mean.any() and gross.mean.any()):
        return False
    at = positions_in(gross.identity, net.identity)
    return bool(((at >= 0) & _is_no_more(net.mean, gross.mean[at]))[net.mean > 0].mean() >= 0.95)


def _below(net: Floats, gross: Floats, most: Floats) -> Floats:
    """Cut net losses to the gross ones. What is cut goes to the occurrences that have room, so the mean stays."""
    cut = np.minimum(net, gross)
    room = np.where(np.isfinite(gross), np.maximum(np.minimum(gross, most) - cut, 0), 0)
    return np.minimum(cut + room * min(1.0, (net - cut).sum() / (room.sum() or 1)), gross)


def _doubt_net(net: TableSource, gross: TableSource, moved: float, found: Problems) -> None:
    taken = f'this table is drawn as a part of table "{gross.spec.id}", as net is of gross'
    remedy = 'If they are separate portfolios, give each its own draw, such as draw = "motor".'
    both_owed = all(any(getattr(r, "category", "") == "liability" for r in each.readers) for each in (net, gross))
    if both_owed and not getattr(net.spec, "draw", None):
        found.warn(doubt("gross-and-net-counted", net.place.problem(f"{taken}, but both are liabilities.", remedy)))
    elif moved > 0.05:
        cause = f"{taken}. To stay below it, {moved:.0%} of its losses were moved to other occurrences."
        found.warn(doubt("net-above-gross", net.place.problem(cause, "Tables of samples keep gross and net exactly.")))


def _shared_out(events: EventList, moments: _EventMoments, losses: Floats) -> EventList:
    """Give each row its part of the occurrence's loss, in proportion to its mean."""
    occurrence, mean = _occurrences(events)[0], next(iter(events.losses.values()))
    whole = moments.mean[occurrence]
    share = np.divide(mean, whole, where=whole != 0, out=np.zeros_like(mean))
    return replace(events, losses=dict.fromkeys(events.losses, losses[occurrence] * share), uncertainty=None)


def _combining_weights(tables: Sequence[_EventMoments]) -> list[tuple[Floats, Floats]]:
    """Return each table's weights on its own normal draw and on the shared one.

    For an event in several tables they are chosen so that the sum has the sd of RMS's rule: the root of the summed
    squares of the independent parts, plus the correlated parts. Each table keeps its own distribution.
    """
    weights = [(table.independent_sd.copy(), table.correlated_sd.copy()) for table in tables]
    if len(tables) < 2:
        return weights
    distinct = [np.unique(table.identity[1], return_index=True) for table in tables]
    ids, counts = np.unique(np.concatenate([each for each, _ in distinct]), return_counts=True)
    correlated_somewhere = np.concatenate([table.identity[1][table.correlated_sd > 0] for table in tables])
    ids = ids[(counts > 1) & np.isin(ids, correlated_somewhere)]
    independent, correlated = np.zeros((2, len(tables), len(ids)))
    series = np.zeros((_TERMS, len(tables), len(ids)))
    for number, (table, (own, first)) in enumerate(zip(tables, distinct, strict=True)):
        part = table.take(first[np.isin(own, ids)])
        at = np.searchsorted(ids, part.identity[1])
        independent[number, at], correlated[number, at] = part.independent_sd, part.correlated_sd
        series[:, number, at] = _hermite_series(part)
    loadings = _loadings(independent, correlated, series)
    for table, loading, (own_weight, shared_weight) in zip(tables, loadings, weights, strict=True):
        shared = np.isin(table.identity[1], ids)
        shared_weight[shared] = loading[np.searchsorted(ids, table.identity[1][shared])]
        own_weight[shared] = np.sqrt(1 - shared_weight[shared] ** 2)
    return weights


def _hermite_series(events: _EventMoments) -> Floats:
    """Return a[k] such that losses whose normal scores have correlation r have covariance sum of a[k] b[k] r^(k+1)."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    norms = np.sqrt([2 * math.pi * math.factorial(k) for k in range(1, _TERMS + 1)])
    basis = np.polynomial.hermite_e.hermevander(nodes, _TERMS)[:, 1:] * weights[:, None] / norms
    series = np.zeros((_TERMS, len(events.mean)))
    for node, terms in zip(nodes, basis, strict=True):
        series += terms[:, None] * (events.losses(np.full(len(events.mean), node)) - events.mean)
    return series


def _loadings(independent: Floats, correlated: Floats, series: Floats) -> Floats:
    """Return, by table and event, the correlation of a loss's normal score with the shared draw."""
    rule = np.sqrt((independent**2).sum(axis=0)) + correlated.sum(axis=0)
    wanted = rule**2 - ((independent + correlated) ** 2).sum(axis=0)
    size = np.hypot(independent, correlated)
    start = np.divide(correlated, size, where=size > 0, out=np.zeros_like(size))

    def moved(step: Floats) -> Floats:
        """Move every table from its correlated share towards 1, or towards 0 if the step is negative."""
        return start + step * np.where(step > 0, 1 - start, start)

    step = np.zeros_like(rule)
    for halving in range(1, 13):
        loading = moved(step)
        terms = series * np.cumprod(np.broadcast_to(loading, series.shape), axis=0)
        covariances = (terms.sum(axis=1) ** 2 - (terms**2).sum(axis=1)).sum(axis=0)
        step += np.where(covariances < wanted - 1e-9 * rule**2, 1, -1) * 0.5**halving
    return moved(step)


def joint_losses(covers: Sequence[tuple[Table, str]], catalogues: Sequence[int]) -> tuple[Floats, Integers]:
    """Return each occurrence's loss summed over the covers, by year, and where each year's occurrences start."""
    lists = [(table.events, column) for table, column in covers if table.events is not None]
    year, event, repeat = (np.concatenate([getattr(e, part) for e, _ in lists]) for part in ("year", "event", "repeat"))
    occurrence = labels([year, event, repeat, np.repeat(catalogues, [len(events.year) for events, _ in lists])])
    losses = np.bincount(occurrence, np.concatenate([events.losses[column] for events, column in lists]))
    years = np.empty(len(losses), dtype=np.int64)
    years[occurrence] = year
    return losses.astype(np.float64), np.searchsorted(years, np.arange(len(covers[0][0]) + 1))
