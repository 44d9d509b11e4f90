"""The reference workload as a plain pandas script. It prints the total and each entry's capital as JSON."""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

folder, parameter = Path(sys.argv[1]), float(sys.argv[2])
group = tomllib.loads((folder / "group.toml").read_text())
(copula,), paths = group["copulas"], group["paths"]
random, size = np.random.default_rng(1), len(copula["members"])
matrix = np.full((size, size), parameter) + (1 - parameter) * np.eye(size)
scores = (
    np.linalg.cholesky(matrix) @ random.standard_normal((size, paths)) / np.sqrt(random.chisquare(copula["dof"], paths))
)
scores = dict(zip(copula["members"], scores, strict=True))

parts = []
for name in group["entities"]:
    entity = tomllib.loads((folder / name / "entity.toml").read_text())
    tables = []
    for table in entity["tables"]:
        frame = pd.read_parquet(folder / name / table["file"])
        if table["key"] == "path":
            tables.append(frame.set_index("path").sort_index().reset_index(drop=True))
        else:
            member = frame.columns[0]
            rows = np.empty(paths, dtype=np.int64)
            rows[scores[f"{name}.{member}"].argsort()] = frame[member].to_numpy().argsort()
            tables.append(frame.iloc[rows].reset_index(drop=True))
    entries = pd.DataFrame(entity["entries"]).set_index("id")
    values, sign = pd.concat(tables, axis=1), entries["category"].map({"asset": 1, "liability": -1})
    latent = -entity["tax"]["rate"] * (values - entries["tax_base"]) * sign
    after_tax = values * sign + latent
    effect = -(latent.sum(axis=1) - entity["tax"]["recoverable"]).clip(lower=0).rename("non_linear_tax")
    parts.append(pd.concat([after_tax, effect], axis=1).add_prefix(f"{name}."))

total = sum(part.sum(axis=1) for part in parts)
tail = total.nsmallest(paths // 200).index
capital = pd.concat([part.mean() - part.loc[tail].mean() for part in parts])
print(json.dumps({"total": total.mean() - total[tail].mean(), "capital": capital.to_dict()}))
