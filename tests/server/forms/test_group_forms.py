"""The group in forms: what is typed is what runs, and the rest of the file stays as it was."""

import io
import tomllib
import zipfile
from pathlib import Path

import pytest
import xlsxwriter
from builders import entity, entry, liability, write_entity
from server.forms.group_forms import GroupForms
from server.harness import causes, ok, zipped

import collector
from collector.errors import InputError
from collector.server.forms.correlations import pair_key
from collector.server.forms.editors import EditedGroup
from collector.server.forms.group_text import carried_over, rewritten
from collector.server.web.routes.group import EDITORS

EXAMPLE = (Path(__file__).parents[3] / "entities" / "group.toml").read_text()
SMALL = {"format": 1, "name": "G", "currency": "EUR", "paths": 10, "seed": 1, "entities": ["a", "b", "c"]}
STAKE = {"parent": "a", "subsidiary": "b", "share": "100%"}
TREATY = {"name": "XL", "cedant": "a", "reinsurer": "b", "kind": "excess_of_loss", "covers": "claims", "share": "100%"}
TREATY |= {"attachment": "10", "limit": "Unlimited", "premium": "0"}
MATRIX = {"family": "gaussian", "measure": "parameter"}


def as_group(content):
    entries = {"claims": {"category": "liability"}, "premiums": {"category": "asset"}, "total": {"category": "memo"}}
    return EditedGroup(content, {}, None, {}, lambda _: entries, [])


def edited(content, form, item=None, **answers):
    editor, group = EDITORS[form], as_group(content)
    found = editor.find(content, item)
    return editor.edited(group, found, editor.texts(group, found) | answers)


def refusal(content, form, item=None, **answers):
    with pytest.raises(InputError) as caught:
        edited(content, form, item, **answers)
    return {each.place: f"{each.cause} {each.remedy}".strip() for each in caught.value.problems}


def cells(**pairs):
    return {pair_key(*pair): str(value) for pair, value in pairs.items()}


@pytest.mark.parametrize(
    ("typed", "share"), [("30%", 0.3), ("30", 0.3), ("0.3%", 0.003), ("33,3 %", 0.333), ("100", 1), ("7.125", 0.07125)]
)
def test_a_percentage_is_read_as_it_is_meant(typed, share):
    assert edited(SMALL, "ownership", **STAKE | {"share": typed})["participations"][0]["share"] == share


@pytest.mark.parametrize(
    ("form", "answers", "field", "words"),
    [
        ("ownership", STAKE | {"share": "0.3"}, "share", "could mean 30% or 0.3%"),
        ("ownership", STAKE | {"share": "1"}, "share", "could mean 100% or 1%"),
        ("ownership", STAKE | {"share": "130%"}, "share", "from 0% to 100%"),
        ("ownership", STAKE | {"share": "0%"}, "share", "greater than 0"),
        ("ownership", STAKE | {"parent": "b"}, "parent", "cannot own itself"),
        ("ownership", STAKE | {"parent": "d"}, "parent", "not one of the choices"),
        ("settings", {"level": "0.995"}, "level", "could mean 99.5% or 0.995%"),
        ("settings", {"level": "100%"}, "level", "is not a level"),
        ("settings", {"paths": "many"}, "paths", "not a number"),
        ("settings", {"paths": "2.5"}, "paths", "integer"),
        ("settings", {"currency": "Euro"}, "currency", "three letters"),
        ("settings", {"discount_factor": "2%"}, "discount_factor", "write 0.98"),
        ("entities", {"id": "d, P&C"}, "id", "is not an id"),
        ("entities", {"id": "A"}, "id", "in the group already"),
        ("rates", {"currency": "eur", "opening": "1", "closing": "1"}, "currency", "the group's currency"),
        ("rates", {"currency": "KRW", "opening": "1,450", "closing": "1"}, "opening", "two readings"),
        ("treaties", TREATY | {"attachment": "1.500"}, "attachment", "Write 1500 or 1.5."),
        ("treaties", TREATY | {"premium": "5%"}, "premium", "is a percentage"),
        ("treaties", TREATY | {"limit": ""}, "limit", "not answered"),
        ("treaties", TREATY | {"covers": "claims +"}, "covers", ""),
        ("treaties", TREATY | {"kind": "quota_share"}, "attachment", "a quota share has no attachment"),
        ("correlations", MATRIX | cells(ab=25, ac=0, bc=0), "pair:a|b", "no number from -1 to 1"),
        ("correlations", MATRIX | cells(ab=0.2, ac=0), "pair:b|c", "Write 0 if they are independent"),
        ("correlations", MATRIX | {"fill": "0", "members": "a.claims"}, "members", "a.claims is a part of a"),
        ("correlations", MATRIX | {"fill": "0", "family": "t"}, "dof", "not answered"),
    ],
)
def test_a_slip_comes_back_beside_its_field(form, answers, field, words):
    found = refusal(SMALL, form, **answers)
    assert list(found) == [field] and words in found[field]


