import pytest
from hypothesis import given
from hypothesis import strategies as st

from collector.report.rounding import Precision


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (920.87, 19, "920"),
        (920.87, 9, "921"),
        (920.87, 0.3, "920.9"),
        (920.87, 4_000, "900"),
        (1_234_567.8, 0, "1,234,600"),
        (1_234.5, None, "1,200"),
        (-0.01234, 0.002, "-0.012"),
    ],
)
def test_the_last_digit_is_the_first_of_the_standard_error(value, error, text):
    assert Precision.of_amount(value, error).text(value) == text


def test_a_ratio_is_not_rounded_across_a_threshold_and_its_interval_is_rounded_outwards():
    points = Precision.of_ratio(1.0, 0.0004)
    assert [points.text(ratio, 1.0, 1.5) for ratio in (0.997, 1.003, 1.497, 2.397)] == ["99%", "100%", "149%", "240%"]
    assert points.interval(0.999, 1.101) == "99% to 111%"
    assert Precision.of_ratio(2.36, 0.12).text(2.36) == "240%"


@given(st.lists(st.floats(-1e4, 1e4), min_size=1, max_size=15), st.integers(-2, 3))
def test_parts_add_up_and_none_moves_by_more_than_a_step(values, exponent):
    precision = Precision(exponent)
    parts = precision.parts(values, sum(values))
    assert sum(parts) == pytest.approx(precision.round(sum(values)), abs=1e-6)
    assert all(abs(part - value) <= precision.step + 1e-9 for part, value in zip(parts, values, strict=True))
