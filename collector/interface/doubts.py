"""The kinds of warning, and the id and the seriousness that each warning gets.

An id is `kind:subject` or `kind:subject:detail`. The subject starts with the entity's id, or with `group`, and names
things by their ids, so that no file name, seed or number of paths changes it. `docs/warnings.md` lists the kinds.
"""

import hashlib
import posixpath
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from collector.errors import Doubt, Problem, Seriousness
from collector.interface.limits import PROVENANCE_WARNINGS

_BY_SERIOUSNESS: dict[Seriousness, str] = {
    "high": """
        loss-as-gain gain-as-loss negative-liability loss-hedges-gain gain-as-cover total-counted total-contradicts
        currency unit entity-scale entry-scale opening-scale tax-base-scale treaty-scale exchange-rate cv level
        shifted-keys sorted-column untied-table unread-column stops-early absent-keys absent-samples mixed-rows
        mixed-periods holding-counted-twice gross-and-net-counted total-mismatch expected-loss recoverable-scale
    """,
    "medium": """
        never-negative small-entry few-paths few-rows few-scenarios repeated-rows unexplained-table unrelated-table
        joint-rows unread-table unread-sheet no-entries unused-tax other-weights rows-apart empty-rows guessed-sheet
        guessed-column missed-correlation repaired-matrix not-in-matrix ambiguous-member member-at-opening-rate
        member-stays member-changes-direction copula-misses-redrawn infinite-mean position-mismatch idle-support
        upstream-support shared-buffer minority-stake model-warning model-level unmatched-years earlier-flow
        unstated-flow no-build-up repeated-draw renewed-cover flow-in-loan event-parts repeated-event event-again
        undated-event event-total same-events unread-sd event-sd event-mean net-above-gross
        opening-value no-premium free-cover stake-in-opening other-matrix other
    """,
    "low": """
        unused-rows weighted-rows left-out-row units-row left-out-column ignored-column guessed-encoding
        unused-scenarios scaled-weights scaled-pattern unmatched-acknowledgement
    """,
}
KINDS = {kind: seriousness for seriousness, kinds in _BY_SERIOUSNESS.items() for kind in kinds.split()}
_SPELT_OUT = 2


def doubt(kind: str, problem: Problem, *details: str, subject: str = "") -> Doubt:
    """Return a warning of a kind. `details` tell it from others of that kind and subject.

    Without a `subject`, it gets that of its table or of its place later.
    """
    parts = (kind, subject, _listed(details))
    where = (problem.file, problem.place, problem.row, problem.column)
    return Doubt(problem.cause, problem.remedy, *where, ":".join(parts).rstrip(":"), KINDS[kind])


def wording(text: str) -> str:
    """Return a short mark of a text that stays the same when its figures change."""
    return _digest(re.sub(r"(?<![^\W\d])-?\d[\d.,]*(e[+-]?\d+)?", "", text))


def table_subject(key: str) -> str:
    """A table that is called like its entity is not named again."""
    return ".".join(dict.fromkeys(key.split("/")))


def about(subject: str, problem: Problem) -> Doubt:
    """Give a warning its subject, unless it has one. Its column and its row become details."""
    found = _as_doubt(problem)
    kind, known, detail = _parts(found)
    if known:
        return found
    cell = (_slug(found.column or ""), f"row-{found.row}" if found.row and not detail else "")
    return replace(found, id=":".join(filter(None, (kind, subject, *cell, detail))))


def named(problem: Problem, owners: Mapping[str, str]) -> Doubt:
    """Give a warning the subject that its place stands for. `owners` has the owner of each file that has one."""
    owner = owners.get(problem.file) or f"group.{_slug(posixpath.basename(problem.file))}"
    quoted = re.search(r'"(.+?)"', problem.place)
    item = quoted[1] if quoted else "" if re.match(r"(line|row|cell) ", problem.place) else problem.place
    return about(".".join(filter(None, (owner, *map(_slug, item.split("."))))).rstrip("."), problem)


def owner_of(warning: Doubt) -> str:
    return _parts(warning)[1].partition(".")[0]


def as_provenance(warnings: Mapping[str, Problem]) -> dict[str, Any]:
    """Return the keys of `[provenance]` by which runs repeat these texts. The serious ones keep their ids."""
    ids = {text: each.id for text, each in warnings.items() if isinstance(each, Doubt) and each.seriousness == "high"}
    texts = sorted(warnings, key=lambda text: text not in ids)[:PROVENANCE_WARNINGS]
    kept = {text: ids[text] for text in texts if text in ids}
    return {key: value for key, value in (("warnings", texts), ("warning_ids", kept)) if value}


def from_provenance(problem: Problem, stated_id: str, entity: str) -> Doubt:
    """Return a warning that a submission repeats. Whatever id that states, it is about this entity."""
    kind, subject, *_ = [*stated_id.split(":"), ""]
    if KINDS.get(kind) != "high":
        return doubt("model-warning", problem, wording(problem.cause))
    if item := _slug(subject.partition(".")[2]):
        return doubt(kind, problem, subject=f"{entity}.{item}")
    return doubt(kind, problem, wording(problem.cause), subject=entity)


def said_once(warnings: Iterable[Doubt]) -> list[Doubt]:
    """Drop repeats. The answers on a total and the check of its table find the same slip, in other words."""
    found: dict[tuple[str, ...], Doubt] = {}
    for each in warnings:
        if _parts(each)[0] in ("total-counted", "total-mismatch"):
            found.setdefault((each.id,), each)
        else:
            found[each.id, each.cause, each.remedy] = each
    return list(found.values())


def told_apart(warnings: Iterable[Doubt]) -> list[Doubt]:
    """Extend the ids that several warnings share, so that acknowledging one hides no other."""
    by_id: dict[str, list[Doubt]] = {}
    for warning in warnings:
        by_id.setdefault(warning.id, []).append(warning)
    distinct = []
    for alike in by_id.values():
        marks = [wording(each.cause + each.remedy) for each in alike]
        marks = marks if len(set(marks)) == len(marks) else [_digest(str(each)) for each in alike]
        distinct += (
            alike if len(alike) == 1 else [replace(w, id=f"{w.id}:{m}") for w, m in zip(alike, marks, strict=True)]
        )
    return distinct


def _as_doubt(problem: Problem) -> Doubt:
    return problem if isinstance(problem, Doubt) else doubt("other", problem, wording(problem.cause))


def _parts(warning: Doubt) -> list[str]:
    return [*warning.id.split(":", 2), "", ""][:3]


def _listed(details: Iterable[str]) -> str:
    slugs = [".".join(filter(None, map(_slug, each.split(".")))) for each in details]
    return "+".join(slugs if len(slugs) <= _SPELT_OUT else [slugs[0], _digest(" ".join(sorted(slugs)))])


def _slug(text: str) -> str:
    slug = re.sub(r"\W+", "_", text.lower()).strip("_")
    return slug if len(slug) <= 48 else f"{slug[:40]}_{_digest(slug)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:6]
