"""A run's checklist, its waivers, and the sign-off."""

from pydantic import ConfigDict

from collector.errors import InputError
from collector.interface.specs.fields import Model
from collector.server.db.models import Facts, RunRecord
from collector.server.web import guards
from collector.server.web.bodies import Name, Text
from collector.server.web.refused_forms import NOT_REFUSED, or_again
from collector.server.web.routing import INSIDERS, TEAM, Done, Page, RouteCall, route
from collector.server.workflow import rounds, runs
from collector.server.workflow.sign_off import checklist, four_eyes


class NewWaiver(Model):
    items: list[Name] | Text
    """The ids of open items: a list, or separated by commas."""
    reason: Text


class Signature(Model):
    # The first release's sign-off read no body, so programs may send any.
    model_config = ConfigDict(extra="ignore")

    seen: Name | None = None
    """The checklist's `fingerprint`. If it is given, a checklist that has changed since is not signed."""


def _obstacle(run: RunRecord) -> str | None:
    try:
        runs.require_signable(run)
    except InputError as refusal:
        return str(refusal)
    return None


def standing(call: RouteCall, run: RunRecord) -> Facts:
    """Return the checklist that was kept with a sign-off; else the present one, unless the run cannot be signed."""
    obstacle = None if run.signed else _obstacle(run)
    topics = run.sign_off.get("checklist") if run.signed or obstacle else checklist.current(call.db, call.store, run)
    return {
        "obstacle": obstacle,
        "checklist": topics,
        "fingerprint": topics and checklist.fingerprint(topics),
        "open_items": [item["id"] for item in checklist.items_of(topics or []) if item["state"] == "open"],
        "pending": not run.signed and any(item["pending"] for item in checklist.items_of(topics or [])),
        "four_eyes": rounds.needs_four_eyes(run.round, call.platform.settings),
        "prepared_by": run.sign_off.get("prepared_by") or four_eyes.preparers(call.db, run),
        "signed_as": run.sign_off.get("round_name"),
    }


def _checklist_page(call: RouteCall, run_id: int) -> Page:
    run = runs.visible(call.db, call.user, run_id)
    data = {"run": runs.describe(call.db, run, call.user), **standing(call, run)}
    extra = NOT_REFUSED | {"alone": four_eyes.why_alone(call.db, run, call.user.name)}
    return Page("rounds/checklist.html", data, extra)


@route("GET /runs/{run_id}/checklist", INSIDERS)
def show_checklist(call: RouteCall, run_id: int) -> Page:
    """What must be settled or waived before the sign-off; afterwards, how it stood.

    While `pending` is true, a job is still at work on an item: ask again.
    """
    run = runs.visible(call.db, call.user, run_id)
    runs.require_results(run)
    if not _obstacle(run) and checklist.lacks_jobs(call.db, call.store, run):
        with call.platform.writing() as writer:
            checklist.request_jobs(writer, call.store, call.user, runs.visible(writer, call.user, run_id))
    return _checklist_page(call, run_id)


@route("POST /runs/{run_id}/waivers", TEAM)
def waive(call: RouteCall, run_id: int, body: NewWaiver) -> Page | Done:
    """Waive items of the checklist, with a reason. The waiver covers nothing that arises later."""
    run = runs.visible(call.db, call.user, run_id)
    ids = body.items if isinstance(body.items, list) else body.items.replace(",", " ").split()
    topic = ids[0].partition("-")[0] if ids else ""

    def act() -> Done:
        checklist.waive(call.db, call.store, call.user, run, ids, body.reason)
        return Done(f"/runs/{run.id}/checklist#{topic}", standing(call, run), 201)

    return or_again(call, topic, body, act, lambda: _checklist_page(call, run_id))


def _read_checklist(call: RouteCall, run: RunRecord, body: Signature, may_be_open: bool = False) -> list[Facts]:
    runs.require_signable(run)
    topics = checklist.current(call.db, call.store, run)
    if not may_be_open:
        checklist.require_complete(topics)
    checklist.require_unchanged(topics, body.seen)
    return topics


@route("POST /runs/{run_id}/first-signature", TEAM)
def sign_first(call: RouteCall, run_id: int, body: Signature) -> Page | Done:
    """Sign as the first of two, and ask the colleagues. Any of them can then sign off, even a preparer."""
    run = runs.visible(call.db, call.user, run_id)

    def act() -> Done:
        _read_checklist(call, run, body)
        runs.sign_first(call.db, call.user, run)
        return Done(f"/runs/{run.id}/checklist#sign-off", runs.describe(call.db, run, call.user))

    return or_again(call, "sign-off", body, act, lambda: _checklist_page(call, run_id))


@route("POST /runs/{run_id}/sign-off", TEAM)
def sign_off(call: RouteCall, run_id: int, body: Signature) -> Page | Done:
    """Sign a run off. That freezes it and its round for good, and shows each subsidiary its own results.

    With four eyes it takes a second person and a checklist without open items. Without, open items are recorded.
    """
    run = runs.visible(call.db, call.user, run_id)

    def act() -> Done:
        if rounds.needs_four_eyes(run.round, call.platform.settings):
            rounds.require_four_eyes(call.db, call.user, run.round)
        runs.require_signable(run)
        runs.require_second_person(call.db, call.user, run)
        topics = _read_checklist(call, run, body, may_be_open=guards.is_api(call.request) and not run.round.four_eyes)
        runs.sign_off(call.db, call.user, run, topics)
        return Done(f"/runs/{run.id}", runs.describe(call.db, run, call.user))

    return or_again(call, "sign-off", body, act, lambda: _checklist_page(call, run_id))
