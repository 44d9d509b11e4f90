"""Check a Playwright page with axe: the rules of WCAG 2.2 at the levels A and AA, and axe's best practices."""

from axe_playwright_python.sync_playwright import Axe

_TAGS = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]
# To preload, axe would fetch the style sheets itself.
_OPTIONS = {"runOnly": _TAGS, "resultTypes": ["violations"], "preload": False}


def violations(page):
    """Return a line for each element that breaks a rule."""
    page.wait_for_load_state()
    found = Axe().run(page, options=_OPTIONS).response["violations"]
    return [f"{rule['id']}: {rule['help']}: {node['html'][:200]}" for rule in found for node in rule["nodes"]]


def assert_accessible(page):
    found = violations(page)
    assert not found, "\n".join([page.url, *found])
