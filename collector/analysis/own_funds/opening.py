"""What the opening balance sheet says of one entity or of the group, and what it lacks."""

from collector.engine.keys import split_entry
from collector.engine.opening import OpeningSheet
from collector.engine.planning.ordering import post_order
from collector.interface.problems import join_first
from collector.interface.specs.group import GROUP

_REMEDY = "Give [own_funds] opening in entity.toml, or an opening for each entry."


def entities_in(sheet: OpeningSheet, entity: str) -> list[str]:
    """Return an entity and those that it holds, or all for the group."""
    below = post_order([entity], lambda each: sheet.entities[each].stakes)
    return list(sheet.entities) if entity == GROUP else sorted(below)


def what_is_missing(sheet: OpeningSheet | None, entity: str = GROUP) -> str | None:
    """Return why there is no SCR, in words, or None if there is one."""
    if sheet is None:
        return f"No opening own funds are given. {_REMEDY}"
    if sheet.fault:
        return sheet.fault if entity == GROUP else "The group's opening balance sheet cannot be computed."
    lacking = []
    for each in (each for each in entities_in(sheet, entity) if sheet.entities[each].missing):
        entries = join_first([split_entry(key)[1] for key in sheet.entities[each].missing], 3)
        lacking.append(f"{each} ({entries})" if entity in (GROUP, each) else each)
    return f"Opening values are missing for {join_first(lacking, 5)}. {_REMEDY}" if lacking else None


def doubts(sheet: OpeningSheet, entity: str) -> list[str]:
    shown = sheet.entities if entity == GROUP else [entity]
    return [f"Warning, {each}: {doubt}" for each in shown for doubt in sheet.entities[each].doubts]


def without_stakes(sheet: OpeningSheet, entity: str) -> float:
    """Return what an entity adds to the group's opening capital."""
    opened = sheet.entities[entity]
    return opened.capital - sum(opened.values[key] for key in opened.stakes.values())


def opening_capital(sheet: OpeningSheet, entity: str) -> float:
    """Return assets less liabilities, in the group's money. The group's holds each subsidiary in full."""
    if entity != GROUP:
        return sheet.entities[entity].capital
    return sum(without_stakes(sheet, each) for each in sheet.entities) - sum(sheet.mismatches.values())


def book_value(sheet: OpeningSheet, entry: str) -> float:
    return sheet.entities[split_entry(entry)[0]].values[entry]


def consolidated_parts(sheet: OpeningSheet) -> dict[str, float]:
    """Return the opening capital that the group's model measures the change of, by entity; `group` has eliminations."""
    parts = {entity: without_stakes(sheet, entity) for entity in sheet.entities if entity not in sheet.unconsolidated}
    return parts | {GROUP: -sum(amount for each, amount in sheet.mismatches.items() if each not in sheet.crossing)}


def book_values(sheet: OpeningSheet) -> dict[str, float]:
    """Return, by holder, the entries that stand for related undertakings. The group's model keeps them constant."""
    held: dict[str, float] = {}
    for entry in (each.entry for each in sheet.related if each.entry):
        holder = split_entry(entry)[0]
        held[holder] = held.get(holder, 0.0) + book_value(sheet, entry)
    return held


def modelled_scr(
    sheet: OpeningSheet, entity: str, closing: float, discount_factor: float, local: bool = False
) -> float:
    """Return opening less discounted closing own funds; for the group, those of its consolidated part.

    `closing` is the VaR or TVaR of the scope `own_funds_scope`, in its money, and so is the result.
    """
    if entity != GROUP:
        opened = sheet.entities[entity]
        return opened.capital / (opened.factor if local else 1.0) - discount_factor * closing
    constant = sum(book_values(sheet).values())
    return sum(consolidated_parts(sheet).values()) - constant - discount_factor * (closing - constant)
