"""Each entity has one risk: on 20,001 paths it loses 0, 0.05, ..., 1000, so the 99.5% point is 995.

With a premium of 500 the expected result is 0, and the SCR is 495. Its standard error is
sqrt(0.005 x 0.995 / 20,001) x 1000 = 0.5.
"""

import re
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from builders import cli, entity, entry, liability, run_group

from collector.analysis.steering.targets import Steering
from collector.api.entity_view import confine
from collector.report.board.pages import board_summary
from collector.report.board.standing import Standing
from collector.report.further_sections import Extras
from collector.report.rounding import cell_text
from collector.report.write import ReportContents, report_html
from collector.runs.stored import open_stored

LOSSES = np.linspace(0, 1000, 20_001).tolist()


def insurer(id, cash, premium=500, risk_type="non_life", losses=LOSSES, name=None, **own_funds):
    entries = [entry("cash", cash, opening=cash), entry("premium", premium, opening=0)]
    claims = liability("claims", losses, opening=0, risk_type=risk_type)
    return entity(id, *entries, claims, own_funds=own_funds, name=name or id.upper())


def stored(folder, *entities, **more):
    run_group(folder, *entities, **more)
    return open_stored(folder / "run")


def summary(run, entity=None, local=False):
    pages = ReportContents.of(run, run.scope(entity, local), Extras()).summary
    return {section.key: section for page in pages for section in page}


def tiles(found):
    return {figure.title: cell_text(figure.value, figure.kind) for figure in found["summary"].views[0].figures}


def concerns(found):
    return {row["point"]: row["text"] for view in found["concerns"].views for row in view.rows}


def amounts(section):
    return {row["name"]: row["amount"] for row in section.views[0].rows}


def test_the_headline_is_rounded_by_its_error_and_stated_funds_are_not(tmp_path):
    found = summary(stored(tmp_path, insurer("a", 1234.56, foreseeable_dividends=34.5)))
    assert tiles(found) == {
        "Solvency ratio": "242%",
        "Its 95% interval": "241% to 243%",
        "Eligible own funds": "1,200.1",
        "SCR": "495.0",
    }
    assert list(amounts(found["funds"]).values()) == [1234.6, -34.5, 1200.1]
    (bad_year,) = found["sensitivities"].views[0].rows
    assert (bad_year["loss"], bad_year["ratio"], bad_year["change"]) == (495, 1.42, -100)
    assert "entities" not in found


def test_nothing_is_invented(tmp_path):
    shuffled = np.random.default_rng(1).permutation(LOSSES).tolist()
    entries = entry("cash", 2000, opening=2000), liability("claims", shuffled, opening=500)
    found = summary(stored(tmp_path, entity("a", *entries)))
    assert not found["concerns"].views


@pytest.mark.parametrize(
    ("cash", "more", "point", "words"),
    [
        (494, {}, "Below 100%", "is 99%"),
        (495.2, {}, "May be below 100%", "reaches under 100%"),
        (600, {}, "Below target", "121% is under the default target of 150%"),
        (-5, {}, "No capital", "less than zero"),
        (400, {"mcr": 800}, "Minimum not covered", "cover 50%"),
        (2000, {"mcr": 600}, "The floor binds", "minimum capital requirements"),
        (1000, {"premium": 700}, "Relies on profit", "about 202%"),
        (1000, {"tier2": 447.5}, "Funds that do not count", "200.0 beyond the tier limits"),
        (1000, {}, "Concentration", "Non-life"),
        (1000, {"losses": LOSSES[::100]}, "Too few paths", "at least 4,000 paths"),
    ],
)
def test_each_concern_has_its_cause(tmp_path, cash, more, point, words):
    assert words in concerns(summary(stored(tmp_path, insurer("a", cash, **more))))[point]


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """The two lose on the same paths, so the group's SCR is 990."""
    weak, strong = insurer("weak", 400, mcr=200), insurer("strong", 1580, risk_type="life", mcr=200)
    given = [{"id": f"sorted-column:{id}.paths:claims", "reason": "Quantiles."} for id in ("weak", "strong")]
    return stored(tmp_path_factory.mktemp("pair"), weak, strong, acknowledgements=given)


def test_a_weak_entity_comes_first_and_the_parts_add_up(pair):
    found = summary(pair)
    assert next(iter(concerns(found).items())) == ("1 entity below 100%", "WEAK (solvency ratio 81%).")
    for key in ("risks", "entities"):
        *parts, total = amounts(found[key]).values()
        assert (parts, total) == (pytest.approx([495, 495], abs=0.5), 990)
        assert sum(parts) == pytest.approx(total)


def test_an_entitys_pages_need_only_what_a_subsidiary_may_know(pair):
    own = confine(pair, "strong")
    pages = board_summary(Standing(own, own.scope("strong"), Steering()), []).pages
    assert "weak" not in repr(pages).lower()
    assert tiles({section.key: section for section in pages[0]})["Solvency ratio"] == "319%"


