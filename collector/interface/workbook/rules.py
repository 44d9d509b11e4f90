"""Turn the sheets Ownership, Treaties and Correlation into the group's rules and its copula."""

import re
from collections.abc import Sequence

import numpy as np

from collector.interface.doubts import doubt
from collector.interface.problems import Place, Problems, did_you_mean
from collector.interface.reading.numbers import is_number, read_number
from collector.interface.reading.sheet import fold
from collector.interface.specs.quota_share import with_profit_share
from collector.interface.workbook.answers import Answers, Cell
from collector.interface.workbook.entities import (
    SIGNS,
    Content,
    EntityRow,
    EntryRow,
    look_up,
    named,
    new_id,
    places_of,
    stated,
)
from collector.interface.workbook.form import header_key
from collector.interface.workbook.locator import Locator
from collector.interface.workbook.questions import CORNER, EXTERNAL, NOBODY

COPULA = "entities"


def _says(row: Answers, key: str, word: str, entities: Sequence[EntityRow]) -> bool:
    return fold(row.cells[key].text) == fold(word) and not named(word, entities)


def read_ownership(rows: Sequence[Answers], entities: list[EntityRow], file: str, locator: Locator) -> list[Content]:
    stakes: list[Content] = []
    for row in rows:
        subsidiary = look_up(row, "subsidiary", entities, "entity")
        if _says(row, "parent", NOBODY, entities):
            if row.number("share", required=False) not in (None, 0, 1):
                row.forbid(["share"], "the entity has no parent")
            continue
        if (parent := look_up(row, "parent", entities, "entity")) is None or subsidiary is None:
            continue
        included = row.number("included", required=not parent.submission) or 0.0
        if included and parent.submission:
            row.refuse("included", "the parent's submission cannot be changed here.", "Take the stake out of it.")
        parent.opening -= included
        terms = stated(share=row.number("share"), limited_liability=row.flag("limited_liability"))
        stakes.append({"parent": parent.id, "subsidiary": subsidiary.id, **terms})
        pair = f'"{parent.id}" in "{subsidiary.id}"'
        for place in (len(stakes), f"of {pair}", f'"{parent.id} in {subsidiary.id}"'):
            locator.add(file, f"participation {place}", row.place, places_of(row))
        locator.add(file, "participations", Place(row.place.file, 'column "Share"'))
    return stakes


def read_treaties(
    rows: Sequence[Answers], entities: list[EntityRow], group: Content, file: str, locator: Locator
) -> list[Content]:
    """Return the treaties within the group, and give the others to their cedants."""
    internal: list[Content] = []
    taken = [entry.content["id"] for entity in entities for entry in entity.entries]
    for row in rows:
        name, cedant = row.text("name"), look_up(row, "cedant", entities, "entity")
        is_external = _says(row, "reinsurer", EXTERNAL, entities)
        reinsurer = None if is_external else look_up(row, "reinsurer", entities, f"entity, nor {EXTERNAL}, called")
        scale = (cedant.content.get("unit") or 1) / (group.get("unit") or 1) if cedant and reinsurer else 1.0
        terms = _terms(row, cedant, scale)
        if name is None or cedant is None:
            continue
        taken.append(new_id(name, taken))
        treaty = {"id": taken[-1], "name": name, **terms}
        if reinsurer:
            treaty |= stated(cedant=cedant.id, reinsurer=reinsurer.id, default_risk=row.flag("default_risk"))
            if fold(currency := cedant.content.get("currency", "")) != fold(group.get("currency", "")):
                treaty["currency"] = currency
            internal.append(treaty)
        elif is_external and cedant.submission:
            row.refuse("cedant", "this entity's external treaties are in its own submission.", "Add it there.")
        elif is_external:
            if row.flag("default_risk"):
                row.forbid(["default_risk"], "an external reinsurer always pays")
            cedant.content.setdefault("reinsurance", []).append(treaty)
        locator.add(file if reinsurer else cedant.file, f'reinsurance "{taken[-1]}"', row.place, places_of(row))
    return internal


