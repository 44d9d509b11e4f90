"""Make every check for slips that needs the values."""

from collections.abc import Iterable, Iterator, Mapping

from collector.engine.planning.nodes import Submitted
from collector.engine.planning.opening_doubts import doubts_about_openings
from collector.engine.planning.own_funds import states_openings
from collector.engine.planning.plan import Plan
from collector.engine.plausibility.keys import KeyReview
from collector.engine.plausibility.own_funds import doubts_about_own_funds, doubts_about_stakes
from collector.engine.plausibility.sample_size import doubts_about_sample_size
from collector.engine.plausibility.samples import SampleProfile, TableSample, profile_on_paths, scattered
from collector.engine.plausibility.scales import doubts_about_entities, doubts_about_entries, sized_entries
from collector.engine.plausibility.signs import doubts_about_signs
from collector.engine.plausibility.treaties import doubts_about_treaties
from collector.engine.simulation.resampling import PathColumn
from collector.errors import Doubt
from collector.interface.doubts import doubt, wording
from collector.interface.loading.submission import Submission
from collector.interface.problems import Place


def _are_at_odds(found: Iterable[Doubt]) -> bool:
    return any(each.id.startswith(("entry-scale", "opening-scale")) for each in found)


class SlipReview:
    """Looks at each entry as it is computed, since a large run does not keep them all."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._paths = plan, scattered(plan.group.paths)
        self._profiles: dict[str, SampleProfile] = {}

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
                found += [] if _are_at_odds(found) else doubts_about_own_funds(submission, sized)
                # Entries that are at odds with each other say nothing of their entity's size.
                entries[entity] = [] if _are_at_odds(found) else sized
                yield from found
                if states_openings(group) and not any(each.id.startswith("opening-scale") for each in found):
                    yield from self._openings(submission)
        yield from doubts_about_entities(group, entries)
        yield from doubts_about_stakes(group, entries)
        yield from doubts_about_treaties(group, profiles)
        yield from KeyReview(plan, samples).doubts()
        yield from doubts_about_sample_size(plan, samples)

    def _openings(self, submission: Submission) -> Iterator[Doubt]:
        spec = submission.spec
        booked = [booking for booking in self._plan.ledger.bookings.values() if booking.entity == spec.id]
        for text in doubts_about_openings(spec, booked, self._profiles.get):
            problem = Place(submission.file).problem(text[0].lower() + text[1:])
            yield doubt("opening-value", problem, wording(text), subject=spec.id)
