"""The reporting templates on the platform, for a group with opening values."""

from server.harness import CLAIMS, ok, other_spec, pc_spec, write_sources
from server.test_confidentiality import PRIVATE, readable


def test_a_subsidiary_downloads_its_own_templates(site, tmp_path):
    pc = pc_spec(CLAIMS, own_funds={"opening": 340.0, "share_capital": 123.0})
    sources = write_sources(tmp_path / "opened", pc, other_spec(own_funds={"opening": 765_400.0}))
    round_id = site.open_round(sources, "With openings")
    site.deliver(sources, round_id)
    run = f"/runs/{site.run(round_id)['run']['id']}"
    ok(site.api("team").post(f"{run}/sign-off"))
    first = ok(site.ask("pc", f"{run}/templates"))["views"][0]["rows"][0]
    assert (first["template"], first["row"], first["value"]) == ("S.23.01.01", "R0010", 123)
    for address in (f"{run}/templates", f"{run}/templates?download=xlsx"):
        site.ask("pc", address)
        page = site.browser("pc").get(address)
        assert "R0760" in readable(page)
        assert not PRIVATE.search(readable(page))
    assert site.ask("pc", f"{run}/templates?entity=other").status_code >= 400
