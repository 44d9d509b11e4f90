"""Project a company over several years, decompose its risk, and find its efficient frontier."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from collector.analysis.projection.statements import compute_statements
from collector.analysis.projection.surplus import ProjectionOnBasis
from collector.api.arguments import Location, choice, document, existing
from collector.errors import InputError, Problem
from collector.interface.problems import Place
from collector.interface.specs.documents import load_document
from collector.interface.specs.factors import FactorFile
from collector.interface.storage.files import Files
from collector.measures.levels import Level, tail_probability
from collector.models.projection.accounts import BASES
from collector.models.projection.company import PROJECTION_FILE
from collector.models.projection.run import Projector, load_projector
from collector.report.write import check_view_files, write_view_files
from collector.views.layout import lay_out
from collector.views.view import View

if TYPE_CHECKING:
    import pandas as pd

PROJECTION_PAGE = "projection.html"


def open_projection(file: Location, *, scenarios: Location | None = None) -> "Projection":
    """Read a `projection.toml`, or the folder that holds one. `scenarios` replaces the set that it names."""
    path = document(existing(file), (PROJECTION_FILE,))
    files = Files(path.parent)
    return Projection(load_projector(files, path.name, None if scenarios is None else existing(scenarios)), files)


class Projection:
    """A company with its random numbers. Frames have the further tables in their `attrs`.

    `basis` is "economic", "gaap" or "statutory". `html` and `xlsx` name a page and a workbook to write as well.
    """

    def __init__(self, projector: Projector, files: Files) -> None:
        self._projector, self._files = projector, files

    def __repr__(self) -> str:
        return f"<Projection of {self._projector.company.name!r}>"

    @property
    def warnings(self) -> tuple[Problem, ...]:
        return self._projector.warnings

    def summary(
        self,
        basis: str = "economic",
        *,
        html: Location | None = None,
        xlsx: Location | None = None,
        overwrite: bool = False,
    ) -> "pd.DataFrame":
        """Return the surplus by year, with `balance_sheet`, `income_statement` and `bases`."""
        check_view_files(html, xlsx, overwrite)
        return _frame(summary_view(self, basis), html, xlsx, overwrite)

    def paths(self, basis: str = "economic") -> "pd.DataFrame":
        """Return the balance sheet and the income statement, with a row for each year and path. Year 0 is the start."""
        import pandas as pd

        accounts, chosen = self._projector.run(), choice(basis, BASES, "basis")
        items = accounts.balance_sheet(chosen) | accounts.income_statement(chosen)
        years, paths = np.indices(accounts.investments.shape).reshape(2, -1)
        return pd.DataFrame({"year": years, "path": paths + 1} | {key: each.ravel() for key, each in items.items()})

    def decompose(
        self,
        basis: str = "economic",
        *,
        factors: Location | None = None,
        year: int | None = None,
        html: Location | None = None,
        xlsx: Location | None = None,
        overwrite: bool = False,
    ) -> "pd.DataFrame":
        """Split the variance of the surplus at the end of `year`, by default the last."""
        check_view_files(html, xlsx, overwrite)
        return _frame(decomposition_view(self, basis, factors, year), html, xlsx, overwrite)

    def frontier(
        self,
        over: str = "assets",
        *,
        basis: str = "economic",
        measure: str = "sd",
        level: Level | None = None,
        below: float | None = None,
        points: int = 11,
        year: int | None = None,
        html: Location | None = None,
        xlsx: Location | None = None,
        overwrite: bool = False,
    ) -> "pd.DataFrame":
        """`over` is "assets", "business" or "reinsurance", and `measure` is "sd", "tvar" or "downside"."""
        check_view_files(html, xlsx, overwrite)
        return _frame(frontier_of(self, over, basis, measure, level, below, points, year), html, xlsx, overwrite)

    def submit(self, out: Location, *, overwrite: bool = False) -> None:
        """Write the folder `out`: the economic balance sheets as a validated submission."""
        from collector.api.models import write_submission
        from collector.models.projection.submission import draft_submission

        if (scenarios := self._projector.published) is None:
            cause = "a submission stands on the group's scenario set, but only a definition is named."
            remedy = "Pass the set's folder as --scenarios; `collector scenarios generate` makes one."
            raise Place(self._projector.file, "scenarios").refuse(cause, remedy)
        draft, views = draft_submission(self._projector), [summary_view(self, "economic")]
        write_submission(draft, views, self._files, scenarios, Path(out) / PROJECTION_PAGE, overwrite)


def summary_view(projection: Projection, basis: str) -> View:
    return lay_out(compute_statements(_outlook(projection, basis, None)))


def decomposition_view(projection: Projection, basis: str, factors: Location | None, year: int | None) -> View:
    from collector.analysis.projection import variance_decomposition

    outlook = _outlook(projection, basis, year)
    if factors is None:
        return lay_out(
            variance_decomposition.decompose_projection(outlook, variance_decomposition.default_factors(outlook))
        )
    path = document(existing(factors), ("factors.toml",))
    spec = load_document(FactorFile, Files(path.parent), path.name)
    return lay_out(
        variance_decomposition.decompose_projection(
            outlook, variance_decomposition.users_factors(outlook, spec, path.name)
        )
    )


def frontier_of(
    projection: Projection,
    over: str,
    basis: str,
    measure: str,
    level: Level | None,
    below: float | None,
    points: int,
    year: int | None,
) -> View:
    from collector.analysis.projection import frontier
    from collector.analysis.projection.decisions import OVER
    from collector.measures.portfolios import RISK_MEASURES, Risk

    risk = Risk(choice(measure, RISK_MEASURES, "measure"), below=below)
    for option, value, needed in (("level", level, "tvar"), ("below", below, "downside")):
        if value is not None and risk.measure != needed:
            raise InputError(Problem(f"--{option} goes with --measure {needed}.", "Add that, or leave it out."))
    if below is not None and not math.isfinite(below):
        raise InputError(Problem(f"{below} is not an amount.", "Give --below a surplus."))
    if not 2 <= points <= 200:
        raise InputError(Problem(f"{points} is not a number of points.", "Give 2 to 200."))
    risk = risk if level is None else replace(risk, tail=tail_probability(level))
    return lay_out(
        frontier.find_frontier(_outlook(projection, basis, year), choice(over, OVER, "thing to vary"), risk, points)
    )


def _outlook(projection: Projection, basis: str, year: int | None) -> ProjectionOnBasis:
    projector = projection._projector
    if year is not None and not 1 <= year <= projector.company.years:
        raise InputError(Problem(f"the projection has no year {year}.", f"Give 1 to {projector.company.years}."))
    return ProjectionOnBasis(projector if year is None else projector.until(year), choice(basis, BASES, "basis"))


def _frame(view: View, html: Location | None, xlsx: Location | None, overwrite: bool) -> "pd.DataFrame":
    write_view_files(view, html, xlsx, overwrite)
    return view.to_frame()