def test_shares_in_one_entity_stop_at_the_whole():
    content = edited(SMALL, "ownership", **STAKE | {"share": "60%"})
    assert "add up to 110%" in refusal(content, "ownership", parent="c", subsidiary="b", share="50%")["share"]


def test_an_impossible_matrix_is_explained_by_the_three_that_contradict():
    answers = MATRIX | cells(ab=0.8, ac=0.8, bc=-0.5)
    found = refusal(SMALL, "correlations", **answers)
    # 0.8 x 0.8, less and plus 1 - 0.8 x 0.8.
    assert found["pair:b|c"] == "b with c is -0.5. Since they have 0.8 and 0.8 with a, it can only lie from 0.28 to 1."
    assert "impossible" in found["grid"] and "Repair the matrix" in found["grid"]
    assert edited(SMALL, "correlations", **answers, repair="yes")["copulas"][0]["repair"] is True


def test_the_range_that_is_offered_holds_for_rank_correlations():
    answers = MATRIX | {"measure": "kendall"} | cells(ab=0.8, ac=0.8)
    # A Kendall's tau is 1 less the angle between two normal variables, in right angles, and angles add up at most.
    assert "from 0.6 to 1." in refusal(SMALL, "correlations", **answers, **cells(bc=0.5))["pair:b|c"]
    assert edited(SMALL, "correlations", **answers, **cells(bc=0.6))["copulas"][0]["correlation"][2][1] == 0.6


def test_a_correlation_stays_with_its_pair_when_members_change():
    content = edited(SMALL, "correlations", **MATRIX, **cells(ab="10%", ac="0,2", bc=0.3))
    assert content["copulas"][0]["correlation"] == [[1], [0.1, 1], [0.2, 0.3, 1]]
    (copula,) = edited(content, "correlations", "entities", **{"member:a": ""})["copulas"]
    assert (copula["members"], copula["correlation"]) == (["b", "c"], [[1], [0.3, 1]])


def test_an_entity_that_is_named_elsewhere_is_not_removed():
    content, editor = edited(SMALL, "treaties", **TREATY), EDITORS["entities"]
    with pytest.raises(InputError, match='"b" is named in the treaty xl'):
        editor.removed(as_group(content), editor.find(content, "b"))
    assert editor.removed(as_group(content), editor.find(content, "c"))["entities"] == ["a", "b"]


def test_no_untouched_form_changes_the_example():
    content = tomllib.loads(EXAMPLE)
    forms = [(form, editor, item) for form, editor in EDITORS.items() for item in editor.items(content)]
    editable = [(form, editor.key(item)) for form, editor, item in forms if editor.is_editable(as_group(content), item)]
    assert len(editable) == 11
    assert all(edited(content, form, key) == content for form, key in editable)


def changed_lines(old, new):
    return [
        [line for line in one.splitlines() if line not in other.splitlines()] for one, other in ((old, new), (new, old))
    ]


def test_an_edit_changes_its_own_lines_only():
    content = edited(tomllib.loads(EXAMPLE), "treaties", "stop_loss", share="70%")
    content = edited(content, "ownership", "pc in pc_south", share="80%")
    assert changed_lines(EXAMPLE, rewritten(EXAMPLE, content)) == [["share = 0.75"], ["share = 0.7"]]
    windows = rewritten(EXAMPLE.replace("\n", "\r\n"), content)
    assert windows == rewritten(EXAMPLE, content).replace("\n", "\r\n")


def comments(text):
    """Return each comment with the next line that is neither one nor empty."""
    lines = [line for line in text.splitlines() if line]
    below = [next((line for line in lines[i:] if line[0] != "#"), "") for i in range(len(lines))]
    return [pair for pair in zip(lines, below, strict=True) if pair[0][0] == "#"]


