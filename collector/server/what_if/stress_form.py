"""A file of stresses from a form. Each row is one change, and rows of the same name are one stress."""

import re
from collections.abc import Mapping

from collector.api import choices
from collector.api.run import Run
from collector.errors import InputError, Problem
from collector.interface.problems import Problems
from collector.server.db.models import Facts
from collector.server.what_if.rows import Row, as_typed, number, rows_in, share

HOWS = {"percent": "Change by %", "add": "Add", "set": "Set to", "remove": "Remove"}
_BLANK = {"name": "", "target": "", "how": "", "number": "", "follow": ""}
_MOVES = ("percent", "add", "set")


def options(run: Run) -> Facts:
    targets = choices.stress_targets(run)
    labels = {target: label for group in targets.values() for target, label in group.items()}
    examples = [{"name": each.name, "rows": _example_rows(each)} for each in choices.stress_examples(run)]
    return {"targets": targets, "labels": labels, "hows": HOWS, "examples": examples, "blank": _BLANK}


def _example_rows(example: choices.StressExample) -> list[Row]:
    changes = ({"target": each.target, "how": each.how, "number": as_typed(each.number)} for each in example.changes)
    return [_BLANK | {"name": example.name} | change for change in changes]


def read(answers: Mapping[str, str], offered: Facts) -> Facts:
    """Return the form as it is shown next: a ticked example has become rows, and a dropped row is gone."""
    rows = [_BLANK | row for row in rows_in(answers) if not row.get("drop")]
    rows = [row for row in rows if any(row.values())]
    names = {row["name"] for row in rows}
    ticked = {value for key, value in answers.items() if key.startswith("example.")} - names
    return {"rows": rows + [row for each in offered["examples"] if each["name"] in ticked for row in each["rows"]]}


def content(form: Facts, offered: Facts) -> Facts:
    if not form["rows"]:
        raise InputError(Problem("There is no stress.", "Tick an example, or fill in a row."))
    cases: dict[str, Facts] = {}
    problems = Problems()
    for place, row in enumerate(form["rows"], 1):
        with problems.gathering():
            section, item = _change(row, f"row {place}", offered["labels"])
            name = row["name"] or f"Row {place}: {offered['labels'][row['target']].partition(' (')[0]}"
            case = cases.setdefault(name, {"id": _id(name, cases), "name": name})
            _include(case, section, item, f"row {place}")
            if follow := row["follow"].replace(",", " ").split():
                case.setdefault("approximate", []).extend(follow)
    problems.stop_on_errors()
    return {"format": 1, "cases": list(cases.values())}


def _id(name: str, cases: Mapping[str, Facts]) -> str:
    words = re.sub(r"[^a-z0-9]+", "_", name.lower()).strip("_")[:40].rstrip("_")
    taken = words in {case["id"] for case in cases.values()}
    return words if words[:1].isalpha() and not taken else f"stress_{len(cases) + 1}_{words}".rstrip("_")


def _include(case: Facts, section: str, item: Facts, place: str) -> None:
    """Moves follow one another. A term that is set twice in one stress would lose its first value."""
    for other in case.setdefault(section, []):
        is_same = section in ("copulas", "reinsurance") and other["id"] == item["id"]
        if is_same and ("remove" in other | item or other["set"].keys() & item["set"].keys()):
            cause = f"this stress changes {item['id']} twice."
            raise InputError(Problem(cause, "Give one of the rows another name.", place=place))
    case[section].append(item)


def _change(row: Row, place: str, labels: Mapping[str, str]) -> tuple[str, Facts]:
    """Return the section of a case that a row belongs in, and its item."""

    def refusal(cause: str, remedy: str) -> InputError:
        return InputError(Problem(cause, remedy, place=place))

    kind, _, name = row["target"].partition(":")
    if row["target"] not in labels:
        cause = f'this run has no "{name}".' if name else "it is not said what changes."
        raise refusal(cause, "Choose it from the list, or drop the row.")
    allowed = _MOVES if kind in ("entry", "variable") else ("remove",) if kind == "treaty" else ("set",)
    if (how := row["how"] or (allowed[0] if len(allowed) == 1 else "")) not in allowed:
        ways = " or ".join(f'"{HOWS[each]}"' for each in allowed)
        raise refusal(
            f"it is not said how {name} changes." if not how else f'"{HOWS.get(how, how)}" does not fit here.',
            f"Choose {ways}.",
        )
    if row["follow"] and kind != "variable":
        raise refusal("tables can follow only a scenario variable or a curve.", "Clear the last field.")
    if kind == "treaty":
        if row["number"]:
            raise refusal("a treaty that is removed takes no number.", "Clear it, or choose one of the treaty's terms.")
        return "reinsurance", {"id": name, "remove": True}
    value = number(row["number"], place)
    move = {"scale": share(100 + value)} if how == "percent" else {"shift" if how == "add" else "value": value}
    match kind:
        case "entry":
            return "entries", {"id": name} | move
        case "variable":
            return "scenario", {"variable": name} | move
        case "sale":
            return "sell", {"entity": name, "proceeds": value}
        case "copula":
            return "copulas", {"id": name, "set": {"correlation": value}}
    return "reinsurance", {"id": name, "set": {kind: share(value) if kind == "share" else value}}