def test_stresses_and_limits_reach_the_summary_and_the_workbook_follows_its_order(pair, tmp_path):
    cases = ", ".join(
        f'{{ id = "{id}", entries = [{{ id = "weak.premium", shift = {by} }}] }}'
        for id, by in (("small", -110), ("large", -660))
    )
    (tmp_path / "stress.toml").write_text(f"format = 1\ncases = [{cases}]")
    (tmp_path / "steering.toml").write_text('format = 1\nlimits = [{ entity = "weak", capital = 100 }]')
    files = ["--stress", tmp_path / "stress.toml", "--steering", tmp_path / "steering.toml"]
    assert cli("report", pair.folder, "--out", tmp_path / "a.xlsx", *files).code == 0
    workbook = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert workbook.sheetnames[1:9] == [
        *(
            "Warnings",
            "Solvency ratio",
            "Eligible own funds",
            "What to worry about",
            "SCR by risk type",
            "SCR by entity",
        ),
        *("The largest sensitivities", "SCR and own funds"),
    ]
    sheet = workbook["The largest sensitivities"]
    assert list(sheet.values)[4:6] == [("large", 1.2, -80), ("small", 1.8, -20)]
    assert sheet["B5"].number_format == "#,##0%"
    assert {"1 limit breached", "Weak under stress"} <= {row[0] for row in workbook["What to worry about"].values}


def test_without_an_scr_nothing_is_called_a_solvency_ratio(tmp_path):
    run = stored(tmp_path, *(entity(id, entry("cash", 1490), liability("claims", LOSSES)) for id in "ab"))
    found = summary(run)
    assert (tiles(found)["Economic coverage"], "No opening own funds" in found["summary"].lead[1]) == ("200%", True)
    assert not re.search("(?<!no )solvency ratio", report_html(run, run.scope()), re.I)


def test_a_later_period_says_why_it_has_no_scr(tmp_path):
    result = entry("x", {"family": "normal", "mean": 9, "sd": 1}, opening=9)
    run = stored(tmp_path, entity("a", result), paths=50, periods=2)
    assert "Solvency ratio" in tiles(summary(run))
    assert "first period only" in summary(run.in_period(2))["summary"].lead[1]


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """Thirty entities with long names, many risk types, and every step and concern that they can have."""
    random, name = (
        np.random.default_rng(1),
        "Allgemeine Wechselseitige Versicherungs- und Rückversicherungsgesellschaft",
    )
    risks = ["non_life", "life", "health", "equity", "interest", "property", "spread", "currency", "default"]
    stated = {"foreseeable_dividends": 90, "own_shares": 60, "ring_fenced": 60, "tier2": 500, "ancillary": 60}
    entities = [
        insurer(
            f"e{i}", 60 * i, 600, risks[i % 9], random.gamma(4, 125, 2000).tolist(), f"{name} {i}", mcr=400, **stated
        )
        for i in range(30)
    ]
    stakes = [{"parent": "e29", "subsidiary": f"e{i}", "share": 0.7} for i in range(29)]
    methods = ("other_financial_sector", "not_controlled", "deduction_aggregation")
    related = [{"id": f"r{i}", "method": method, "entity": f"e{20 + i}"} for i, method in enumerate(methods)]
    more = {"participations": stakes, "related_undertakings": related, "reporting": {"discount_factor": 0.9}}
    return stored(tmp_path_factory.mktemp("crowded"), *entities, name=f"{name} Holding Group", **more)


def test_a_concern_without_room_is_counted_and_listed_in_the_appendix(crowded):
    contents = ReportContents.of(crowded, crowded.scope(), Extras())
    (brief,), (whole,) = contents.summary[0][-1].views, contents.further[0].views
    assert f"And {len(whole.rows) - len(brief.rows)} more" in brief.notes[0]
    assert [row["point"] for row in whole.rows[: len(brief.rows)]] == [row["point"] for row in brief.rows]
    assert ("more" in brief.rows[0]["text"], "more" in whole.rows[0]["text"]) == (True, False)


def test_the_summary_of_a_crowded_group_fits_two_pages_and_a_chart_has_one_heading(crowded, chromium, tmp_path):
    unwarned = replace(crowded, manifest=replace(crowded.manifest, warnings=()))
    (tmp_path / "a.html").write_text(report_html(unwarned, crowded.scope()), "utf-8")
    page = chromium.new_page(viewport={"width": 680, "height": 900})  # A4 within the margins is 680 by 994.
    page.emulate_media(media="print")
    page.goto((tmp_path / "a.html").as_uri())
    first, second = (each.bounding_box() for each in page.locator(".board").all())
    assert max(first["y"] + first["height"], second["height"]) < 980
    assert page.locator("figure").count() > 5
    assert page.locator("figcaption, section[id] > .rc-view:first-of-type > header > h3").count() == 0
    page.close()
