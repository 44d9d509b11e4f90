"""Write the synthetic groups that the benchmarks run. Tables are Parquet with pyarrow's default settings."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import tomli_w

import collector

DATA = Path(__file__).parent / "data"
TABLES = (
    ("market", "path", "asset", 100.0),
    ("reserves", "none", "liability", 140.0),
    ("claims", "none", "liability", 100.0),
)


def kept(name: str, write: Callable[[Path], None]) -> Path:
    """Return a workload's folder, which is written only if it is not there."""
    folder = DATA / name
    if not (folder / "group.toml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write(folder)
    return folder


def write_entity(folder: Path, paths: int, widths: tuple[int, int, int], seed: int, formulas: int = 0) -> None:
    """The columns of a table share a factor, and all entities' path-keyed tables share one."""
    folder.mkdir(exist_ok=True)
    random, tables, entries = np.random.default_rng(seed), [], []
    for (table, key, category, mean), width in zip(TABLES, widths, strict=True):
        factor = (np.random.default_rng(0) if key == "path" else random).standard_normal(paths)
        volatility = 0.05 if key == "path" else 0.15
        columns = {
            f"{table}_{i}": mean * np.exp(volatility * (0.6 * factor + 0.8 * random.standard_normal(paths)))
            for i in range(width)
        }
        keys = {"path": np.arange(1, paths + 1)} if key == "path" else {}
        pq.write_table(pa.table(keys | columns), folder / f"{table}.parquet")
        tables.append({"id": table, "file": f"{table}.parquet", "key": key})
        entries += [{"id": name, "category": category, "table": table, "tax_base": mean} for name in columns]
    for i in range(formulas):
        earlier = f"linked_{i - 1}" if i else "reserves_0"
        formula = f"0.3 * layer(claims_{i % widths[2]} + 0.1 * {earlier}, 110, 50) * where(market_0 < 95, 1.2, 1)"
        entries.append({"id": f"linked_{i}", "category": "asset", "formula": formula, "tax_base": 0.0})
    spec = {"format": 1, "id": folder.name, "name": folder.name, "currency": "EUR"}
    spec |= {"tax": {"rate": 0.25, "recoverable": 60.0}, "tables": tables, "entries": entries}
    (folder / "entity.toml").write_text(tomli_w.dumps(spec))


def write_group(folder: Path, paths: int, entities: int, widths: tuple[int, int, int], formulas: int = 0) -> None:
    """With formulas, the entities also hold and guarantee each other in pairs."""
    names = [f"e{number:03}" for number in range(entities)]
    for seed, name in enumerate(names, start=1):
        write_entity(folder / name, paths, widths, seed, formulas)
    members = [f"{name}.{table}_0" for name in names for table in ("reserves", "claims")]
    copula = {"id": "all", "family": "t", "dof": 4, "members": members, "measure": "spearman", "correlation": 0.3}
    spec = {"format": 1, "name": "Benchmark", "currency": "EUR", "paths": paths, "seed": 1, "entities": names}
    pairs = [(name, names[i ^ 1]) for i, name in enumerate(names)] if formulas else []
    spec |= {
        "copulas": [copula],
        "participations": [{"parent": a, "subsidiary": b, "share": 0.2} for a, b in pairs],
        "guarantees": [{"id": f"for_{b}", "guarantor": a, "beneficiary": b, "limit": 100.0} for a, b in pairs],
    }
    (folder / "group.toml").write_text(tomli_w.dumps(spec))


def group(paths: int, entities: int = 20, widths: tuple[int, int, int] = (30, 10, 10), formulas: int = 0) -> Path:
    """By default, the reference workload."""
    name = f"{paths}-paths-{entities}-entities-{entities * (sum(widths) + formulas)}-entries"
    return kept(name, lambda folder: write_group(folder, paths, entities, widths, formulas))


def packed(loose: Path) -> Path:
    def write(folder: Path) -> None:
        text = (loose / "group.toml").read_text()
        for entity in sorted(path for path in loose.iterdir() if path.is_dir()):
            collector.pack(entity, folder / f"{entity.name}.parquet", overwrite=True)
            text = text.replace(f'    "{entity.name}",', f'    "{entity.name}.parquet",')
        (folder / "group.toml").write_text(text)

    return kept(f"{loose.name}-packed", write)
