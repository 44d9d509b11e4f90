"""Turn a TOML file into a model, with every mistake in the user's words."""

import copy
import tomllib
import typing
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from collector.errors import InputError, Problem
from collector.interface.problems import Problems, did_you_mean
from collector.interface.reading import read_toml
from collector.interface.storage.files import Files

M = TypeVar("M", bound=BaseModel)
Location = tuple[int | str, ...]


@dataclass(frozen=True)
class Salvaged(Generic[M]):
    """What could be understood of a file, and the ids of the items that could not."""

    model: M
    dropped: frozenset[str]


def load_document(kind: type[M], files: Files, name: str) -> M:
    """Read a TOML file that has to be wholly right."""
    return parse_document(kind, read_toml(files, name), name)


def parse_settings(texts: Iterable[str], option: str) -> dict[str, Any]:
    """Return the content that options such as `sheet=Market` or `vendor.start=2025` spell. Text needs no quotes."""
    content: dict[str, Any] = {}
    for text in texts:
        key, equals, given = text.partition("=")
        *sections, name = key.strip().split(".")
        part = content
        for section in sections:
            part = part.setdefault(section, {}) if isinstance(part, dict) else part
        if not (equals and name and given and isinstance(part, dict)):
            raise InputError(Problem(f'{option} "{text}" is not KEY=VALUE.', "Write header_row=3."))
        try:
            is_name = name in ("sheet", "column") or name.endswith("_column")
            part[name] = given if is_name and given[0] != '"' else tomllib.loads(f"value = {given}")["value"]
        except tomllib.TOMLDecodeError:
            part[name] = given
    return content


def parse_document(kind: type[M], content: dict[str, Any], file: str) -> M:
    """Validate content that has to be wholly right."""
    problems = Problems()
    salvaged = salvage_document(kind, content, file, problems)
    problems.stop_on_errors()
    return salvaged.model


def salvage_document(kind: type[M], content: dict[str, Any], file: str, problems: Problems) -> Salvaged[M]:
    """Validate content, note its mistakes, and return the rest so that checking can go on.

    The result is for finding further problems only, unless `problems` stays free of errors.
    """
    try:
        return Salvaged(kind.model_validate(content), frozenset())
    except ValidationError as error:
        details = error.errors()
    found = [_describe(kind, detail, content, file) for detail in _without_echoes(kind, details)]
    problems.extend(found)
    rest, dropped = _drop_faulty(content, details)
    try:
        return Salvaged(kind.model_validate(rest), dropped)
    except ValidationError:
        located = Problems(locators=problems.locators)
        located.extend(found)
        raise InputError(located.errors) from None


def _drop_faulty(content: dict[str, Any], details: list[ErrorDetails]) -> tuple[dict[str, Any], frozenset[str]]:
    rest = copy.copy(content)
    faulty: dict[str, set[int]] = {}
    for location in (detail["loc"] for detail in details if detail["loc"]):
        key = str(location[0])
        if len(location) > 1 and isinstance(location[1], int):
            faulty.setdefault(key, set()).add(location[1])
        else:
            rest.pop(key, None)
    dropped = {key for key in content if key not in rest}
    for key, positions in faulty.items():
        dropped |= {str(content[key][i].get("id")) for i in positions if isinstance(content[key][i], dict)}
        rest[key] = [item for i, item in enumerate(content[key]) if i not in positions]
    return rest, frozenset(dropped)


def _without_echoes(kind: type[BaseModel], details: list[ErrorDetails]) -> Iterator[ErrorDetails]:
    """Leave out "x is missing" where a misspelt key already points to x."""
    offered = {
        (detail["loc"][:-1], did_you_mean(str(detail["loc"][-1]), _keys_at(kind, detail["loc"][:-1])))
        for detail in details
        if detail["type"] == "extra_forbidden"
    }
    for detail in details:
        location = detail["loc"]
        if detail["type"] != "missing" or (location[:-1], f'Did you mean "{location[-1]}"?') not in offered:
            yield detail


