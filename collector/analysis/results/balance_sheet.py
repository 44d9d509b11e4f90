"""The economic balance sheet by business, category and line: means over all paths, or over chosen ones."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from collector.analysis.labels import in_words
from collector.analysis.results.crucial_paths import Selection
from collector.engine.ledger import NON_LINEAR_TAX, Ledger, Line, Scope
from collector.errors import InputError, Problem
from collector.runs.groupings import grouped, line_of, row_key
from collector.runs.stored import StoredRun

_ORDER = ("old", "new", "not_assigned", "asset", "netted", "liability")


@dataclass(frozen=True)
class SheetAmounts:
    fair_value: float
    latent_tax: float
    after_tax: float


@dataclass(frozen=True)
class SheetRow:
    name: str
    lines: Sequence[Line]
    amounts: SheetAmounts
    """Unsigned: a liability is positive."""


@dataclass(frozen=True)
class MeanBalanceSheet:
    run: StoredRun
    scope: Scope
    selection: Selection
    selected_paths: int
    by_entry: bool
    rows: tuple[SheetRow, ...]
    surplus: dict[str, SheetAmounts]
    """Of each business, and then the `total`."""
    non_linear_tax: float
    economic_capital: float


def sheet_order(line: Line) -> tuple[bool, int, str, int, bool, str]:
    is_tax, business, category = line.kind == NON_LINEAR_TAX, _ORDER.index(line.business), _ORDER.index(line.category)
    return is_tax, business, line.business_period or "", category, line.line is None, line_of(line)


def line_name(lines: Sequence[Line], ledger: Ledger) -> str:
    """Return the chart of accounts' name for a line, or else that of its entries."""
    first, names = lines[0], list(dict.fromkeys(line.name for line in lines))
    if first.line in ledger.line_names:
        return ledger.line_names[first.line]
    if len(names) == 1:
        return names[0]
    return in_words(first.kind) if first.line is None else f"{names[0]} and others"


def node_means(run: StoredRun, scope: Scope, selection: Selection) -> tuple[dict[str, float], int]:
    """Return the mean of each line's node over the chosen paths, and their number."""
    nodes = [line.node for line in scope.lines]
    if not selection:
        return {node: run.summary.statistics[node].mean for node in nodes}, run.settings.paths
    paths = selection.of(run.on_paths(scope.capital))
    if not paths.size:
        raise InputError(Problem(f"There are no {selection}.", "Choose others, such as --worst 100."))
    if run.trace.covers(paths):
        at = run.trace.at(paths)
        return {node: float(run.trace.of(node)[at].mean()) for node in nodes}, len(paths)
    return {node: float(values[paths].mean()) for node, values in run.replay.each(nodes)}, len(paths)


def compute_balance_sheet(run: StoredRun, scope: Scope, selection: Selection, entries: bool) -> MeanBalanceSheet:
    """With `entries`, each entry has a row of its own in place of each line."""
    means, count = node_means(run, scope, selection)
    lines = sorted((line for line in scope.lines if line.kind != NON_LINEAR_TAX), key=sheet_order)
    groups = {f"{row_key(line, 'sheet')}/{line.key}": [line] for line in lines} if entries else grouped(lines, "sheet")
    rows = tuple(
        SheetRow(members[0].name if entries else line_name(members, run.ledger), members, _amounts(members, means))
        for members in groups.values()
    )
    businesses = itertools.groupby(rows, lambda row: row.lines[0].business)
    surplus = {business: _surplus(list(part)) for business, part in businesses} | {"total": _surplus(rows)}
    effect = sum(line.fair_value(means[line.node]) for line in scope.lines if line.kind == NON_LINEAR_TAX)
    capital = surplus["total"].after_tax + effect
    return MeanBalanceSheet(run, scope, selection, count, entries, rows, surplus, float(effect), capital)


def _amounts(lines: list[Line], means: Mapping[str, float]) -> SheetAmounts:
    fair_value = sum(line.fair_value(means[line.node]) for line in lines)
    latent_tax = sum(line.latent_tax(means[line.node]) for line in lines)
    return SheetAmounts(fair_value, latent_tax, fair_value + latent_tax)


def _surplus(rows: Sequence[SheetRow]) -> SheetAmounts:
    return SheetAmounts(
        sum(row.lines[0].sign * row.amounts.fair_value for row in rows),
        sum(row.lines[0].sign * row.amounts.latent_tax for row in rows),
        sum(row.lines[0].sign * row.amounts.after_tax for row in rows),
    )
