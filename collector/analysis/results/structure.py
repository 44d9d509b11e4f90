"""Who holds whom in the group."""

from collections.abc import Iterator

from collector.analysis.labels import unit_name
from collector.runs.stored import StoredRun
from collector.views import captions
from collector.views.view import Box, Chart, Column, Row, View

_MOST_BOXES, _MOST_LEVELS = 16, 4

Holders = dict[str, list[tuple[str, float]]]


def compute_structure(run: StoredRun) -> View:
    """Each entity stands once, below its largest holder. A group that fits on a page also gets a diagram."""
    holders: Holders = {entity: [] for entity in run.entities}
    for parent, subsidiary, share in sorted(run.ledger.participations, key=lambda stake: -stake[2]):
        holders[subsidiary].append((parent, share))
    rows = [_row(run, entity, parent, depth, holders[entity]) for entity, parent, depth in _from_the_top(holders)]
    columns = [
        Column("name", "entity", "text"),
        Column("entity", "id", "text"),
        Column("held_by", "held by", "text"),
        Column("outside", "held outside the group", "percent"),
        Column("money", "reports in", "text"),
        Column("entries", "entries", "count"),
    ]
    stakes = bool(run.ledger.participations)
    drawn = stakes and len(rows) <= _MOST_BOXES and max(row["depth"] for row in rows) < _MOST_LEVELS
    return View(
        captions.title("Structure", run.scope()),
        [column for column in columns if stakes or column.key not in ("held_by", "outside")],
        rows,
        "Each entity below its largest holder" if stakes else "No entity holds a participation in another",
        display=[row | {"name": "  " * row["depth"] + row["name"]} for row in rows],
        charts=[_diagram(rows)] if drawn else [],
    )


def _from_the_top(holders: Holders) -> Iterator[tuple[str, str | None, int]]:
    """Yield each entity with its parent and depth. A circle of holdings is opened at its least held member."""
    below: dict[str, list[str]] = {}
    for entity, stakes in holders.items():
        if stakes:
            below.setdefault(stakes[0][0], []).append(entity)
    seen: set[str] = set()
    for top in sorted(holders, key=lambda e: (bool(holders[e]), e not in below, sum(s for _, s in holders[e]))):
        stack: list[tuple[str, str | None, int]] = [(top, None, 0)]
        while stack:
            entity, parent, depth = stack.pop()
            if entity not in seen:
                seen.add(entity)
                yield entity, parent, depth
                stack += [(child, entity, depth + 1) for child in reversed(below.get(entity, []))]


def _row(run: StoredRun, entity: str, parent: str | None, depth: int, stakes: list[tuple[str, float]]) -> Row:
    scope = run.ledger.scopes.get(f"{entity}:local", run.ledger.scopes[entity])
    return {
        "entity": entity,
        "name": scope.name,
        "parent": parent,
        "depth": depth,
        "share": stakes[0][1] if parent else None,
        "held_by": ", ".join(f"{holder} {_share(share)}" for holder, share in stakes),
        "outside": 1 - sum(share for _, share in stakes) if stakes else None,
        "money": unit_name(scope.currency, scope.unit),
        "entries": len({line.key for line in scope.lines if line.kind == "submitted"}),
    }


def _share(share: float) -> str:
    return f"{100 * share:.4g}%"


def _diagram(rows: list[Row]) -> Chart:
    place = {row["entity"]: number for number, row in enumerate(rows)}
    boxes = [
        Box(
            row["name"],
            f"{row['entity']}; {row['money']}",
            place.get(row["parent"]),
            _share(row["share"]) if row["parent"] else "",
        )
        for row in rows
    ]
    return Chart("Participations, with the share of the largest holder", "tree", [], boxes=boxes)