def _describe(kind: type[BaseModel], detail: ErrorDetails, content: dict[str, Any], file: str) -> Problem:
    location = detail["loc"]
    about_key = detail["type"] in ("extra_forbidden", "missing")
    cause, remedy = _wording(kind, detail)
    return Problem(cause, remedy, file=file, place=_place(content, location[:-1] if about_key else location))


def _wording(kind: type[BaseModel], detail: ErrorDetails) -> tuple[str, str]:
    location, context, given = detail["loc"], detail.get("ctx", {}), detail["input"]
    match detail["type"]:
        case "extra_forbidden":
            known = _keys_at(kind, location[:-1])
            listing = f"The keys here are: {', '.join(known)}."
            return f'"{location[-1]}" is not a known key.', did_you_mean(str(location[-1]), known, listing)
        case "missing":
            remedy = "Add format = 1 at the top." if location == ("format",) else "Add it."
            return f'"{location[-1]}" is missing.', remedy
        case "literal_error" if location == ("format",):
            if isinstance(given, str):
                return f'"{given}" is text.', "Write format = 1, without quotes."
            return f"format {given!r} is unknown to this release.", "Write format = 1, or upgrade Risk Collector."
        case "literal_error":
            return f"{_shown(given)} is not allowed.", f"Use {context['expected']}.".replace("'", '"')
        case "union_tag_invalid":
            return f'"{context["tag"]}" is not allowed.', f"Use one of {context['expected_tags']}.".replace("'", '"')
        case "union_tag_not_found":
            return f"{context['discriminator']} is missing.".replace("'", '"'), "Add it."
        case "value_error":
            cause, stop, remedy = str(context["error"]).rpartition(". ")
            return (cause + ".", remedy) if stop else (remedy, "")
        case "model_type" | "dict_type" | "model_attributes_type":
            return f"{_shown(given)} is not a table of keys.", "Write { key = value, ... }."
        case "list_type" | "tuple_type":
            return f"{_shown(given)} is not a list.", "Write [a, b], or double brackets around a section's name."
        case "too_long":
            cause = f"there are {context['actual_length']:,} of them; the limit is {context['max_length']:,}."
            return cause, "Combine some, or split them up."
    advice = detail["msg"].replace("Input should", "It should").replace(" after validation", "")
    if detail["type"] in ("less_than", "less_than_equal") and 1 in context.values():
        advice += ": write 35% as 0.35"
    return f"{_shown(given)} is not allowed.", advice + "."


def _shown(value: object) -> str:
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def singular(section: str) -> str:
    """Return what one item of a TOML section is called: `entry` for `entries`."""
    irregular = {"entries": "entry", "shared_losses": "shared loss"}
    return irregular.get(section, section.removesuffix("s").replace("_", " "))


def _place(content: Any, location: Location) -> str:
    """Spell a pydantic location as a user would: `entry "bonds", distribution.sd`."""
    parts: list[str] = []
    keys: list[str] = []
    for step in location:
        if isinstance(step, int) and isinstance(content, list):
            content = content[step]
            if isinstance(content, dict) and keys:
                label = f'"{content["id"]}"' if "id" in content else str(step + 1)
                parts.append(f"{singular('.'.join(keys))} {label}")
            else:
                parts.append(f"{'.'.join(keys)} item {step + 1}".strip())
            keys = []
        elif isinstance(content, dict) and step in content:
            content = content[step]
            keys.append(str(step))
    return ", ".join(part for part in (*parts, ".".join(keys)) if part)


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in typing.get_args(annotation) for model in _models_in(argument)]


def _keys_at(kind: type[BaseModel], location: Location) -> list[str]:
    """Return the keys that are allowed at a location."""
    models = [kind]
    for step in location:
        fields = [f for model in models for name, f in model.model_fields.items() if (f.alias or name) == step]
        tagged = [m for m in models if any(typing.get_args(f.annotation) == (step,) for f in m.model_fields.values())]
        if fields:
            models = [model for field in fields for model in _models_in(field.annotation)]
        elif tagged:
            models = tagged
    return list(dict.fromkeys(f.alias or name for model in models for name, f in model.model_fields.items()))
