"""A projection's surplus under one accounting basis (economic, GAAP or statutory), and the sources of its variance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from collector.analysis.what_if.factors import (
    DEFAULT_NAMES,
    DISCOUNTING,
    LIABILITIES,
    MARKET,
    FactorSets,
    RiskDecomposition,
    assign_sources,
)
from collector.analysis.what_if.lookup import matching
from collector.arrays import Floats
from collector.engine.keys import SCENARIO, entry_key
from collector.interface.problems import Place, Problems
from collector.interface.specs.what_if import Factor, FactorFile
from collector.measures.variance_decomposition import Stochastic, decompose
from collector.models.projection.accounts import Basis
from collector.models.projection.company import ProjectedCompany
from collector.models.projection.run import Projector


@dataclass(frozen=True)
class ProjectionOnBasis:
    """The basis values the assets and the reserves. The cash flows and the paths are the same under each."""

    projector: Projector
    basis: Basis

    @property
    def company(self) -> ProjectedCompany:
        return self.projector.company

    def of(self, company: ProjectedCompany) -> "ProjectionOnBasis":
        """Return another company on the same random numbers. It may differ in its mix, premiums and cessions."""
        return replace(self, projector=replace(self.projector, company=company))

    def ending_surplus(self, held: Sequence[str] = ()) -> Floats:
        """Return the last year's surplus on each path. The `held` sources of randomness stay at their means."""
        projector = replace(self.projector, draws=self.projector.draws.holding(held))
        return projector.run().surplus(self.basis)[-1].copy()


@dataclass(frozen=True)
class SurplusDecomposition(RiskDecomposition):
    projection: ProjectionOnBasis


def default_factors(projection: ProjectionOnBasis) -> FactorSets:
    """Inflation counts among the liabilities, because here it acts on nothing else."""
    draws = projection.projector.draws
    of_source = dict.fromkeys(draws.sources, LIABILITIES) | dict.fromkeys(draws.terms, DISCOUNTING)
    of_source |= {entry_key(SCENARIO, each.returns): MARKET for each in projection.company.assets}
    return FactorSets(DEFAULT_NAMES, of_source)


def users_factors(projection: ProjectionOnBasis, spec: FactorFile, file: str) -> FactorSets:
    draws, lines = projection.projector.draws, projection.company.lines
    risk_of = {key: line.risk_type for line in lines for key in draws.sources if key.startswith(f"{line.id}.")}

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


def surplus_with(projection: ProjectionOnBasis, factors: FactorSets, stochastic: Stochastic) -> Floats:
    return projection.ending_surplus([key for key, factor in factors.of_source.items() if factor not in stochastic])


def decompose_surplus(projection: ProjectionOnBasis, factors: FactorSets) -> SurplusDecomposition:
    result = decompose(list(factors.names), lambda stochastic: surplus_with(projection, factors, stochastic))
    return SurplusDecomposition(factors, result, projection)
