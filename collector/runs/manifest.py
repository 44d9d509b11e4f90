"""`run.json`: what a run was made from and how, and the hash of each of its files."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Annotated

from pydantic import Field

from collector.engine.ledger import Dependence, Reconciliation
from collector.errors import Doubt
from collector.measures.tail import MEASURES, Measure, RiskMeasure

RUN_FORMAT = 1
METHOD_REVISION = 2
"""Raise it when the same inputs give another run, be it only in a warning. `corrections` lists what changes figures."""
MANIFEST = "run.json"
INPUTS = "inputs"


@dataclass(frozen=True)
class InputFile:
    name: str
    """Relative to the group file's folder."""
    sha256: str
    size: int


@dataclass(frozen=True)
class Settings:
    name: str
    currency: str
    unit: float
    paths: int
    seed: int
    threads: int
    measure: Measure
    level: str
    """A tail probability as an exact fraction, such as `1/200`."""
    levels: tuple[str, ...]
    """All those at which the allocation is stored."""
    discount_factor: float
    periods: int = 1

    @property
    def risk_measure(self) -> RiskMeasure:
        """What required capital is measured by."""
        return RiskMeasure(self.measure, Fraction(self.level))

    @property
    def stored_risk_measures(self) -> list[RiskMeasure]:
        return [RiskMeasure(measure, Fraction(level)) for level in self.levels for measure in MEASURES]


@dataclass(frozen=True)
class ScenarioFacts:
    id: str
    content_hash: str
    paths: int
    economic: int
    natcat: int
    curve_variables: tuple[str, ...] = ()


@dataclass(frozen=True)
class PeriodFacts:
    dependence: tuple[Dependence, ...]
    reconciliations: tuple[Reconciliation, ...]


def period_folder(period: int) -> str:
    """Return what precedes the names of a period's files."""
    return f"periods/{period}/" if period > 1 else ""


@dataclass(frozen=True)
class Manifest:
    format: int
    created: str
    versions: dict[str, str]
    settings: Settings
    scenarios: ScenarioFacts | None
    group_file: str
    input_folders: tuple[str, ...]
    """Where the group file lay: relative to the run, and in full."""
    inputs: tuple[InputFile, ...]
    table_files: dict[str, str]
    """The file that each table was read from."""
    warnings: tuple[Doubt, ...]
    dependence: tuple[Dependence, ...]
    reconciliations: tuple[Reconciliation, ...]
    outputs: dict[str, str]
    later_periods: tuple[PeriodFacts, ...] = ()
    """From the second on. The fields above are the first period's."""
    method_revision: Annotated[int, Field(ge=1)] = 1
    """The first release did not record it."""
    acknowledged: dict[str, str] = field(default_factory=dict)
    """The reasons that the command or the call gave, by id. Those in files are among the inputs."""
