"""Name each change between two group files in plain words. What is only spelt differently is no change."""

import posixpath
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from pydantic import BaseModel

from collector.interface.loading.group import _read_group
from collector.interface.loading.matrices import with_matrices
from collector.interface.loading.submission import ENTITY_FILE
from collector.interface.problems import Problems
from collector.interface.specs.copula import Copula
from collector.interface.specs.documents import parse_document, singular
from collector.interface.specs.fields import ReadOptions
from collector.interface.specs.group import GROUP, GroupSpec
from collector.interface.specs.quota_share import without_profit_share
from collector.interface.specs.rules import Reinsurance
from collector.interface.storage.files import Files, beside
from collector.measures.levels import percent, tail_probability

BASE_MODEL_PARAMETERS = "base-model-parameters.toml"
_PERCENTAGES = {"share", "recovery_above", "relative_tolerance", "keys", "reinstatements"}
_NOUNS = {"reinsurance": "Treaty", "participations": "Ownership", "fungibility": "Fungibility of"}
_WORDS = {"dof": "degrees of freedom", "payer": "from", "receiver": "to", "scr": "SCR", "var": "VaR", "tvar": "TVaR"}
_PROFITS = "profits_shared"
_SETTINGS = ("name", "currency", "unit", "paths", "periods", "seed")
_TITLES = {"measure": "Risk measure", "levels": "Further levels"}
_ORDER_MATTERS = ("copulas", "management_rules", "transfers", "dividends", "guarantees")


@dataclass(frozen=True)
class GroupChange:
    section: str
    """The key of `group.toml` that it concerns, such as `reporting`, `fx`, `copulas` or `reinsurance`."""
    text: str
    """Such as `Treaty qs: share 30% to 40%`."""


@dataclass(frozen=True)
class GroupFile:
    """A group file or workbook with the files beside it. Its submissions and its scenario set are not read."""

    files: Files
    name: str
    entity_names: Mapping[str, str] | None = None
    """By id. Needed only for a matrix that labels entities by their names."""


def group_changes(before: GroupFile | None, after: GroupFile) -> list[GroupChange]:
    """Return what differs, in the order of the file's sections. Raises an `InputError` if either is no group file.

    Where the entities and the scenario set lie is left out, and so are comments. Without `before`, every entity and
    item counts as added.
    """
    new = ChangeSide.read(after)
    empty = {section: type(items)() for section, items in new.spec if isinstance(items, list | dict)}
    old = ChangeSide.read(before) if before else replace(new, spec=new.spec.model_copy(update=empty))
    changes = [GroupChange(*change) for change in (*_settings(old, new), *_entities(old, new))]
    for section, items in new.spec:
        if section == "fx" or (isinstance(items, list) and section != "entities"):
            changes += [GroupChange(section, text) for text in section_changes(section, old, new)]
    if old.hashes(BASE_MODEL_PARAMETERS) != new.hashes(BASE_MODEL_PARAMETERS):
        changes.append(GroupChange("files", f"Base-model parameters: {BASE_MODEL_PARAMETERS} has changed"))
    return changes


def entity_id_of(listed: str) -> str:
    """Return the id that an item of `entities` suggests: `pc` for `../pc/entity.toml` or `PC.parquet`."""
    last = posixpath.basename(beside("", listed).removesuffix(f"/{ENTITY_FILE}"))
    return posixpath.splitext(last)[0].lower()


