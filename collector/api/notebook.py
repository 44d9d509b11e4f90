"""Show results in a notebook: tables as plain HTML, and charts and reports in frames that can fetch nothing."""

import re
import weakref
from collections.abc import Callable, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from collector.errors import Problem
from collector.interface.problems import pluralise
from collector.views.view import View

if TYPE_CHECKING:
    import pandas as pd

SHOWN_ROWS = 200
_COPIED_ROWS = 100_000
"""A longer frame shares its values with the copy by which a change is noticed."""
# The last two classes keep MathJax from reading the text between two dollar signs as a formula.
_CLASSES = "rc-notebook tex2jax_ignore mathjax_ignore"
_STYLE = """
.rc-notebook { max-width: 940px; padding: 4px 12px; background: #fff; color: var(--rc-ink); }
.rc-notebook .rc-view { margin: 0.6em 0; }
.rc-notebook .rc-table { max-height: 32em; overflow: auto; }
.rc-notebook .rc-table table { table-layout: auto; margin: 0; color: inherit; }
.rc-notebook .rc-table tbody tr { background: #fff; }
.rc-notebook .rc-table :is(td, th):not(.number) { text-align: left; }
.rc-notebook .rc-table td.long { overflow-wrap: break-word; }
.rc-notebook .rc-figures :is(dt, dd) { float: none; width: auto; }
.rc-notebook .rc-figures dt { font-weight: normal; }
.rc-notebook .rc-figures.rc-tiles { display: grid; }
.rc-notebook .rc-view .rc-note { margin: 0.35em 0; }
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
# An output that is out of sight has no height until it is scrolled to.
_FIT = """new ResizeObserver(() => {
  const height = document.documentElement.offsetHeight;
  if (height && frameElement) frameElement.style.height = `${height + 4}px`;
}).observe(document.documentElement);"""
_CHARTS = re.compile(r'(?:<figure class="rc-chart".*?</figure>\s*)+', re.DOTALL)


def view_frame(view: View, warnings: Sequence[Problem] = ()) -> "pd.DataFrame":
    """Return a view's rows as a frame that a notebook shows as the whole view, with a word on its run's warnings."""
    notes = [f"See .warnings for {pluralise(len(warnings), 'warning')} on the inputs."] if warnings else []
    return _displayed(view.to_frame(), lambda _: views_html([replace(view, notes=[*notes, *view.notes])]))


def captioned(frame: "pd.DataFrame", caption: str) -> "pd.DataFrame":
    """Return the frame, which a notebook shows below a line that gives its unit."""
    return _displayed(frame, lambda plain: f'<div class="{_CLASSES}"><p>{escape(caption)}</p></div>{plain()}')


def _displayed(frame: "pd.DataFrame", html: Callable[[Callable[[], str]], str]) -> "pd.DataFrame":
    """The display belongs to this one object, not to a subclass, so no copy, slice or pickle inherits it."""
    original, alive = frame.copy(deep=len(frame) <= _COPIED_ROWS), weakref.ref(frame)

    def display() -> str:
        now = original if (held := alive()) is None else held

        def plain() -> str:
            return type(now)._repr_html_(now)

        same_labels = now.columns.identical(original.columns) and now.index.identical(original.index)
        return html(plain) if same_labels and now.equals(original) and now.attrs == original.attrs else plain()

    object.__setattr__(frame, "_repr_html_", display)
    return frame


def views_html(views: Sequence[View]) -> str:
    """The tables need no script, so they also show in a notebook that is not trusted."""
    from collector.report.html import assets, view_html

    body = _CHARTS.sub(lambda found: _framed(found[0]), "".join(view_html(_shortened(view)) for view in views))
    style = assets()["views.css"].read_text("utf-8") + _STYLE
    return f'<div class="{_CLASSES}"><style>{style}</style>{body}</div>'


def _shortened(view: View) -> View:
    rows, notes = view.shown_rows, list(view.notes)
    if len(rows) > SHOWN_ROWS:
        notes.insert(0, f"These are the first {SHOWN_ROWS} of {len(rows):,} rows.")
    appendices = {key: _shortened(each) for key, each in view.appendices.items()}
    return replace(view, display=rows[:SHOWN_ROWS], notes=notes, appendices=appendices)


def _framed(charts: str) -> str:
    """In a frame of their own, charts meet neither the notebook's scripts nor those of another output."""
    from collector.report.html import assets

    style, *scripts = (file.read_text("utf-8") for file in assets().values())
    licence = assets()["plot.min.js"].with_name("plot.LICENSE.txt").read_text("utf-8")
    script = "\n".join([f"/*\n{licence}*/", *scripts, _FIT])
    page = (
        f'<!doctype html><meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<style>{style} body {{ margin: 0; font: 14px/1.4 Arial, sans-serif; }}</style>"
        f"{charts}<script>{script}</script>"
    )
    return _iframe(page, "Charts", 420 * charts.count("<figure"))


def _iframe(page: str, title: str, height: int, more: str = "") -> str:
    style = f"width: 100%; height: {height}px; border: 0; background: #fff"
    return f'<iframe title="{title}" style="{style}"{more} srcdoc="{escape(page)}"></iframe>'


class ReportFiles(list[Path]):
    """The files of a report. A notebook shows the page among them."""

    def _repr_html_(self) -> str | None:
        page = next((file for file in self if file.suffix.lower() == ".html"), None)
        if page is None or not page.is_file():
            return None
        # Within a frame, a link to "#section" would otherwise lead to the notebook's own address.
        html = page.read_text("utf-8").replace("<head>", '<head><base href="about:srcdoc">', 1)
        return _iframe(html, "Report", 900, ' sandbox="allow-scripts"')
