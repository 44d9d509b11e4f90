"""The reporting templates: a cover, and a table for each with its codes and sources."""

from typing import TYPE_CHECKING

from collector.analysis.own_funds.template_rows import TIER_COLUMNS, Template, TemplateRow
from collector.interface.specs.group import GROUP
from collector.views.captions import money_of, scope_facts, scope_view, subtitle
from collector.views.layout import layout
from collector.views.tables import columns
from collector.views.view import Row, View, as_text

if TYPE_CHECKING:
    from collector.analysis.own_funds.scr import ScrFigures
    from collector.analysis.own_funds.templates import FilledTemplates

_PURPOSE = "This supports a filing. It is not XBRL, and has not been through the supervisor's checks."
_CODES = (
    "A code is shown only where it was verified in an insurer's published templates. Compare the codes with the "
    "taxonomy that you file in. The templates have further rows, which are not filled here."
)
_UNKNOWN = (
    "An empty amount is not 0: the run cannot know it, and the totals leave it out. That holds for {}capital add-ons, "
    "the loss absorption by technical provisions, and deductions for participations in financial and credit "
    "institutions. Preference shares, transitional measures and expected profits in future premiums are not shown."
)
_UNKNOWN_OF_GROUP = (
    "minority interests as an item, non-available surplus funds as an item, the tiers of related undertakings, "
)


@layout
def templates_view(filled: "FilledTemplates") -> View:
    solvency = filled.solvency
    run, scope, position = solvency.run, solvency.scope, solvency.position
    contents = [
        {"template": each.code, "name": "; ".join(filter(None, (each.name, each.basis)))}
        for each in filled.templates
        if each.rows
    ]
    warnings = [note for each in filled.templates for note in each.notes if note.startswith("Warning")]
    unknown = _UNKNOWN.format(_UNKNOWN_OF_GROUP * (scope.entity == GROUP))
    facts = {"scr": position.scr, "eligible": position.eligible, "ratio": position.ratio}
    return scope_view(
        "Reporting templates",
        run,
        scope,
        columns("text", template="template", name="contents"),
        [cell for each in filled.templates for row in each.rows for cell in _cells(each, row)],
        "in support of a filing, and not XBRL",
        display=contents,
        facts=scope_facts(run, scope) | facts | {"charges_given": filled.charges_given},
        notes=[_PURPOSE, _money(solvency), _CODES, unknown, *_sampling(solvency), *filled.notes, *warnings],
        appendices={each.key: _template(each, solvency) for each in filled.templates},
    )


def _money(solvency: "ScrFigures") -> str:
    scope = solvency.scope
    note = f"Amounts are in {money_of(scope)}"
    note += ", as in a filing." if scope.unit == 1 else f". A filing is in units: multiply by {scope.unit:,.12g}."
    return note + " What an entity states is converted at the opening rate." * (scope.entity == GROUP)


def _sampling(solvency: "ScrFigures") -> list[str]:
    if (interval := solvency.interval) is None:
        return []
    low, high = (as_text(float(f"{each:.4g}"), "number") for each in interval.scr)
    return [f"The SCR is simulated. Its {interval.confidence:.0%} interval is {low} to {high}."]


def _cells(template: Template, row: TemplateRow) -> list[Row]:
    values: list[tuple[str | None, str | None, float | None]] = [(row.column, None, row.amount)]
    values += [(row.code and code, TIER_COLUMNS[code], amount) for code, amount in row.tiers.items()]
    place = {"template": template.code, "row": row.code}
    return [
        place
        | {"column": column, "key": row.key, "name": row.name.strip(), "tier": tier}
        | {"value": _unsigned_zero(value), "source": row.source}
        for column, tier, value in values
    ]


def _unsigned_zero(value: float | None) -> float | None:
    return None if value is None else value + 0.0


def _template(template: Template, solvency: "ScrFigures") -> View:
    table = columns("text", row="row")
    if has_tiers := any(row.tiers for row in template.rows):
        titles = {code: f"{code} {name}" for code, name in TIER_COLUMNS.items()}
        table += columns("text", name="") + columns(amount="C0010 total") + columns(**titles)
        table += columns("percent", ratio="C0010 as a ratio")
    else:
        table = table * any(row.code for row in template.rows)
        table += columns("text", column="column") * any(row.column for row in template.rows)
        table += columns("text", name="") + columns(amount="amount")
    rows = [
        {"row": row.code, "column": row.column, "key": row.key, "name": row.name}
        | {"ratio" if row.is_ratio else "amount": _unsigned_zero(row.amount)}
        | {code: _unsigned_zero(row.tiers.get(code)) for code in TIER_COLUMNS if has_tiers}
        | {"source": row.source, "total": row.is_total}
        for row in template.rows
    ]
    title = f"{template.code}: {template.name}, {solvency.scope.name}"
    about = subtitle(solvency.run, solvency.scope, *filter(None, [template.basis]))
    return View(title, table + columns("text", source="source"), rows, about, notes=template.notes)
