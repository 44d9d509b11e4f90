"""The ratio over the reporting dates, and why it last moved. Only signed-off runs that are in force count."""

from dataclasses import asdict, replace
from functools import lru_cache

from sqlalchemy.orm import Session

from collector.api.hosting import NeedsInputs
from collector.errors import InputError
from collector.server import answers
from collector.server.analyses import ANALYSES
from collector.server.db.models import Facts, RunRecord, User
from collector.server.platform import Platform
from collector.server.store import Store
from collector.server.workflow import rounds, runs
from collector.views.platform.quarters import movement_view

MOST_DATES = 12
_REGULATORY = {"funds": "eligible", "requirement": "scr", "ratio": "ratio"}
_ECONOMIC = {"funds": "mean", "requirement": "required_capital", "ratio": "solvency_ratio"}


def in_force(db: Session, user: User) -> list[RunRecord]:
    """Return the latest runs in force that the user may see, oldest first."""
    return [run for run in rounds.runs_in_force(db).values() if runs.may_see(user, run)][-MOST_DATES:]


@lru_cache(maxsize=1024)
def _figures(store: Store, number: int, files: tuple[tuple[str, str], ...], entity: str | None) -> Facts:
    """Read what the run's own page shows to the group, or to the users of one entity."""
    headline = ANALYSES["headline"]
    shown = headline.answer(headline.question(), [answers.opened(store, number, files)], entity)[0].summary
    has_scr = shown.get("scr") is not None
    return {key: shown[name] for key, name in (_REGULATORY if has_scr else _ECONOMIC).items()} | {
        "kind": "Solvency ratio" if has_scr else "Economic coverage",
        "currency": shown["currency"],
        "unit": shown["unit"],
        "may_be_corrected": shown.get("may_be_corrected", False),
    }


def _date(store: Store, user: User, run: RunRecord) -> Facts:
    found: Facts = {
        "run": run.id,
        "round": run.round.name,
        "restated": bool(run.round.restates),
        "being_restated": rounds.links(run.round, user)["restated_by"] is not None,
        "sign_off": runs.sign_off_label(run),
        "measure": run.findings["headline"]["measure"],
    }
    try:
        return found | _figures(store, run.id, tuple(run.findings["files"].items()), user.entity)
    except (InputError, NeedsInputs):
        # The run's own page says why. One run that cannot be read leaves the others standing.
        return found | dict.fromkeys(("kind", *_REGULATORY, "currency", "unit")) | {"may_be_corrected": False}


def dates(store: Store, user: User, signed: list[RunRecord]) -> list[Facts]:
    """A ratio has a `change` only against one of the same kind, measure and level."""
    found = [_date(store, user, run) for run in signed]
    for before, date in zip([None, *found], found, strict=False):
        alike = before and all(before[key] == date[key] for key in ("kind", "measure"))
        known = before and None not in (before["ratio"], date["ratio"])
        date["change"] = date["ratio"] - before["ratio"] if before and alike and known else None
    return found


def movement(platform: Platform, db: Session, user: User, before: RunRecord, after: RunRecord) -> Facts:
    """Return the comparison of two runs in brief, or the job that works it out, or why there is none."""
    compare = ANALYSES["compare"]
    found: Facts = {"from": before.round.name, "to": after.round.name, "view": None, "job": None, "problems": []}
    found["link"] = f"/runs/{after.id}/compare?other={before.id}"
    try:
        answer = answers.ask(platform, db, user, after, compare, compare.question.model_validate({"other": before.id}))
    except InputError as error:
        return found | {"problems": [asdict(problem) for problem in error.problems]}
    view = movement_view(answer.views[0]) if answer.views else None
    title = f"Why it moved from {before.round.name} to {after.round.name}"
    return found | {"view": view and replace(view, title=title), "job": answer.job}
