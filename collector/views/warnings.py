"""A run's warnings as a table."""

from collections.abc import Sequence
from dataclasses import asdict

from collector.errors import Doubt
from collector.interface.acknowledgements import unacknowledged
from collector.interface.problems import pluralise
from collector.views.tables import columns
from collector.views.view import View

TITLE = "Warnings"
_SERIOUSNESS = "High: the results are probably wrong. Medium: they may be. Low: a note on how the input was taken."


def warnings_view(warnings: Sequence[Doubt]) -> View:
    """The first release's runs have neither ids nor seriousness."""
    rows = [asdict(each) | {"message": str(each), "status": _status(each)} for each in warnings]
    if not any(each.id for each in warnings):
        return View(TITLE, columns("text", message=""), rows)
    table = columns("text", seriousness="seriousness", message="warning", id="id")
    table += columns("text", status="acknowledged") if any(each.reason for each in warnings) else []
    return View(TITLE, table, rows, notes=[_SERIOUSNESS])


def _status(warning: Doubt) -> str:
    return f"Yes, in {warning.acknowledged_in}: {warning.reason}" if warning.reason else "No"


def counted(warnings: Sequence[Doubt]) -> str:
    """Return `3 warnings, of which 1 is acknowledged`."""
    done = len(warnings) - len(unacknowledged(warnings))
    part = f", of which {done:,} {'is' if done == 1 else 'are'} acknowledged" if done else ""
    return pluralise(len(warnings), "warning") + part
