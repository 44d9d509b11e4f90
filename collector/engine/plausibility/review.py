"""Make every check for slips that needs the values."""

from collections.abc import Iterator, Mapping

from collector.engine.planning.nodes import Submitted
from collector.engine.planning.plan import Plan
from collector.engine.plausibility.keys import KeyReview
from collector.engine.plausibility.sample_size import doubts_about_sample_size
from collector.engine.plausibility.samples import Profile, TableSample, profile_on_paths, scattered
from collector.engine.plausibility.scales import doubts_about_entities, doubts_about_entries, sized_entries
from collector.engine.plausibility.signs import doubts_about_signs
from collector.engine.plausibility.treaties import doubts_about_treaties
from collector.engine.simulation.resampling import PathColumn
from collector.errors import Doubt


class SlipReview:
    """Looks at each entry as it is computed, since a large run does not keep them all."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._paths = plan, scattered(plan.group.paths)
        self._profiles: dict[str, Profile] = {}

    def note(self, columns: Mapping[str, PathColumn]) -> None:
        plan = self._plan
        for key, column in columns.items():
            if key in plan.ledger.bookings and not isinstance(plan.nodes[key], Submitted):
                self._profiles[key] = profile_on_paths(column, self._paths)

    def doubts(self, samples: Mapping[str, TableSample]) -> Iterator[Doubt]:
        """`samples` are those of the tables that were read without fault."""
        plan, group, profiles = self._plan, self._plan.group, self._profiles
        for node in plan.nodes.values():
            if isinstance(node, Submitted) and node.table in samples:
                profiles[node.key] = samples[node.table].profiles[node.column]
        entries = {}
        for entity, submission in group.submissions.items():
            yield from doubts_about_signs(submission, profiles)
            if not submission.dropped and (sized := sized_entries(submission, profiles)):
                found = list(doubts_about_entries(submission, sized))
                # Entries that are at odds with each other say nothing of their entity's size.
                entries[entity] = [] if any(each.seriousness == "high" for each in found) else sized
                yield from found
        yield from doubts_about_entities(group, entries)
        yield from doubts_about_treaties(group, profiles)
        yield from KeyReview(plan, samples).doubts()
        yield from doubts_about_sample_size(plan, samples)