@pytest.mark.parametrize(
    "change",
    [
        lambda c: c | {"participations": c["participations"][:3] + c["participations"][4:]},
        lambda c: c | {"copulas": [c["copulas"][0], c["copulas"][2]]},
        lambda c: edited(c, "ownership", "pc in pc_south", parent="re"),
        lambda c: edited(c, "correlations", "reserves", repair="yes"),
        lambda c: edited(c, "correlations", "credit_cycle", **{"member:scenario.equity": ""}),
        lambda c: edited(c, "settings", level="99%", name='A "B" # C'),
        lambda c: edited(c, "rates", currency="GBP", opening="1.125", closing="1.1"),
        lambda c: edited(c, "entities", id="x, y"),
        lambda c: edited(c, "treaties", **TREATY | {"cedant": "pc", "reinsurer": "re"}),
        lambda c: {key: value for key, value in c.items() if key not in ("fx", "reinsurance", "reporting")},
    ],
)
def test_comments_stay_above_what_they_describe(change):
    content = change(tomllib.loads(EXAMPLE))
    text = rewritten(EXAMPLE, content)
    assert tomllib.loads(text) == content != tomllib.loads(EXAMPLE)
    assert comments(text) == comments(EXAMPLE)


HEAD = (
    'format = 1\nname = "G"\ncurrency = "eur"\npaths = 10\nseed = 1\nentities = [\n "a", # first\n "../b.parquet",\n]\n'
)
STAKE_KEYS = 'parent = "a"\nsubsidiary = "b"\nshare = 0.5\n'


@pytest.mark.parametrize(
    "spelling",
    [
        "",
        "participations = []\nreporting = {}\nfx = {}",
        'participations = [{parent = "a", subsidiary = "b", share = 0.5}]\nreporting = {level = 0.01}\n'
        "fx = {usd = {opening = 1, closing = 1}}",
        "fx.USD = {opening = 1, closing = 1}\nreporting.level = 0.01",
        'reporting.measure = "TVaR"\nreporting.level = "1-in-100"\nfx.USD.opening = 1\nfx.USD.closing = 1',
        f"[[participations]]\n{STAKE_KEYS}[fx]\nUSD = {{opening = 1, closing = 1}}\n[reporting]\n# none",
        f"[fx.USD]\nopening = 1\nclosing = 1\n[[participations]]\n{STAKE_KEYS}[fx.CHF]\nopening = 1\nclosing = 1\n"
        '[[participations]]\nparent = "b"\nsubsidiary = "a"\nshare = 0.01\n',
    ],
)
def test_any_spelling_of_a_file_takes_edits(spelling):
    content = edited(tomllib.loads(HEAD + spelling), "entities", id="c")
    content = edited(content, "settings", level="99.9%", unit="thousands", discount_factor="0.98")
    content = edited(content, "rates", currency="GBP", opening="1.2", closing="scenario.gbp")
    content = edited(content, "ownership", parent="a", subsidiary="c", share="100%")
    content = edited(edited(content, "treaties", **TREATY), "correlations", **MATRIX, fill="0.1")
    for editor in (EDITORS["rates"], EDITORS["ownership"]):
        for _ in range(2):
            text = rewritten(HEAD + spelling, content)
            assert tomllib.loads(text) == content and '"a", # first' in text
            content = editor.with_items(content, editor.items(content)[1:])


def test_edits_are_carried_over_item_by_item():
    base = edited(SMALL, "treaties", **TREATY)
    mine = edited(edited(base, "settings", level="99%"), "ownership", **STAKE)
    theirs = edited(edited(base, "settings", measure="tvar", seed="7"), "treaties", "xl", attachment="20")
    theirs = edited(theirs, "ownership", **STAKE | {"subsidiary": "c"})
    merged = carried_over(base, mine, theirs)
    assert (merged["reporting"], merged["seed"]) == ({"measure": "tvar", "level": "99%"}, 7)
    assert merged["reinsurance"] == theirs["reinsurance"]
    assert [stake["subsidiary"] for stake in merged["participations"]] == ["c", "b"]


def test_a_quota_share_takes_its_part_of_a_profit(tmp_path):
    ticks = {"cover:claims": "yes", "cover:-premiums": "yes", "covers": "", "attachment": "", "limit": ""}
    answers = TREATY | ticks | {"kind": "quota_share", "share": "40%"}
    content = edited(SMALL | {"entities": ["a", "b"], "paths": 2}, "treaties", **answers)
    content = edited(content, "treaties", "xl", share="25%")
    write_entity(tmp_path / "a", entity("a", liability("claims", [60, 180]), entry("premiums", 100)))
    write_entity(tmp_path / "b", entity("b", entry("cash", 1000)))
    (tmp_path / "group.toml").write_text(rewritten("", content))
    capital = collector.run(tmp_path / "group.toml", tmp_path / "run").export(["b.economic_capital"])
    assert capital["b.economic_capital"].tolist() == [1000 + 0.25 * 40, 1000 - 0.25 * 80]


