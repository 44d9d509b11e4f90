"""Recompute a run, compare it with what is stored and with itself, and tell corrections from other differences."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from collector.engine.ledger import Ledger, Scope
from collector.engine.planning.plan import make_plan
from collector.engine.simulation.simulation import Simulation, simulate_periods
from collector.engine.workers import Workers
from collector.errors import InputError, Problem
from collector.interface.acknowledgements import from_call
from collector.interface.loading.group import Group
from collector.interface.problems import Problems, join_first, pluralise
from collector.measures.euler import euler_weights
from collector.measures.tail import required_capitals, sample_mean
from collector.runs.correction_reach import Evidence
from collector.runs.corrections import Correction, since
from collector.runs.files import CAPITAL, DETAILS, KEYS, PERIOD_FILES, SUMMARY, count_rows
from collector.runs.folder import RunFolder, load_again
from collector.runs.groupings import GROUPINGS, grouped
from collector.runs.lineage import rounding_floors
from collector.runs.manifest import MANIFEST, METHOD_REVISION, PeriodFacts, ScenarioFacts, period_folder
from collector.runs.tail_pass.results import compute_results, table_files
from collector.runs.verification.comparison import (
    LAYOUT,
    PARTS,
    LedgerComparison,
    PeriodComparison,
    SummaryComparison,
    common_labels,
    found,
    has_later_fields,
    later_fields,
)
from collector.runs.verification.differences import AGREEMENT, Difference, column_mismatch, mismatches
from collector.runs.write import scenario_facts, settings_of

_MANIFEST_PARTS = ("settings", "scenario set", "list of inputs", "list of outputs", "table files", "warnings")
_REFUSED = "inputs that this release refuses"
_DETAILS_OF_A_PART, _MOST_LINES = 3, 40


@dataclass(frozen=True)
class Verification:
    inputs: int
    """How many input files were found with their recorded hashes."""
    differences: dict[str, float]
    """For each part of the run, the largest difference as a share of its figure's size; infinite for a label."""
    method_revision: int = METHOD_REVISION
    """Of the method that made the run."""
    corrections: tuple[Correction, ...] = ()
    """The later corrections that account for differences. Each has an `id` and a `sentence`."""
    unexplained: tuple[str, ...] = ()
    """The first differences of each part that neither rounding nor a correction accounts for."""
    refusals: tuple[Problem, ...] = ()
    """Why the corrected method does not take the inputs."""
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return all(difference <= AGREEMENT for difference in self.differences.values())

    @property
    def identical(self) -> bool:
        return not any(self.differences.values())

    @property
    def corrected(self) -> bool:
        """Whether the run differs, and only where the method has been corrected since."""
        return bool(self.corrections) and not self.unexplained

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return {
            "ok": self.ok,
            "identical": self.identical,
            "inputs": self.inputs,
            "different": [part for part, size in self.differences.items() if size],
            "method_revision": self.method_revision,
            "corrected": self.corrected,
            "corrections": [{"id": c.id, "revision": c.revision, "sentence": c.sentence} for c in self.corrections],
            "unexplained": list(self.unexplained),
            "refusals": list(map(str, self.refusals)),
            "notes": list(self.notes),
        }

    def lines(self) -> list[str]:
        """Return the outcome in words."""
        hashes = f"{self.inputs} inputs have their recorded hashes"
        sizes = {part: size for part, size in self.differences.items() if size}
        if self.identical:
            return [f"Verified: {hashes}, and give the same results bit for bit.", *self.notes]
        if self.ok:
            rounded = [f"  {part}: differs by {size:.1e} of its size" for part, size in sizes.items()]
            return ["Verified, up to rounding.", *rounded, *self.notes]
        if not self.corrected:
            lines = ["Not verified: the inputs give other results.", *(f"  {text}" for text in self.unexplained)]
            later = "No later revision of the method accounts for these, though one does for further differences."
            return lines + [later] * bool(self.corrections)
        lines = [
            f"The method was corrected after this run was made: the run has revision {self.method_revision}, and this "
            f"release has revision {METHOD_REVISION}. The {hashes}, and the run's own files agree with each other.",
            "The corrections that concern it:",
            *(f"  {correction.id}: {correction.sentence}" for correction in self.corrections),
        ]
        if changed := [part for part, size in sizes.items() if size > AGREEMENT and part != _REFUSED]:
            lines.append(f"They change: {'; '.join(changed)}.")
        if self.refusals:
            lines += ["The corrected method does not take these inputs:", *(f"  {each}" for each in self.refusals)]
        return [*lines, *self.notes, 'Run the group again for the corrected figures. See "Upgrading" in the manual.']


