"""The versions that a submission is compared with, and how it differs from them."""

from dataclasses import dataclass, replace

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.analysis.audit.profile import RiskProfile
from collector.server.db.models import Facts, Round, SubmissionRecord
from collector.server.profiles import read_profile
from collector.server.store import Store, read_views
from collector.server.workflow import rounds
from collector.server.workflow.approval import trials
from collector.views.audit import changes_view
from collector.views.platform.approval import profile_view, with_moved_values
from collector.views.view import View

VALID = (*rounds.IN_FORCE, "returned")


@dataclass(frozen=True)
class Baseline:
    version: SubmissionRecord
    name: str
    """Its number within the round, and otherwise the name of its round."""
    standing: str

    @property
    def label(self) -> str:
        return f"{self.name} ({self.standing})"


def of(db: Session, submission: SubmissionRecord) -> list[Baseline]:
    """Return the approved version and the one last signed off. Only if there is neither, return the version before."""
    if submission.state not in VALID:
        return []
    return _in_force(db, submission) or _latest(db, submission)


def _in_force(db: Session, submission: SubmissionRecord) -> list[Baseline]:
    round, entity, found = submission.round, submission.entity, []
    approved = rounds.approved(round, entity)
    if earlier := (trials.replaced(submission) if approved is submission else approved):
        standing = "approved" if earlier is approved else "approved before"
        found.append(Baseline(earlier, f"version {earlier.version}", standing))
    if last := trials.last_signed_off(db, round, entity):
        found.append(Baseline(last, last.round.name, "signed off"))
    return found


def _latest(db: Session, submission: SubmissionRecord) -> list[Baseline]:
    earlier = [
        each for each in _earlier(db, submission) if each.state == "approved" and each.round_id != submission.round_id
    ]
    if earlier:
        return [Baseline(earlier[-1], earlier[-1].round.name, "approved but not signed off")]
    in_round = [each for each in _earlier(db, submission) if each.round_id == submission.round_id]
    return [Baseline(each, f"version {each.version}", "not approved") for each in in_round[-1:]]


def _earlier(db: Session, submission: SubmissionRecord) -> list[SubmissionRecord]:
    """Return the entity's valid versions before this one, in all rounds, oldest first."""
    table = SubmissionRecord
    in_round = (table.round_id == submission.round_id) & (table.version < submission.version)
    query = select(table).where(table.entity == submission.entity, table.state.in_(VALID))
    query = query.where(in_round | (table.round_id < submission.round_id))
    return list(db.scalars(query.order_by(table.round_id, table.version)))


def for_check(db: Session, submission: SubmissionRecord) -> list[Facts]:
    """Describe the earlier versions that the check needs: those on other scenarios, and baselines without a profile.

    Making a profile takes as long as a check, so of the versions without one only the baselines and the last get it.
    """
    scenarios, earlier = trials.scenario_hash(submission.round), _earlier(db, submission)
    elsewhere = [each for each in earlier if trials.scenario_hash(each.round) != scenarios]
    needed = [*elsewhere[-1:], *(each.version for each in _in_force(db, submission) or _latest(db, submission))]
    wanted = [each for each in earlier if (each in elsewhere if "profile" in each.findings else each in needed)]
    return list(map(_for_check, wanted))


def of_last_date(db: Session, round: Round, entity: str) -> Facts | None:
    """Describe the version that was signed off for the reporting date before this round's."""
    if (last := trials.last_signed_off(db, rounds.original(db, round), entity)) is None:
        return None
    return {"round": last.round.name, "files": last.findings["files"], "main": last.findings["main"]}


def _for_check(version: SubmissionRecord) -> Facts:
    known = {"id": version.id, "label": f'version {version.version} in "{version.round.name}"'}
    if "profile" in version.findings:
        return known | {"profile": version.findings["profile"]}
    definition = rounds.definition_of(version.round)
    files = rounds.public_files(definition) | version.findings["files"]
    rules = definition.findings["rules"].get(version.entity, [])
    return known | {"files": files, "main": version.findings["main"], "rules": rules}


def _profile(store: Store, version: SubmissionRecord, submission: SubmissionRecord) -> RiskProfile | None:
    sha256 = version.findings.get("profile") or submission.findings.get("earlier_profiles", {}).get(version.id)
    return read_profile(store, sha256) if sha256 else None


def changes(store: Store, submission: SubmissionRecord, baseline: Baseline) -> View:
    pair = baseline.version, submission
    before, after = (read_views(store, each.findings["preview"])[0] for each in pair)
    view = changes_view(before, after, *(each.findings["files"] for each in pair))
    old, new = (_profile(store, each, submission) for each in pair)
    if old and new:
        view = with_moved_values(view, after, old, new)
    facts = {"since": baseline.name, "since_id": baseline.version.id}
    return replace(view, title=f"What changed since {baseline.label}", facts=view.facts | facts)


def risk(store: Store, submission: SubmissionRecord, baselines: list[Baseline]) -> View | None:
    """Return the entity's distribution, required capital and sensitivities beside those of its baselines."""
    if submission.state not in VALID or (own := _profile(store, submission, submission)) is None:
        return None
    return profile_view(own, {each.label: _profile(store, each.version, submission) for each in baselines})


def returned_before(submission: SubmissionRecord) -> list[int]:
    """Return the numbers of the earlier versions with the same files that were returned."""
    earlier = (
        each for each in rounds.versions(submission.round, submission.entity) if each.version < submission.version
    )
    returned = (each for each in earlier if each.state == "returned")
    return [each.version for each in returned if each.findings["files"] == submission.findings.get("files")]
