"""Time the table reader against pyarrow alone, and at ten times the size.

    python benchmarks/reading.py [ROWS]

Figures are processor seconds on one thread, the best of three, so that the ratios hold on a busy machine.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from collector.interface.reading import open_table
from collector.interface.storage.files import Files

NAMES = [f"entry_{i}" for i in range(20)]


def seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def write_files(folder: Path, rows: int) -> None:
    random = np.random.default_rng(1)
    amounts = {name: random.normal(5000, 2000, rows).round(4) for name in NAMES}
    table = pa.table({"path": np.arange(1, rows + 1), **amounts})
    pq.write_table(table, folder / "clean.parquet", use_dictionary=False)
    pyarrow.csv.write_csv(table, folder / "clean.csv")
    german = (folder / "clean.csv").read_bytes().translate(bytes.maketrans(b",.", b";,"))
    (folder / "german.csv").write_bytes(german.replace(b"\n", b"\r\n"))


def read(path: Path) -> None:
    sheet = open_table(Files(path.parent), path.name, expect=["path", *NAMES])
    sheet.keys("path")
    sheet.numbers(NAMES)


def read_with_pyarrow(path: Path) -> None:
    if path.suffix == ".parquet":
        pq.ParquetFile(path).read(use_threads=False)
        return
    delimiter, mark = ";," if path.stem == "german" else ",."
    pyarrow.csv.read_csv(
        path,
        pyarrow.csv.ReadOptions(use_threads=False),
        pyarrow.csv.ParseOptions(delimiter=delimiter),
        pyarrow.csv.ConvertOptions(decimal_point=mark),
    )


def main(rows: int) -> None:
    print(f"{'file':14} {'rows':>9} {'reader':>8} {'pyarrow':>8} {'ratio':>6} {'growth':>7}")
    smaller: dict[str, float] = {}
    for size in (rows, 10 * rows):
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), size)
            for path in sorted(Path(folder).iterdir()):
                ours, theirs = seconds(partial(read, path)), seconds(partial(read_with_pyarrow, path))
                growth = ours / smaller.setdefault(path.name, ours)
                print(f"{path.name:14} {size:9,} {ours:8.3f} {theirs:8.3f} {ours / theirs:6.1f} {growth:7.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50_000)
