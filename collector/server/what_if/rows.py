"""The rows of a form, the numbers in them, and what was typed for a file that a form has written."""

import math
from collections.abc import Mapping

from sqlalchemy.orm import Session

from collector.errors import InputError, Problem
from collector.server.db.models import Draft, Facts, User, now

Row = dict[str, str]
MOST_ROWS = 200


def rows_in(answers: Mapping[str, str]) -> list[Row]:
    """Return the rows that fields such as `3.name` make, in the form's order."""
    rows: dict[str, Row] = {}
    for key, value in answers.items():
        place, _, field = key.partition(".")
        if place.isdecimal():
            rows.setdefault(place, {})[field] = value.strip()
    if len(rows) > MOST_ROWS:
        raise InputError(Problem(f"The form takes {MOST_ROWS} rows.", "Upload a file for more."))
    return list(rows.values())


def number(text: str, place: str) -> float:
    """A comma is refused: it would be a decimal sign to some, and a thousand to others."""
    try:
        if math.isfinite(found := float(text)):
            return found
    except ValueError:
        pass
    cause = f'"{text}" is not a number.' if text else "a number is needed."
    raise InputError(Problem(cause, "Write it as 1250.5, without a unit or a sign for percent.", place=place))


def share(percent: float) -> float:
    """Return 0.07 for 7, and not 0.07000000000000001."""
    return float(f"{percent / 100:.14g}")


def as_typed(value: float | None) -> str:
    return "" if value is None else f"{value:z.14g}"


def remember(db: Session, user: User, kind: str, sha256: str, form: Facts) -> None:
    """Keep what was typed, so that the form can be filled in again without reading the file."""
    db.merge(Draft(id=f"{kind}-{sha256}", kind=f"{kind} form", content=form, author=user.name, changed=now()))


def recalled(db: Session, kind: str, sha256: str) -> Facts | None:
    draft = db.get(Draft, f"{kind}-{sha256}")
    return draft.content if draft else None
