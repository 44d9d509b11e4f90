"""Check that the parts of a group's files fit each other, and warn of valid values that look like mistakes.

Formulas and tables are checked where they are read.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.doubts import doubt, from_provenance
from collector.interface.formula_parser import BUILT_IN, KEYWORDS
from collector.interface.loading.group import Group
from collector.interface.loading.submission import Submission
from collector.interface.problems import Place, Problems, did_you_mean, join_first, pluralise
from collector.interface.specs.entity import COMPUTED_IDS, Entry, Variable
from collector.interface.specs.group import RULES, GroupSpec
from collector.interface.specs.rules.base import Rule
from collector.interface.specs.table import TableSpec
from collector.interface.tables.source import TableSource
from collector.interface.tables.table import Table
from collector.measures.levels import percent

ROWS_IN_TAIL = 10
"""Fewer rows than this beyond the level say little about it."""
UNIT_SLIP = 300
"""A value this many times its tax base, or this fraction of it, is probably in another unit."""


def check_group(group: Group, problems: Problems) -> Group:
    """Note every inconsistency, and return the group without the rules that cannot be planned."""
    spec = group.spec
    for submission in group.submissions.values():
        _check_submission(submission, problems)
        _check_scenario_set(submission, group, problems)
        _check_provenance(submission, group, problems)
        _check_accounts(submission, group, problems)
        _check_currency(submission.spec.currency, Place(submission.file, "currency"), group, problems)
    _check_owner(group.file, spec, spec.variables, "variable", group.dropped, problems)
    ids = _rule_ids(spec)
    _check_unique(ids, "rule", group.file, problems)
    _check_unique([account.line for account in spec.accounts], "account", group.file, problems)
    _check_unique([rule.entity for rule in spec.fungibility], "fungibility rule for entity", group.file, problems)
    _check_unique([m for pool in spec.tax_groups for m in pool.members], "tax group member", group.file, problems)
    _check_ownership(group, problems)
    _check_related(group, problems)
    if spec.currency in spec.fx:
        problems.error(Place(group.file, f"fx.{spec.currency}").problem("this is the group's currency.", "Remove it."))
    sound = spec.model_copy(update={section: _sound_rules(section, group, problems) for section in RULES})
    lost = Counter(ids) - Counter(_rule_ids(sound))
    return replace(group, spec=sound, dropped=group.dropped.union(lost))


def _rule_ids(spec: GroupSpec) -> list[str]:
    return [rule.id for rule in spec.rules_of(Rule) if hasattr(rule, "id")]


def _check_unique(ids: Iterable[str], noun: str, file: str, problems: Problems) -> None:
    for duplicate in (name for name, count in Counter(ids).items() if count > 1):
        problems.error(Place(file, f'{noun} "{duplicate}"').problem("this is declared twice.", "Rename or remove one."))


def _check_owner(
    file: str, spec: Any, variables: Sequence[Variable], noun: str, dropped: frozenset[str], problems: Problems
) -> None:
    """Check what an entity and the group have in common: tables, variables, functions and copulas."""
    functions = [function.id for function in (*spec.functions, *spec.splines)]
    tables: dict[str, TableSpec] = {table.id: table for table in spec.tables}
    _check_unique([variable.id for variable in variables], noun, file, problems)
    _check_unique([table.id for table in spec.tables], "table", file, problems)
    _check_unique([copula.id for copula in spec.copulas], "copula", file, problems)
    _check_unique(functions, "function", file, problems)
    for taken in sorted(set(functions) & {*BUILT_IN, *KEYWORDS, "spline", "snap", "negate"}):
        problems.error(Place(file, f'function "{taken}"').problem("this name is built in.", "Choose another id."))
    for variable in variables:
        place = Place(file, f'{noun} "{variable.id}"')
        if variable.id in (*COMPUTED_IDS, *KEYWORDS):
            problems.error(place.problem("this id is reserved.", "Choose another."))
        if variable.table is not None and variable.table not in tables and not {variable.table, "tables"} & dropped:
            remedy = did_you_mean(variable.table, tables, "Declare it under [[tables]].")
            problems.error(place.problem(f'there is no table "{variable.table}".', remedy))
        if variable.statistic != "sum" and variable.table in tables and not tables[variable.table].has_events:
            problems.error(place.problem("its table lists no events.", "Remove statistic, or set the table's layout."))
    for unused in [] if dropped else sorted(tables.keys() - {variable.table for variable in variables}):
        cause = f"no {noun} reads this table, so it plays no part."
        problems.warn(
            doubt("unread-table", Place(file, f'table "{unused}"').problem(cause, f"Add its {noun}s, or remove it."))
        )


def _check_submission(submission: Submission, problems: Problems) -> None:
    spec, file = submission.spec, submission.file
    _check_owner(file, spec, spec.entries, "entry", submission.dropped, problems)
    _check_unique([treaty.id for treaty in spec.reinsurance], "reinsurance", file, problems)
    booked = [entry for entry in spec.entries if entry.category != "memo"]
    if not spec.entries and not submission.dropped:
        problems.warn(
            doubt("no-entries", Place(file).problem("the entity has no entries.", "Add them under [[entries]]."))
        )
    for entry in booked:
        if spec.tax and entry.tax_base is None and not entry.tax_exempt:
            cause = "the entity is taxed, but this entry has no tax base."
            problems.error(submission.place_of(entry.id).problem(cause, "Give tax_base, or tax_exempt = true."))
    _check_own_funds(submission, [entry.id for entry in booked], problems)
    untaxed = [entry.id for entry in booked if entry.tax_base is not None or entry.tax_rate is not None]
    if untaxed and not spec.tax and "tax" not in submission.dropped:
        cause = f"there is no [tax] section, so the tax figures of {join_first(untaxed, 3)} are not used."
        problems.warn(doubt("unused-tax", Place(file).problem(cause, "Add [tax] with a rate if the entity is taxed.")))


def _check_own_funds(submission: Submission, booked: list[str], problems: Problems) -> None:
    funds, place = submission.spec.own_funds, Place(submission.file, "own_funds")
    if funds is None or submission.dropped:
        return
    for item in funds.capital_items:
        if item.strip().lower() not in booked:
            remedy = did_you_mean(item, booked, "Name an entry of this entity's balance sheet.")
            problems.error(place.problem(f'capital_items names "{item}", which is not on the balance sheet.', remedy))
    if funds.opening and not booked:
        cause = f"opening is {funds.opening:,.6g}, but the entity has no entries, so all of it would count as lost."
        problems.error(place.problem(cause, "Add the entries that hold it at the horizon."))


def _check_related(group: Group, problems: Problems) -> None:
    related, stakes = group.spec.related_undertakings, group.spec.participations
    _check_unique(
        [(each.entity or each.entry or "").lower() for each in related], "related undertaking", group.file, problems
    )
    for each in related:
        place, holder = each.place_in(group.file), group.submissions.get(each.parties[0])
        if holder is None or holder.dropped or group.partial:
            continue
        if each.entry:
            entries = {f"{holder.spec.id}.{entry.id}": entry for entry in holder.spec.entries}
            if (entry := entries.get(each.entry.strip().lower())) is None:
                remedy = did_you_mean(each.entry, entries, "Write entity.entry.")
                problems.error(place.problem(f'there is no entry "{each.entry}".', remedy))
            elif entry.opening is None or entry.category not in ("asset", "netted"):
                cause = f'"{each.entry}" is not an asset with an opening value, so its book value cannot be deducted.'
                problems.error(place.problem(cause, "Name the entry that holds the stake, and give it an opening."))
            continue
        inside = [each.entity]
        for entity in inside:
            inside += [s.subsidiary for s in stakes if s.parent == entity and s.subsidiary not in inside]
        crossing = [s for s in stakes if s.subsidiary in inside and s.parent not in inside]
        if not any(stake.subsidiary == each.entity for stake in crossing):
            cause = f'no entity above "{each.entity}" holds a share in it.'
            problems.error(place.problem(cause, "Add the stake under [[participations]], or remove this rule."))
        elif shared := [stake for stake in crossing if stake.subsidiary != each.entity]:
            cause = f'"{shared[0].subsidiary}" is held both by "{each.entity}" and by "{shared[0].parent}".'
            problems.error(
                place.problem(cause, "A company is either consolidated or not. Submit one stake as an entry.")
            )
        elif nested := [other for other in related if other is not each and other.parties[0] in inside]:
            cause = f'"{nested[0].id}" lies within "{each.entity}", whose own figures include it.'
            problems.error(place.problem(cause, "Remove the rule for the inner one."))


def _check_scenario_set(submission: Submission, group: Group, problems: Problems) -> None:
    spec, scenarios = submission.spec, group.scenarios
    place = Place(submission.file, "scenario_set")
    keyed = [table.id for table in spec.tables if table.key != "none"]
    if scenarios is None:
        if spec.scenario_set and group.spaces:
            cause = f'the entity was run on "{spec.scenario_set}", but the group has no scenario set.'
            problems.error(place.problem(cause, f"Set scenarios in {group.file}."))
    elif spec.scenario_set is None:
        if keyed and "scenario_set" not in submission.dropped:
            cause = f'table "{keyed[0]}" is tied to scenarios, but it is not said to which.'
            problems.error(place.problem(cause, f'If it was run on the group\'s, set scenario_set = "{scenarios.id}".'))
    elif spec.scenario_set != scenarios.id:
        cause = f'the entity was run on "{spec.scenario_set}", but the group uses "{scenarios.id}".'
        problems.error(place.problem(cause, "Run the model on the group's set."))
    if scenarios and spec.scenario_hash and not scenarios.content_hash.startswith(spec.scenario_hash.lower()):
        versions = f"({spec.scenario_hash[:12]}) than the group's ({scenarios.content_hash[:12]})"
        cause = f'the entity was run on another version of "{scenarios.id}" {versions}.'
        problems.error(Place(submission.file, "scenario_hash").problem(cause, "Run the model on the group's version."))


def _check_provenance(submission: Submission, group: Group, problems: Problems) -> None:
    made, place, level = submission.spec.provenance, Place(submission.file, "provenance"), group.spec.reporting.level
    if made is None:
        return
    for text in made.warnings:
        problems.warn(from_provenance(place.problem(text), made.warning_ids.get(text, ""), submission.spec.id))
    if made.level and not group.alone and float(level) < made.level * (1 - 1e-9):
        cause = f"its approximations were judged at {100 * made.level:g}%, but the group reports at {percent(level)}."
        problems.warn(
            doubt(
                "model-level",
                place.problem(cause, f'Set level = "{percent(level)}" in its definition, and make it again.'),
            )
        )


def _check_accounts(submission: Submission, group: Group, problems: Problems) -> None:
    accounts = {account.line: account for account in group.spec.accounts}
    if not accounts or "accounts" in group.dropped:
        return
    booked = [entry for entry in submission.spec.entries if entry.category != "memo"]
    for entry in booked:
        place, account = submission.place_of(entry.id), accounts.get(entry.line or "")
        if entry.line is None:
            problems.error(place.problem("the entry has no line.", "Give its line in the group's chart of accounts."))
        elif account is None:
            remedy = did_you_mean(entry.line, accounts, f"The lines are: {join_first(list(accounts), 20)}.", cutoff=0.8)
            problems.error(place.problem(f'line "{entry.line}" is not in the group\'s chart of accounts.', remedy))
        elif account.category not in (None, entry.category):
            cause = f'line "{account.line}" ({account.name}) is for the category "{account.category}".'
            problems.error(place.problem(cause, "Correct the category or the line."))
    delivered = {entry.line for entry in booked}
    for account in accounts.values():
        if account.required and account.line not in delivered and not submission.dropped:
            cause = f'the required line "{account.line}" ({account.name}) has no entry.'
            problems.error(Place(submission.file).problem(cause, "Add one, if only with value = 0."))


def _check_currency(currency: str | None, place: Place, group: Group, problems: Problems) -> None:
    if currency not in (None, group.spec.currency, *group.spec.fx) and "fx" not in group.dropped:
        remedy = f"Add [fx.{currency}] with opening and closing to {group.file}."
        problems.error(place.problem(f"the group has no exchange rate for {currency}.", remedy))


def _check_ownership(group: Group, problems: Problems) -> None:
    stakes = group.spec.participations
    _check_unique([f"{stake.parent} in {stake.subsidiary}" for stake in stakes], "participation", group.file, problems)
    held: dict[str, float] = defaultdict(float)
    for stake in stakes:
        held[stake.subsidiary] += stake.share
    for subsidiary, share in held.items():
        if share > 1 + 1e-9:
            cause = f'the shares in "{subsidiary}" add up to {share:.6g}.'
            problems.error(Place(group.file, "participations").problem(cause, "They may add up to 1 at most."))


def _sound_rules(section: str, group: Group, problems: Problems) -> list[Rule]:
    sound, entities = [], list(group.submissions)
    for number, rule in enumerate(getattr(group.spec, section), start=1):
        place, parties = rule.place_in(group.file, number), rule.parties
        unknown = [party for party in parties if party not in group.submissions]
        for party in [] if group.partial else unknown:
            remedy = did_you_mean(party, entities, f"The entities are: {join_first(entities, 20)}.")
            problems.error(place.problem(f'there is no entity "{party}".', remedy))
        twice = len(set(parties)) < len(parties)
        if twice:
            problems.error(place.problem("the rule names one entity twice.", "A rule stands between different ones."))
        _check_currency(getattr(rule, "currency", None), place, group, problems)
        if not unknown and not twice:
            sound.append(rule)
    return sound


def doubts_about_values(key: str, entry: Entry, values: Floats, place: Place) -> Iterator[Problem]:
    negative = np.count_nonzero(values < 0) if entry.category == "liability" else 0
    if negative and negative > np.count_nonzero(values > 0):
        cause = "this liability is mostly negative, so it adds to the capital."
        yield doubt(
            "negative-liability",
            place.problem(cause, 'Liabilities are positive; for a result of either sign use category = "netted".'),
            subject=key,
        )
    if entry.tax_base and entry.category in ("asset", "liability"):
        mean = float(values.mean())
        if mean and not 1 / UNIT_SLIP < abs(mean / entry.tax_base) < UNIT_SLIP:
            cause = f"the mean is {mean:,.6g}, but the tax base is {entry.tax_base:,.6g}."
            yield doubt(
                "tax-base-scale", place.problem(cause, "Check that both are in the entity's unit."), subject=key
            )


def doubts_about_table(source: TableSource, table: Table, tail: Fraction, paths: int) -> Iterator[Problem]:
    spec, place = source.spec, Place(table.label)
    if (in_tail := len(table) * tail) < ROWS_IN_TAIL:
        cause = f"with {pluralise(len(table), 'row')}, the worst {percent(tail)} are only {float(in_tail):.3g}."
        yield doubt(
            "few-rows",
            place.problem(cause, f"That level needs {int(ROWS_IN_TAIL / tail):,} rows or more to be reliable."),
        )
    if (spec.key == "none" or spec.nested) and len(table) > paths:
        cause = f"the table has {len(table):,} rows and the group {paths:,} paths, so a random part of it is used."
        yield doubt("unused-rows", place.problem(cause, "Run more paths to use every row."))


def doubts_about_column(source: TableSource, label: str, column: str, values: Floats) -> Iterator[Problem]:
    readers = source.readers_by_column.get(column, ())
    if readers and source.spec.key != "none" and not source.spec.nested and _is_sorted(values):
        cause = "the values rise or fall with the key, as if sorted; they would then be on the wrong scenarios."
        yield doubt(
            "sorted-column",
            Problem(cause, "Deliver each result with the key of the scenario that produced it.", label, column=column),
        )
    for entry in readers:
        if isinstance(entry, Entry) and entry.statistic == "sum":
            yield from doubts_about_values(
                f"{source.owner}.{entry.id}", entry, values, Place(label, f'column "{column}"')
            )


def _is_sorted(values: Floats) -> bool:
    for sample in (values[:: max(1, len(values) // 64)], values):
        steps = np.diff(sample)
        if (steps < 0).any() and (steps > 0).any():
            return False
    return bool(np.count_nonzero(steps) >= 10)
