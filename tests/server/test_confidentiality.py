"""A subsidiary learns nothing of another entity, or of the group's own file."""

import html
import io
import re
import zipfile
from urllib.parse import urlencode

import pytest
from builders import column, entry, write_entity
from server.harness import CLAIMS, causes, ok, pc_spec, zipped

from collector.server.analyses import ANALYSES

PRIVATE = re.compile(r"secret[-_. ]|SECRET|(?<![\w.])(76,?54\d|765,?4\d\d|7,?654)\b|other[.:/]")


def readable(response):
    if response.content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(response.content))
        return "\n".join(name + archive.read(name).decode("latin-1") for name in archive.namelist())
    return response.text


def crawl(site, user):
    """Return the text of all that can be reached by links, with its JSON twin. One path stands for all."""
    client, found, waiting = site.browser(user), {}, ["/rounds"]
    while waiting:
        address = waiting.pop()
        if address in found or re.search(
            r"path=(?!20\b)|^/(static|templates|openapi)|base-model|(entry|source).*download", address
        ):
            continue
        twin = site.ask(user, address)
        page = client.get(address)
        # Run 1 has no opening values, so two pages refuse. What they say is searched too.
        refused = address in ("/runs/1/scr", "/runs/1/templates")
        assert page.status_code == twin.status_code == (400 if refused else 200), address
        found[address] = readable(page) + readable(twin)
        if "text/html" in page.headers["content-type"]:
            waiting += [html.unescape(link) for link in re.findall(r'href="(/[^"#]+)', page.text)]
    return found


@pytest.fixture
def signed(site):
    ok(site.api("team").post("/runs/1/sign-off"))
    return site


def test_nothing_that_a_subsidiary_can_reach_holds_anothers_data(signed):
    found = crawl(signed, "pc")
    assert {"/runs/1/path?path=20&entity=pc", "/runs/1/path?path=20"} & found.keys()
    assert "/runs/1/source?path=20&entry=pc.claims" in found
    assert {address: leak[0] for address, text in found.items() if (leak := PRIVATE.search(text))} == {}


def test_the_search_for_leaks_finds_them_where_they_are_allowed(signed):
    for address in ("/rounds/1", "/runs/1", "/runs/1/path?path=20&entity=pc", "/runs/1/entry?path=20&entry=pc.support"):
        assert PRIVATE.search(signed.api("auditor").get(address).text), address


@pytest.mark.parametrize("slug", [slug for slug, analysis in ANALYSES.items() if analysis.page.for_subsidiaries])
def test_no_question_gets_at_another_entity(signed, slug):
    fields = ANALYSES[slug].question.model_fields
    usual = {key: value for key, value in {"path": 20, "entry": "pc.claims"}.items() if key in fields}
    steps = ok(signed.api("team").get("/runs/1/entry?path=20&entry=group.economic_capital"))["views"][0]["rows"]
    entries = {"other.secret_loses", "secret_memo", *(step["key"] for step in steps)}
    tries = [{}, {"level": "15%"}, {"by": "entity"}, {"local": True}, {"below": 1e9}, {"entries": True}]
    tries += [{"entry": key} for key in (sorted(entries) if slug == "entry" else ["other.secret_losses"])]
    for question in (usual | each for each in tries if each.keys() <= fields.keys()):
        response = signed.ask("pc", f"/runs/1/{slug}?{urlencode(question)}")
        echo = f'\\"{question.get("entry")}\\"' if response.status_code == 400 else "\0"
        assert not PRIVATE.search(response.text.replace(echo, "")), question
    if "entity" in fields:
        asked = (f"/runs/1/{slug}?{urlencode(usual | {'entity': name})}" for name in ("other", "group", "nobody"))
        assert len({(r.status_code, r.text) for r in map(signed.api("pc").get, asked)} - {(200, "")}) == 1


