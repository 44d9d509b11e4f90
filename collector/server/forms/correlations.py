"""The form for a Gaussian or t copula, whose matrix is typed as one triangle of a grid."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np

from collector.api.group_checks import PossibleRange, why_impossible, worst_contradiction
from collector.errors import InputError, Problem
from collector.interface.loading.matrices import matrix_from_rows
from collector.interface.problems import Place
from collector.interface.reading.numbers import MARKS, number_text, read_number
from collector.interface.specs.copula import ELLIPTICAL, Copula
from collector.interface.specs.entity import SIGNS
from collector.interface.specs.fields import ReadOptions, fold_choice
from collector.interface.workbook.entities import new_id
from collector.interface.workbook.questions import SETTINGS, FormQuestion
from collector.interface.workbook.rules import COPULA
from collector.server.db.models import Facts
from collector.server.forms.editors import EditedGroup, Editor
from collector.server.forms.typed import Questions, Texts, Typed, amount_text, as_written, flag_text

MOST_MEMBERS = 60
_MEMBER = "member:"
_MEANINGS = {1: "high is good", -1: "high is bad", 0: "memo"}


def pair_key(one: str, other: str) -> str:
    return "pair:" + "|".join(sorted((one, other)))


class CorrelationsEditor(Editor):
    section, title, adding = "copulas", "Correlations", "Add a matrix"
    about = (
        "Between two entities, a positive number means that they do badly together. Between entries, it means that "
        "their values are high together. What no matrix or shared scenario joins is independent."
    )
    covered = ("id", "family", "dof", "measure", "repair", "members", "correlation", *ReadOptions.model_fields)

    def is_editable(self, group: EditedGroup, item: Facts) -> bool:
        is_read = not isinstance(item.get("correlation"), str) or item["id"] in group.matrices
        has_grid = len(set(item["members"])) == len(item["members"]) <= MOST_MEMBERS
        return fold_choice(item["family"]) in ELLIPTICAL and is_read and has_grid

    def questions(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Questions:
        given = SETTINGS.questions
        family = "Under t, extreme years coincide more often than under Gaussian."
        measure = given["correlation_measure"]
        return {
            "id": FormQuestion("Id", "A short name in lower case. Another id draws other random numbers."),
            "family": replace(given["family"], help=family, choices={"gaussian": "Gaussian", "t": "t"}),
            "dof": given["dof"],
            "measure": replace(measure, help=measure.help.replace("With a copula: what", "What")),
            "repair": given["repair"],
            "fill": FormQuestion("Empty cells", "Optional. The correlation of every pair left empty.", optional=True),
            "members": FormQuestion(
                "Other members",
                "Optional. Entries or formulas that are not offered, with ; between them: pc.motor + pc.fire.",
                optional=True,
            ),
        }

    def _members(self, item: Facts | None, typed: Typed) -> list[str]:
        """Those of the file stay in their order."""
        earlier = item["members"] if item else []
        chosen = dict.fromkeys([*typed.ticked(_MEMBER), *typed.listed("members")])
        return sorted(chosen, key=lambda member: earlier.index(member) if member in earlier else len(earlier))

    def layout(self, group: EditedGroup, item: Facts | None, texts: Texts) -> Facts:
        typed = Typed.of(self.questions(group, item, texts), texts)
        members = self._members(item, typed)[:MOST_MEMBERS]
        offers = {"Whole entities": {entity: group.label(entity) for entity in group.entities}}
        for entity in group.entities:
            offers[f"Entries of {entity}"] = {
                f"{entity}.{key}": f"{entity}.{key} ({_MEANINGS[SIGNS[entry['category']]]})"
                for key, entry in group.entries(entity).items()
                if "value" not in entry
            }
        others = [each for each in typed.ticked(_MEMBER) if not any(each in boxes for boxes in offers.values())]
        offers["Further members"] = {member: member for member in others}
        ticks = [
            {
                "legend": legend,
                "boxes": {_MEMBER + member: label for member, label in boxes.items()},
                "open": legend == "Whole entities" or any(member in members for member in boxes),
            }
            for legend, boxes in offers.items()
            if boxes
        ]
        rows = [[pair_key(one, other) for other in members[:i]] for i, one in enumerate(members)]
        file = item["correlation"] if item and isinstance(item["correlation"], str) else None
        return {"ticks": ticks, "ticks_before": "members", "grid": {"members": members, "rows": rows, "file": file}}

    def matrix(self, group: EditedGroup, item: Facts) -> list[list[float]]:
        given, size = item["correlation"], len(item["members"])
        if isinstance(given, str):
            return group.matrices[item["id"]]
        return matrix_from_rows(given, size, Place("")).tolist() if isinstance(given, list) else [[given] * size] * size

    def texts(self, group: EditedGroup, item: Facts | None) -> dict[str, str]:
        if item is None:
            taken = [copula["id"] for copula in self.items(group.content)]
            members = [] if taken else group.entities
            return {"id": new_id(COPULA if members else "entries", taken)} | {_MEMBER + each: "yes" for each in members}
        matrix, pairs = self.matrix(group, item), combinations(enumerate(item["members"]), 2)
        return {
            **{key: fold_choice(item[key]) for key in ("id", "family", "measure")},
            "dof": amount_text(item.get("dof")),
            "repair": flag_text(item.get("repair")),
            **{_MEMBER + member: "yes" for member in item["members"]},
            **{pair_key(one, other): number_text(float(matrix[j][i])) for (i, one), (j, other) in pairs},
        }

    def values(self, group: EditedGroup, item: Facts | None, typed: Typed) -> Facts:
        family, members = typed.choice("family"), self._members(item, typed)
        if family == "gaussian":
            typed.forbid(["dof"], "the copula is not t")
        if not 2 <= len(members) <= MOST_MEMBERS:
            typed.refuse("members", f"the grid takes 2 to {MOST_MEMBERS} members.", "Tick those that it joins.")
            members = []
        fill = _correlation(typed, "fill") if typed.has("fill") else None
        triangle = [[*(_cell(typed, one, other, fill) for other in members[:i]), 1] for i, one in enumerate(members)]
        values = {"id": typed.text("id"), "family": family, "dof": typed.number("dof") if family == "t" else None}
        values |= {"measure": typed.choice("measure"), "repair": typed.flag("repair")}
        return values | {"members": members, "correlation": triangle}

    def changed(self, item: Facts, before: Facts, after: Facts) -> Facts:
        new = super().changed(item, before, after)
        # A matrix in a side file is looked up by the copula's id, and labelled by its members.
        is_filed = isinstance(item.get("correlation"), str)
        if any(before.get(key) != after[key] for key in ("members", "correlation", *["id"] * is_filed)):
            new = {key: value for key, value in new.items() if key not in ReadOptions.model_fields}
            new["correlation"] = after["correlation"]
        return new

    def check(self, group: EditedGroup, item: Facts, others: list[Facts], typed: Typed) -> None:
        typed.check(Copula, item)
        if item["id"] in map(self.key, others):
            typed.refuse("id", "another copula has this id.", "Choose another.")
        if typed.problems.errors:
            return
        members, matrix = item["members"], self.matrix(group, item)
        for entity, member in ((each.partition(".")[0], each) for each in members):
            if entity != member and entity in members and entity in group.entities:
                cause = f"{member} is a part of {entity}, so the two cannot be moved apart."
                typed.refuse("members", cause, "Join either the whole entity or its entries.")
        copula = Copula.model_validate(item | {"correlation": matrix})
        if found := why_impossible(copula):
            remedy = found.remedy.replace("set repair = true", 'answer Yes to "Repair the matrix"')
            typed.problems.error(Problem(found.cause, remedy, place="grid"))
            typed.problems.extend(_explained(each, members, matrix) for each in worst_contradiction(copula))

    def row(self, group: EditedGroup, item: Facts) -> dict[str, str]:
        family = fold_choice(item["family"])
        copula = f"t with {item['dof']:g} degrees of freedom" if family == "t" else family.capitalize()
        given, kinds = item.get("correlation", 1), SETTINGS.questions["correlation_measure"].choices
        if isinstance(given, list):
            try:
                cells = np.array(self.matrix(group, item))[np.tril_indices(len(item["members"]), -1)]
                given = f"{cells.min():g}" + f" to {cells.max():g}" * bool(np.ptp(cells))
            except InputError:
                given = "A matrix"
        shown = {"Id": item["id"], "Members": "; ".join(item["members"]), "Copula": copula}
        return shown | {"Kind": kinds.get(fold_choice(item.get("measure")), ""), "Correlation": str(given)}


def _cell(typed: Typed, one: str, other: str, fill: float | None) -> float | None:
    if typed.has(key := pair_key(one, other)):
        return _correlation(typed, key, f" of {one} with {other}")
    if not typed.has("fill"):
        cause = f"the correlation of {one} with {other} is not answered."
        typed.problems.error(Problem(cause, "Write 0 if they are independent.", place=key))
    return fill


def _correlation(typed: Typed, key: str, pair: str = "") -> float | None:
    text = typed.cells[key].text
    readings = (read_number(text, mark) for mark in MARKS)
    value = next((each for each in readings if each is not None and abs(each) <= 1), None)
    if value is None:
        typed.refuse(key, f'the correlation{pair}, "{text}", is no number from -1 to 1.', "Write 0.25 or 25%.")
    return as_written(value)


def _explained(found: PossibleRange, members: list[str], matrix: list[list[float]]) -> Problem:
    """The range is rounded inwards, so that either end can be typed."""
    i, j, k = found.one, found.other, found.third
    low, high = math.ceil(round(1000 * found.low, 6)) / 1000, math.floor(round(1000 * found.high, 6)) / 1000
    cause = f"{members[i]} with {members[j]} is {matrix[i][j]:g}. Since they have {matrix[i][k]:g} and "
    cause += f"{matrix[j][k]:g} with {members[k]}, it can only "
    cause += f"lie from {low:g} to {high:g}." if low < high else f"be {found.low:.6g}."
    return Problem(cause, place=pair_key(members[i], members[j]))
