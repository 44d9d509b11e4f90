"""Show views as HTML: fragments for a server's pages, and whole pages that need no other file.

Fragments have no inline script or style. A page that holds them loads `assets()`, in their order.
"""

import base64
import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from collector.report.rounding import cell_text
from collector.report.terminal import literal
from collector.views.view import Chart, Column, Row, View, amount_decimals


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


Link = Callable[[Row, str], str | None]
"""Takes a row and a column's key, and returns the address that the cell leads to, if any."""

_STATIC = Path(__file__).with_name("static")
_SHORT_TEXT = 16
_DEEPEST_INDENT = 8


def assets() -> dict[str, Path]:
    """Return the style sheet and the scripts that fragments need, by file name and in the order of loading."""
    return {name: _STATIC / name for name in ("views.css", "plot.min.js", "charts.js")}


def view_html(
    view: View, link: Link | None = None, *, titled: bool = True, captioned: bool = True, level: int = 2
) -> Markup:
    """Return a view with its figures, charts, table, notes and appendices. `link` applies to the appendices too.

    Under a heading that names it, a view need not be `titled`, nor its only chart `captioned`. `level` is that of
    its heading.
    """
    template = _templates().get_template("view.html")
    return Markup(template.render(view=view, link=link, titled=titled, captioned=captioned, level=level))


def chart_html(chart: Chart, captioned: bool = True) -> Markup:
    spec = json.dumps(_plain(asdict(chart)), separators=(",", ":"), allow_nan=False)
    return Markup(_templates().get_template("chart.html").render(chart=chart, spec=spec, captioned=captioned))


def page_html(title: str, views: Sequence[View]) -> str:
    """Return a printable page of any views."""
    return document_html(title, "", [Section("views", "", views)])


def document_html(
    title: str, subtitle: str, sections: Sequence[Section], summary: Sequence[Sequence[Section]] = ()
) -> str:
    """Return a printable page of sections. After the pages of a `summary`, they are its appendix.

    Its own security policy lets it run its scripts and fetch nothing.
    """
    files = [*assets().values(), _STATIC / "page.css", _STATIC / "page.js"]
    style, script = ("\n".join(f.read_text("utf-8") for f in files if f.suffix == end) for end in (".css", ".js"))
    script = f"/*\n{(_STATIC / 'plot.LICENSE.txt').read_text('utf-8')}*/\n{script}"
    policy = f"default-src 'none'; style-src '{_digest(style)}'; script-src '{_digest(script)}'"
    page = _templates().get_template("page.html")
    return page.render(
        title=title,
        subtitle=subtitle,
        summary=summary,
        sections=sections,
        style=Markup(style),
        script=Markup(script),
        policy=policy,
    )


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.globals.update(
        view_html=view_html, chart_html=chart_html, as_text=cell_text, amount_decimals=amount_decimals, cell=_cell
    )
    return templates


def _cell(row: Row, column: Column, decimals: int) -> tuple[str, str]:
    """Return a cell's text and its classes. Two leading spaces are one step of indentation."""
    text = cell_text(row.get(column.key), column.kind, decimals)
    if column.kind != "text":
        return text, "number"
    words = text.lstrip(" ")
    steps = min((len(text) - len(words)) // 2, _DEEPEST_INDENT)
    shape = "hash" if "sha256" in column.key else "short" if len(words) <= _SHORT_TEXT else "long"
    return words, shape + f" indent-{steps}" * bool(steps)


def _visible(value: Any) -> Any:
    """Spell out control characters, one of which could turn the digits after a name back to front."""
    return literal(value).plain if type(value) is str and not value.isprintable() else value


def _plain(value: Any) -> Any:
    """Return what JSON can hold: lists for arrays, and None for a number that is not finite."""
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else _visible(value)


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
