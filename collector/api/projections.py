"""Project a company over several years, decompose its risk, and find its efficient frontier."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from collector.analysis.arguments import choice, document, existing
from collector.analysis.declarations import projection
from collector.analysis.labels import unit_name
from collector.analysis.parameters import Location
from collector.analysis.registry import declaration
from collector.api.analyses import Subject, as_frame, ask
from collector.api.calls import checked
from collector.api.notebook import captioned, view_frame
from collector.errors import Problem
from collector.interface.problems import Place
from collector.interface.storage.files import Files
from collector.models.projection.accounts import BASES
from collector.models.projection.company import PROJECTION_FILE
from collector.models.projection.run import Projector, draft_submission, load_projector
from collector.report.view_files import with_files

if TYPE_CHECKING:
    import pandas as pd

PROJECTION_PAGE = "projection.html"
_FILES = {"html": (None, Location | None), "xlsx": (None, Location | None), "overwrite": (False, bool)}


@checked
def open_projection(file: Location, *, scenarios: Location | None = None) -> "Projection":
    """Read a company that is to be projected over several years.

    Parameters
    ----------
    file
        A `projection.toml`, or the folder that holds one.
    scenarios
        A scenario set or its definition, in place of the one that the file names.

    Returns
    -------
    The `Projection`. Bad input raises an `InputError` with every problem at once.

    >>> projection = collector.open_projection("examples/projection")
    """
    path = document(existing(file), (PROJECTION_FILE,))
    files = Files(path.parent)
    return Projection(load_projector(files, path.name, None if scenarios is None else existing(scenarios)), files)


def _method(compute: Callable[..., object], name: str) -> Callable[..., "pd.DataFrame"]:
    """Return a declared analysis as a method that can also write its page and its workbook."""
    analysis, signature = declaration(compute), inspect.signature(as_frame(compute))

    def method(*arguments: Any, **keywords: Any) -> "pd.DataFrame":
        files = [keywords.pop(key, default) for key, (default, _) in _FILES.items()]
        return view_frame(with_files(lambda: ask(analysis.name, *arguments, **keywords), *files), arguments[0].warnings)

    more = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for key, (default, kind) in _FILES.items()
    ]
    method.__name__ = method.__qualname__ = name
    method.__doc__ = analysis.documentation(
        ("html, xlsx", "Also write this page with the charts, or this workbook."), ("overwrite", "Replace them.")
    )
    method.__dict__["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *more])
    return checked(method)


class Projection(Subject):
    """A company with its random numbers, from `collector.open_projection`.

    Each analysis gives a pandas frame, with further tables as lists of dicts in its `attrs`. Amounts are in the
    company's currency and unit. The surplus is assets less liabilities, so low is bad.

    >>> projection.summary().attrs["years"]
    3
    """

    def __init__(self, projector: Projector, files: Files) -> None:
        self._projector, self._files = projector, files

    def __repr__(self) -> str:
        return f"<Projection of {self._projector.company.name!r}>"

    @property
    def _wrapped(self) -> Projector:
        return self._projector

    summary = _method(projection.project, "summary")
    decompose = _method(projection.decompose_projection, "decompose")
    frontier = _method(projection.frontier, "frontier")

    @property
    def warnings(self) -> tuple[Problem, ...]:
        """What did not stop the projection, but may bear on its results."""
        return self._projector.warnings

    @checked
    def paths(self, basis: str = "economic") -> "pd.DataFrame":
        """The balance sheet and the income statement on every path.

        Parameters
        ----------
        basis
            The basis of the accounts: economic, gaap or statutory.

        Returns
        -------
        A row for each `year` and `path`, and a column for each item, in the company's currency and unit. Year 0 is the
        start. Liabilities are positive, but costs are negative: the income statement adds up to `net_income`.

        >>> closing = projection.paths().query("year == 3")
        """
        import pandas as pd

        accounts, chosen = self._projector.run(), choice(basis, BASES, "basis")
        items = accounts.balance_sheet(chosen) | accounts.income_statement(chosen)
        years, paths = np.indices(accounts.investments.shape).reshape(2, -1)
        frame = pd.DataFrame({"year": years, "path": paths + 1} | {key: each.ravel() for key, each in items.items()})
        company = self._projector.company
        return captioned(frame, f"The {chosen} accounts, in {unit_name(company.currency, company.unit)}.")

    @checked
    def submit(self, out: Location, *, overwrite: bool = False) -> None:
        """Write the economic balance sheets as a validated submission. This needs a published scenario set.

        Parameters
        ----------
        out
            The submission's folder.
        overwrite
            Replace one that is there.

        >>> collector.open_projection("examples/projection", scenarios="ten_years").submit("projected")
        """
        from collector.api.models import write_submission

        if (scenarios := self._projector.published) is None:
            cause = "a submission stands on the group's scenario set, but only a definition is named."
            remedy = "Pass the set's folder as --scenarios; `collector scenarios generate` makes one."
            raise Place(self._projector.file, "scenarios").refuse(cause, remedy)
        draft, views = draft_submission(self._projector), [ask("project", self)]
        write_submission(draft, views, self._files, scenarios, Path(out) / PROJECTION_PAGE, overwrite)
