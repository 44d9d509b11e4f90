"""The figures by which two states of a group are compared."""

from collector.analysis import captions
from collector.analysis.risk import solvency_ratio
from collector.analysis.view import Row
from collector.arrays import Floats
from collector.measures.tail import Yardstick, required_capitals, sample_mean

FIGURES = ("mean", "required", "excess", "solvency_ratio", "ruin_probability")


def standing(capital: Floats, yardstick: Yardstick) -> Row:
    mean, (required,) = sample_mean(capital), required_capitals(capital, [yardstick])
    values = (mean, required, mean - required, solvency_ratio(mean, required), float((capital < 0).mean()))
    return dict(zip(FIGURES, values, strict=True))


def changes(before: Row, after: Row) -> Row:
    """Return `mean_change` and the like; None where a figure is missing on either side."""
    pairs = {key: (before.get(key), after.get(key)) for key in FIGURES}
    return {f"{key}_change": None if old is None or new is None else new - old for key, (old, new) in pairs.items()}


def definition(yardstick: Yardstick) -> str:
    return f"required capital is mean - {captions.measure_name(yardstick)}"


def yardstick_facts(yardstick: Yardstick) -> Row:
    return {"measure": yardstick.measure, "tail": float(yardstick.tail)}
