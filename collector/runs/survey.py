"""Visit a run's values one entity at a time, so that only that entity's tables need be in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Protocol, TypeVar

from collector.engine.columns import Column
from collector.engine.ledger import Ledger
from collector.engine.workers import Workers

R = TypeVar("R")


class Values(Protocol):
    """A simulation, or a small run that has stored every value."""

    @property
    def paths(self) -> int: ...

    def columns(self, keys: Sequence[str]) -> dict[str, Column]: ...


def by_owner(ledger: Ledger, keys: Iterable[str]) -> dict[str, list[str]]:
    owned: dict[str, list[str]] = {}
    for key in keys:
        owned.setdefault(ledger.origins[key].owner, []).append(key)
    return owned


def visit(
    values: Values,
    keys: Mapping[str, Sequence[str]],
    work: Callable[[str, dict[str, Column]], R],
    workers: Workers,
    stage: str = "",
) -> Iterator[R]:
    """Yield `work(owner, its columns)` for each owner, in the order of their ids."""
    return workers.map(lambda owner: work(owner, values.columns(keys[owner])), sorted(keys), stage)
