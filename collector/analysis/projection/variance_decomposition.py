"""Decompose the risk of a projection's ending surplus."""

from collector.analysis.projection.surplus import ProjectionOnBasis
from collector.analysis.what_if.factors import (
    DEFAULT_NAMES,
    DISCOUNTING,
    LIABILITIES,
    MARKET,
    FactorSets,
    ProjectionCaptions,
    RiskDecomposition,
    assign_sources,
)
from collector.analysis.what_if.lookup import matching
from collector.arrays import Floats
from collector.interface.problems import Place, Problems
from collector.interface.specs.what_if import Factor, FactorFile
from collector.measures.variance_decomposition import Stochastic, decompose


def default_factors(outlook: ProjectionOnBasis) -> FactorSets:
    """Inflation counts among the liabilities, because here it acts on nothing else."""
    draws = outlook.projector.draws
    of_source = dict.fromkeys(draws.sources, LIABILITIES) | dict.fromkeys(draws.terms, DISCOUNTING)
    return FactorSets(
        DEFAULT_NAMES, of_source | {f"scenario.{each.returns}": MARKET for each in outlook.company.assets}
    )


def users_factors(outlook: ProjectionOnBasis, spec: FactorFile, file: str) -> FactorSets:
    draws = outlook.projector.draws
    risk_of = {
        key: line.risk_type for line in outlook.company.lines for key in draws.sources if key.startswith(f"{line.id}.")
    }

    def named(factor: Factor, place: Place, problems: Problems) -> list[str]:
        found: list[str] = []
        if factor.tables:
            problems.error(place.problem("a projection has no tables.", "Give members, curves or risk_types."))
        for member in factor.members:
            with problems.gathering():
                found += matching(member, draws.sources, "source of randomness", place)
        for curve in factor.curves:
            with problems.gathering():
                matching(curve, [draws.opening.name], "curve", place)
                found += draws.terms
        for risk_type in factor.risk_types:
            with problems.gathering():
                matching(risk_type, sorted(set(risk_of.values())), "line of risk type", place)
                found += [key for key, risk in risk_of.items() if risk == risk_type]
        return found

    return assign_sources(draws.sources, spec, file, named)


def surplus_with(outlook: ProjectionOnBasis, factors: FactorSets, stochastic: Stochastic) -> Floats:
    return outlook.ending_surplus([key for key, factor in factors.of_source.items() if factor not in stochastic])


def decompose_projection(outlook: ProjectionOnBasis, factors: FactorSets) -> RiskDecomposition:
    result = decompose(list(factors.names), lambda stochastic: surplus_with(outlook, factors, stochastic))
    captions = ProjectionCaptions(outlook.company.name, outlook.subtitle(outlook.ending), outlook.money, outlook.facts)
    return RiskDecomposition(captions, factors, result)
