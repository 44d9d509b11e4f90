"""The topics of the checklist, and what each finds to be open for a run."""

import math
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.analysis.labels import measure_name
from collector.api.run import Run
from collector.api.run_basis import RatioPrecision, settings_of
from collector.errors import from_json
from collector.interface.problems import join_first, pluralise
from collector.server import answers
from collector.server.db.models import Comment, Facts, Round, RunRecord, SubmissionRecord, find
from collector.server.jobs import queue
from collector.server.store import GROUP_NAME, Store
from collector.server.workflow import questions, rounds
from collector.server.workflow.approval import trials
from collector.server.workflow.sign_off import group_files, precision

USUAL_LEVELS = (("var", Fraction(1, 200)), ("tvar", Fraction(1, 100)))
"""Those of Solvency II and of the Swiss Solvency Test."""
USUAL_DISCOUNT = (0.9, 1.02)
FEWEST_OUTCOMES = 20
"""Independent ones, beyond the level."""
WIDEST_INTERVAL = 0.05
"""To either side, as a share of the ratio."""

_UNDECIDED = {"checking": "is being checked", "delivered": "awaits approval", "invalid": "has problems"}


@dataclass(frozen=True)
class ChecklistItem:
    identity: object
    """All that a waiver covers, as JSON. If the matter changes, so does this."""
    text: str
    link: str = ""
    details: Sequence[str] = ()
    pending: bool = False
    """A job is still finding out, so there is nothing to waive yet."""
    settled: str = ""
    """Why it needs no waiver. It is listed so that the signer reads this."""


@dataclass
class Candidate:
    """A finished run that somebody may sign off."""

    db: Session
    store: Store
    run: RunRecord

    @cached_property
    def stored(self) -> Run:
        return answers.stored(self.store, self.run)

    @cached_property
    def precision(self) -> Facts | None:
        return precision.of_run(self.db, self.store, self.run)

    @cached_property
    def used(self) -> list[SubmissionRecord]:
        return [find(self.db, SubmissionRecord, id) for id in self.run.submissions.values()]

    @cached_property
    def declared(self) -> Facts:
        """The public part of the group file, which the platform wrote itself."""
        sha256 = rounds.definition_used(self.run).findings["public_group_file"]
        return tomllib.loads(self.store.checked(sha256, GROUP_NAME).read_text("utf-8"))


def _questions(candidate: Candidate) -> Iterator[ChecklistItem]:
    """Those on a round that is restated count too. If the asker adds to a question, it is another item."""
    db, round = candidate.db, candidate.run.round
    concerned = [round, *([find(db, Round, round.restates)] if round.restates else ())]
    for question in (each for round in concerned for each in questions.open_in(db, round)):
        by_asker = select(Comment).where(Comment.thread == question.thread, Comment.author == question.author)
        asked = db.scalars(by_asker.order_by(Comment.created)).all()
        page = f"/runs/{question.run_id}" if question.run_id else f"/submissions/{question.submission_id}"
        text, link = (
            f"{question.author} asks about {questions.about(db, question)}.",
            f"{page}#thread-{question.thread}",
        )
        yield ChecklistItem([each.id for each in asked], text, link, [each.text for each in asked])


def _newer_uploads(candidate: Candidate) -> Iterator[ChecklistItem]:
    run, round = candidate.run, candidate.run.round
    used = {each.entity: each.version for each in candidate.used}
    for each in round.submissions:
        is_last, link = each is rounds.versions(round, each.entity)[-1], f"/submissions/{each.id}"
        if each.entity not in used:
            if each.state in ("delivered", "approved"):
                text = f"{each.entity} has delivered version {each.version}, but is not in the group file."
                yield ChecklistItem([each.id, "left out"], text, link)
        elif each.version > used[each.entity] and each.state in _UNDECIDED and (is_last or each.state != "invalid"):
            text = f"Version {each.version} of {each.entity} {_UNDECIDED[each.state]}."
            yield ChecklistItem([each.id, each.state], f"{text} The run uses version {used[each.entity]}.", link)
    if (last := round.definitions[-1]).id != run.definition_id:
        text = f"Version {last.version} of the group file {_UNDECIDED.get(last.state, 'is in force')}."
        version = rounds.definition_used(run).version
        yield ChecklistItem(
            [last.id, last.state], f"{text} The run uses version {version}.", f"/rounds/{round.id}#definitions"
        )


