"""Hand the work on tables and entities, and whole runs of a batch, to Dask workers. The engine is the same."""

import pickle
import uuid
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Self

from collector.engine.workers import A, F, R, S, Workers
from collector.errors import InputError, Problem

_MUST_AGREE = ("risk-collector", "numpy", "scipy", "numba", "pyarrow")
_WAIT_SECONDS = 30


def _versions() -> dict[str, str]:
    from importlib.metadata import version

    return {name: version(name) for name in _MUST_AGREE}


@dataclass
class Cluster(Workers):
    address: str = ""
    _client: Any = field(default=None, init=False)

    @property
    def is_remote(self) -> bool:
        return True

    def __enter__(self) -> Self:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(Problem("A scheduler needs Dask.", "Install the `cluster` extra.")) from None
        try:
            self._client = Client(self.address, timeout=_WAIT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = f"No Dask scheduler answers at {self.address} ({error})."
            raise InputError(Problem(cause, "Check the address, such as tcp://host:8786.")) from error
        try:
            self._check_workers()
        except BaseException:
            self._client.close()
            raise
        return super().__enter__()

    def __exit__(self, *details: object) -> None:
        self._client.close()
        super().__exit__(*details)

    def spread(
        self, work: Callable[[S, A], F], shared: S, items: Iterable[A], then: Callable[[A, F], R], stage: str = ""
    ) -> Iterator[R]:
        from distributed import KilledWorker

        # As a task, and not as scattered data, what is shared can be made again when its worker dies.
        common = self._client.submit(pickle.loads, pickle.dumps(shared), key=f"shared-{uuid.uuid4()}")
        listed = list(items)
        # Dask would search a bare item for tasks of its own.
        futures = {
            n: self._client.submit(_carry_out, common, pickle.dumps((work, item)), pure=False)
            for n, item in enumerate(listed)
        }
        try:
            yield from self.map(lambda n: then(listed[n], futures.pop(n).result()), range(len(listed)), stage)
        except KilledWorker as error:
            raise OSError("one task ended several workers in turn. Give each worker more memory.") from error

    def _check_workers(self) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WAIT_SECONDS)
            found = self._client.run(_versions)
        except TimeoutError as error:
            raise InputError(Problem(f"The scheduler at {self.address} has no workers.", "Start one.")) from error
        except ImportError as error:
            cause = f"A worker lacks a package ({error})."
            raise InputError(Problem(cause, "Install Risk Collector on every worker.")) from error
        own = _versions()
        for worker, theirs in found.items():
            if other := [f"{name} {number}" for name, number in theirs.items() if number != own[name]]:
                cause = f"The worker {worker} has other versions than this machine: {', '.join(other)}."
                raise InputError(Problem(cause, "Install the same everywhere, so that the results are the same."))


def _carry_out(shared: object, task: bytes) -> object:
    work, item = pickle.loads(task)  # noqa: S301 - made by `spread`, and never read from a file
    return work(shared, item)
