"""Check a stored period against itself. This holds under any revision of the method, and needs no inputs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from collector.engine.ledger import Scope
from collector.measures.allocation.euler import euler_weights
from collector.measures.tail import required_capitals, sample_mean
from collector.runs.corrections import Evidence, since
from collector.runs.files import CAPITAL, DETAILS, KEYS, SUMMARY, count_rows
from collector.runs.folder import RunFolder
from collector.runs.groupings import GROUPINGS, grouped
from collector.runs.lineage import rounding_floors
from collector.runs.manifest import MANIFEST
from collector.runs.verification.comparison import LAYOUT, LedgerComparison, SummaryComparison, found
from collector.runs.verification.differences import AGREEMENT, Difference, column_mismatch, mismatches

CONSISTENCY = "agreement of the run's own files"


def malformed(run: RunFolder) -> list[Difference]:
    """Return what keeps a period's files from being compared at all."""
    paths, trace = run.settings.paths, run.trace
    faults = []
    for file in (CAPITAL, DETAILS, KEYS):
        with run.reading(file):
            if (rows := count_rows(run.file(file))) != paths:
                faults.append(f"{file}: {rows:,} rows, but {MANIFEST} has {paths:,} paths")
    chosen, sources = trace.paths, trace.row_source.values()
    are_numbers = chosen.ndim == 1 and chosen.size and chosen.dtype.kind == "i"
    if not (are_numbers and (np.diff([-1, *chosen, paths]) > 0).all()):
        faults.append("crucial/paths.npy: these are not paths of the run, in rising order")
    if trace.values.dtype != np.float64 or trace.values.shape != (len(trace.nodes), chosen.size):
        faults.append("crucial/values.npy: it has not one number for each node and crucial path")
    if trace.rows.dtype.kind != "i" or trace.rows.shape != (len(set(sources)), chosen.size):
        faults.append("crucial/rows.npy: it has not one row for each source and crucial path")
    elif not all(0 <= source < len(trace.rows) for source in sources):
        faults.append("crucial/index.json: a node's source is not in rows.npy")
    if len(trace.nodes) != len(run.ledger.origins) or set(trace.nodes) != run.ledger.origins.keys():
        strangers = sorted(set(trace.nodes) ^ run.ledger.origins.keys()) or ["one twice"]
        faults.append(f"crucial/index.json and ledger.json do not list the same nodes: {strangers[0]}")
    return [Difference(LAYOUT, text) for text in faults]


def inconsistencies(run: RunFolder) -> list[Difference]:
    """Return where capital, crucial paths and summary contradict each other."""
    try:
        floors = rounding_floors(run.ledger, run.trace)
        faults = [each for scope in run.ledger.scopes.values() for each in _sums(run, scope, floors)]
        keys = [risk_measure.key for risk_measure in run.settings.stored_risk_measures]
        faults += found("", mismatches(f"{SUMMARY}, yardsticks", run.summary.yardsticks, keys))
        faults += _bounds(run, floors)
        if len(run.trace.paths) == run.settings.paths:
            faults += _summary(run, floors)
    except (KeyError, IndexError) as error:
        return [Difference(CONSISTENCY, f"the ledger calls for something that is not stored ({error})")]
    return [Difference(CONSISTENCY, each.text, each.size) for each in faults if each.size > AGREEMENT]


def _sums(run: RunFolder, scope: Scope, floors: dict[str, float]) -> Iterator[Difference]:
    trace, summary, capital = run.trace, run.summary, run.on_paths(scope.capital)
    for node in filter(None, (scope.capital, scope.tax, *scope.beside.values())):
        place = f"{node} on all paths against crucial/values.npy"
        yield from found("", column_mismatch(place, run.on_paths(node)[trace.paths], trace.of(node), 0, trace.paths))
    floor = floors[scope.capital] + sum(abs(line.slope) * floors[line.node] for line in scope.lines)
    floor += sum(abs(line.tax_offset) for line in scope.lines)
    added = np.zeros(len(trace.paths))
    for line in scope.lines:
        added += line.slope * trace.of(line.node) + line.sign * line.tax_offset
    place = f"capital of {scope.id} against the sum of its lines"
    yield from found("", column_mismatch(place, capital[trace.paths], added, floor, trace.paths))
    mean = float(sum(line.contribution(summary.statistics[line.node].mean) for line in scope.lines))
    yield from found("", mismatches(f"mean {place}", sample_mean(capital), mean, floor))
    risk_measures = run.settings.stored_risk_measures
    for at, required in enumerate(required_capitals(capital, risk_measures)):
        in_tail = sum(line.contribution(summary.tail_means[scope.id][line.node][at]) for line in scope.lines)
        place = f"{SUMMARY}, allocation of {scope.id} at {risk_measures[at].key} against its total"
        yield from found("", mismatches(place, mean - in_tail, required, floor))


def _bounds(run: RunFolder, floors: dict[str, float]) -> Iterator[Difference]:
    trace, whole = run.trace, len(run.trace.paths) == run.settings.paths
    for node, stored in run.summary.statistics.items():
        values, place = trace.of(node), f"{SUMMARY} against crucial/values.npy, {node}"
        least, most = float(values.min()), float(values.max())
        if whole:
            shown = (sample_mean(values), least, most, float(np.count_nonzero(values) / len(values)))
        else:
            shown = (stored.mean, min(least, stored.least), max(most, stored.most), stored.share_not_zero)
        yield from found("", mismatches(place, tuple(stored), shown, floors[node]))


def _summary(run: RunFolder, floors: dict[str, float]) -> list[Difference]:
    """Where every path is stored, so is all that the summary was made from."""
    scopes, risk_measures, trace = list(run.ledger.scopes.values()), run.settings.stored_risk_measures, run.trace
    again = replace(run.summary, tail_means={}, standalone={})
    for scope in (scope for scope in scopes if scope.lines):
        weights = euler_weights(run.on_paths(scope.capital), risk_measures)
        again.tail_means[scope.id] = {x.node: [w.mean_of(trace.of(x.node)) for w in weights] for x in scope.lines}
        for by in (by for by in GROUPINGS if by in run.summary.standalone[scope.id]):
            again.standalone.setdefault(scope.id, {})[by] = {
                key: required_capitals(np.sum([x.slope * trace.of(x.node) for x in lines], axis=0), risk_measures)
                for key, lines in grouped(scope.lines, by).items()
            }
    reweighted = [each for each in since(run.manifest.method_revision) if each.reaches == "allocation"]
    tied = {name for correction in reweighted for name in correction.test(Evidence(run, scopes))}
    differences = SummaryComparison(LedgerComparison(run, run.ledger), again, floors).differences()
    return [each for each in differences if tied.isdisjoint(each.nodes)]
