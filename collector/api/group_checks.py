"""What the engine would refuse of a group, found without simulating it. The engine is imported on first use."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from collector.errors import InputError, Problem
from collector.interface.loading.group import Group
from collector.interface.problems import Place, Problems
from collector.interface.specs.copula import Copula
from collector.measures.correlation import ROUNDING


def why_impossible(copula: Copula) -> Problem | None:
    """Return why no Gaussian or t copula has these correlations. The copula holds its whole matrix."""
    from collector.engine.copulas.parameters import parameter_matrix

    try:
        parameter_matrix(copula, list(range(len(copula.members))), Place(""))
    except InputError as error:
        return error.problems[0]
    return None


@dataclass(frozen=True)
class PossibleRange:
    """Where the correlation of two members can lie, given theirs with a third. Members go by their position."""

    one: int
    other: int
    third: int
    low: float
    high: float


def worst_contradiction(copula: Copula) -> list[PossibleRange]:
    """Return the range of each of the three correlations that contradict each other most, if any three do.

    The ranges are in the copula's own measure. The copula holds its whole matrix.
    """
    from collector.engine.copulas.parameters import elliptical_correlation, elliptical_parameter

    matrix = elliptical_parameter(np.array(copula.correlation), copula.measure, copula.dof)

    def determinant(three: tuple[int, ...]) -> float:
        a, b, c = (matrix[i, j] for i, j in combinations(three, 2))
        return 1 + 2 * a * b * c - a * a - b * b - c * c

    worst = min(combinations(range(len(matrix)), 3), key=determinant, default=())
    ranges = []
    for k in worst if worst and determinant(worst) < -ROUNDING else ():
        i, j = (each for each in worst if each != k)
        a, b = matrix[i, k], matrix[j, k]
        ends = a * b + np.array([-1, 1]) * np.sqrt((1 - a * a) * (1 - b * b))
        ranges.append(PossibleRange(i, j, k, *elliptical_correlation(ends, copula.measure, copula.dof).tolist()))
    return ranges


def check_plan(group: Group, problems: Problems) -> None:
    """Note what is wrong between the group file and the submissions that are there. No table is read."""
    from collector.engine.planning.plan import make_plan

    with problems.gathering():
        make_plan(group, problems)
