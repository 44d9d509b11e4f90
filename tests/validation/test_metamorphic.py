"""Two ways to write one group give the same capital, and the same ruin, on every path."""

from hypothesis import example, given
from validation.budget import budget
from validation.comparison import changes, run_product
from validation.random_groups import Shape, random_group, shapes
from validation.rewriting import RENAMED, REWRITINGS


@budget(quick=2, share_of_long_run=0.1)
@given(shapes)
@example(Shape(0, subsidiaries=2, periods=2))
def test_rewriting_a_group_changes_nothing(shape):
    figures = run_product(random_group(shape))
    changed = {rewrite.__name__: changes(figures, run_product(rewrite(shape)), RENAMED) for rewrite in REWRITINGS}
    assert {name: faults for name, faults in changed.items() if faults} == {}
