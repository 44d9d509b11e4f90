"""Time a Gaussian copula over 100 variables, in process: `copula.py collector|pal|numpy PATHS`. It prints JSON.

The clock runs from the unordered samples to all of them reordered. Ours also measures every pair's correlation.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIZE, PARAMETER = 100, 0.3
MATRIX = np.full((SIZE, SIZE), PARAMETER) + (1 - PARAMETER) * np.eye(SIZE)


def with_collector(samples):
    import tomli_w

    from collector.engine.copulas.rearrange import apply_copula
    from collector.engine.planning.plan import make_plan
    from collector.engine.simulation.resampling import Placements
    from collector.engine.workers import Workers, available_threads
    from collector.interface.loading.group import load_group
    from collector.interface.problems import Problems
    from collector.interface.storage.files import Files

    paths, names = samples.shape[1], [f"x{i:02}" for i in range(SIZE)]
    normal = {"family": "normal", "mean": 0, "sd": 1}
    copula = {"id": "c", "family": "gaussian", "members": names, "measure": "parameter", "correlation": PARAMETER}
    entity = {"format": 1, "id": "a", "name": "a", "currency": "EUR", "copulas": [copula]}
    entity["entries"] = [{"id": name, "category": "memo", "distribution": normal} for name in names]
    group = {"format": 1, "name": "", "currency": "EUR", "paths": paths, "seed": 1, "entities": ["entity.toml"]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "entity.toml").write_text(tomli_w.dumps(entity))
        Path(folder, "group.toml").write_text(tomli_w.dumps(group))
        (planned,) = make_plan(load_group(Files(Path(folder)), "group.toml", Problems()), Problems()).copulas
    values = {f"a.{name}": row for name, row in zip(names, samples, strict=True)}

    def apply():
        placements, in_order = Placements(paths, 1, {}), np.arange(paths, dtype=np.int32)
        for key in values:
            placements.place(key, "none", (in_order, True))
        with Workers(available_threads()) as workers:
            apply_copula(planned, values.__getitem__, placements, workers, Problems())
            return list(workers.map(lambda key: placements.column(key, values[key]).on_paths(paths), values))

    return apply


def with_pal(samples):
    from pal import StochasticScalar, config, copulas

    config.n_sims = samples.shape[1]
    variables = [StochasticScalar(row) for row in samples]

    def apply():
        copulas.GaussianCopula(MATRIX).apply(variables)
        return [variable.values for variable in variables]

    return apply


def with_numpy(samples):
    def apply():
        scores = np.linalg.cholesky(MATRIX) @ np.random.default_rng(1).standard_normal(samples.shape)
        for row, score in zip(samples, scores, strict=True):
            row[np.argsort(score)] = np.sort(row)
        return samples

    return apply


def main():
    prepare = {"collector": with_collector, "pal": with_pal, "numpy": with_numpy}[sys.argv[1]]
    apply = prepare(np.random.default_rng(0).standard_normal((SIZE, int(sys.argv[2]))))
    start = time.perf_counter()
    reordered = apply()
    seconds = time.perf_counter() - start
    print(json.dumps({"seconds": seconds, "correlation": np.corrcoef(reordered[0], reordered[-1])[0, 1]}))


if __name__ == "__main__":
    main()
