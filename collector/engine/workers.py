"""Threads for the kernels, which release the GIL. Work is cut the same way however many there are."""

import operator
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Self, TypeVar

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

    @property
    def is_remote(self) -> bool:
        return False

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
