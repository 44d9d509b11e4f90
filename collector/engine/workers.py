"""Threads for the kernels, which release the GIL, and Dask workers. Work is cut the same way however many there are."""

import operator
import os
import pickle
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeVar

from collector.errors import InputError, Problem
from collector.interface.storage.cache import Cache

S = TypeVar("S")
A = TypeVar("A")
F = TypeVar("F")
R = TypeVar("R")

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the parts of it that are done, and their number."""

PART = 32_768
"""Paths that one task works on."""


def available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Workers:
    threads: int = 1
    progress: Progress | None = None
    cache: Cache | None = None
    _pool: ThreadPoolExecutor | None = field(default=None, init=False)
    is_remote: ClassVar[bool] = False

    def __enter__(self) -> Self:
        self._pool = ThreadPoolExecutor(self.threads) if self.threads > 1 else None
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def report(self, stage: str, done: int, count: int) -> None:
        if self.progress and stage:
            self.progress(stage, done, count)

    def map(self, work: Callable[[A], R], items: Iterable[A], stage: str = "") -> Iterator[R]:
        """Yield results in the order of the items, running only a little ahead so that they do not pile up."""
        items = list(items)
        self.report(stage, 0, len(items))
        ahead: deque[Future[R]] = deque()
        for done, item in enumerate(items):
            if self._pool is None or len(items) == 1:
                yield work(item)
            else:
                waiting = items[done + len(ahead) : done + 2 * self.threads]
                ahead.extend(self._pool.submit(work, later) for later in waiting)
                yield ahead.popleft().result()
            self.report(stage, done + 1, len(items))

    def spread(
        self, work: Callable[[S, A], F], shared: S, items: Iterable[A], then: Callable[[A, F], R], stage: str = ""
    ) -> Iterator[R]:
        """Yield `then(item, work(shared, item))` in order. A cluster runs `work` elsewhere, so it must pickle."""
        return self.map(lambda item: then(item, work(shared, item)), items, stage)

    def spread_calls(self, work: Callable[[A], R], items: Iterable[A], stage: str = "") -> Iterator[R]:
        """Work like `map`, on a cluster if there is one."""
        return self.spread(operator.call, work, items, lambda _, result: result, stage)

    def each(self, work: Callable[[A], object], items: Iterable[A], stage: str = "") -> None:
        for _ in self.map(work, items, stage):
            pass

    @staticmethod
    def parts(paths: int, size: int = PART) -> list[slice]:
        return [slice(start, min(start + size, paths)) for start in range(0, paths, size)]


SERIAL = Workers()


_MUST_AGREE = ("risk-collector", "numpy", "scipy", "numba", "pyarrow")
_WAIT_SECONDS = 30


def _versions() -> dict[str, str]:
    from importlib.metadata import version

    return {name: version(name) for name in _MUST_AGREE}


@dataclass
class Cluster(Workers):
    """Hands the work on tables and entities, and whole runs of a batch, to Dask workers. The engine is the same."""

    address: str = ""
    _client: Any = field(default=None, init=False)
    is_remote: ClassVar[bool] = True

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
