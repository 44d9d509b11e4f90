"""Losses that are entered as gains, and gains that are entered as losses."""

from collections.abc import Iterator, Mapping

from collector.engine.keys import entry_key
from collector.engine.plausibility.names import names_a_gain, names_a_loss, names_a_result
from collector.engine.plausibility.samples import Profile
from collector.errors import Doubt
from collector.interface.doubts import doubt
from collector.interface.loading.submission import Submission
from collector.interface.specs.entity import Entry

_NEARLY_ALL = 0.9
_SKEWED = 0.5
_AS_LOSS = 'If a positive number is a loss, set category = "liability".'


def doubts_about_signs(submission: Submission, profiles: Mapping[str, Profile]) -> Iterator[Doubt]:
    for entry in submission.spec.entries:
        key = entry_key(submission.spec.id, entry.id)
        if key in profiles and entry.formula is None and (found := _slip(entry, profiles[key])):
            kind, cause, remedy = found
            yield doubt(kind, submission.place_of(entry.id).problem(cause, remedy), subject=key)


def _slip(entry: Entry, values: Profile) -> tuple[str, str, str] | None:
    """Return the kind, the cause and the remedy."""
    if entry.category == "liability" and names_a_result(entry) and values.least < 0 < values.most:
        cause = "by its name this is a result, in which a positive number is good, but it is taken from the capital."
        return "gain-as-loss", cause, 'If a positive number is a gain, set category = "netted".'
    if entry.category not in ("asset", "netted") or not values.positive:
        return None
    if names_a_loss(entry) and values.positive >= _NEARLY_ALL:
        return "loss-as-gain", "by its name this is a loss, but its positive values are added to the capital.", _AS_LOSS
    if names_a_loss(entry) and values.least < 0 and values.positive > 0.1 and values.skewness > _SKEWED:
        cause = "by its name this is a loss, but its long tail is on the side that adds to the capital."
        return "loss-as-gain", cause, _AS_LOSS
    is_held = bool(entry.opening or entry.tax_base) or names_a_gain(entry)
    if entry.category == "netted" and values.least >= 0 and values.varies and not is_held:
        cause = "this entry is never negative, so it adds to the capital on every path, as a gain would."
        return "never-negative", cause, _AS_LOSS
    return None
