"""The forms for a group's settings, entities, exchange rates and ownership, and what all its forms have in common.

An editor turns an item of the group file's content into texts, and texts into values. Only values that differ from
those of the untouched form are written, so the rest of the item stays as its author spelt it.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

from collector.analysis.labels import unit_name
from collector.errors import InputError, Problem
from collector.interface.loading.group_changes import entity_id_of, level_text
from collector.interface.problems import join_first
from collector.interface.reading.numbers import number_text
from collector.interface.specs import rules
from collector.interface.specs.fields import Currency, Id, Model, fold_choice
from collector.interface.specs.group import ExchangeRate, GroupSpec
from collector.interface.workbook import questions as asked
from collector.interface.workbook.entities import stated
from collector.interface.workbook.questions import FormQuestion
from collector.server.db.models import Facts
from collector.server.errors import NotFound
from collector.server.forms.typed import Questions, Texts, Typed, amount_text, as_written, flag_text, percent_text

_USUAL_PATHS = 100_000


@dataclass(frozen=True)
class EditedGroup:
    """The content of a group file, and what the round knows besides."""

    content: Facts
    matrices: Mapping[str, list[list[float]]]
    """By the copula's id, for those whose matrix is in a side file."""
    scenario_set: Facts | None
    names: Mapping[str, str]
    entries: Callable[[str], Mapping[str, Facts]]
    """Returns the entries of an entity's latest valid submission, by id."""
    warnings: Sequence[Facts]
    """Those of the round's last run that have an id."""

    @property
    def entities(self) -> list[str]:
        return [entity_id_of(each) for each in self.content.get("entities", [])]

    @property
    def currencies(self) -> list[str]:
        return [code.strip().upper() for code in (self.content.get("currency"), *self.content.get("fx", {})) if code]

    def money(self, currency: str | None = None) -> str:
        code = currency or self.content.get("currency")
        return unit_name(code.upper(), self.content.get("unit", 1)) if code else "the group's currency and unit"

    def label(self, entity: str) -> str:
        return f"{entity} ({self.names[entity]})" if self.names.get(entity, entity).lower() != entity else entity

    def entity_choices(self, *others: str | None) -> dict[str, str]:
        return {entity: self.label(entity) for entity in (*self.entities, *filter(None, others))}


