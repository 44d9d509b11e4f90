"""A treaty's recoverable stops at 0, but a quota share takes its part of a profit too. That goes into its premium."""

from collections.abc import Sequence

from collector.interface.reading.numbers import number_text, read_number


def with_profit_share(premium: float | str, share: float, covers: Sequence[str]) -> str:
    fixed = premium if isinstance(premium, str) else number_text(float(premium))
    return fixed + _term(share, covers)


def without_profit_share(premium: float | str, share: float, covers: Sequence[str]) -> float | str | None:
    """Return the premium that `with_profit_share` was given, or None if it did not make this one."""
    if not isinstance(premium, str) or not premium.endswith(term := _term(share, covers)):
        return None
    fixed = premium.removesuffix(term)
    return fixed if (number := read_number(fixed, ".")) is None else number


def _term(share: float, covers: Sequence[str]) -> str:
    return f" + {number_text(float(share))} * max(0, -({' + '.join(covers)}))"
