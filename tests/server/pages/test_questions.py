"""Questions are open or closed, and reach the inboxes of those who may read them."""

from server.harness import USERS, ok
from server.test_confidentiality import PRIVATE

from collector.server.db.models import Round, User, find
from collector.server.workflow import inbox, notices, questions


def box(site, user):
    return ok(site.api(user).get("/inbox"))


def unread(site):
    return {user: count for user in USERS if (count := box(site, user)["unread"])}


def clear(site):
    for user in USERS:
        ok(site.api(user).post("/inbox/read", json={}))


def turns(site, question):
    found = {user: each["turn"] for user in USERS for each in box(site, user)["questions"] if each["id"] == question}
    return {user: turn for user, turn in found.items() if turn}


def put_to_pc(site, user="auditor"):
    asked = {"text": "Why 4321?", "path": 20, "entry": "pc.claims", "share": True}
    ok(site.api(user).post("/runs/1/questions", json=asked))
    return box(site, "pc")["questions"][-1]["id"]


def test_a_question_goes_to_and_fro_until_the_side_that_asked_closes_it(site):
    clear(site)
    question = put_to_pc(site)
    assert (unread(site), turns(site, question)) == ({"team": 1, "colleague": 1, "pc": 1}, {"pc": "answer"})
    ok(site.api("pc").post(f"/comments/{question}/answers", json={"text": "A large fire."}))
    assert (unread(site)["auditor"], turns(site, question)) == (1, {"auditor": "close"})
    statuses = {user: site.api(user).post(f"/comments/{question}/close").status_code for user in USERS}
    assert statuses == {"team": 403, "colleague": 403, "pc": 403, "secret-user": 404, "auditor": 200, "admin": 403}
    assert box(site, "pc")["questions"] == []
    assert site.api("auditor").post(f"/comments/{question}/close").status_code == 409
    ok(site.api("pc").post(f"/comments/{question}/answers", json={"text": "One more thing."}))
    thread = ok(site.api("team").get("/runs/1"))["threads"][-1]
    assert (thread["state"], thread["closed_by"]) == ("closed", "auditor")
    assert site.api("team").post(f"/comments/{question}/reopen").status_code == 403
    assert ok(site.api("auditor").post(f"/comments/{question}/reopen"))["state"] == "open"
    log = site.api("auditor").get("/audit").text
    assert "closed a question" in log and "reopened a question" in log


def test_a_notice_holds_no_remark_and_a_subsidiary_hears_of_no_other_question(site):
    put_to_pc(site)
    told = box(site, "pc")
    assert told["notices"][0]["text"] == "auditor asked a question on run 1 of Year end, path 20, pc.claims."
    assert told["notices"][0]["link"].startswith(f"/submissions/{site.latest('pc')}#thread-")
    assert not PRIVATE.search(str(told)) and len(told["questions"]) == 1
    assert box(site, "secret-user")["questions"] == box(site, "admin")["questions"] == []


def test_a_subsidiary_asks_the_team_and_a_comment_is_no_question(site):
    asked = ok(site.api("pc").post(f"/submissions/{site.latest('pc')}/questions", json={"text": "Which date?"}))["id"]
    assert turns(site, asked) == {"team": "answer", "colleague": "answer"}
    assert site.api("team").post(f"/comments/{asked}/close").status_code == 403
    comment = ok(site.api("team").get(f"/submissions/{site.latest('other')}"))["threads"][0]
    assert comment["state"] is None and site.api("team").post(f"/comments/{comment['id']}/close").status_code == 409
    site.run()
    with site.platform.reading() as db:
        assert [each.text for each in questions.open_in(db, find(db, Round, 1))] == ["SECRET question", "Which date?"]


def test_within_the_team_a_question_waits_for_the_colleagues(site):
    ok(site.api("team").post("/runs/1/questions", json={"text": "Enough paths?"}))
    question = box(site, "team")["questions"][-1]["id"]
    assert turns(site, question) == {"colleague": "answer"}
    ok(site.api("colleague").post(f"/comments/{question}/answers", json={"text": "Yes."}))
    assert turns(site, question) == {"team": "close"}


def test_the_team_takes_over_from_an_asker_who_can_no_longer_read_the_question(site):
    question = put_to_pc(site)
    with site.platform.writing() as db:
        find(db, User, "auditor").role = "admin"
    ok(site.api("team").post(f"/comments/{question}/close"))


def test_notices_are_read_one_by_one_or_up_to_the_newest_that_was_seen(site):
    def tell(count):
        with site.platform.writing() as db:
            for number in range(count):
                notices.tell(db, [find(db, User, "admin")], f"<b>{number}</b>", "/users")
                db.flush()

    clear(site)
    tell(inbox.PER_PAGE + 1)
    admin, seen = site.browser("admin"), box(site, "admin")
    assert seen["has_older"] and '<span class="count">51<' in admin.get("/users").text
    assert "&lt;b&gt;50" in admin.get("/inbox").text and "&lt;b&gt;0&lt;" in admin.get("/inbox?page=2").text
    newest = seen["notices"][0]["id"]
    assert site.api("pc").post(f"/inbox/{newest}/read").status_code == 404
    assert admin.post(f"/inbox/{newest}/read", data={"csrf": admin.csrf}).headers["location"] == "/users"
    tell(1)
    assert ok(site.api("admin").post("/inbox/read", json={"newest": newest})) == {"unread": 1}