def verify_run(run: RunFolder, workers: Workers) -> Verification:
    """Raises an `InputError` if an input or one of the run's own files is not the one recorded."""
    if (revision := run.manifest.method_revision) > METHOD_REVISION:
        cause = f"the run was made by revision {revision} of the method, and this release has {METHOD_REVISION}."
        raise InputError(Problem(cause, "Upgrade Risk Collector.", file=run.label))
    problems = Problems()
    for name in run.manifest.outputs:
        with problems.gathering():
            run.output(name)
    problems.stop_on_errors()
    if run.is_older and has_later_fields(run):
        # Its revision has been lowered, which must excuse nothing.
        run = replace(run, manifest=replace(run.manifest, method_revision=METHOD_REVISION))
    audit = _Audit(run, workers)
    # Before anything is computed, so that a wrong number of paths is named, and not simulated.
    audit.note(malformed(run))
    if not audit.unexplained:
        problems.acknowledgements += from_call(run.manifest.acknowledged)
        audit.recompute(load_again(run.in_period(1), problems), problems)
    return audit.verification()


@dataclass
class _Audit:
    run: RunFolder
    workers: Workers
    sizes: dict[str, float] = field(default_factory=dict)
    unexplained: dict[str, list[str]] = field(default_factory=dict)
    named: set[Correction] = field(default_factory=set)
    reach: dict[Correction, set[str]] = field(default_factory=dict)
    """In the period that was compared last."""
    refusals: Sequence[Problem] = ()
    notes: list[str] = field(default_factory=list)
    incomparable: set[str] = field(default_factory=set)

    def verification(self) -> Verification:
        corrections = tuple(each for each in since(self.run.manifest.method_revision) if each in self.named)
        parts = self.unexplained.items()
        lines = [f"{part}: {text}" for part, texts in parts for text in _first(texts, _DETAILS_OF_A_PART)]
        steps = self.incomparable
        notes = [
            f"The formulas of {pluralise(len(steps), 'generated step')} are not those of revision {METHOD_REVISION}, "
            f"and could not be checked: {join_first(sorted(steps), 3)}."
        ] * bool(steps)
        manifest = self.run.manifest
        return Verification(
            len(manifest.inputs),
            self.sizes,
            manifest.method_revision,
            corrections,
            tuple(_first(lines, _MOST_LINES)),
            tuple(self.refusals),
            (*notes, *self.notes),
        )

    def note(self, differences: Iterable[Difference], period: int = 1, reach: set[str] | None = None) -> None:
        for each in differences:
            part = _in_period(each.part, period)
            self.sizes[part] = max(self.sizes.get(part, 0.0), each.size)
            if each.size > AGREEMENT and each.nodes.isdisjoint(reach or ()):
                self.unexplained.setdefault(part, []).append(each.text)

    def recompute(self, group: Group, problems: Problems) -> None:
        self.sizes |= dict.fromkeys(_MANIFEST_PARTS, 0.0)
        self.note(self._declared(group))
        manifest = self.run.manifest
        if len(manifest.later_periods) + 1 != group.spec.periods:
            return
        # The rest is read by the settings that the inputs state, so that one edit is reported once.
        self.run = replace(self.run, manifest=replace(manifest, settings=settings_of(group, manifest.settings.threads)))
        simulations = simulate_periods(group, self.workers, problems)
        for period in range(1, group.spec.periods + 1):
            try:
                simulation = next(simulations)
            except InputError as error:
                self._refused(group, period, error)
                return
            if period == 1:
                place = f"{MANIFEST}, table_files"
                self.note(found("table files", mismatches(place, manifest.table_files, table_files(simulation))))
            self._compare(self.run.in_period(period), simulation)
        self._after_all(group, problems)

    def _declared(self, group: Group) -> Iterator[Difference]:
        manifest = self.run.manifest
        settings = settings_of(group, manifest.settings.threads)
        yield from found("settings", mismatches(f"{MANIFEST}, settings", manifest.settings, settings))
        later = mismatches(f"{MANIFEST}, number of later_periods", len(manifest.later_periods), settings.periods - 1)
        yield from found("settings", later)
        facts, skipped = scenario_facts(group), later_fields(self.run, ScenarioFacts)
        yield from found("scenario set", mismatches(f"{MANIFEST}, scenarios", manifest.scenarios, facts, 0, skipped))
        names = [period_folder(period + 1) + name for period in range(settings.periods) for name in PERIOD_FILES]
        listed = mismatches(f"{MANIFEST}, outputs", dict.fromkeys(manifest.outputs), dict.fromkeys(names))
        yield from found("list of outputs", listed)
        for file in manifest.inputs:
            size = mismatches(f"{MANIFEST}, size of {file.name}", file.size, group.files.size(file.name))
            yield from found("list of inputs", size)

    def _after_all(self, group: Group, problems: Problems) -> None:
        manifest = self.run.manifest
        listed, used = _tally([file.name for file in manifest.inputs]), _tally(list(group.files.used))
        self.note(found("list of inputs", mismatches(f"{MANIFEST}, inputs", listed, used)))
        if self.run.is_older:
            heard = set(map(str, manifest.warnings))
            self.notes += [f"This release warns: {each}" for each in problems.warnings if str(each) not in heard]
        else:
            stored, computed = (_tally(warnings) for warnings in (manifest.warnings, problems.warnings))
            self.note(found("warnings", mismatches(f"{MANIFEST}, warnings", stored, computed)))
        group.files.check_unchanged()

    def _compare(self, run: RunFolder, simulation: Simulation) -> None:
        group, ledger = simulation.plan.group, simulation.plan.ledger
        parts = (*(f"capital of {entity}" for entity in (*group.submissions, "group")), *PARTS)
        self.sizes |= {_in_period(part, run.period): 0.0 for part in parts}
        if faults := malformed(run):
            self.note(faults, run.period)
            return
        results = compute_results(simulation, run.settings.stored_risk_measures, self.workers, run.trace.paths)
        facts = PeriodFacts(tuple(simulation.dependence), tuple(simulation.reconciliations))
        comparison = PeriodComparison(run, ledger, facts, results)
        differences = list(comparison.differences())
        if not run.is_older:
            self.note(differences, run.period)
            return
        ledgers = comparison.ledgers
        self.incomparable |= (ledgers.incomparable | ledgers.rewritten) & run.ledger.origins.keys()
        if labels := [each for each in differences if each.size > AGREEMENT and not each.nodes]:
            # What a correction reaches is read from the labels, so the figures cannot be judged.
            self.note(labels, run.period)
        else:
            self._attribute(ledgers, differences, group)

    def _attribute(self, ledgers: LedgerComparison, differences: list[Difference], group: Group) -> None:
        run = ledgers.run
        evidence, starts = Evidence(run, list(run.ledger.scopes.values()), group), {}
        rewritten = ledgers.lineage.downstream(ledgers.rewritten)
        for correction in since(run.manifest.method_revision):
            nodes = correction.test(evidence)
            starts[correction] = nodes if not correction.rewrites or nodes & rewritten else set()
            carried = _carried(self.reach.get(correction, set()), ledgers.ledger, run.ledger)
            self.reach[correction] = ledgers.lineage.downstream(starts[correction] | carried)
        beyond = [each for each in differences if each.size > AGREEMENT]
        moved = {node for each in beyond if len(each.nodes) == 1 for node in each.nodes}
        self.named |= {correction for correction, nodes in starts.items() if nodes & moved}
        for each in beyond:
            if all(each.nodes.isdisjoint(self.reach[correction]) for correction in self.named):
                # No path has moved, or a correction would have been named. So first ask those that move none.
                fitting = [c for c, nodes in self.reach.items() if nodes & each.nodes]
                self.named.update([c for c in fitting if starts[c] & each.nodes - run.ledger.origins.keys()] or fitting)
        self.note(differences, run.period, set().union(*self.reach.values()))
        if beyond and not self.unexplained:
            self.note(inconsistencies(run), run.period)

    def _refused(self, group: Group, first: int, error: InputError) -> None:
        """Put a refusal down to corrections, and check what can be checked without results; or pass it on."""
        run = self.run.in_period(first)
        evidence = Evidence(run, list(run.ledger.scopes.values()), group)
        possible = [each for each in since(run.manifest.method_revision) if each.refusal and each.test(evidence)]
        listed = {file.name for file in run.manifest.inputs}
        for problem in error.problems:
            fitting = [each for each in possible if re.search(each.refusal, str(problem))]
            if not fitting or (problem.file and problem.file.partition("[")[0] not in listed and not problem.place):
                raise error
            self.named.update(fitting)
        self.refusals, self.sizes[_REFUSED] = error.problems, float("inf")
        for period in range(first, group.spec.periods + 1):
            run = self.run.in_period(period)
            self.note(malformed(run) or inconsistencies(run), period)
            planned = make_plan(group.in_period(period), Problems()).ledger
            self.note(common_labels(run, planned), period)


def _carried(reached: set[str], *ledgers: Ledger) -> set[str]:
    origins = (each for ledger in ledgers for each in ledger.origins.items())
    return {key for key, origin in origins if origin.kind == "previous" and origin.text in reached}


def _tally(items: Sequence[object]) -> dict[str, int]:
    return dict(Counter(repr(item) if isinstance(item, Problem) else str(item) for item in items))


def _in_period(part: str, period: int) -> str:
    return f"{part}, period {period}" if period > 1 else part


def _first(texts: list[str], most: int) -> list[str]:
    return texts if len(texts) <= most + 1 else [*texts[:most], f"and {len(texts) - most:,} more"]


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
    """Return where capital, crucial paths and summary contradict each other, under any revision and without inputs."""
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
