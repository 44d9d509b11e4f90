"""The story of one path: a few sentences and four short tables, ahead of all its entries."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from collector.analysis.audit.story import PathStory, tell_story
from collector.interface.problems import join_first, pluralise
from collector.views import captions
from collector.views.tables import columns, largest_and_rest
from collector.views.view import Chart, Row, Series, View, amount_decimals, as_text

if TYPE_CHECKING:
    from collector.analysis.audit.explain import PathExplanation

_MEAN, _END = "Mean capital", "Capital on this path"
_BARS = 8


def with_story(view: View, path: "PathExplanation") -> View:
    """Return the view of a path, led by its story. Programs find that under `story`."""
    story, decimals = tell_story(path), amount_decimals(view)
    entries = _entries(view, path, story)
    by_entity = len(story.entities) > 1
    parts = {
        "scenario": _scenario(path, story),
        "events": _events(view.appendices["events"], story),
        "entities": _entities(path, story, decimals) if by_entity else View("By entity", [], []),
        "entries": entries if by_entity else replace(entries, charts=[_waterfall(path, entries.rows, decimals)]),
    }
    lead = _sentences(path, story, decimals)
    told = {"sentences": lead} | {key: list(part.rows) for key, part in parts.items()}
    told["entities"] = [asdict(each) for each in story.entities]
    shown = [part for part in parts.values() if part.rows]
    return replace(view, lead=lead, story=shown, facts=view.facts | {"story": told})


def _sentences(path: "PathExplanation", story: PathStory, decimals: int) -> list[str]:
    def amount(value: float) -> str:
        return as_text(value, "amount", decimals)

    gap, paths = path.capital - path.mean, path.run.settings.paths
    against = f"{amount(abs(gap))} {'below' if gap < 0 else 'above'} its mean" if amount(gap) != amount(0) else ""
    said = [f"Capital ends at {amount(path.capital)} ({captions.money_of(path.scope)}), {against or 'its mean'}."]
    worse = f"{path.rank - 1:,} of the {paths:,} paths {'ends' if path.rank == 2 else 'end'} lower."
    said.append(worse if path.rank > 1 else f"None of the {pluralise(paths, 'path')} ends lower.")
    sign, noun = (-1, "loss") if gap < 0 else (1, "gain")
    if against and len(story.entities) > 1:
        most = max(story.entities, key=lambda each: sign * each.effect)
        said.append(f"The largest {noun} is that of {most.name}, with {amount(abs(most.effect))}.")
    if against and (causes := [entry for entry in story.entries if sign * entry.effect > 0][:3]):
        named = join_first([f"{entry.key} ({amount(abs(entry.effect))})" for entry in causes])
        said.append(f"By entry, the {noun} is largest on {named}.")
    return [" ".join(said), *filter(None, [" ".join(_circumstances(story))])]


def _circumstances(story: PathStory) -> Iterator[str]:
    for move in story.variables[:1]:
        value, mean = (as_text(each, "number") for each in (move.value, move.mean))
        yield f"In the scenario, {move.key.partition('.')[2]} stands out: it is {value}, against a mean of {mean}."
    for event in story.events[:1]:
        kind = ", ".join(filter(None, (event.peril, event.region)))
        where = f'in "{event.column}" of {event.file}' if event.file else "for the market"
        yield f"The largest event is {event.event}{f' ({kind})' * bool(kind)}, with {as_text(event.loss, 'number')} {where}."


def _scenario(path: "PathExplanation", story: PathStory) -> View:
    table = columns("text", key="variable") + columns("number", value="here", mean="mean")
    table += columns("number", least="lowest", most="highest")
    subtitle = "The variables that come nearest to their lowest or highest value; they need not be causes"
    return View(
        f"What stands out in economic scenario {path.economic}",
        table,
        [asdict(each) for each in story.variables],
        subtitle,
    )


def _events(all_events: View, story: PathStory) -> View:
    rows = [asdict(event) for event in story.events]
    table = [column for column in all_events.columns if any(row[column.key] is not None for row in rows)]
    subtitle = "As submitted, each in its entity's currency and unit, before the group's rules and tax"
    subtitle = subtitle if any(event.file for event in story.events) else "The market's losses, in currency units"
    return View("The largest events", [column for column in table if column.key != "table"], rows, subtitle)


def _entities(path: "PathExplanation", story: PathStory, decimals: int) -> View:
    rows = [asdict(each) for each in story.entities]
    moved = [row for row in rows if row["entity"] != "group" or round(row["effect"], decimals + 3)]
    shown = largest_and_rest(moved, _BARS, lambda row: abs(row["effect"]), ["effect"])
    ends = [
        {"name": name, "effect": value, "total": True} for name, value in ((_MEAN, path.mean), (_END, path.capital))
    ]
    return View(
        "From the mean to this path, by entity",
        columns("text", name="entity") + columns(effect="effect on capital"),
        rows,
        f"{captions.money_of(path.scope)}; after tax and the group's rules; each entity without its participations",
        display=[ends[0], *shown, ends[1]],
        charts=[_waterfall(path, shown, decimals)],
        charted=True,
    )


def _waterfall(path: "PathExplanation", steps: Sequence[Row], decimals: int) -> Chart:
    labels = [_MEAN, *(row.get("key") or row["name"] for row in steps), _END]
    series = Series("Capital", labels, [path.mean, *(row["effect"] for row in steps), path.capital])
    title, money = "From the mean to this path", captions.money_of(path.scope)
    return Chart(title, "waterfall", [series], y_title=money, totals=[_MEAN, _END], decimals=decimals)


def _entries(view: View, path: "PathExplanation", story: PathStory) -> View:
    rows, others = list(view.rows[: len(story.entries)]), view.rows[len(story.entries) :]
    if others:
        name = pluralise(len(others), "other entry", "other entries")
        rows.append({"key": "", "name": name, "effect": math.fsum(row["effect"] for row in others)})
    total = {"key": "", "name": "Capital on this path less its mean", "effect": path.total_effect, "total": True}
    table = columns("text", name="entry", key="id") + columns(
        value="fair value", mean="mean", effect="effect on capital"
    )
    subtitle = f"{captions.money_of(path.scope)}; the effect is after tax, and negative is a loss"
    return View("The entries that matter most", table, rows, subtitle, display=[*rows, total])