def _terms(row: Answers, cedant: EntityRow | None, scale: float) -> Content:
    """`scale` turns the cedant's unit into that of the treaty's model."""
    kind, share, covers = row.choice("kind"), row.number("share"), _covers(row, cedant) if cedant else []
    amounts = stated(premium=row.number("premium"))
    if kind == "excess_of_loss":
        amounts |= stated(attachment=row.number("attachment"), limit=row.limit("limit"))
    elif kind:
        if row.number("attachment", required=False):
            row.forbid(["attachment"], "a quota share has no attachment")
        if row.has("limit") and row.limit("limit") is not None:
            row.forbid(["limit"], "a quota share has no limit")
    if amounts.get("premium", 0) < 0:
        row.refuse("premium", "the premium is negative.", "Write what the cedant pays, without a sign.")
    losses = [
        ("-" if SIGNS[entry.meaning or "loss"] > 0 or entry.is_negated else "") + entry.content["id"]
        for entry in covers
    ]
    terms = stated(covers=losses, share=share) | {key: amount * scale for key, amount in amounts.items()}
    if kind == "quota_share" and share and _can_gain(covers, row.problems):
        terms["premium"] = with_profit_share(terms.get("premium", 0), share, losses)
    return terms


def _covers(row: Answers, cedant: EntityRow) -> list[EntryRow]:
    if (text := row.text("covers")) is None:
        return []
    parts = [text]
    for separators in ("[;\n]", "[;\n,+]"):
        if not all(named(part, cedant.entries) for part in parts):
            parts = [part.strip() for part in re.split(separators, text) if part.strip()]
    covers: list[EntryRow] = []
    for part in parts:
        if (entry := look_up(row, "covers", cedant.entries, "entry", part, cedant.id)) is None:
            continue
        if entry.meaning == "total" and not (entry.parts and all(each.owner == cedant.id for each in entry.parts)):
            cause = f'"{part}" is a total, but not of entries that the cedant counts.'
            row.refuse("covers", cause, "Name the entries that are covered.")
        elif entry.meaning == "weight":
            row.refuse("covers", f'"{part}" is neither a loss nor a gain.', "Name the entries that are counted.")
        elif twice := [each for each in entry.parts or [entry] if each in covers]:
            cause = f'"{twice[0].content["id"]}" is covered twice.'
            row.refuse("covers", cause, "Name each entry once, by itself or in its total.")
        else:
            covers += entry.parts or [entry]
    return covers


def _can_gain(covers: Sequence[EntryRow], problems: Problems) -> bool:
    with problems.gathering():
        return any((SIGNS[entry.meaning or "loss"] * entry.values() > 0).any() for entry in covers)
    return False


def read_copula(
    settings: Answers, cells: list[list[Cell]], entities: list[EntityRow], file: str, locator: Locator
) -> list[Content]:
    """Return the copula between the entities, if there is one."""
    problems, sheet = settings.problems, Place(cells[0][0].place.file)
    at_risk = [entity for entity in entities if entity.tables or entity.submission]
    given = [cell for row in cells[1:] for cell in _off_diagonal(row)]
    family = settings.choice("family", required=len(at_risk) > 1 or bool(given))
    if family == "none" and given:
        cause = f"there is no copula, so the correlations, as in {given[0].place.place} of their sheet, are not used."
        settings.refuse("family", cause, "Choose Gaussian or t, or empty the matrix.")
    if family in ("none", None):
        return []
    if family != "t":
        settings.forbid(["dof"], "the copula is not t")
    copula = stated(id=COPULA, family=family, dof=settings.number("dof") if family == "t" else None)
    copula |= stated(repair=settings.flag("repair"))
    members, matrix = _matrix(cells, entities, problems)
    for entity in at_risk:
        if not any(member.partition(".")[0] == entity.id for member in members):
            cause = f'"{entity.id}" is not in the matrix, so the copula does not join it to the others.'
            is_free = any(table.key in ("none", "entity") for table in entity.tables)
            problem = sheet.problem(cause, "Add its row and column, with 0 where it is independent.")
            if is_free:
                problems.error(problem)
            else:
                problems.warn(doubt("not-in-matrix", problem, entity.id, subject="group"))
    asked = {"dof": settings.at("dof"), "measure": settings.at("correlation_measure"), "family": settings.at("family")}
    locator.add(file, f'copula "{COPULA}"', Place(sheet.file, f"the matrix from {cells[0][0].place.place}"), asked)
    return [copula | stated(measure=settings.choice("correlation_measure"), members=members, correlation=matrix)]


