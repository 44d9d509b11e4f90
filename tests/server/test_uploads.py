"""The forms that an upload takes, its limits, and hostile names."""

import hashlib
import html
import io
import re
import stat
import zipfile

import openpyxl
import pytest
from builders import entry, write_entity
from server.harness import CLAIMS, Site, causes, ok, other_spec, pc_spec, set_limits, write_sources, zipped

import collector
from collector.server.platform import open_platform

HOSTILE = '=cmd|"</title></textarea><script>alert(1)</script><img src=x onerror=alert(2)>{{7*7}}'


def members(sources):
    return {path.name: path.read_bytes() for path in (sources / "pc").iterdir()}


def test_a_packed_file_and_any_usual_zip_give_the_same_balance_sheet(site, sources, tmp_path):
    collector.pack(sources / "pc", tmp_path / "pc.parquet")
    files = members(sources)
    expected = ok(site.api("pc").get(f"/submissions/{site.latest('pc')}"))["preview"]["rows"]
    for content in (
        (tmp_path / "pc.parquet").read_bytes(),
        files,
        {f"Q4 2025\\P&C\\{name}": data for name, data in files.items()} | {"__MACOSX/pc/._entity.toml": b"\0"},
    ):
        page = site.upload("pc", content)
        assert (page["problems"], page["preview"]["rows"]) == ([], expected)


def test_every_problem_is_shown_at_once_and_the_file_is_kept(site, tmp_path):
    content = zipped(write_entity(tmp_path / "pc", pc_spec(["n/a", *CLAIMS[1:]], entry("x", "clams"), currency="CHF")))
    page = site.upload("pc", content)
    said = causes(page)
    for part in ('"n/a" is not a number', 'Did you mean "claims"', "no tax base", "no exchange rate for CHF"):
        assert part in said
    assert ("pc/results.csv", 21, "claims") in {(p["file"], p["row"], p["column"]) for p in page["problems"]}
    assert site.approve(page).status_code == 409
    assert site.api("pc").get(f"/submissions/{page['submission']['id']}/file").content == content
    stored = site.platform.store.path(hashlib.sha256(content).hexdigest())
    assert stored.read_bytes() == content and not stored.stat().st_mode & stat.S_IWUSR


def test_what_is_no_submission_is_refused_in_words(site, sources):
    whole = zipped(sources / "pc")
    for content, words in (
        (b"", "this is not a submission"),
        (b"path,claims\n1,2\n", "this is not a submission"),
        (b"PAR1 and no more", "pc/pc.parquet"),
        (whole[: len(whole) // 2], "damaged or cut short"),
        ({"results.csv": b"a"}, "holds no entity.toml"),
        ({"a/entity.toml": b"", "b/entity.toml": b""}, "several entity.toml"),
        ({"entity.toml": b"", "./entity.toml": b""}, "twice"),
    ):
        assert words in causes(site.upload("pc", content))


def test_no_name_in_a_zip_reaches_outside_it(site, sources, tmp_path):
    outside = tmp_path / "outside.csv"
    for name in ("../../../outside.csv", "..\\..\\outside.csv", str(outside), "C:/outside.csv"):
        assert "points outside" in causes(site.upload("pc", members(sources) | {name: b"a"}))
    assert not list(tmp_path.rglob("outside.csv"))

    outside.write_bytes(members(sources)["results.csv"])
    link = zipfile.ZipInfo("results.csv")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    toml = members(sources)["entity.toml"]
    assert site.upload("pc", {"entity.toml": toml, link: str(outside)})["submission"]["state"] == "invalid"
    named = toml.replace(b"results.csv", str(outside).encode())
    assert "does not exist" in causes(site.upload("pc", {"entity.toml": named}))


def test_an_upload_above_the_limit_leaves_nothing(data):
    set_limits(data, upload_mb=0.1)
    with open_platform(data) as platform:
        pc, before = Site(platform).api("pc"), platform.store.hashes()
        announced = pc.build_request("POST", "/rounds/1/submissions", files={"file": bytes(200_000)})
        headers = {"Content-Type": announced.headers["Content-Type"]}
        unannounced = pc.post("/rounds/1/submissions", content=iter([announced.read()]), headers=headers)
        assert pc.send(announced).status_code == unannounced.status_code == 413
        spoilt = pc.post("/rounds/1/submissions", files={"file": b"a"}, data={"sha256": "0" * 64})
        assert "did not arrive as it was sent" in causes(spoilt)
        assert platform.store.hashes() == before and not list(platform.store.scratch_root.iterdir())


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({"unpacked_mb": 1}, "larger than the limit of 1 MB"),
        ({"files_in_zip": 2}, "more than 2 files"),
        ({"check_seconds": 1e-9}, "stopped at its limit"),
        ({"check_memory_mb": 1}, "more memory than it may use"),
    ],
)
def test_a_check_keeps_to_its_limits(data, sources, limit, words):
    set_limits(data, **limit)
    with open_platform(data) as platform:
        page = Site(platform).upload("pc", members(sources) | {"zeros.csv": bytes(2_000_000)})
    assert page["submission"]["state"] == "invalid" and words in causes(page)


def test_hostile_names_stay_text_in_pages_headers_and_workbooks(site, tmp_path):
    named = entry("x", 1.0, name=HOSTILE, line=HOSTILE, tax_exempt=True)
    sources = write_sources(tmp_path / "g", pc_spec(CLAIMS, named, name=HOSTILE), other_spec(), name=HOSTILE)
    second = site.open_round(sources, HOSTILE)
    site.deliver(sources, second)
    site.run(second, note=HOSTILE)
    submission = f"/submissions/{site.latest('pc', second)}"
    team, browser = site.api("team"), site.browser("team")
    ok(team.post(f"{submission}/comments", json={"text": HOSTILE}))
    ok(team.post(f"{submission}/documents", files={"file": ("../<img src=x onerror=alert(2)>.html", HOSTILE)}))
    ok(team.post("/runs/2/questions", json={"text": HOSTILE}))
    faulty = site.upload("pc", write_entity(tmp_path / "pc", pc_spec(**{HOSTILE: 1})), second, note=HOSTILE)

    for address in (
        *("/rounds", "/rounds/2", submission, f"/submissions/{faulty['submission']['id']}", "/audit"),
        *("/runs/2", "/runs/2/balance-sheet", "/runs/2/allocation", "/runs/2/path?path=1"),
        f"/runs/2/entry?path=1&entry={HOSTILE}",
    ):
        text = browser.get(address).text
        assert HOSTILE in html.unescape(text), address
        assert not re.search("<script>|<img src=x", text), address

    document = team.get(f"/documents/{ok(team.get(submission))['documents'][0]['id']}")
    assert document.headers["content-type"] == "application/octet-stream"
    assert re.fullmatch(r"attachment; filename\*=utf-8''[\w%.]+", document.headers["content-disposition"])
    assert "'=cmd" in team.get("/runs/2/balance-sheet?download=csv").text
    for address in ("/runs/2/balance-sheet?download=xlsx", "/runs/2/report.xlsx"):
        workbook = openpyxl.load_workbook(io.BytesIO(team.get(address).content))
        cells = [cell for sheet in workbook for row in sheet.iter_rows() for cell in row if cell.value == HOSTILE]
        assert cells and {cell.data_type for cell in cells} == {"s"}
    assert "control character" in causes(team.post(f"{submission}/comments", json={"text": "a\x00b"}))
