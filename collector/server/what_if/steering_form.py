"""A steering file from a form: solvency targets, the required return and limits."""

from collections.abc import Mapping
from contextlib import suppress

from collector.api import choices
from collector.api.hosting import NeedsInputs
from collector.api.run import Run
from collector.errors import InputError, Problem
from collector.interface.problems import Problems
from collector.interface.specs.steering import SteeringSpec
from collector.server.db.models import Facts
from collector.server.what_if.rows import Row, as_typed, number, rows_in, share

_BLANK = {"entity": "", "risk_type": "", "basis": "standalone", "capital": "", "share": "", "warn_at": ""}
_DEFAULTS = SteeringSpec(format=1)


def options(run: Run) -> Facts:
    found: list[choices.LimitExample] = []
    # The form is of use without examples. The limits' own page says why a run cannot be measured.
    with suppress(NeedsInputs, InputError):
        found = choices.limit_examples(run)
    examples = [
        {
            "name": f"Entity {each.entity}" if each.entity else f"Risk type {each.risk_type}",
            "used": each.used,
            "rows": [
                _BLANK
                | {"entity": each.entity or "", "risk_type": each.risk_type or "", "capital": as_typed(each.capital)}
            ],
        }
        for each in found
    ]
    return {
        "entities": list(run.entities),
        "risk_types": choices.risk_types(run),
        "money": choices.money_of(run),
        "examples": examples,
        "blank": _BLANK,
        "defaults": {
            "target": as_typed(100 * _DEFAULTS.solvency.target),
            "required_return": as_typed(100 * _DEFAULTS.required_return),
        },
    }


def read(answers: Mapping[str, str], offered: Facts) -> Facts:
    """Return the form as it is shown next: a ticked example has become a row, and a dropped row is gone."""
    rows = [_BLANK | row for row in rows_in(answers) if not row.get("drop")]
    rows = [row for row in rows if row | {"basis": _BLANK["basis"]} != _BLANK]
    ticked = {value for key, value in answers.items() if key.startswith("example.")}
    rows += [row for each in offered["examples"] if each["name"] in ticked for row in each["rows"] if row not in rows]
    targets = {
        key.removeprefix("targets."): text.strip() for key, text in answers.items() if key.startswith("targets.")
    }
    settings = {key: answers.get(key, "").strip() for key in ("target", "required_return")}
    return {"rows": rows, "targets": {entity: text for entity, text in targets.items() if text}, **settings}


def content(form: Facts, offered: Facts) -> Facts:
    found: Facts = {"format": 1}
    problems = Problems()
    with problems.gathering():
        if form["required_return"]:
            found["required_return"] = _percent(form["required_return"], "required return", 0, 100)
    with problems.gathering():
        if form["target"]:
            found["solvency"] = {"target": _target(form["target"], "target")}
    for entity, text in form["targets"].items():
        with problems.gathering():
            _require(entity, ["group", *offered["entities"]], "entity", "targets")
            found.setdefault("solvency", {}).setdefault("targets", {})[entity] = _target(text, f"target of {entity}")
    for place, row in enumerate(form["rows"], 1):
        with problems.gathering():
            found.setdefault("limits", []).append(_limit(row, f"row {place}", offered))
    problems.stop_on_errors()
    return found


def _percent(text: str, place: str, least: float, most: float) -> float:
    if not least <= (value := number(text, place)) <= most:
        raise InputError(
            Problem(f"{text}% is not between {least}% and {most:,}%.", "Write it in percent.", place=place)
        )
    return share(value)


def _target(text: str, place: str) -> float:
    """The file holds 1.5 for 150%. Typed here, that would be a target that everybody meets."""
    return _percent(text, place, 20, 2000)


def _require(name: str, known: list[str], noun: str, place: str) -> None:
    if name and name not in known:
        raise InputError(Problem(f'this run has no {noun} "{name}".', "Choose another, or drop it.", place=place))


def _limit(row: Row, place: str, offered: Facts) -> Facts:
    _require(row["entity"], offered["entities"], "entity", place)
    _require(row["risk_type"], offered["risk_types"], "risk type", place)
    if not (row["entity"] or row["risk_type"]):
        raise InputError(
            Problem("a limit is on a part of the group.", "Choose an entity, a risk type or both.", place=place)
        )
    if bool(row["capital"]) == bool(row["share"]):
        raise InputError(Problem("a limit is either an amount or a share.", "Fill in one of the two.", place=place))
    limit: Facts = {key: row[key] for key in ("entity", "risk_type", "basis") if row[key]}
    limit |= {"capital": number(row["capital"], place)} if row["capital"] else {}
    limit |= {key: _percent(row[key], place, 0, 100) for key in ("share", "warn_at") if row[key]}
    if limit.get("capital", limit.get("share")) <= 0:
        raise InputError(Problem("a limit is more than 0.", place=place))
    return limit
