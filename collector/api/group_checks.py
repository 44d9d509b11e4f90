"""What the engine would refuse of a group, found without simulating it. The engine is imported on first use."""

from collector.errors import InputError, Problem
from collector.interface.loading.group import Group
from collector.interface.problems import Place, Problems
from collector.interface.specs.copula import Copula


def why_impossible(copula: Copula) -> Problem | None:
    """Return why no Gaussian or t copula has these correlations. The copula holds its whole matrix."""
    from collector.engine.copulas.parameters import parameter_matrix

    try:
        parameter_matrix(copula, list(range(len(copula.members))), Place(""))
    except InputError as error:
        return error.problems[0]
    return None


def check_plan(group: Group, problems: Problems) -> None:
    """Note what is wrong between the group file and the submissions that are there. No table is read."""
    from collector.engine.planning.plan import make_plan

    with problems.gathering():
        make_plan(group, problems)
