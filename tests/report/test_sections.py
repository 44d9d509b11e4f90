import numpy as np
import pytest
from builders import entity, entry, liability, run_group

from collector.analysis.audit.run_details import compute_structure
from collector.analysis.results.risk import compute_histogram
from collector.report.sections import report_sections
from collector.report.write import report_html
from collector.runs.stored import open_stored
from collector.views.layout import lay_out

# On 201 paths, the 0.5% quantile is exactly the second worst.
RISING = list(range(201))


def stored(folder, *entities, **more):
    run_group(folder, *entities, **more)
    return open_stored(folder / "run")


def sections(run, **more):
    return {section.key: section for section in report_sections(run, run.scope(), **more)}


def lead(section):
    return " ".join(section.lead)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """a is 0, 3, ..., 600 and b is 200, 199, ..., 0, so the group is 200, 202, ..., 600."""
    a, b = entity("a", entry("x", [3 * v for v in RISING])), entity("b", entry("x", RISING[::-1]))
    return stored(tmp_path_factory.mktemp("pair"), a, b)


def test_economic_capital_states_the_figures_with_their_unit_and_level(pair):
    summary = sections(pair)["economic-capital"]
    assert [figure.value for figure in summary.views[0].figures] == pytest.approx([400, 198, 400 / 198, 0])
    for words in ("are in EUR", "averages 400.00", "1 in 200", "coverage is 202.02%", "too few to rely on"):
        assert words in lead(summary)


def test_the_waterfall_leads_from_stand_alone_to_the_group(pair):
    section = sections(pair)["diversification"]
    (steps,) = section.views[0].charts[0].series
    assert steps.x[:2] == ["A", "B"]
    assert steps.y == pytest.approx([297, 99, 396, -198, 198])
    assert "198.00 less (50%)" in lead(section)


def test_var_that_adds_up_to_more_than_its_parts_is_not_called_a_benefit(tmp_path):
    a, b = (entity(id, liability("x", [100 * (path == at) for path in RISING])) for at, id in enumerate("ab"))
    assert "more. VaR can behave so" in lead(sections(stored(tmp_path, a, b))["diversification"])


def test_the_histogram_marks_var_and_tvar_and_splits_at_the_var(pair):
    (chart,) = lay_out(compute_histogram(pair, pair.scope())).charts
    marked = {marker.label: marker.x for marker in chart.markers}
    assert marked == pytest.approx({"Mean": 400, "VaR 0.5%": 202, "TVaR 0.5%": (200 + 0.005 * 202) / 1.005})
    assert {series.name: round(201 * sum(series.y)) for series in chart.series} == {
        "At or above the VaR": 200,
        "Below the VaR": 1,
    }


@pytest.mark.parametrize(
    "values",
    [[7.5], [0.0] * 9, [0.3, 0.1 + 0.2], [1.0] * 5_999 + [-1e9], [0.0] * 5_999 + [5.0], np.geomspace(1, 1e12, 6_000)],
    ids=["one path", "zero", "rounding", "one loss", "one gain", "heavy tail"],
)
def test_the_histogram_accounts_for_every_path(tmp_path, values):
    run = stored(tmp_path, entity("a", entry("x", list(map(float, values)))))
    view = lay_out(compute_histogram(run, run.scope()))
    assert sum(row["paths"] for row in view.rows) + view.facts["below"] + view.facts["above"] == len(values)
    assert len(view.rows) < 90
    assert "Risk report" in report_html(run, run.scope())


def test_negative_capital_is_said_plainly(tmp_path):
    text = lead(sections(stored(tmp_path, entity("a", entry("x", [v - 150 for v in RISING]))))["economic-capital"])
    assert "liabilities exceed the assets" in text
    assert "150 paths (74.63%), with an average deficit of 75.50" in text
    assert "to spare" not in text


def test_a_shortfall_is_said_plainly_and_names_the_entity(tmp_path):
    weak, strong = entity("a", entry("x", [v - 50 for v in RISING])), entity("b", entry("x", 9))
    found = sections(stored(tmp_path, weak, strong))
    text = lead(found["economic-capital"])
    assert "does not cover the required capital: economic coverage is 59.60%, with 40.00 missing" in text
    assert "required capital at: A." in lead(found["overview"])


def test_constant_capital_has_no_ratio_and_no_crucial_paths(tmp_path):
    found = sections(stored(tmp_path, entity("a", entry("x", 100.1)), paths=50))
    assert "there is no economic coverage" in lead(found["economic-capital"])
    assert "100.10 on every path" in lead(found["distribution"])
    assert not {"crucial-paths", "diversification", "structure"} & set(found)


def test_the_structure_opens_a_circle_at_the_top_and_lists_every_holder(tmp_path):
    held = [("top", "a", 0.9), ("a", "top", 0.02), ("top", "b", 0.3), ("a", "b", 0.6)]
    stakes = [dict(zip(("parent", "subsidiary", "share"), each, strict=True)) for each in held]
    entities = (entity(id, entry("x", 1)) for id in ("a", "b", "top", "apart"))
    rows = lay_out(compute_structure(stored(tmp_path, *entities, participations=stakes))).rows
    assert [(row["entity"], row["depth"]) for row in rows] == [("apart", 0), ("top", 0), ("a", 1), ("b", 2)]
    assert (rows[3]["held_by"], rows[3]["outside"]) == ("a 60%, top 30%", pytest.approx(0.1))


def test_shortened_tables_still_add_up(tmp_path):
    generator = np.random.default_rng(1)
    entities = [
        entity(f"e{i}", *(entry(f"x{j}", generator.normal(j, 1 + j, 20).tolist()) for j in range(8))) for i in range(14)
    ]
    run = stored(tmp_path, *entities)
    short, full = sections(run), sections(run, complete=True)
    *lines, total = short["allocation"].views[1].shown_rows
    assert (len(lines), lines[-1]["name"]) == (41, "72 others")
    for key in ("mean", "capital", "share", "standalone"):
        assert sum(row[key] for row in lines) == pytest.approx(total[key])
    *sheet, surplus = short["balance-sheet"].views[0].shown_rows[:42]
    assert sum(row["asset_after_tax"] for row in sheet) == pytest.approx(surplus["liability_after_tax"])
    for view in short["crucial-paths"].explanations.values():
        fall = view.summary["capital"] - view.summary["mean"]
        assert sum(row["effect"] for row in view.shown_rows[:-1]) == pytest.approx(fall)
        assert sum(view.charts[0].series[0].y) == pytest.approx(fall)
    assert len(full["allocation"].views[1].shown_rows) == 14 * 8 + 1
    assert [len(each["crucial-paths"].views[0].columns) for each in (short, full)] == [3 + 6, 3 + 14]


def test_a_run_of_several_periods_gets_a_fan(tmp_path):
    run = stored(tmp_path, entity("a", entry("x", {"family": "normal", "mean": 9, "sd": 1})), paths=50, periods=3)
    assert [row["period"] for row in sections(run)["periods"].views[0].rows] == [1, 2, 3]
    assert "end of period 2" in sections(run.in_period(2))["economic-capital"].views[0].subtitle
