"""Who prepared a run, and whether a second person stands behind its sign-off."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from collector.server.db.models import Event, Facts, GroupDefinition, Round, RunRecord, find


def _versions_used(run: RunRecord) -> list[GroupDefinition]:
    """A version with problems counts, since the next may have been made from it."""
    used = next(each.version for each in run.round.definitions if each.id == run.definition_id)
    return [each for each in run.round.definitions if each.version <= used]


def _deed(round: Round, definition: GroupDefinition) -> str:
    if definition.version == 1 and (round.restates or round.rolled_from):
        return "opened the restatement" if round.restates else "rolled the round forward"
    return "changed the group file"


def _inherited(db: Session, round: Round) -> list[tuple[str, str]]:
    """A group file that is rolled forward before any sign-off brings its authors along."""
    if not round.rolled_from:
        return []
    source, rolled = find(db, Round, round.rolled_from), round.definitions[0].created
    if any(run.signed and run.signed <= rolled for run in source.runs):
        return []
    deed = f'changed the group file in "{source.name}", before it was rolled forward'
    return [*_inherited(db, source), *((each.author, deed) for each in source.definitions if each.created <= rolled)]


def preparers(db: Session, run: RunRecord) -> dict[str, list[str]]:
    """Return what each person did to prepare a run, such as "started the run"."""
    own = ((each.author, _deed(run.round, each)) for each in _versions_used(run))
    choices = select(Event.actor).where(
        Event.action == "chose a scenario set", Event.subject == f"round {run.round_id}"
    )
    chose = ((name, "chose the scenario set") for name in db.scalars(choices.order_by(Event.number)))
    found: dict[str, list[str]] = {}
    for name, deed in dict.fromkeys([*_inherited(db, run.round), *chose, *own, (run.author, "started the run")]):
        found.setdefault(name, []).append(deed)
    return found


def first_signature(run: RunRecord) -> Facts | None:
    return run.sign_off.get("first_signature")


def why_alone(db: Session, run: RunRecord, name: str) -> str:
    """Return what makes this person's sign-off that of one person. It is empty if another stands behind the run."""
    first = first_signature(run)
    return "" if first and first["by"] != name else " and ".join(preparers(db, run).get(name, ()))


def label(run: RunRecord) -> str | None:
    if not run.signed:
        return None
    # The first release kept nothing with a sign-off.
    prepared_it = run.signed_by in {run.author, *(each.author for each in _versions_used(run))}
    alone = " by one person" * run.sign_off.get("one_person", prepared_it)
    return f"Signed off{alone}{', with open items' * bool(unsettled(run))}"


def unsettled(run: RunRecord) -> int:
    """Return how many items of its checklist were neither settled nor waived when a run was signed off."""
    return sum(item["state"] == "open" for topic in run.sign_off.get("checklist") or () for item in topic["items"])
