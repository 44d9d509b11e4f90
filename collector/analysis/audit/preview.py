"""One submission by itself: its balance sheet, what it takes from outside, and how it differs from another version."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from collector.analysis.labels import sheet_labels, unit_name
from collector.analysis.results.balance_sheet import sheet_order
from collector.engine.keys import split_entry
from collector.engine.ledger import Line, Scope
from collector.measures.tail import sample_mean

if TYPE_CHECKING:
    from collector.engine.simulation.simulation import Simulation


@dataclass(frozen=True)
class PreviewRow:
    """The amounts are None where the entry needs the rest of the group."""

    business: str | None
    business_period: str | None
    category: str | None
    line: str | None
    entry: str
    name: str
    fair_value: float | None = None
    latent_tax: float | None = None
    contribution: float | None = None
    """To capital: signed and after tax."""
    sd: float | None = None


@dataclass(frozen=True)
class SubmissionVersion:
    currency: str
    unit: float
    settings: dict[str, Any]
    entries: dict[str, dict[str, Any]]
    """The keys that each entry states."""
    rows: tuple[PreviewRow, ...]
    economic_capital: float | None


@dataclass(frozen=True)
class SubmissionPreview:
    scope: Scope
    paths: int
    version: SubmissionVersion


@dataclass(frozen=True)
class OutsideLink:
    reads: str
    place: str | None = None
    formula: str | None = None


@dataclass(frozen=True)
class OutsideLinks:
    links: tuple[OutsideLink, ...]


@dataclass(frozen=True)
class ChangedEntry:
    entry: str
    what: str
    change: float | None
    fair_value_before: float | None
    sd_before: float | None
    fair_value_after: float | None
    sd_after: float | None


@dataclass(frozen=True)
class SubmissionChanges:
    entries: tuple[ChangedEntry, ...]
    settings: list[str]
    files: list[str]


def preview_submission(simulation: "Simulation") -> SubmissionPreview:
    """Return the mean of each entry of a group of one."""
    ((entity, submission),) = simulation.plan.group.submissions.items()
    scope = simulation.plan.ledger.scopes[entity]
    rows = tuple(_row(line, simulation) for line in sorted(scope.lines, key=sheet_order))
    known = [row.contribution for row in rows if row.contribution is not None]
    capital = sum(known) if len(known) == len(rows) else None
    declared = submission.spec.model_dump(mode="json", exclude_defaults=True)
    entries = {entry["id"]: entry for entry in declared.pop("entries", [])}
    version = SubmissionVersion(scope.currency, scope.unit, declared, entries, rows, capital)
    return SubmissionPreview(scope, simulation.paths, version)


def _row(line: Line, simulation: "Simulation") -> PreviewRow:
    row = partial(PreviewRow, **sheet_labels(line), entry=split_entry(line.key)[1], name=line.name)
    if (column := simulation.columns([line.node]).get(line.node)) is None:
        return row()
    values = column.in_any_order(simulation.paths)
    mean = sample_mean(values)
    sd = float((values - mean).std(ddof=1)) * abs(line.scale) if len(values) > 1 else 0.0
    value, tax = line.fair_value(mean), line.latent_tax(mean)
    return row(fair_value=value, latent_tax=tax, contribution=line.contribution(mean), sd=sd)


def find_links(simulation: "Simulation") -> OutsideLinks:
    """Return every name that a submission uses and does not hold."""
    origins, links = simulation.plan.ledger.origins, []
    for name in (key for key, origin in origins.items() if origin.kind == "unknown"):
        earlier = (key for key, origin in origins.items() if (origin.kind, origin.text) == ("previous", name))
        spellings = {name, *earlier}
        users = [origin for origin in origins.values() if spellings.intersection(origin.inputs)]
        links += [OutsideLink(name, user.place, user.text) for user in users] or [OutsideLink(name)]
    for source in simulation.plan.group.tables.values():
        if "." in (draw := getattr(source.spec, "draw", None) or "") and split_entry(draw)[0] != source.owner:
            links.append(OutsideLink(draw, source.place.place, "the draw of its events"))
    return OutsideLinks(tuple(links))


def compare_versions(
    before: SubmissionVersion, after: SubmissionVersion, files_before: Mapping[str, str], files_after: Mapping[str, str]
) -> SubmissionChanges:
    """Files are compared by their hashes."""
    settings, files = _other_keys(before.settings, after.settings), _other_keys(files_before, files_after)
    return SubmissionChanges(tuple(_changed_entries(before, after)), settings, files)


def _changed_entries(before: SubmissionVersion, after: SubmissionVersion) -> Iterator[ChangedEntry]:
    comparable = unit_name(before.currency, before.unit) == unit_name(after.currency, after.unit)
    old, new = ({row.entry: (row.fair_value, row.sd) for row in version.rows} for version in (before, after))
    was, now = before.entries, after.entries
    for entry in dict.fromkeys([*new, *now, *old, *was]):
        first, last = old.get(entry, (None, None)), new.get(entry, (None, None))
        keys = _other_keys(was.get(entry, {}), now.get(entry, {}))
        was_there, is_there = entry in was or entry in old, entry in now or entry in new
        what = ", ".join([*keys, *["values"] * (first != last)])
        if was_there != is_there:
            what = "added" if is_there else "removed"
        if what:
            change = last[0] - first[0] if comparable and first[0] is not None and last[0] is not None else None
            yield ChangedEntry(entry, what, change, *first, *last)


def _other_keys(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    return sorted(key for key in first.keys() | second.keys() if first.get(key) != second.get(key))
