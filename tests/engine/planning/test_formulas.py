import pytest
from builders import entity, entry, memo, refusal, run_group, values
from hypothesis import given, settings
from hypothesis import strategies as st

from collector.interface import limits
from collector.interface.expression import Expression, to_formula
from collector.interface.formula_parser import FormulaError, parse_formula

X = memo("x", [-2, 0, 3, 10])
DECLARED = {
    "functions": [
        {"id": "excess", "arguments": ["x", "point"], "formula": "max(x - point, 0)"},
        {"id": "twice", "arguments": ["y"], "formula": "2 * excess(y, 1)"},
    ],
    "splines": [
        {"id": "open", "x": [0, 2, 4], "y": [0, 4, 5]},
        {"id": "level", "x": [0, 2, 4], "y": [0, 4, 5], "ends": "flat"},
    ],
}
CASES = {
    "1 + 2 * x - 6 / 3 / 2": [-4, 0, 6, 20],
    "=2 ^ 3 + 50% * X": [7, 8, 9.5, 13],
    "-(x ** 2)": [-4, 0, -9, -100],
    "layer(x, 2, 5)": [0, 0, 1, 5],
    "where(x > 0, 30 / x, abs(x))": [2, 0, 10, 3],
    "(x >= 0) + (x == 3) + (x < 0 or x > 5)": [1, 1, 2, 2],
    "sqrt(x * x) + log(exp(1))": [3, 1, 4, 11],
    "twice(x + 1)": [0, 0, 6, 20],
    "open(x)": [-4, 0, 4.5, 8],
    "level(x)": [0, 0, 4.5, 5],
}


def test_formulas_by_hand(tmp_path):
    run = run_group(tmp_path, entity("a", X, *(memo(f"f{i}", text) for i, text in enumerate(CASES)), **DECLARED))
    for i, (text, expected) in enumerate(CASES.items()):
        assert values(run, f"a.f{i}") == pytest.approx(expected), text


def test_links_run_across_entities_in_dependency_order(tmp_path):
    run = run_group(
        tmp_path,
        entity("a", entry("last", "b.middle + group.bonus"), X),
        entity("b", entry("middle", "2 * a.x"), memo("view", "a.economic_capital")),
        variables=[{"id": "bonus", "value": 1}],
    )
    assert values(run, "b.view") == [-3, 1, 7, 21]


@pytest.mark.parametrize(
    ("formula", "parts"),
    [
        ("1 / x", ["a.y is inf on path 2", "a.x = 0"]),
        ("min(log(x), 5)", ["a.y is nan on path 1 and 1 other"]),
        ("2 * xx", ['"xx", which does not exist', 'Did you mean "x"?']),
        ("IF(x, 1, 2)", ["where(condition, a, b)"]),
        ("layer(x, 1)", ["takes 3 arguments, not 2"]),
        ("__import__('os')", ["formula"]),
        ("y + 1", ["a.y -> a.y"]),
    ],
)
def test_a_faulty_formula_is_named(tmp_path, formula, parts):
    message = refusal(tmp_path, entity("a", X, entry("y", formula)))
    assert all(part in message for part in ['entry "y"', *parts]), message


def test_a_circle_of_formulas_is_shown(tmp_path):
    message = refusal(tmp_path, entity("a", entry("x", "b.y")), entity("b", entry("y", "z"), entry("z", "a.x")))
    assert "a.x -> b.y -> b.z -> a.x" in message


def test_functions_that_explode_or_recurse_are_refused(tmp_path):
    doubling = [{"id": f"f{i}", "arguments": ["x"], "formula": f"f{i + 1}(x) + f{i + 1}(x)"} for i in range(16)]
    last = {"id": "f16", "arguments": ["x"], "formula": "x"}
    assert "more than 100,000 steps" in refusal(tmp_path, entity("a", entry("y", "f0(1)"), functions=[*doubling, last]))
    endless = [{"id": "f", "arguments": ["x"], "formula": "f(x)"}]
    assert "f -> f" in refusal(tmp_path, entity("a", entry("y", "f(1)"), functions=endless))


@pytest.mark.parametrize(
    "text",
    [
        "(" * 5_000 + "1" + ")" * 5_000,
        "-" * 5_000 + "1",
        "2" + "^2" * 5_000,
        "not " * 5_000 + "1",
        "1" * 60_000,
        "1e999",
    ],
    ids=range(6),
)
def test_formulas_beyond_the_limits_get_a_message(text):
    with pytest.raises(FormulaError):
        parse_formula(text)


@pytest.mark.parametrize("step", ["+x", "*x"])
def test_the_longest_formula_runs(tmp_path, step):
    count = limits.FORMULA_LENGTH // 2 - 1
    run = run_group(tmp_path, entity("a", memo("x", [1, 0]), entry("y", "x" + step * count)))
    assert values(run, "a.y") == [count + 1 if step == "+x" else 1, 0]


TOKENS = [
    *"()+-*/^,<>=%. ",
    "**",
    "<=",
    "<>",
    "x",
    "a.b",
    "min",
    "where",
    " not ",
    " and ",
    "1",
    "2.5",
    "1e3",
    "−",
    ";",
]


@settings(max_examples=1_500)
@given(st.text(max_size=20) | st.lists(st.sampled_from(TOKENS), max_size=12).map("".join))
def test_the_parser_gives_a_tree_or_a_clean_error(text):
    try:
        tree = parse_formula(text)
    except FormulaError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert isinstance(tree, Expression) and to_formula(tree)
