"""Read a company and its scenarios, and project it."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from collector.arrays import Floats
from collector.errors import Problem
from collector.interface.loading.scenario_set import SET_FILE, ScenarioSet, load_scenario_set
from collector.interface.problems import Place, Problems
from collector.interface.specs.documents import load_document
from collector.interface.storage.files import Files, beside
from collector.models.market import Market
from collector.models.projection.accounts import ProjectedAccounts, keep_accounts
from collector.models.projection.cash_flows import Underwriter
from collector.models.projection.company import ProjectedCompany
from collector.models.projection.draws import Draws, draw
from collector.scenarios.definition import DEFINITION_FILE
from collector.scenarios.generate import generate_scenarios


@dataclass(frozen=True)
class Projector:
    """A company with its random numbers."""

    company: ProjectedCompany
    draws: Draws
    file: str
    scenarios: ScenarioSet
    published: Path | None
    """Where the scenario set lies; None if it was generated from its definition."""
    warnings: tuple[Problem, ...]

    def book(self) -> Floats:
        underwriter = Underwriter(self.company, self.draws)
        book = underwriter.empty()
        for line in self.company.lines:
            book += underwriter.book(line)
        return book

    def run(self) -> ProjectedAccounts:
        return keep_accounts(self.company, self.book(), self.draws)

    def until(self, year: int) -> "Projector":
        return replace(self, company=self.company.model_copy(update={"years": year}), draws=self.draws.until(year))

    def plan(self) -> ProjectedAccounts:
        return replace(self, draws=self.draws.plan()).run()


def load_projector(files: Files, name: str, scenarios: Path | None = None) -> Projector:
    """`scenarios` takes the place of the set that the file names."""
    company, problems = load_document(ProjectedCompany, files, name), Problems()
    if not company.mix_is_whole:
        cause = f"the shares of the asset classes sum to {sum(each.share for each in company.assets):g}."
        problems.error(Place(name, "assets").problem(cause, "Make them sum to 1."))
    if scenarios is None:
        scenarios = files.root / beside(name, company.scenarios or "")
        if not company.scenarios or not scenarios.exists():
            cause = f'"{company.scenarios}" does not exist.' if company.scenarios else "no scenario set is named."
            raise Place(name, "scenarios").refuse(cause, "Name a set's folder or definition, or pass --scenarios.")
    is_published = not _is_definition(scenarios)
    if is_published:
        source = Files(scenarios.parent)
        market = Market.of(load_scenario_set(source, scenarios.name), source)
    else:
        with tempfile.TemporaryDirectory() as folder:
            made = Path(folder) / "set"
            market = Market.of(generate_scenarios(scenarios, made), Files(made))
    loaded = market.scenarios
    problems.extend((), loaded.warnings)
    draws = draw(company, market, name, problems)
    return Projector(company, draws, name, loaded, scenarios if is_published else None, tuple(problems.warnings))


def _is_definition(path: Path) -> bool:
    if path.is_dir():
        return (path / DEFINITION_FILE).is_file() and not (path / SET_FILE).is_file()
    return path.name != SET_FILE