class Editor(ABC):
    section: ClassVar[str]
    """Its key in the group file."""
    title: ClassVar[str]
    adding: ClassVar[str]
    """The words on the button that adds an item."""
    about: ClassVar[str]
    covered: ClassVar[tuple[str, ...]]
    """The keys of an item that the form can change."""

    def key(self, item: Facts) -> str:
        return item["id"]

    def items(self, content: Facts) -> list[Facts]:
        return content.get(self.section, [])

    def with_items(self, content: Facts, items: list[Facts]) -> Facts:
        if items or content.get(self.section) == []:
            return content | {self.section: items}
        return {key: value for key, value in content.items() if key != self.section}

    def find(self, content: Facts, key: str | None) -> Facts | None:
        return next((item for item in self.items(content) if self.key(item) == key), None)

    def is_editable(self, group: EditedGroup, item: Facts) -> bool:
        return True

    def kept(self, item: Facts) -> list[str]:
        return [key for key in item if key not in self.covered]

    @abstractmethod
    def questions(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Questions: ...

    @abstractmethod
    def texts(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        """Return the untouched form; for a new item, its defaults."""

    @abstractmethod
    def values(self, group: EditedGroup, item: Facts | None, typed: Typed) -> Facts:
        """Return the item's keys. None stands for one that is absent, or whose answer is faulty."""

    @abstractmethod
    def check(self, group: EditedGroup, item: Facts, others: list[Facts], typed: Typed) -> None: ...

    @abstractmethod
    def row(self, group: EditedGroup, item: Facts) -> dict[str, str]:
        """Return what the overview shows of an item, by heading."""

    def layout(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Facts:
        """Return the parts of the form other than its questions: `ticks` and a `grid`."""
        return {}

    def changed(self, item: Facts, before: Facts, after: Facts) -> Facts:
        new = {key: as_written(value) for key, value in after.items() if value != before.get(key)}
        return stated(**item | new)

    def edited(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Facts:
        """Return the content with the item added or changed. Raises an `InputError` with every problem."""
        typed = Typed.of(self.questions(group, item, texts), texts)
        after, before = self.values(group, item, typed), {}
        if item is not None:
            untouched = self.texts(group, item)
            before = self.values(group, item, Typed.of(self.questions(group, item, untouched), untouched))
        typed.problems.stop_on_errors()
        if after == before:
            return group.content
        new, items = self.changed(item or {}, before, after), self.items(group.content)
        self.check(group, new, [each for each in items if each != item], typed)
        typed.problems.stop_on_errors()
        listed = [*items, new] if item is None else [new if each == item else each for each in items]
        return self.with_items(group.content, listed)

    def removed(self, group: EditedGroup, item: Facts) -> Facts:
        return self.with_items(group.content, [each for each in self.items(group.content) if each != item])


class SettingsEditor(Editor):
    section, title, adding = "settings", "Settings", "Enter the settings"
    about = "Subsidiaries can see these settings."
    _REPORTING = ("measure", "level", "discount_factor")
    covered = ("name", "currency", "unit", "paths", "seed", *_REPORTING)

    def key(self, item: Facts) -> str:
        return self.section

    def items(self, content: Facts) -> list[Facts]:
        flat = content | content.get("reporting", {})
        return [{key: flat[key] for key in self.covered if key in flat}] if "name" in content else []

    def with_items(self, content: Facts, items: list[Facts]) -> Facts:
        (item,) = items
        reporting = content.get("reporting", {}) | {key: item.get(key) for key in self._REPORTING}
        own = {key: value for key, value in item.items() if key not in self._REPORTING}
        return stated(**content | own | {"reporting": stated(**reporting) or ({} if "reporting" in content else None)})

    def find(self, content: Facts, key: str | None) -> Facts | None:
        return next(iter(self.items(content)), None)

    def questions(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Questions:
        given = asked.SETTINGS.questions
        paths = "Where the entities' files share their scenarios, the number of those. Otherwise 100,000 is usual."
        if group.scenario_set:
            paths = f"A multiple of the {group.scenario_set['paths']:,} paths of the scenario set."
        return {key: given[key] for key in ("name", "currency", "unit", "measure", "level")} | {
            "paths": FormQuestion("Paths", paths),
            "seed": given["seed"],
            "discount_factor": FormQuestion(
                "Discount factor", "Optional. From the end of the year to today, such as 0.98.", optional=True
            ),
        }

    def texts(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        step = group.scenario_set["paths"] if group.scenario_set else 1
        given = item or {"paths": step * -(-_USUAL_PATHS // step), "seed": 1}
        return {key: str(given.get(key, "")) for key in ("name", "currency", "seed")} | {
            "paths": str(int(given["paths"])),
            "unit": amount_text(item.get("unit", 1)) if item else "",
            "measure": fold_choice(given.get("measure", "var")),
            "level": level_text(given.get("level", "99.5%")),
            "discount_factor": amount_text(given.get("discount_factor")),
        }

    def values(self, group: EditedGroup, item: Facts | None, typed: Typed) -> Facts:
        level: str | None = typed.cells["level"].text
        if not re.match(r"(?i)1[- ]?in", level or ""):
            level = None if (number := typed.number("level")) is None else percent_text(number)
        factor = typed.number("discount_factor", required=False)
        if factor is not None and not 0.5 <= factor <= 1.5 and factor != (item or {}).get("discount_factor"):
            typed.refuse("discount_factor", f"{factor:g} is no discount factor for a year.", "For 2%, write 0.98.")
        return {
            "name": typed.text("name"),
            "currency": (typed.text("currency") or "").upper(),
            "unit": typed.unit(),
            "paths": typed.whole("paths"),
            "seed": typed.whole("seed"),
            "measure": typed.choice("measure"),
            "level": level,
            "discount_factor": factor,
        }

    def check(self, group: EditedGroup, item: Facts, others: list[Facts], typed: Typed) -> None:
        typed.check(GroupSpec, self.with_items({"format": 1, "entities": ["any"]}, [item]))
        if group.scenario_set and not typed.problems.errors and item["paths"] % (step := group.scenario_set["paths"]):
            cause = f"{item['paths']:,} paths would use the {step:,} scenario paths unequally often."
            typed.refuse("paths", cause, f"Use a multiple, such as {step * (item['paths'] // step + 1)}.")
        if item["currency"].upper() in group.currencies[1:] and "currency" in group.content:
            typed.refuse("currency", "the group has an exchange rate for this currency.", "Remove that first.")

    def row(self, group: EditedGroup, item: Facts) -> dict[str, str]:
        texts = self.texts(group, item)
        measure = asked.SETTINGS.questions["measure"].choices[texts["measure"]]
        shown = {"Name": item["name"], "Amounts in": group.money(), "Risk measure": f"{measure} {texts['level']}"}
        shown |= {"Paths": f"{int(item['paths']):,}", "Seed": texts["seed"]}
        return shown | {"Discount factor": texts["discount_factor"] or "1"}

    def removed(self, group: EditedGroup, item: Facts) -> Facts:
        raise NotFound


class _Entity(Model):
    id: Id


class EntitiesEditor(Editor):
    section, title, adding = "entities", "Entities", "Add entities"
    about = (
        "Each entity delivers a submission of its own, which gives its name, currency and figures. "
        "That goes for a holding company too."
    )
    covered = ("id", "listed")

    def items(self, content: Facts) -> list[Facts]:
        return [{"id": entity_id_of(each), "listed": each} for each in content.get(self.section, [])]

    def with_items(self, content: Facts, items: list[Facts]) -> Facts:
        return content | {self.section: [item["listed"] for item in items]}

    def questions(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Questions:
        about = "A short name in lower case, as the accounts of its users have it. Put commas between several."
        return {"id": replace(asked.ENTITIES.questions["id"], help=about)}

    def texts(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        return {"id": ""}

    def is_editable(self, group: EditedGroup, item: Facts) -> bool:
        return False

    def values(self, group: EditedGroup, item: Facts | None, typed: Typed) -> Facts:
        return {"id": (typed.text("id") or "").lower()}

    def check(self, group: EditedGroup, item: Facts, others: list[Facts], typed: Typed) -> None:
        typed.check(_Entity, {"id": item["id"]})
        if item["id"] in map(self.key, others):
            typed.refuse("id", f'"{item["id"]}" is in the group already.', "List each entity once.")

    def changed(self, item: Facts, before: Facts, after: Facts) -> Facts:
        return after | {"listed": after["id"]}

    def edited(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Facts:
        for entity in [part for part in re.split("[,;]", texts.get("id", "")) if part.strip()] or [""]:
            group = replace(group, content=super().edited(group, None, {"id": entity}))
        return group.content

    def row(self, group: EditedGroup, item: Facts) -> dict[str, str]:
        return {"Id": item["id"], "Name": group.names.get(item["id"], "Not delivered yet")}

    def removed(self, group: EditedGroup, item: Facts) -> Facts:
        entity, content = item["id"], group.content
        uses = [
            f"the ownership of {s['subsidiary']} by {s['parent']}" for s in _naming(entity, content, "participations")
        ]
        uses += [f"the treaty {treaty['id']}" for treaty in _naming(entity, content, "reinsurance")]
        for copula in content.get("copulas", []):
            if any(re.search(rf"(?i)(?<![\w.]){re.escape(entity)}\b", member) for member in copula["members"]):
                uses.append(f"the correlations {copula['id']}")
        if uses:
            raise InputError(Problem(f'"{entity}" is named in {join_first(uses)}.', "Remove it there first."))
        return super().removed(group, item)


def _naming(entity: str, content: Facts, section: str) -> list[Facts]:
    parties = (*rules.Participation.party_fields, *rules.Reinsurance.party_fields)
    return [rule for rule in content.get(section, []) if entity in map(rule.get, parties)]


class _Rate(ExchangeRate):
    currency: Currency


class RatesEditor(Editor):
    section, title, adding = "fx", "Exchange rates", "Add an exchange rate"
    about = "One for each currency other than the group's. An entity in a currency without one cannot deliver."
    covered = ("currency", "opening", "closing")

    def key(self, item: Facts) -> str:
        return item["currency"].upper()

    def items(self, content: Facts) -> list[Facts]:
        return [{"currency": currency} | rate for currency, rate in content.get(self.section, {}).items()]

    def with_items(self, content: Facts, items: list[Facts]) -> Facts:
        rates = {item["currency"]: {key: item[key] for key in item if key != "currency"} for item in items}
        return stated(**content | {self.section: rates or None})

    def questions(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Questions:
        return asked.RATES.questions

    def texts(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        given = ((key, (item or {}).get(key, "")) for key in self.covered)
        return {key: value if isinstance(value, str) else number_text(float(value)) for key, value in given}

    def values(self, group: EditedGroup, item: Facts | None, typed: Typed) -> Facts:
        currency = (typed.text("currency") or "").upper()
        return {"currency": currency, "opening": typed.number("opening"), "closing": typed.amount_or_formula("closing")}

    def check(self, group: EditedGroup, item: Facts, others: list[Facts], typed: Typed) -> None:
        typed.check(_Rate, item)
        if self.key(item) == group.content.get("currency", "").upper():
            typed.refuse("currency", "this is the group's currency.", "It needs no rate.")
        if self.key(item) in map(self.key, others):
            typed.refuse("currency", "this currency has a rate already.", "Change that one.")
        if not isinstance(item["closing"], str) and item["closing"] <= 0:
            typed.refuse("closing", "the rate is not positive.", "Write what one unit is worth.")

    def row(self, group: EditedGroup, item: Facts) -> dict[str, str]:
        texts, own = self.texts(group, item), group.content.get("currency", "").upper()
        opening = f"1 {self.key(item)} = {texts['opening']} {own}"
        return {"Currency": self.key(item), "Opening": opening, "Closing": texts["closing"]}


class OwnershipEditor(Editor):
    section, title, adding = "participations", "Ownership", "Add a stake"
    about = (
        "Who owns whom. The run values each stake itself, so the parent's entries and opening own funds must leave "
        "it out, or it counts twice."
    )
    covered = ("subsidiary", "parent", "share", "limited_liability")

    def key(self, item: Facts) -> str:
        return f"{item['parent']} in {item['subsidiary']}"

    def questions(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Questions:
        given, choices = asked.OWNERSHIP.questions, group.entity_choices(*map((item or {}).get, self.covered[:2]))
        return {key: given[key] for key in self.covered} | {
            "subsidiary": replace(given["subsidiary"], choices=choices),
            "parent": replace(given["parent"], help="The entity that owns it.", choices=choices),
        }

    def texts(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        given = item or {}
        return {key: given.get(key, "") for key in ("subsidiary", "parent")} | {
            "share": percent_text(given["share"]) if item else "",
            "limited_liability": flag_text(given.get("limited_liability")),
        }

    def values(self, group: EditedGroup, item: Facts | None, typed: Typed) -> Facts:
        parties = {key: typed.choice(key) for key in ("parent", "subsidiary")}
        return parties | {"share": typed.share("share"), "limited_liability": typed.flag("limited_liability")}

    def check(self, group: EditedGroup, item: Facts, others: list[Facts], typed: Typed) -> None:
        typed.check(rules.Participation, item)
        held = item["share"] + sum(each["share"] for each in others if each["subsidiary"] == item["subsidiary"])
        if item["parent"] == item["subsidiary"]:
            typed.refuse("parent", "an entity cannot own itself.", "Choose another.")
        elif self.key(item) in map(self.key, others):
            typed.refuse("parent", "this stake is listed already.", "Change that one.")
        elif held > 1 + 1e-9:
            cause = f'the shares in "{item["subsidiary"]}" would add up to {100 * held:.6g}%.'
            typed.refuse("share", cause, "They may add up to 100% at most.")

    def row(self, group: EditedGroup, item: Facts) -> dict[str, str]:
        shown = {key.capitalize(): group.label(item[key]) for key in ("subsidiary", "parent")}
        limited = "Yes" if item.get("limited_liability") else "No"
        return shown | {"Share": percent_text(item["share"]), "Limited liability": limited}
