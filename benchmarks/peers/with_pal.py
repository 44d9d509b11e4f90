"""The reference workload in the Proteus Actuarial Library. It prints the total and each entry's capital as JSON."""

import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from pal import StochasticScalar, config, copulas, risk_measures

folder, parameter = Path(sys.argv[1]), float(sys.argv[2])
group = tomllib.loads((folder / "group.toml").read_text())
entities = {name: tomllib.loads((folder / name / "entity.toml").read_text()) for name in group["entities"]}
config.n_sims = group["paths"]

values = {}
for name, entity in entities.items():
    for table in entity["tables"]:
        read = pq.ParquetFile(folder / name / table["file"]).read()
        columns = {c: StochasticScalar(read[c].to_numpy().copy()) for c in read.column_names if c != "path"}
        first, *others = columns.values()
        for other in others:
            first.coupled_variable_group.merge(other.coupled_variable_group)
        values |= {f"{name}.{column}": variable for column, variable in columns.items()}

(copula,) = group["copulas"]
size = len(copula["members"])
matrix = np.full((size, size), parameter) + (1 - parameter) * np.eye(size)
copulas.StudentsTCopula(matrix, copula["dof"]).apply([values[member] for member in copula["members"]])

total, weights = 0.0, {}
for name, entity in entities.items():
    rate, signed, bases = entity["tax"]["rate"], 0.0, 0.0
    for entry in entity["entries"]:
        key, sign = f"{name}.{entry['id']}", 1 if entry["category"] == "asset" else -1
        signed = signed + values[key] if sign > 0 else signed - values[key]
        bases, weights[key] = bases + sign * entry["tax_base"], sign * (1 - rate)
    latent, key = -rate * (signed - bases), f"{name}.non_linear_tax"
    values[key], weights[key] = -np.maximum(latent - entity["tax"]["recoverable"], 0), 1
    total = total + signed + latent + values[key]

tvar = risk_measures.tvar(-total, 99.5)
capital = {key: weight * (values[key].mean() - tvar.allocate(values[key])) for key, weight in weights.items()}
print(json.dumps({"total": total.mean() + tvar.value, "capital": capital}))