def test_a_subsidiary_sees_its_own_numbers_as_the_group_does(signed):
    for address, key in (("risk?", "levels"), ("balance-sheet?", "rows"), ("allocation?", "rows")):
        own, theirs = (ok(signed.ask(user, f"/runs/1/{address}entity=pc"))["views"][0] for user in ("pc", "team"))
        assert own[key] == theirs[key]
    (paths,) = ok(signed.api("pc").get("/runs/1/crucial-paths"))["views"]
    assert paths["rows"][0].keys() == {"number", "path", "economic", "natcat", "capital"}
    rows = {row["key"]: row for row in ok(signed.api("pc").get("/runs/1/path?path=20"))["views"][0]["rows"]}
    assert (rows["pc.xl_recoverable"]["value"], rows["pc.xl_recoverable"]["inputs"]) == (50, {})
    assert rows["pc.claims"]["row"] == 2


def test_an_accepted_link_shows_its_result_and_not_its_input(site, tmp_path):
    spec = pc_spec(CLAIMS, entry("linked", "min(other.secret_losses, 9) + bonds", tax_exempt=True))
    ok(site.approve(site.upload("pc", write_entity(tmp_path / "pc", spec)), accept_links=True))
    site.run()
    ok(site.api("team").post("/runs/2/sign-off"))
    rows = ok(site.api("pc").get("/runs/2/entry?path=1&entry=pc.linked"))["views"][0]["rows"]
    assert [(row["key"], row["value"]) for row in rows] == [("pc.linked", 409), ("pc.bonds", 400)]
    assert site.api("pc").get("/runs/1").status_code == 404


def test_a_draft_run_is_not_for_subsidiaries(site):
    assert ok(site.api("pc").get("/rounds/1"))["runs"] == []
    assert site.api("pc").get("/runs/1/risk").text == site.api("pc").get("/runs/99/risk").text


@pytest.mark.parametrize("file", ["../other/secret_table.parquet", "../group/group.toml", "..", "../..", "/"])
def test_a_table_cannot_be_read_from_outside_the_upload(site, sources, tmp_path, file):
    spec = pc_spec(CLAIMS, column("stolen", "theirs", tax_exempt=True) | {"column": "claims"})
    spec["tables"] = [*spec["tables"], {"id": "theirs", "key": "path", "file": file}]
    folder = write_entity(tmp_path / "pc", spec)
    # With this file in the upload, the folder above would pass for a table of Parquet files.
    (folder / "bait.parquet").write_bytes((sources / "set" / "paths.parquet").read_bytes())
    page = site.upload("pc", folder)
    assert page["submission"]["state"] == "invalid"
    said = causes(page).replace(file.removeprefix("../"), "")
    assert "does not exist" in said or "group.toml" in file
    assert not PRIVATE.search(said)


def test_a_subsidiary_delivers_for_itself_only(site, sources):
    for entity in ("other", "nobody"):
        files = {"file": zipped(sources / "other")}
        refused = site.api("pc").post("/rounds/1/submissions", files=files, data={"entity": entity})
        assert causes(refused).endswith("You can deliver for: pc.")
    assert 'uploaded for "pc"' in causes(site.upload("pc", sources / "other"))


def test_a_question_reaches_a_subsidiary_only_if_it_is_put_to_it(site):
    (private,) = ok(site.api("team").get("/runs/1"))["threads"]
    assert site.api("pc").post(f"/comments/{private['id']}/answers", json={"text": "?"}).status_code == 404
    question = {"text": "Why 200?", "path": 20, "entry": "pc.claims", "share": True}
    ok(site.api("auditor").post("/runs/1/questions", json=question))
    (shared,) = ok(site.api("pc").get(f"/submissions/{site.latest('pc')}"))["threads"]
    assert site.api("secret-user").post(f"/comments/{shared['id']}/answers", json={"text": "?"}).status_code == 404
    ok(site.api("pc").post(f"/comments/{shared['id']}/answers", json={"text": "A storm."}))
    threads = ok(site.api("auditor").get("/runs/1/entry?path=20&entry=pc.claims"))["threads"]
    assert [comment["text"] for comment in threads[1]["comments"]] == ["Why 200?", "A storm."]