def _warnings(candidate: Candidate) -> Iterator[ChecklistItem]:
    """A run repeats most of what the check of an upload found, but not what only the platform can know."""
    run = candidate.run
    found = [(each, f"/runs/{run.id}#warnings") for each in run.findings.get("warnings", [])]
    repeated = {each[key] for each, _ in found for key in ("id", "cause") if each.get(key)}
    for submission in candidate.used:
        own = (w for w in submission.findings.get("warnings", []) if (w.get("id") or "other:").startswith("other:"))
        own = (each for each in own if str(from_json(each)) not in _overruled(submission))
        found += [(each, f"/submissions/{submission.id}#warnings") for each in own if each["cause"] not in repeated]
    for warning, link in found:
        text, id, reason = str(from_json(warning)), warning.get("id"), warning.get("reason")
        details = [f"Seriousness: {warning['seriousness']}. Id: {id}"] if id and not reason else []
        settled = f"Acknowledged in {warning['acknowledged_in']}: {reason}" if reason else ""
        yield ChecklistItem([id, text], text, link, details, settled=settled)


def _misfits(candidate: Candidate) -> Iterator[ChecklistItem]:
    """An objection that was overruled at approval is listed with its reason."""
    for misfit in trials.misfits(candidate.db, candidate.run.round):
        each, details = misfit.submission, [str(problem) for problem in misfit.problems]
        if not set(details) <= set(_overruled(each)):
            text = f"Version {each.version} of {each.entity} no longer fits the group."
            yield ChecklistItem([each.id, details], text, f"/submissions/{each.id}", details)
    for each in (each for each in candidate.used if _overruled(each)):
        text = f"Version {each.version} of {each.entity} was approved despite objections."
        reason = f"The reason of {each.decided_by}: {each.findings['approval']['reason']}"
        yield ChecklistItem([each.id, "overruled"], text, f"/submissions/{each.id}", _overruled(each), settled=reason)


def _overruled(submission: SubmissionRecord) -> list[str]:
    return [str(from_json(each)) for each in submission.findings.get("approval", {}).get("objections", ())]


def _precision_found(candidate: Candidate) -> str:
    settings, found = settings_of(candidate.stored), candidate.precision or {}
    paths = f"The run has {pluralise(settings.paths, 'path')}, with the seed {settings.seed}."
    if not found.get("interval"):
        return paths
    low, high = found["interval"]
    interval = f"a {found['confidence']:.0%} interval of {low:,.1%} to {high:,.1%}"
    return f"{paths} The {found['name']} is {found['ratio']:,.1%}, with {interval}."


def _precision(candidate: Candidate) -> Iterator[ChecklistItem]:
    settings, declared = settings_of(candidate.stored), candidate.declared
    if settings.paths < declared["paths"]:
        yield ChecklistItem("fewer paths", f"The run has fewer paths than the {declared['paths']:,} of the group file.")
    if settings.seed != declared["seed"]:
        yield ChecklistItem(
            "another seed", f"The run has another seed than the group file's, which is {declared['seed']}."
        )
    if (found := candidate.precision) is None:
        yield ChecklistItem("pending", "The sampling error has not been worked out yet.", pending=True)
    elif "problems" in found:
        causes = [str(from_json(each)) for each in found["problems"]]
        yield ChecklistItem("failed", "The sampling error could not be worked out.", details=causes)
    else:
        yield from _sampling_error(RatioPrecision(**found))


