"""Let one group read tables that belong to another set of inputs, under names that cannot collide."""

import posixpath
from dataclasses import dataclass, field, replace
from pathlib import Path

from collector.interface.files import Files, beside
from collector.interface.submission import Submission
from collector.interface.table_spec import TableSpec


@dataclass
class Borrowed:
    home: Files
    _paths: dict[str, Path] = field(default_factory=dict)

    @property
    def files(self) -> Files:
        """The group's own files, and all that has been borrowed."""
        return Files(self.home.root, {**(self.home.stored or {}), **self._paths})

    def table(self, table: TableSpec, source: Files, declared_in: str, new_home: str, label: str) -> TableSpec:
        """Return a table of the file `declared_in` as the file `new_home` has to declare it."""
        name = beside(declared_in, table.file)
        moved = f"({label})/{table.id}/{posixpath.basename(name)}"
        if source.exists(name):
            self._paths[beside(new_home, moved)] = source.path(name)
        return table.model_copy(update={"file": moved})

    def submission(self, submission: Submission, source: Files, label: str) -> Submission:
        spec = submission.spec
        file = f"({label})/{spec.id}/{posixpath.basename(submission.file)}"
        self._paths[file] = source.path(submission.file)
        if submission.sections is None:
            tables = [self.table(table, source, submission.file, file, "tables") for table in spec.tables]
            spec = spec.model_copy(update={"tables": tables})
        return replace(submission, spec=spec, file=file)