BY_HAND = """
format = 1
name = "By hand"
currency = "EUR"
unit = 1000
paths = 400
seed = 3
entities = ["pc", "other"]
reporting = { level = 0.99 }
fx.USD = { opening = 0.9, closing = 0.8 }
participations = [{ parent = "other", subsidiary = "pc", share = 0.8, limited_liability = true }]

[[copulas]]
id = "entities"
family = "t"
dof = 4
measure = "kendall"
members = ["other", "pc"]
correlation = 0.4

[[reinsurance]]
id = "layer"
cedant = "pc"
reinsurer = "other"
covers = ["claims"]
share = 0.3
attachment = 100
limit = 50
premium = 4
"""


def test_a_group_from_the_forms_gives_the_numbers_of_a_file_written_by_hand(site, tmp_path):
    ok(site.api("team").post("/rounds", json={"name": "Forms", "deadline": "2999-01-01"}))
    forms = GroupForms(site, round_id=2)
    assert forms.get("/review")["lacking"] == ["settings", "entities"]
    forms.keep("settings", name="Forms", currency="eur", unit="1,000", paths="400", seed="3", level="99")
    forms.keep("entities", id="pc, other")
    forms.keep("rates", currency="usd", opening="0,9", closing="0.8")
    forms.keep("ownership", parent="other", subsidiary="pc", share="80", limited_liability="yes")
    forms.keep("correlations", family="t", dof="4", measure="kendall", **{"pair:other|pc": "40%"})
    page = forms.save()
    assert (page["round"]["state"], page["round"]["entities"]) == ("open", ["pc", "other"])
    for name, user, money in (("pc", "pc", {"currency": "USD"}), ("other", "secret-user", {})):
        claims = liability("claims", {"family": "lognormal", "mean": 100, "sd": 40})
        folder = write_entity(tmp_path / name, entity(name, entry("bonds", 300.0), claims, unit=1000, **money))
        ok(site.approve(site.upload(user, folder, 2)))
    terms = {"share": "30%", "attachment": "100", "limit": "50", "premium": "4", "covers": "", "cover:claims": "yes"}
    forms.keep("treaties", **TREATY | {"name": "Layer", "cedant": "pc", "reinsurer": "other"} | terms)
    (run,) = forms.save(run=True)["runs"]
    (tmp_path / "group.toml").write_text(BY_HAND)
    by_hand = collector.run(tmp_path / "group.toml", tmp_path / "run")
    archive = zipfile.ZipFile(io.BytesIO(site.api("team").get(f"/runs/{run['id']}/archive.zip").content))
    archive.extractall(tmp_path / "archive")
    by_forms = collector.open_run(next((tmp_path / "archive").rglob("run.json")).parent)
    keys = ["pc.economic_capital", "other.economic_capital", "pc.layer_recoverable"]
    assert by_forms.export(keys).equals(by_hand.export(keys))
    assert by_forms.export(keys)["pc.layer_recoverable"].nunique() > 50
    assert run["headline"]["measure"] == "VaR 1%"


def test_side_files_survive_and_saving_nothing_changes_nothing(site, sources):
    matrix = b",other,pc\nother,1,0.25\npc,0.25,1\n"
    copula = '\n# From the study.\n[[copulas]]\nid = "m"\nfamily = "gaussian"\nmeasure = "spearman"\n'
    text = (sources / "group.toml").read_text() + copula + 'members = ["pc", "other"]\ncorrelation = "m.csv"\n'
    given = zipped({"g/group.toml": text, "g/m.csv": matrix})
    ok(site.api("team").post("/rounds/1/definitions", files={"group": ("g.zip", given)}))
    site.work()
    forms = GroupForms(site)
    page = forms.get()
    assert set(page["kept"]) == {
        "Transfers: support",
        "Tax groups: pool",
        "Variables: secret_variable",
        "Side files: m.csv",
    }
    for form, rows in page["sections"].items():
        for row in (row for row in rows if row["is_editable"]):
            forms.keep(form, row["item"])
    assert not forms.get()["has_draft"] and ok(forms.post("save", reviewed="none")) == {"version": None}

    forms.keep("treaties", "xl", share="40%")
    review = forms.get("/review")
    assert review["changes"] == ["Treaty xl: share 100% to 40%"]
    assert [line for line in review["diff"] if line[0] in "+-" and "share" in line][-1].startswith("+")
    assert forms.post("save", reviewed="0" * 64).status_code == 409
    assert [each["state"] for each in forms.save()["definitions"]] == ["valid"] * 3
    saved = zipfile.ZipFile(io.BytesIO(forms.file(3)))
    assert saved.read("group/m.csv") == matrix and "# From the study." in saved.read("group/group.toml").decode()
    assert not forms.get()["has_draft"]

    assert forms.opened("correlations", "m")["answers"]["pair:other|pc"] == "0.25"
    forms.keep("correlations", "m", **{"pair:other|pc": "0.5"})
    assert forms.get("/review")["changes"] == ["Correlation of pc with other (copula m): 0.25 to 0.5"]


