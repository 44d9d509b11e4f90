"""A projection under one accounting basis (economic, GAAP or statutory), and its surplus: assets less liabilities."""

from dataclasses import dataclass, replace

from collector.analysis.labels import unit_name
from collector.arrays import Floats
from collector.interface.problems import pluralise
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
