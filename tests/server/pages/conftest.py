from dataclasses import asdict

import pytest

from collector.errors import InputError
from collector.server.jobs import sandbox
from collector.server.jobs.queue import JobContext
from collector.server.jobs.tasks import TASKS


@pytest.fixture(autouse=True)
def jobs_in_this_process(prepared, monkeypatch):
    """A process for each job would load the kernels each time."""

    def perform(store, limits, kind, arguments, *_):
        with store.scratch() as scratch:
            try:
                return TASKS[kind](JobContext(store, limits, scratch, lambda *_: None), **arguments)
            except InputError as error:
                return {"problems": list(map(asdict, error.problems))}

    monkeypatch.setattr(sandbox, "perform", perform)
