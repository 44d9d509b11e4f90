"""Change, add and remove the items of a group's files. What results is validated as a file is."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from collector.analysis.what_if.lookup import one_of
from collector.errors import InputError
from collector.interface.loading.group import Group
from collector.interface.loading.matrices import with_matrices
from collector.interface.problems import Place, Problems
from collector.interface.specs.copula import ELLIPTICAL, Copula
from collector.interface.specs.documents import parse_document
from collector.interface.specs.entity import Entry, Treaty, Variable
from collector.interface.specs.fields import Model, fold_choice
from collector.interface.specs.group import GROUP
from collector.interface.specs.rules import Reinsurance
from collector.interface.specs.what_if import CopulaChange, Edit
from collector.interface.storage.files import Files

_SECTIONS: dict[str, tuple[tuple[str, type[Model]], tuple[str, type[Model]]]] = {
    "entry": (("variables", Variable), ("entries", Entry)),
    "copula": (("copulas", Copula), ("copulas", Copula)),
    "treaty": (("reinsurance", Reinsurance), ("reinsurance", Treaty)),
}
"""Where each kind of item stands in the group's file, and in an entity's."""
_SOURCES = {"table", "value", "distribution", "formula", "cash_flows"}


def items_of(group: Group, owner: str, section: str) -> list[Any]:
    return list(getattr(group.spec if owner == GROUP else group.submissions[owner].spec, section))


def with_items(group: Group, owner: str, section: str, items: Sequence[Model]) -> Group:
    if owner == GROUP:
        return replace(group, spec=group.spec.model_copy(update={section: list(items)}))
    old = group.submissions[owner]
    new = replace(old, spec=old.spec.model_copy(update={section: list(items)}))
    return replace(group, submissions=group.submissions | {owner: new})


def edited(group: Group, noun: str, edit: Edit, files: Files, place: Place) -> Group:
    """Apply an edit to an "entry", a "copula" or a "treaty". `files` holds a correlation matrix that it names."""
    prefix = "group." if noun == "entry" else ""
    known = [prefix + item.id for item in items_of(group, GROUP, _SECTIONS[noun][0][0])]
    known += [f"{e}.{item.id}" for e in group.submissions for item in items_of(group, e, _SECTIONS[noun][1][0])]
    key = edit.id.strip().lower() if edit.add is not None else one_of(edit.id, known, noun, place)
    if edit.add is not None and key in known:
        raise place.refuse(f'there is a {noun} "{key}" already.', "Change it with set, or choose another id.")
    if prefix and "." not in key:
        raise place.refuse(f'it is not said whose entry "{key}" is.', "Write entity.entry.")
    owner, _, name = key.rpartition(".")
    owner = one_of(owner or GROUP, [*group.submissions, GROUP], "entity", place)
    section, kind = _SECTIONS[noun][owner != GROUP]
    items = {item.id: item for item in items_of(group, owner, section)}
    place = Place(place.file, f'{place.place}, {noun} "{key}"')
    if edit.remove:
        del items[name]
    else:
        content = {"id": name, **edit.add} if edit.add is not None else _content(items[name], edit, owner, place)
        items[name] = _validated(kind, content, owner, files, place)
    return with_items(group, owner, section, list(items.values()))


def _content(item: Model, edit: Edit, owner: str, place: Place) -> dict[str, Any]:
    content = item.model_dump(exclude_unset=True, by_alias=True)
    dropped = {one_of(key, type(item).model_fields, "key", place) for key in edit.unset}
    if isinstance(item, Variable) and _SOURCES & edit.set.keys():
        dropped |= _SOURCES | {"column", "statistic"} | (set() if "distribution" in edit.set else {"redraw"})
    if isinstance(item, Copula):
        family = fold_choice(edit.set.get("family", item.family))
        dropped |= {"dof"} if family != "t" else set()
        dropped |= {"correlation", "solve"} if family == "comonotone" else set()
        dropped |= {"solve"} if fold_choice(edit.set.get("measure", "")) == "parameter" else set()
    content = {key: value for key, value in content.items() if key not in dropped} | edit.set
    if isinstance(item, Copula) and isinstance(edit, CopulaChange) and edit.between:
        content["correlation"] = _one_correlation(item, edit.between, edit.set["correlation"], owner, place)
    return content


def _one_correlation(copula: Copula, between: list[str], value: float, owner: str, place: Place) -> Any:
    def plain(label: str) -> str:
        return "".join(label.lower().split()).removeprefix(owner + ".")

    members = [plain(member) for member in copula.members]
    if unknown := [label for label in between if plain(label) not in members]:
        raise place.refuse(f'"{unknown[0]}" is not a member.', f"The members are: {', '.join(copula.members)}.")
    first, second = (members.index(plain(label)) for label in between)
    if first == second:
        raise place.refuse("between names one member twice.", "Name two different ones.")
    if len(members) == 2:
        return value
    if copula.family not in ELLIPTICAL:
        raise place.refuse(f"a {copula.family} copula has one parameter for all pairs.", "Leave out between.")
    matrix = np.ones((len(members), len(members))) * np.array(copula.correlation)
    np.fill_diagonal(matrix, 1.0)
    matrix[first, second] = matrix[second, first] = value
    return matrix.tolist()


def _validated(kind: type[Model], content: dict[str, Any], owner: str, files: Files, place: Place) -> Model:
    try:
        item = parse_document(kind, content, place.file)
    except InputError as error:
        raise InputError(
            replace(problem, place=", ".join(filter(None, (place.place, problem.place)))) for problem in error.problems
        ) from None
    if not isinstance(item, Copula):
        return item
    problems = Problems()
    copulas = with_matrices([item], owner, files, place.file, problems)
    problems.stop_on_errors()
    return copulas[0]
