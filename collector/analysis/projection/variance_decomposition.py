"""Decompose the risk of a projection's ending surplus."""

from dataclasses import replace

from collector.analysis.projection.surplus import ProjectionOnBasis
from collector.analysis.what_if.factors import (
    DEFAULT_NAMES,
    DISCOUNTING,
    LIABILITIES,
    MARKET,
    FactorSets,
    assign_sources,
)
from collector.analysis.what_if.lookup import matching
from collector.arrays import Floats
from collector.interface.problems import Place, Problems
from collector.interface.specs.factors import Factor, FactorFile
from collector.measures.variance_decomposition import Stochastic, decompose
from collector.views.decomposition import decomposition_view
from collector.views.view import Column, View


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


def decompose_projection(outlook: ProjectionOnBasis, factors: FactorSets) -> View:
    result = decompose(list(factors.names), lambda stochastic: surplus_with(outlook, factors, stochastic))
    title = f"Decomposition of risk: {outlook.company.name}"
    view = decomposition_view(result, factors.names, title, outlook.subtitle(outlook.ending), outlook.money)
    members = {factor: [key for key, its in factors.of_source.items() if its == factor] for factor in factors.names}
    rows = [{"factor": key, "name": name, "sources": ", ".join(members[key])} for key, name in factors.names.items()]
    sources = View("Sources", [Column("name", "factor", "text"), Column("sources", "sources", "text")], rows)
    notes = [*view.notes, "With every factor held, the surplus is that of the plan."]
    return replace(view, notes=notes, facts=outlook.facts, appendices=view.appendices | {"sources": sources})