@dataclass(frozen=True)
class ChangeSide:
    source: GroupFile
    spec: GroupSpec
    level: str
    """As the file has it: 99.5% or 0.5%."""

    @classmethod
    def read(cls, source: GroupFile) -> "ChangeSide":
        problems = Problems()
        content, _ = _read_group(source.files, source.name, problems)
        spec = parse_document(GroupSpec, content, source.name)
        read = with_matrices(spec.copulas, GROUP, source.files, source.name, problems, source.entity_names)
        copulas = [next((each for each in read if each.id == copula.id), copula) for copula in spec.copulas]
        level = level_text(content.get("reporting", {}).get("level", "99.5%"))
        return cls(source, spec.model_copy(update={"copulas": copulas}), level)

    def hashes(self, file: str) -> list[str]:
        files, name = self.source.files, beside(self.source.name, file)
        return [
            files.sha256(each)
            for each in (files.below(name) if files.is_folder(name) else [name])
            if files.exists(each)
        ]

    def items(self, section: str) -> dict[str, BaseModel]:
        if section == "fx":
            return {f"Exchange rate {currency}": rate for currency, rate in self.spec.fx.items()}
        noun, seen, items = _NOUNS.get(section, singular(section).capitalize()), Counter[str](), {}
        for item in getattr(self.spec, section):
            if section == "participations":
                label = f"{noun} of {item.subsidiary.lower()} by {item.parent.lower()}"
            else:
                label = f"{noun} {next(getattr(item, key) for key in ('id', 'line', 'entity') if hasattr(item, key))}"
            seen[label] += 1
            items[label if seen[label] == 1 else f"{label} ({seen[label]})"] = item
        return items


def level_text(written: object) -> str:
    """Return a valid level as a percentage, from the end that its author counted from: 99.5% for 0.995."""
    tail, text = tail_probability(written if isinstance(written, float) else str(written)), str(written).strip()
    from_below = "in" not in text.lower() and float(text.rstrip("% ").replace(",", ".")) > (50 if "%" in text else 0.5)
    return percent(1 - tail if from_below else tail)


def _settings(old: ChangeSide, new: ChangeSide) -> Iterator[tuple[str, str]]:
    for key in _SETTINGS:
        if (before := getattr(old.spec, key)) != (after := getattr(new.spec, key)):
            yield key, f"{key.capitalize()}: {shown_value(key, before)} to {shown_value(key, after)}"
    for key, after in new.spec.reporting:
        if (before := getattr(old.spec.reporting, key)) == after:
            continue
        if key == "level":
            periods = " to ".join(f"1 in {float(1 / tail):,.6g}" for tail in (before, after))
            yield "reporting", f"Level: {old.level} to {new.level} ({periods})"
        else:
            title = _TITLES.get(key, key_in_words(key).capitalize())
            yield "reporting", f"{title}: {shown_value(key, before)} to {shown_value(key, after)}"


def _entities(old: ChangeSide, new: ChangeSide) -> Iterator[tuple[str, str]]:
    before, after = ([entity_id_of(each) for each in side.spec.entities] for side in (old, new))
    yield from (("entities", f"Entity {entity}: removed") for entity in before if entity not in after)
    yield from (("entities", f"Entity {entity}: added") for entity in after if entity not in before)


def section_changes(section: str, old: ChangeSide, new: ChangeSide) -> Iterator[str]:
    before, after = old.items(section), new.items(section)
    yield from (f"{label}: removed" for label in before if label not in after)
    for label, item in after.items():
        if label not in before:
            yield f"{label}: added, with {_stated(item)}"
        elif differences := list(_differences(before[label], item, old, new)):
            yield f"{label}: {'; '.join(differences)}"
        if isinstance(item, Copula):
            yield from _correlations(before.get(label), item, old, new)
    kept = [[label for label in side if label in before and label in after] for side in (before, after)]
    if section in _ORDER_MATTERS and kept[0] != kept[1]:
        yield f"{key_in_words(section).capitalize()}: the order has changed"