def test_two_people_do_not_overwrite_each_other(site):
    mine, theirs = GroupForms(site), GroupForms(site, "colleague")
    opened = mine.opened("settings")
    theirs.keep("settings", seed="7")
    theirs.keep("treaties", "xl", attachment="160")
    assert mine.get()["others_editing"] == ["colleague"] and not mine.get()["has_draft"]
    theirs.save()
    ok(mine.post("settings", **opened | {"answers": opened["answers"] | {"level": "5%"}}))
    assert mine.get("/review")["is_stale"]
    for page in ("/rounds/1/group", "/rounds/1/group/review"):
        assert "colleague saved version 2" in site.browser("team").get(page).text
    assert "carry your edits over" in causes(mine.post("save", reviewed="any"))
    ok(mine.post("carry-over"))
    assert mine.get("/review")["changes"] == ["Level: 99.5% to 5% (1 in 200 to 1 in 20)"]
    # The same form, still open in another tab.
    assert mine.post("settings", **opened).status_code == 409
    mine.save()
    saved = tomllib.loads(mine.file(3).decode())
    assert (saved["seed"], saved["reinsurance"][0]["attachment"], saved["reporting"]) == (7, 160, {"level": "5%"})


def test_the_review_finds_what_would_stop_a_run_and_what_cannot_be_saved(site):
    forms = GroupForms(site)
    assert "Use a multiple, such as 40" in forms.refusal("settings", paths="30")["paths"]
    forms.keep("treaties", "xl", **{"cover:claims": "", "covers": "clams"})
    forms.keep("settings", unit="1000")
    forms.keep("entities", id="life")
    forms.keep("correlations", **MATRIX, fill="0.1")
    review = forms.get("/review")
    (obstacle,) = review["obstacles"]
    assert "clams" in obstacle["cause"] and obstacle["form"] == "/rounds/1/group/treaties?item=xl"
    assert any("no amount or exchange rate in the file is converted" in each["cause"] for each in review["warnings"])
    ok(forms.post("correlations", item="entities", action="remove"))
    for form, item in (("treaties", "xl"), ("ownership", "other in pc"), ("entities", "other")):
        ok(forms.post(form, item=item, action="remove"))
    review = forms.get("/review")
    assert {each["place"] for each in review["faults"]} == {'transfer "support"', 'tax group "pool"'}
    assert 'there is no entity "other"' in causes(forms.post("save", reviewed=review["upload"]["sha256"]))
    ok(forms.post("discard"))
    assert not forms.get()["has_draft"]


def test_a_warning_of_the_last_run_is_acknowledged(site):
    forms = GroupForms(site)
    warning, *_ = forms.get("/acknowledgements")["questions"]["id"]["choices"]
    assert list(forms.refusal("acknowledgements", id=warning, reason=" ")) == ["reason"]
    forms.keep("acknowledgements", id=warning, reason="It is a test.")
    run = forms.save(run=True)["runs"][0]
    warnings = ok(site.api("team").get(f"/runs/{run['id']}"))["warnings"]
    assert [each["reason"] for each in warnings if each["id"] == warning] == ["It is a test."]


def test_a_group_workbook_is_refused_with_the_ways_out(site):
    xlsxwriter.Workbook(book := io.BytesIO(), {"in_memory": True}).close()
    for name, content in (("group.xlsx", book.getvalue()), ("g.zip", zipped({"g/group.xlsx": book.getvalue()}))):
        ok(site.api("team").post("/rounds/1/definitions", files={"group": (name, content)}))
        site.work()
        found = causes(ok(site.api("team").get("/rounds/1"))["definitions"][0])
        assert "takes no group workbook" in found and "forms" in found and "--toml" in found
