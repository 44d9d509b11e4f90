"""One section of a report, as data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from collector.views.view import Row, View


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
    computed: bool = True
    """If not, the lead says why."""

    def link(self, row: Row, key: str) -> str | None:
        return f"#path-{row[key]}" if key == "path" and row[key] in self.explanations else None
