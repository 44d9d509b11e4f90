"""A projection's surplus under one accounting basis (economic, GAAP or statutory), and the sources of its variance."""

from dataclasses import dataclass, replace

from collector.analysis.labels import unit_name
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
from collector.interface.problems import Place, Problems, pluralise
from collector.interface.specs.factors import Factor, FactorFile
from collector.measures.variance_decomposition import Stochastic, decompose
from collector.models.projection.accounts import Basis
from collector.models.projection.company import ProjectedCompany
from collector.models.projection.run import Projector

BASIS_NAMES: dict[Basis, str] = {"economic": "Economic", "gaap": "GAAP", "statutory": "Statutory"}


@dataclass(frozen=True)
class ProjectionOnBasis:
    """The basis values the assets and the reserves. The cash flows and the paths are the same under each."""

    projector: Projector
    basis: Basis

    @property
    def company(self) -> ProjectedCompany:
        return self.projector.company

    @property
    def money(self) -> str:
        return unit_name(self.company.currency, self.company.unit)

    @property
    def ending(self) -> str:
        return f"{BASIS_NAMES[self.basis]} surplus at the end of year {self.company.years}"

    @property
    def facts(self) -> dict[str, object]:
        facts = self.company.model_dump(include={"currency", "unit", "years", "seed"})
        paths, scenarios = self.projector.draws.paths, self.projector.scenarios.id
        return {"entity": self.company.id, **facts, "basis": self.basis, "paths": paths, "scenario_set": scenarios}

    def subtitle(self, *more: str) -> str:
        paths = f"{pluralise(self.projector.draws.paths, 'path')} of scenario set {self.projector.scenarios.id}"
        return "; ".join((*more, self.money, paths))

    def of(self, company: ProjectedCompany) -> "ProjectionOnBasis":
        """Return another company on the same random numbers. It may differ in its mix, premiums and cessions."""
        return replace(self, projector=replace(self.projector, company=company))

    def ending_surplus(self, held: list[str] | None = None) -> Floats:
        """Return the last year's surplus on each path. The `held` sources of randomness stay at their means."""
        projector = replace(self.projector, draws=self.projector.draws.holding(held or ()))
        return projector.run().surplus(self.basis)[-1].copy()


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
