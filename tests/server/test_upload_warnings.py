"""The upload check looks for slips, as `validate` does."""

from builders import entry, write_entity
from server.harness import CLAIMS, pc_spec, zipped

import collector


def test_an_upload_shows_ids_and_reasons_and_keeps_the_first_clients_json(site, tmp_path):
    costs = [entry(name, 5, "netted", tax_exempt=True) for name in ("expenses", "costs")]
    spec = pc_spec(CLAIMS, *costs, acknowledgements=[{"id": "loss-as-gain:pc.costs", "reason": "A refund."}])
    page = site.upload("pc", zipped(write_entity(tmp_path / "pc", spec)))
    reasons = {each["id"]: each["reason"] for each in page["warning_details"]}
    assert (reasons["loss-as-gain:pc.expenses"], reasons["loss-as-gain:pc.costs"]) == ("", "A refund.")
    assert "by its name this is a loss" in str([collector.Problem(**each) for each in page["warnings"]])
    shown = site.browser("pc").get(f"/submissions/{page['submission']['id']}").text
    assert "loss-as-gain:pc.expenses" in shown and "A refund." in shown