def _sampling_error(found: RatioPrecision) -> Iterator[ChecklistItem]:
    if found.outcomes < FEWEST_OUTCOMES:
        tail = f"The tail is worth too few independent outcomes: {math.floor(10 * found.outcomes) / 10:g}."
        yield ChecklistItem("thin tail", f"{tail} It should have {FEWEST_OUTCOMES} or more.")
    elif found.ratio is None:
        yield ChecklistItem("no ratio", "The run requires no capital, so it has no ratio.")
    elif found.interval is None:
        yield ChecklistItem("no interval", "The ratio's sampling error cannot be told.")
    if found.ratio is not None and found.interval is not None:
        low, high = found.interval
        if max(high - found.ratio, found.ratio - low) > WIDEST_INTERVAL * abs(found.ratio):
            yield ChecklistItem(
                "wide", f"The interval reaches further than {WIDEST_INTERVAL:.0%} of the ratio to one side."
            )
        if low < 1 <= high:
            yield ChecklistItem(
                "undecided", "The interval includes 100%, so the run does not tell whether the risk is covered."
            )
    yield from (ChecklistItem(doubt, doubt[:1].upper() + doubt[1:]) for doubt in found.doubts)


def _level_found(candidate: Candidate) -> str:
    measure = settings_of(candidate.stored).risk_measure
    return f"The run measures {measure_name(measure)}, that is 1 in {float(1 / measure.tail):,.6g}."


def _level(candidate: Candidate) -> Iterator[ChecklistItem]:
    settings = settings_of(candidate.stored)
    if (settings.measure, settings.risk_measure.tail) not in USUAL_LEVELS:
        usual = "Solvency II has VaR at 1 in 200, and the Swiss Solvency Test TVaR at 1 in 100."
        yield ChecklistItem("level", f"{measure_name(settings.risk_measure)} is unusual. {usual}")
    if not USUAL_DISCOUNT[0] <= settings.discount_factor <= USUAL_DISCOUNT[1]:
        yield ChecklistItem("discount", f"A discount factor of {settings.discount_factor:g} is unusual for one year.")


def _group_file(candidate: Candidate) -> Iterator[ChecklistItem]:
    link = f"/rounds/{candidate.run.round_id}#definitions"
    for baseline in group_files.baselines(candidate.db, candidate.run):
        found: Facts = {"changes": [], "same_rates": baseline.after.findings["currencies"][1:]}
        if baseline.differs:
            job = baseline.job(candidate.db)
            if job is None or job.state != "done":
                pending = job is None or job.state in queue.PENDING
                how = "are being worked out" if pending else "could not be named: compare the two files"
                text = f"The group file has changed {baseline.since}. The changes {how}."
                yield ChecklistItem([baseline.key, "unnamed"], text, link, pending=pending)
                continue
            found = job.result
        if changes := [change["text"] for change in found["changes"]]:
            yield ChecklistItem(baseline.key, f"{pluralise(len(changes), 'change')} {baseline.since}.", link, changes)
        if baseline.is_last_date and (same := found["same_rates"]):
            text = f"The opening exchange rate has not changed {baseline.since} for {join_first(same, 20)}."
            yield ChecklistItem([baseline.key, "rates"], text, link)


@dataclass(frozen=True)
class Topic:
    key: str
    title: str
    items: Callable[[Candidate], Iterator[ChecklistItem]]
    settled: str
    """What is true if it has no items."""
    remedy: str
    """How its items are settled."""
    found: Callable[[Candidate], str] = field(default=lambda _: "")
    """What is worth saying either way."""


TOPICS = (
    Topic("questions", "Open questions", _questions, "No question is open.", "Answer it. Whoever asked closes it."),
    Topic(
        "uploads",
        "Newer uploads",
        _newer_uploads,
        "No newer upload waits for a decision.",
        "Return it; or have a valid version approved, and run again.",
    ),
    Topic(
        "fit",
        "Approved submissions",
        _misfits,
        "No approved submission is known to be at odds with the group file.",
        "Correct the group file or have the entity deliver again, and run again.",
    ),
    Topic(
        "warnings",
        "Warnings",
        _warnings,
        "There is no warning.",
        "Remove its cause or acknowledge it in the file concerned, and run again.",
    ),
    Topic(
        "precision",
        "Paths and precision",
        _precision,
        "",
        "Run again with the group file's seed and more paths. Reused scenarios or rows need more of those.",
        _precision_found,
    ),
    Topic("level", "Level", _level, "", "Correct it in the group file, and run again.", _level_found),
    Topic(
        "group_file",
        "Changes to the group file",
        _group_file,
        "It is as the round opened with it, and as at the last sign-off if there is one.",
        "Say why it is right, or correct the group file and run again.",
    ),
)