def _differences(before: Any, after: Any, old: ChangeSide, new: ChangeSide) -> Iterator[str]:
    earlier = _terms(before)
    for key, value in _terms(after).items():
        was = earlier[key]
        if isinstance(after, Copula) and (key == "correlation" or key in ReadOptions.model_fields):
            continue
        if key == "file":
            if old.hashes(was) != new.hashes(value):
                yield f"the file {value} has changed" if was == value else f"file {was} to {value}"
        elif key == "members" and isinstance(after, Copula):
            yield from _members(_folded(was), _folded(value))
        elif isinstance(value, BaseModel) and type(was) is type(value):
            yield from (f"{key_in_words(key)} {each}" for each in _differences(was, value, old, new))
        elif was != value and key not in ("parent", "subsidiary"):
            yield f"{key_in_words(key)} {shown_value(key, was)} to {shown_value(key, value)}"


def _terms(item: BaseModel) -> dict[str, Any]:
    """A quota share's part of a profit is named, since its formula would repeat each change of share or covers."""
    terms = {key: getattr(item, key) for key in type(item).model_fields}
    if not isinstance(item, Reinsurance):
        return terms
    fixed = without_profit_share(item.premium, item.share, item.covers)
    return terms | {"premium": item.premium if fixed is None else fixed, _PROFITS: fixed is not None}


def _folded(members: list[str]) -> list[str]:
    return [" ".join(member.lower().split()) for member in members]


def _members(before: list[str], after: list[str]) -> Iterator[str]:
    yield from (f"{member} leaves" for member in before if member not in after)
    yield from (f"{member} joins" for member in after if member not in before)
    if [each for each in before if each in after] != [each for each in after if each in before]:
        yield "its members are in another order"


def _correlations(before: Any, after: Copula, old: ChangeSide, new: ChangeSide) -> Iterator[str]:
    if isinstance(after.correlation, str) or (before and isinstance(before.correlation, str)):
        # A matrix that cannot be read is told apart by its file.
        sides = ((old, before and before.correlation), (new, after.correlation))
        first, second = (side.hashes(given) if isinstance(given, str) else given for side, given in sides)
        if before and first != second:
            yield f"Copula {after.id}: the matrix has changed"
        return
    earlier = _by_pair(before) if before else {}
    for (one, other), value in _by_pair(after).items():
        was = earlier.get((one, other), earlier.get((other, one)))
        if was != value:
            change = f"{value:.12g}" if was is None else f"{was:.12g} to {value:.12g}"
            yield f"Correlation of {one} with {other} (copula {after.id}): {change}"


def _by_pair(copula: Copula) -> dict[tuple[str, str], float]:
    given = 1.0 if copula.correlation is None else copula.correlation
    assert not isinstance(given, str)
    pairs = combinations(enumerate(_folded(copula.members)), 2)
    return {(one, other): given[i][j] if isinstance(given, list) else given for (i, one), (j, other) in pairs}


def _stated(item: BaseModel, apart: tuple[str, ...] = ("id", "parent", "subsidiary", "correlation")) -> str:
    terms = _terms(item)
    keys = (item.model_fields_set | ({_PROFITS} if terms.get(_PROFITS) else set())) - set(apart)
    given = ((key, value) for key, value in terms.items() if key in keys)
    return "; ".join(f"{key_in_words(key)} {shown_value(key, value)}" for key, value in given) or "no settings"


def key_in_words(key: str) -> str:
    return _WORDS.get(key, key.replace("_", " "))


def shown_value(key: str, value: Any) -> str:
    match value:
        case None:
            return "unlimited" if key in ("limit", "aggregate_limit", "transferable") else "not given"
        case bool():
            return "yes" if value else "no"
        case BaseModel():
            return f"({_stated(value, ())})"
        case list():
            return ", ".join(shown_value(key, each) for each in value) or "none"
        case dict():
            return ", ".join(f"{name} {shown_value(key, each)}" for name, each in value.items()) or "none"
        case str():
            return (
                f'"{value}"' if " " in value or key == "name" else _WORDS[value] if value in ("var", "tvar") else value
            )
    if key in _PERCENTAGES or key == "levels":
        return f"{float(value * 100):.12g}%"
    return str(value) if key == "seed" else f"{value:,.15g}"
