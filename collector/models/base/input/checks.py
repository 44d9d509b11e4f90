"""Check that a company's rows make sense, each by itself and together."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from collector.errors import Problem
from collector.interface.problems import Problems, did_you_mean, join_first
from collector.models.base.input.company import ALL, CLASSES, TREATY_TERMS, Contract, Item, Row, Statement, label
from collector.models.base.parameters import Parameters

BALANCE_ROUNDING = 0.001
"""Assets less liabilities may miss IFRS equity by this share of the assets."""
_PLAUSIBLE_RATIO = 3
"""A valuation this many times the IFRS value, or this fraction of it, is probably a slip."""


def check_statement(statement: Statement, parameters: Parameters, problems: Problems) -> None:
    for item in statement.balance_sheet:
        if faults := list(_check_item(item, parameters)):
            statement.incomplete.add("balance_sheet")
        problems.extend(faults, _doubt_item(item))
    problems.extend(_check_plan(statement, parameters))
    for contract in statement.reinsurance:
        problems.extend(_check_contract(contract, statement, parameters))
    problems.extend(_check_overlaps(statement.reinsurance))
    if "balance_sheet" not in statement.incomplete:
        problems.extend([*_check_balance(statement), *_check_cessions(statement.balance_sheet)])
    problems.extend(_check_own_funds(statement))
    if parameters.natcat.line not in parameters.lines:
        cause = f'the parameter natcat.line is "{parameters.natcat.line}", which is no line of business.'
        problems.error(Problem(cause, f"Use one of: {join_first(list(parameters.lines), 30)}.", statement.file))


def check_choice(row: Row[Any], key: str, known: Collection[str], what: str) -> Iterator[Problem]:
    given = getattr(row.data, key)
    if given is not None and given not in known:
        listing = f"The choices are: {join_first(list(known), 30) or 'none'}."
        yield row.problem(key, f'"{given}" is not {what}.', did_you_mean(given, known, listing, cutoff=0.7))


def _check_terms(row: Row[Any], needs: Collection[str], takes: Collection[str]) -> Iterator[Problem]:
    """Refuse what is missing, and what would be passed over."""
    fields, kind = type(row.data).model_fields, label(row.data.kind).lower()
    for key, field in fields.items():
        given = getattr(row.data, key)
        if key in needs and key not in row.data.model_fields_set:
            yield row.problem(key, f"this is missing, and is needed for {kind}.", str(field.description))
        elif key not in (*needs, *takes, "name") and not field.is_required() and given not in (field.default, 0):
            yield row.problem(key, f"this does not apply to {kind}.", "Leave it empty, or correct the kind.")


def _check_item(row: Row[Item], parameters: Parameters) -> Iterator[Problem]:
    yield from check_choice(row, "kind", CLASSES, "a kind of item")
    yield from check_choice(row, "line", parameters.lines, "a line of business")
    yield from check_choice(row, "rating", parameters.ratings, "a rating")
    if treatment := CLASSES.get(row.data.kind):
        yield from _check_terms(row, treatment.needs, treatment.takes)


def _doubt_item(row: Row[Item]) -> Iterator[Problem]:
    item = row.data
    for key in ("market_value", "best_estimate"):
        value = getattr(item, key)
        if value is None or not item.ifrs_value or item.kind == "intangibles":
            continue
        if not 1 / _PLAUSIBLE_RATIO < value / item.ifrs_value < _PLAUSIBLE_RATIO:
            cause = f"{value:,.10g} is far from the IFRS value of {item.ifrs_value:,.10g}."
            yield row.problem(key, cause, "Check that both are in the company's unit.")


def _check_plan(statement: Statement, parameters: Parameters) -> Iterator[Problem]:
    seen = set()
    for row in statement.plan:
        line = row.data
        yield from check_choice(row, "line", parameters.lines, "a line of business")
        if line.line in seen:
            yield row.problem("line", f"{line.line} is planned twice.", "Add the two rows together.")
        seen.add(line.line)
        for key in ("major_threshold", "largest_loss"):
            if line.major_loss_ratio and getattr(line, key) is None:
                remedy = str(type(line).model_fields[key].description)
                yield row.problem(key, "this is missing, and is needed for major losses.", remedy)
        if line.major_threshold and line.largest_loss and line.largest_loss <= line.major_threshold:
            yield row.problem("largest_loss", "this is not above the major threshold.", "Correct one of them.")


def _check_contract(row: Row[Contract], statement: Statement, parameters: Parameters) -> Iterator[Problem]:
    contract = row.data
    yield from check_choice(row, "rating", parameters.ratings, "a rating")
    yield from _check_terms(row, *TREATY_TERMS[contract.kind])
    if contract.kind == "catastrophe":
        section, subjects, what = "natcat", [share.data.peril for share in statement.natcat], "peril with a share"
    elif contract.kind == "excess_of_loss":
        subjects = [line.data.line for line in statement.plan if line.data.major_loss_ratio]
        section, what = "plan", "line with major losses"
    else:
        section, subjects, what = "plan", [line.data.line for line in statement.plan], "line in the plan"
    if section not in statement.incomplete and not subjects:
        yield row.problem("kind", f"the treaty covers nothing: there is no {what}.", "Add one, or remove the treaty.")
    elif section not in statement.incomplete:
        yield from check_choice(row, "covers", [*dict.fromkeys(subjects), ALL], f"a {what}")


def _check_overlaps(rows: Sequence[Row[Contract]]) -> Iterator[Problem]:
    """Refuse treaties of one kind that together cede more than all of a loss."""
    for row in rows:
        contract, start = row.data, row.data.attachment or 0.0
        beside = [
            other.data
            for other in rows
            if other.data.kind == contract.kind
            and 0 <= start - (other.data.attachment or 0.0) < (other.data.limit or float("inf")) * (1 - 1e-12)
        ]
        subjects = {other.covers for other in beside if contract.applies_to(other.covers)} | {contract.covers}
        ceded = max(sum(other.share for other in beside if other.applies_to(subject)) for subject in subjects)
        if ceded > 1 + 1e-9:
            cause = f"with the treaties that overlap it, {ceded:.0%} of the same loss is ceded."
            yield row.problem("share", cause, "Correct the shares or the layers. A limit is the width of a layer.")


def _check_balance(statement: Statement) -> Iterator[Problem]:
    items = [row.data for row in statement.balance_sheet]
    if not items:
        yield Problem("the balance sheet is empty.", "List the IFRS assets and liabilities.", statement.file)
    elif statement.company:
        assets, liabilities = (sum(item.ifrs_value for item in items if item.sign == sign) for sign in (1, -1))
        equity = statement.company.data.ifrs_equity
        if abs(assets - liabilities - equity) > BALANCE_ROUNDING * assets:
            cause = (
                f"equity is {equity:,.10g}, but assets of {assets:,.10g} less liabilities of {liabilities:,.10g} "
                f"come to {assets - liabilities:,.10g}."
            )
            yield statement.company.problem("ifrs_equity", cause, "Look for an item that is missing or there twice.")


def _check_own_funds(statement: Statement) -> Iterator[Problem]:
    if (row := statement.own_funds) is None:
        return
    for key in ("opening", "capital_items"):
        if key in row.data.model_fields_set:
            yield row.problem(key, "the base model works this out from the balance sheet.", "Remove it.")
    hybrid = sum(item.data.value for item in statement.balance_sheet if item.data.kind == "hybrid_capital")
    if "balance_sheet" not in statement.incomplete and statement.subordinated > hybrid * (1 + BALANCE_ROUNDING):
        cause = (
            f"restricted tier 1 and tier 2 come to {statement.subordinated:,.10g}, "
            f"but the balance sheet has hybrid capital of {hybrid:,.10g}."
        )
        remedy = "List these liabilities as hybrid capital, and give their market value in both places."
        yield row.problem("tier2" if row.data.tier2 else "restricted_tier1", cause, remedy)


def _check_cessions(rows: Sequence[Row[Item]]) -> Iterator[Problem]:
    for line in dict.fromkeys(row.data.line for row in rows if row.data.line):
        ceded = [row for row in rows if row.data.line == line and row.data.sign > 0]
        gross = sum(row.data.best_estimate or 0.0 for row in rows if row.data.line == line and row.data.sign < 0)
        if (amount := sum(row.data.best_estimate or 0.0 for row in ceded)) > gross * (1 + 1e-9):
            cause = f"reinsurers owe {amount:,.10g} on {line}, whose reserves are {gross:,.10g}."
            yield ceded[-1].problem("best_estimate", cause, "State the reserves before reinsurance.")
