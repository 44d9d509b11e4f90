"""The columns of a large Parquet table, decoded a few at a time, so that the table need never be in memory whole."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from collector.arrays import Floats
from collector.interface.reading import Sheet

BATCH_BYTES = 8_000_000


@dataclass
class BatchedColumns(Mapping[str, Floats]):
    """Ask for the columns in their order. A faulty one raises an `InputError` when it is reached."""

    sheet: Sheet
    names: Sequence[str]
    arrange: Callable[[Floats], Floats] | None = None
    """Puts a column's rows into the order of the keys."""
    _batch: dict[str, Floats] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self._position = {name: position for position, name in enumerate(self.names)}

    def __getitem__(self, name: str) -> Floats:
        if name not in (batch := self._batch):
            size = max(1, BATCH_BYTES // (8 * len(self.sheet)))
            first = self._position[name] // size * size
            self._batch = batch = self.sheet.numbers(self.names[first : first + size])
        return self.arrange(batch[name]) if self.arrange else batch[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)


def columns_of(sheet: Sheet, names: Sequence[str]) -> Mapping[str, Floats]:
    large = 8 * len(sheet) * len(names) > BATCH_BYTES / 2
    return BatchedColumns(sheet, names) if large and sheet.decodes_on_demand(names) else sheet.numbers(names)
