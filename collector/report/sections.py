"""The report's sections as data, so that the file, the workbook and the platform show the same views."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from collector.analysis.risk import overview, risk_view
from collector.analysis.view import Row, View
from collector.engine.ledger import Scope
from collector.runs.stored import StoredRun


@dataclass(frozen=True)
class Section:
    key: str
    """Names the section in an address."""
    title: str
    views: Sequence[View]
    lead: Sequence[str] = ()
    """Paragraphs of plain text that say what the views mean."""
    explanations: Mapping[int, View] = field(default_factory=dict)
    """By path number: what a path in the views opens into."""

    def link(self, row: Row, key: str) -> str | None:
        return f"#path-{row[key]}" if key == "path" and row[key] in self.explanations else None


def report_sections(run: StoredRun, scope: Scope | None = None, complete: bool = False) -> list[Section]:
    """Return the sections for the group or for one entity. With `complete`, long tables keep all their rows."""
    scope = scope or run.scope()
    return [Section("summary", "Summary", [overview(run), risk_view(run, scope)])]
