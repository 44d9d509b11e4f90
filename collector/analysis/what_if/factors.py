"""Find a group's sources of randomness, sort them into factors, and say what each adds to the variance."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from collector.analysis.what_if.interest_rates import interest_rates
from collector.analysis.what_if.lookup import covered_entries, curve_keys, matching, plain_numbers, read_by
from collector.engine.keys import rate_key
from collector.engine.ledger import SUBMITTED, Booking, Scope
from collector.engine.planning.nodes import EventLayer, Sampled, ScenarioVariable, Submitted
from collector.engine.planning.ordering import post_order
from collector.engine.planning.plan import Plan
from collector.interface.problems import Place, Problems, join_first
from collector.interface.specs.factors import OTHER, Factor, FactorFile
from collector.measures.variance_decomposition import Decomposition, Stochastic
from collector.runs.openings import INTEREST_RISKS, MARKET_RISKS

if TYPE_CHECKING:
    from collector.runs.stored import StoredRun

LIABILITIES, MARKET, DISCOUNTING = "liabilities", "capital_market", "discount_rates"
DEFAULT_NAMES = {LIABILITIES: "Liabilities", MARKET: "Capital market", DISCOUNTING: "Discount rates"}


@dataclass(frozen=True)
class FactorSets:
    names: Mapping[str, str]
    of_source: Mapping[str, str]
    """The factor of each scenario variable, distribution and column of a table."""

    def sources_of(self, factor: str) -> list[str]:
        return [key for key, its in self.of_source.items() if its == factor]

    def of_layers(self, plan: Plan) -> dict[str, list[str]]:
        """Return, for each treaty that covers single events, the factors of its covers."""
        layers = (node for node in plan.nodes.values() if isinstance(node, EventLayer))
        covers = {layer.key: covered_entries(plan, layer) for layer in layers}
        return {key: list(dict.fromkeys(self.of_source[cover] for cover in each)) for key, each in covers.items()}


@dataclass(frozen=True)
class ProjectionCaptions:
    name: str
    subtitle: str
    money: str
    facts: Mapping[str, object]


@dataclass(frozen=True)
class RiskDecomposition:
    """That of a balance sheet's economic capital, or of a projection's ending surplus."""

    subject: "tuple[StoredRun, Scope] | ProjectionCaptions"
    factors: FactorSets
    decomposition: Decomposition
    whole: Collection[str] = ()
    """The sources that were computed on the scenarios elsewhere, and cannot be split by factor."""
    notes: Sequence[str] = ()

    def share(self, variance: float) -> float | None:
        return variance / total if (total := self.decomposition.variances.total) else None

    def covariances(self, factor: str) -> float:
        variances = self.decomposition.variances
        return variances.contribution(factor) - variances.of[frozenset([factor])]

    def non_linear(self, a: Stochastic, b: Stochastic) -> float:
        return self.decomposition.variances.covariance(a, b) - self.decomposition.path_covariances[a | b]

    def deviations(self, stochastic: Stochastic) -> list[float]:
        """Return a run's percentiles, less the outcome with every factor held at its mean."""
        runs = self.decomposition.runs
        return [value - runs[frozenset()].mean for value in runs[stochastic].percentiles]


def sources(plan: Plan) -> list[str]:
    return [key for key, node in plan.nodes.items() if isinstance(node, ScenarioVariable | Sampled | Submitted)]


def default_factors(plan: Plan) -> FactorSets:
    rates, drivers = interest_rates(plan), _market_drivers(plan)

    def factor(key: str) -> str:
        node, booking = plan.nodes[key], plan.ledger.bookings.get(key)
        if key in rates:
            return DISCOUNTING
        if booking is None or key in drivers:
            return MARKET
        table = plan.group.tables[node.table].spec if isinstance(node, Submitted) else None
        if booking.category == "liability" and booking.risk_type in INTEREST_RISKS:
            return DISCOUNTING
        if table and table.key == "economic" and not table.nested:
            return DISCOUNTING if booking.category == "liability" else MARKET
        is_market = _is_invested(booking) and (booking.risk_type or not table or table.key != "natcat")
        return MARKET if is_market else LIABILITIES

    return FactorSets(DEFAULT_NAMES, {key: factor(key) for key in sources(plan)})


def _is_invested(booking: Booking) -> bool:
    if booking.risk_type is not None:
        return booking.risk_type in MARKET_RISKS and booking.category != "liability"
    return booking.category == "asset" and booking.business != "new"


def _market_drivers(plan: Plan) -> set[str]:
    """Return the variables without a risk type that an exchange rate reads, or investments and no liability."""
    bookings = plan.ledger.bookings
    submitted = [b for b in bookings.values() if b.kind == SUBMITTED and b.category != "memo"]
    invested = read_by(plan, [b.key for b in submitted if _is_invested(b)])
    owed = read_by(plan, [b.key for b in submitted if b.category == "liability"])
    found = (invested - owed) | read_by(plan, [rate_key(currency) for currency in plan.group.spec.fx])
    return {key for key in found & plain_numbers(plan) if not bookings[key].risk_type}


def users_factors(plan: Plan, spec: FactorFile, file: str) -> FactorSets:
    return assign_sources(sources(plan), spec, file, partial(_named, plan))


def assign_sources(
    known: list[str], spec: FactorFile, file: str, named_by: Callable[[Factor, Place, Problems], list[str]]
) -> FactorSets:
    """Give each source to the first factor that names it."""
    of_source: dict[str, str] = {}
    problems = Problems()
    for factor in spec.factors:
        place = Place(file, f'factor "{factor.id}"')
        found = Problems()
        named = named_by(factor, place, found)
        if not found.errors and factor.id != OTHER and of_source.keys() >= set(named):
            found.error(place.problem("earlier factors take all that this one names.", "Move it up, or remove it."))
        problems.extend(found.errors)
        of_source = dict.fromkeys(named, factor.id) | of_source
    problems.stop_on_errors()
    names = {factor.id: factor.name or factor.id for factor in spec.factors}
    of_source = {key: of_source.get(key, OTHER) for key in known}
    if OTHER in of_source.values():
        names.setdefault(OTHER, "Everything else")
    return FactorSets(names, of_source)


def _named(plan: Plan, factor: Factor, place: Place, problems: Problems) -> list[str]:
    known, named = sources(plan), []
    by_table = {key.replace("/", "."): source for key, source in plan.group.tables.items()}
    risk_of = {key: b.risk_type for key in known if (b := plan.ledger.bookings.get(key)) and b.risk_type}
    for member in factor.members:
        with problems.gathering():
            if (key := member.strip().lower()) in plan.nodes and key not in known:
                reached = set(post_order([key], lambda name: plan.nodes[name].origin.inputs))
                below = [source for source in known if source in reached]
                remedy = f"Name what it is computed from: {join_first(below)}." if below else "Leave it out."
                raise place.refuse(f"{key} has no randomness of its own.", remedy)
            named += matching(member, known, "source of randomness", place)
    for curve in factor.curves:
        with problems.gathering():
            named += curve_keys(curve, plan.group, place)
    for pattern in factor.tables:
        with problems.gathering():
            tables = [by_table[name] for name in matching(pattern, by_table, "table", place)]
            named += [f"{table.owner}.{reader.id}" for table in tables for reader in table.readers]
    for risk_type in factor.risk_types:
        with problems.gathering():
            matching(risk_type, sorted(set(risk_of.values())), "table or distribution of risk type", place)
            named += [key for key, risk in risk_of.items() if risk == risk_type]
    return named
