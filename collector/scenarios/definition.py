"""The model of `generator.toml`: where a set's economic scenarios and its nat-cat years come from."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from collector.interface import limits
from collector.interface.specs.fields import Count, Format, Id, Model, Number
from collector.scenarios.economic.parameters import EconomicModel
from collector.scenarios.importers.curves import CurveSource
from collector.scenarios.importers.history import HistorySource
from collector.scenarios.importers.oasis import OasisSource
from collector.scenarios.importers.vendor import VendorSource
from collector.scenarios.natcat.parameters import NatcatModel
from collector.scenarios.targets import StatedTargets

DEFINITION_FILE = "generator.toml"


class Definition(Model):
    """At most one of `economic`, `vendor` and `history`, with at most one of `natcat` and `oasis`."""

    format: Format
    id: Id
    name: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**63, strict=True)] = 1
    paths: Annotated[Count, Field(le=limits.PATHS)] | None = None
    """The number of scenario paths. Absent: the fewest that give every scenario and year its weight."""
    economic: EconomicModel | None = None
    vendor: VendorSource | None = None
    history: HistorySource | None = None
    curves: dict[Id, CurveSource] = Field(default_factory=dict)
    opening: dict[Id, Number] = Field(default_factory=dict)
    """Variables' levels at the valuation date, where their source does not give them."""
    natcat: NatcatModel | None = None
    oasis: OasisSource | None = None
    targets: StatedTargets = StatedTargets()

    @model_validator(mode="after")
    def _check(self) -> Self:
        for rivals in (("economic", "vendor", "history"), ("natcat", "oasis")):
            if len(given := [name for name in rivals if getattr(self, name)]) > 1:
                raise ValueError(f"{' and '.join(given)} are given together. Keep one of them.")
        if not (self.economic or self.vendor or self.history or self.curves or self.natcat or self.oasis):
            raise ValueError("the set has no source. Give economic, vendor, history, curves, natcat or oasis.")
        return self
