"""Each compiled kernel against a slow twin that shares no code with it."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import interpolate, stats

from collector.engine.kernels import loops
from collector.engine.kernels.formula_vm import compile_program
from collector.engine.kernels.loops import sort_with_order
from collector.interface.expression import Name, call
from collector.interface.formula_parser import parse_formula


@pytest.fixture
def random():
    return np.random.default_rng(7)


def test_add_scaled(random):
    values, out = random.normal(size=(2, 100))
    expected = [before + 0.3 * value for before, value in zip(out, values, strict=True)]
    loops.add_scaled(values, 0.3, out)
    assert out.tolist() == expected


def test_gather(random):
    values, index, out = random.normal(size=20), random.integers(20, size=50, dtype=np.int32), np.empty(50)
    loops.gather(values, index, out)
    assert out.tolist() == [values[row] for row in index]


@pytest.mark.parametrize("sign", [1, -1])
def test_keep_lowest(random, sign):
    values, out, count = random.normal(size=100), np.empty(100), np.empty(1, dtype=np.int64)
    loops.keep_lowest(values, sign, -0.5, out, count)
    assert out[: count[0]].tolist() == [sign * value for value in values if sign * value <= -0.5]


def test_weighted_sums(random):
    values, rows = random.normal(size=20), random.integers(20, size=7, dtype=np.int32)
    weights, out = np.array([0.5, 0.5, 1.0, 0.1, 0.2, 0.3, 0.4]), np.empty(3)
    loops.weighted_sums(values, rows, weights, np.array([0, 2, 3, 7]), out)
    assert out == pytest.approx([sum(weights[i] * values[rows[i]] for i in at) for at in ([0, 1], [2], [3, 4, 5, 6])])


@pytest.mark.parametrize("size", [1, 3, 4, 9])
def test_mix(random, size):
    factor, draws, scale = (
        np.tril(random.normal(size=(size, size))),
        random.normal(size=(size, 700)),
        random.random(700),
    )
    factor = np.ascontiguousarray(factor[::-1])
    expected = draws.copy()
    expected[:, 10:650] = (factor @ draws * scale)[:, 10:650]
    loops.mix(factor, draws, scale, 10, 650)
    assert draws == pytest.approx(expected)


def test_event_layer(random):
    years = [[5.0, 30.0, 12.0], [], [100.0]]
    on_paths, rates, out = np.array([2, 0, 1, 0], dtype=np.int32), random.uniform(0.8, 1.2, 4), np.empty(4)
    loops.event_layer(np.concatenate(years), np.array([0, 3, 3, 4]), on_paths, rates, 10.0, 15.0, out)
    expected = [np.clip(rate * np.array(years[y]) - 10, 0, 15).sum() for y, rate in zip(on_paths, rates, strict=True)]
    assert out == pytest.approx(expected)


NEAR_TIES = st.integers(0, 9).map(lambda k: 1 + k * 2.0**-52) | st.sampled_from([0.0, -0.0, -1.0, 5e-324])


@given(st.lists(NEAR_TIES | NEAR_TIES.map(float.__neg__) | st.floats(allow_nan=False), min_size=1, max_size=70))
def test_ranking_is_a_stable_sort(values):
    ordered, order = sort_with_order(np.array(values))
    assert order.tolist() == sorted(range(len(values)), key=values.__getitem__)
    assert ordered.tolist() == sorted(values)
    loops.scatter_ranks(ordered, order, ranks := np.empty(len(values), dtype=np.float32))
    assert ranks.tolist() == (stats.rankdata(values) - (len(values) + 1) / 2).tolist()


def test_move_rows(random):
    index, origins, destinations = (random.permutation(9).astype(np.int32) for _ in range(3))
    loops.move_rows(index, origins, destinations, out := np.empty_like(index))
    assert out.tolist() == [index[origins[destinations.tolist().index(path)]] for path in range(9)]


def compute(expression, **inputs):
    program = compile_program([("result", expression)])
    slots = np.empty((len(program.slots), len(next(iter(inputs.values())))))
    for name in inputs.keys() & program.slots.keys():
        slots[program.slots[name]] = inputs[name]
    program.run(slots)
    return slots[program.slots["result"]]


def combined(parts):
    """Return formulas, each with a Python function that computes it."""
    twins = {
        "({} + {})": lambda x, y: x + y,
        "({} - {})": lambda x, y: x - y,
        "({} * {})": lambda x, y: x * y,
        "({} / (1 + abs({})))": lambda x, y: x / (1 + abs(y)),
        "min({}, {}, 1)": lambda x, y: min(x, y, 1),
        "max({}, {})": max,
        "({} < {})": lambda x, y: float(x < y),
        "({} >= {})": lambda x, y: float(x >= y),
        "({} == {})": lambda x, y: float(x == y),
        "({} <> {})": lambda x, y: float(x != y),
        "({} > 0 and {} <= 0)": lambda x, y: float(x > 0 and y <= 0),
        "({} or not {})": lambda x, y: float(bool(x) or not y),
        "where({} > 0, {}, 2)": lambda x, y: y if x > 0 else 2,
        "(sqrt(abs({})) * {} ** 2)": lambda x, y: math.sqrt(abs(x)) * (y * y),
    }
    return st.tuples(st.sampled_from(sorted(twins)), parts, parts).map(
        lambda t: (t[0].format(t[1][0], t[2][0]), lambda a, b: twins[t[0]](t[1][1](a, b), t[2][1](a, b)))
    )


LEAVES = st.sampled_from([("a", lambda a, b: a), ("b", lambda a, b: b), ("(-0.5)", lambda a, b: -0.5)])


@given(st.recursive(LEAVES, combined, max_leaves=12))
def test_the_formula_kernel_against_python(formula):
    text, twin = formula
    a, b = np.random.default_rng(1).integers(-4, 5, size=(2, 600)) / 2
    assert compute(parse_formula(text), a=a, b=b) == pytest.approx(list(map(twin, a, b)), rel=1e-12)


def test_exp_log_power_and_splines(random):
    a = random.uniform(0.1, 6, 50)
    assert compute(parse_formula("exp(a) + log(a) + a ^ 1.5"), a=a) == pytest.approx(np.exp(a) + np.log(a) + a**1.5)
    x, y = [1, 2, 4, 5], [3, -1, 0, 7]
    twin = interpolate.interp1d(x, y, fill_value="extrapolate")
    assert compute(call("spline", Name("a"), *x, *y), a=a) == pytest.approx(twin(a))


@pytest.mark.parametrize("text", ["min(log(a), 1)", "max(1, log(a))", "log(a) > 0", "where(log(a), 1, 2)"])
def test_no_cap_or_comparison_hides_a_nan(text):
    assert np.isnan(compute(parse_formula(text), a=np.array([-1.0]))).all()