def _off_diagonal(row: Sequence[Cell]) -> list[Cell]:
    """Return a row's correlations other than 0, and other than the one 1 of its diagonal."""
    values = {cell: read_number(cell.text.replace(",", "."), ".") for cell in row}
    diagonal = next((cell for cell, value in values.items() if value == 1), None)
    return [cell for cell, value in values.items() if value and cell is not diagonal]


def _member(cell: Cell, entities: Sequence[EntityRow]) -> str | None:
    """Return the entity or the entry that a label names."""
    if len(found := named(cell.text, entities)) == 1:
        return found[0].id
    owner, _, entry = cell.text.partition(".")
    entries = [f"{e.id}.{each.content['id']}" for e in named(owner, entities) for each in named(entry, e.entries)]
    return entries[0] if entry and len(entries) == 1 else None


def _labels(lines: list[list[Cell]], entities: Sequence[EntityRow], problems: Problems) -> dict[str, int]:
    """Return the position of each member's line, which starts with its label. Lines without numbers may be notes."""
    positions: dict[str, int] = {}
    for position, (label, *cells) in enumerate(lines):
        if (member := _member(label, entities) if label.text else None) in positions:
            problems.error(label.place.problem(f'"{member}" is in the matrix twice.', "Keep one."))
        elif member:
            positions[member] = position
        elif position and any(is_number(cell.text) for cell in cells):
            known = [name for entity in entities for name in entity.spellings]
            remedy = did_you_mean(label.text, known, "Use an id or a name from the sheet Entities, or entity.entry.")
            cause = f'there is no entity "{label.text}".' if label.text else "these numbers have no label."
            problems.error(label.place.problem(cause, remedy))
    return positions


def _matrix(
    cells: list[list[Cell]], entities: Sequence[EntityRow], problems: Problems
) -> tuple[list[str], list[list[float]]]:
    corners = [i for i, cell in enumerate(cells[0]) if header_key(cell.text) == header_key(CORNER)]
    labelled = (i for i in range(len(cells[0])) if any(row[i].text and _member(row[i], entities) for row in cells[1:]))
    side = corners[0] if corners else next(labelled, 0)
    cells = [[row[side], *row[:side], *row[side + 1 :]] for row in cells]
    rows = _labels(cells, entities, problems)
    columns = _labels([list(column) for column in zip(*cells, strict=True)], entities, problems)
    for member in sorted(rows.keys() ^ columns.keys()):
        label = cells[rows.get(member, 0)][columns.get(member, 0)]
        problems.error(label.place.problem(f'"{member}" needs both a row and a column.', "Add the other."))
    members = sorted(rows.keys() & columns.keys())
    matrix = np.eye(len(members))
    for i, j in zip(*np.tril_indices(len(members)), strict=True):
        pair = [cells[rows[members[a]]][columns[members[b]]] for a, b in ((i, j), (j, i))]
        with problems.gathering():
            matrix[i, j] = matrix[j, i] = _correlation(pair, members[i], members[j])
    return members, matrix.tolist()


def _correlation(pair: list[Cell], one: str, other: str) -> float:
    values = {cell: cell.number() for cell in pair if cell.text not in ("", "-", "–")}
    for cell, value in values.items():
        if abs(value) > 1:
            raise cell.place.refuse(f"{value:g} lies outside -1 to 1.", "Write 25% as 0.25, or with its sign.")
        if one == other and value != 1:
            raise cell.place.refuse(f"the correlation of {one} with itself is {value:g}.", "Put 1 on the diagonal.")
    if one == other:
        return 1.0
    if not values:
        cause = f"the correlation of {one} with {other} is not answered."
        raise pair[0].place.refuse(cause, "Write 0 if they are independent.")
    if max(values.values()) - min(values.values()) > 1e-9:
        cause = f"this is {values[pair[0]]:g}, but its mirror image in {pair[1].place.place} is {values[pair[1]]:g}."
        raise pair[0].place.refuse(cause, "Make the two equal, or leave one triangle empty.")
    return next(iter(values.values()))
