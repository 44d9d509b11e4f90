"""The two halves of a scenario set, whatever their source, before they are paired."""

from dataclasses import dataclass, field

from collector.arrays import Floats, Integers
from collector.interface.scenario_spec import Curve
from collector.interface.scenario_tables import Texts
from collector.scenarios.parameters import EconomicModel
from collector.scenarios.targets import VariableTarget

MOST_OCCURRENCES = 100_000_000


@dataclass(frozen=True)
class EconomicPart:
    keys: Integers
    variables: dict[str, Floats]
    """(years, scenarios)"""
    curves: dict[str, Curve] = field(default_factory=dict)
    weights: Floats | None = None
    model: EconomicModel | None = None
    independent_scenarios: int | None = None
    opening: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Occurrences:
    """One item per occurrence. Within a year, `time` gives the order."""

    year: Integers
    event: Integers
    time: Floats
    peril: Texts | None = None
    region: Texts | None = None
    loss: Floats | None = None


@dataclass(frozen=True)
class NatcatPart:
    years: int
    occurrences: Occurrences | None = None
    samples: int = 1
    weights: Floats | None = None
    currency: str | None = None
    targets: dict[str, VariableTarget] = field(default_factory=dict)
