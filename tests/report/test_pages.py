import re

import pytest

from collector.report.html import assets, view_html
from collector.report.write import report_html
from collector.views.view import Box, Chart, Column, Marker, Series, View

CHARTS = [
    Chart("bars", "bars", [Series("a", ["x", "x", "y"], [1, 2, None]), Series("b", ["y"], [-4])]),
    Chart("tornado", "tornado", [Series("down", ["x", "y"], [-3, -2]), Series("up", ["x", "y"], [6, -1])]),
    Chart(
        "waterfall", "waterfall", [Series("s", ["a", "b", "sum", "c", "end"], [3, 1, 4, -6, -2])], totals=["sum", "end"]
    ),
    Chart(
        "xy",
        "xy",
        [
            Series("band", [1, 2, 3], [3, 4, 5], "band", [1, 0, -1]),
            Series("line", [1, 2, 3], [2, float("nan"), 2], "line"),
            Series("points", [1.5], [2], "points"),
            Series("bars", [1, 2], [1, 2]),
        ],
        markers=[Marker("<b>here</b>", 2)],
    ),
    Chart("tree", "tree", [], boxes=[Box("top"), Box("below", "EUR", 0, "75%")]),
    Chart("flat", "xy", [Series("s", [0], [0])]),
]


@pytest.fixture
def page(chromium):
    """A page that fails its test on any error, breach of the security policy or request to the network."""
    page, trouble = chromium.new_page(viewport={"width": 1366, "height": 800}), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("request", lambda request: request.url.startswith("file:") or trouble.append(request.url))
    yield page
    page.close()
    assert not trouble


def visit(page, path, text):
    path.write_text(text, "utf-8")
    page.goto(path.as_uri())


def test_cells_become_links_and_everything_is_escaped():
    view = View("<i>", [Column("name", "<u>", "text"), Column("v", "v")], [{"name": "<b>\u202e", "v": -1234.56}])
    fragment = view_html(view, lambda row, key: '/a?b="c"' if key == "name" else None)
    assert '<a href="/a?b=&#34;c&#34;">&lt;b&gt;\\u202e</a>' in fragment
    assert '<td class="number">-1,234.6</td>' in fragment
    assert not re.search("<[ibu]>", fragment)


def test_every_kind_of_chart_is_drawn_to_scale_under_a_strict_policy(page, tmp_path):
    head = """<meta charset="utf-8"><meta http-equiv="Content-Security-Policy"
        content="default-src 'none'; script-src 'self'; style-src 'self'">"""
    for name, path in assets().items():
        uri = path.as_uri()
        head += f'<link rel="stylesheet" href="{uri}">' if name.endswith(".css") else f'<script src="{uri}"></script>'
    visit(page, tmp_path / "a.html", f"<!doctype html>{head}{view_html(View('All', [], [], charts=CHARTS))}")
    assert page.locator("figure svg").count() == len(CHARTS)

    def spans(title, unit):
        """Each bar's ends, in units of the first bar's width over `unit`, from the line at zero."""
        chart = page.locator(f'svg[aria-label="{title}"]')
        zero = float(chart.locator('[aria-label="rule"] line').last.get_attribute("x1"))
        bars = chart.locator("rect").evaluate_all("all => all.map(r => [r.x.baseVal.value, r.width.baseVal.value])")
        return [tuple(round((end - zero) * unit / bars[0][1], 1) for end in (x, x + width)) for x, width in bars]

    assert spans("bars", 1) == [(0, 1), (0, 2), (-4, 0)]
    assert spans("tornado", 3) == [(-3, 0), (-2, 0), (0, 6), (-1, 0)]
    assert spans("waterfall", 3) == [(0, 3), (3, 4), (0, 4), (-2, 4), (-2, 0)]
    assert "<b>here</b>" in page.locator('svg[aria-label="xy"]').text_content()
    assert "75%" in page.locator('svg[aria-label="tree"]').text_content()


def test_the_report_works_offline_and_hostile_names_stay_text(page, hostile, hostile_names, tmp_path):
    visit(page, tmp_path / "a.html", report_html(hostile, hostile.scope()))
    assert page.title() == f"Risk report: {hostile_names[0]}"
    assert (page.locator("script").count(), page.locator("img").count()) == (1, 0)
    assert set(hostile_names) <= set(page.locator("#overview td").all_text_contents())
    assert page.locator("figure svg").count() == page.locator("figure").count() > 5
    assert "=1+1" in page.locator("#diversification svg").text_content()

    link = page.locator("#crucial-paths td a").nth(2)
    explanation = page.locator(f"#path-{link.text_content()} table").first
    assert not explanation.is_visible()
    link.click()
    assert 'column "claims", row' in explanation.inner_text()

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 680, "height": 900})  # 180 mm, the width of A4 within the margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 680
