"""Count how often the 95% intervals cover a known truth: `python benchmarks/intervals.py [REPEATS]`.

Each repeat draws new scenarios and submissions, runs the group and asks the run for its intervals. The study of heavy
tails takes five times the repeats, and works on the samples without writing a run.
"""

import sys
import tempfile
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from scipy import stats

import collector
from collector.engine.simulation.sampling import stratified_levels
from collector.measures.clustered_errors import Source
from collector.measures.intervals import Estimates
from collector.measures.tail import RiskMeasure

TAIL = 0.005
FIGURES = ("VaR", "TVaR", "mean - VaR", "mean - TVaR", "VaR share", "TVaR share", "TVaR if reuse is ignored")


@dataclass(frozen=True)
class Case:
    """Independent losses. Each is a key, its number of rows, and a gamma shape; 0 rows is a stated distribution."""

    name: str
    paths: int
    losses: tuple[tuple[str, int, float], ...]
    scenario_paths: int = 0


CASES = (
    Case("no reuse", 20_000, (("none", 20_000, 8), ("none", 20_000, 8))),
    Case("1,000 scenarios x 100, half of the risk", 100_000, (("economic", 1_000, 8), ("none", 100_000, 8)), 1_000),
    Case("1,000 scenarios x 20, nearly all risk", 20_000, (("economic", 1_000, 15), ("none", 20_000, 1)), 1_000),
    Case(
        "2,000 scenarios, 5,000 years and 1,000 free rows, crossed",
        20_000,
        (("economic", 2_000, 8), ("natcat", 5_000, 4), ("none", 1_000, 4)),
        10_000,
    ),
    Case("stated distributions only", 20_000, (("none", 0, 8), ("none", 0, 8))),
)


def write_group(case: Case, folder: Path, random: np.random.Generator) -> Path:
    entity = {"format": 1, "id": "a", "name": "A", "currency": "EUR", "tables": [], "entries": []}
    group = {"format": 1, "name": "G", "currency": "EUR", "paths": case.paths, "entities": ["."]}
    for number, (key, rows, shape) in enumerate(case.losses):
        name, source = f"loss{number}", {"distribution": {"family": "gamma", "mean": shape, "sd": shape**0.5}}
        if rows:
            keys = {} if key == "none" else {key: np.arange(1, rows + 1)}
            pd.DataFrame(keys | {name: random.gamma(shape, size=rows)}).to_parquet(folder / f"{name}.parquet")
            entity["tables"].append({"id": name, "file": f"{name}.parquet", "key": key})
            source = {"table": name}
        entity["entries"].append({"id": name, "category": "liability", **source})
    if size := case.scenario_paths:
        counts, path = {key: rows for key, rows, _ in case.losses}, np.arange(size)
        pairing = {key: random.permutation(path % counts.get(key, size)) + 1 for key in ("economic", "natcat")}
        (folder / "set").mkdir()
        pd.DataFrame({"path": path + 1, **pairing}).to_parquet(folder / "set" / "paths.parquet")
        (folder / "set" / "scenarios.toml").write_text('format = 1\nid = "set"\npaths = "paths.parquet"\n')
        entity["scenario_set"] = group["scenarios"] = "set"
    (folder / "entity.toml").write_text(tomli_w.dumps(entity))
    (folder / "group.toml").write_text(tomli_w.dumps(group | {"seed": int(random.integers(2**31))}))
    return folder / "group.toml"


def covered(case: Case, random: np.random.Generator) -> list[bool]:
    """The sum of the losses is gamma too, and each loss's share of it is its share of the shape."""
    shape = sum(each for _, _, each in case.losses)
    var = stats.gamma.isf(TAIL, shape)
    tvar, share = shape * stats.gamma.sf(var, shape + 1) / TAIL, case.losses[0][2] / shape
    with tempfile.TemporaryDirectory() as name:
        run = collector.run(write_group(case, Path(name), random), Path(name) / "run", threads=1)
        frames = [run.trust(by="entry", measure=measure, level=TAIL) for measure in ("var", "tvar")]
    whole = frames[0].set_index("key")
    rows = [whole.loc[key] for key in ("var", "tvar", "var_capital", "tvar_capital")]
    rows += [next(row for row in frame.attrs["allocation"] if row["key"] == "a.loss0") for frame in frames]
    truths = (-var, -tvar, var - shape, tvar - shape, share * (var - shape), share * (tvar - shape))
    naive = abs(rows[1]["value"] + tvar) <= 1.96 * rows[1]["standard_error_without_reuse"]
    return [*(row["low"] <= truth <= row["high"] for row, truth in zip(rows, truths, strict=True)), naive]


LOSSES = {
    "normal": stats.norm(),
    "lognormal, cv 1.3": stats.lognorm(1.0),
    "Pareto 2.5": stats.pareto(2.5),
    "Pareto 1.5": stats.pareto(1.5),
}
SAMPLES = (
    ("2,000 rows", 2_000, 1),
    ("10,000 rows", 10_000, 1),
    ("1,000 rows x 10", 1_000, 10),
    ("stated, 10,000 paths", 10_000, 0),
)
"""A name, the number of draws, and how often each is used; 0 for the even sample of a stated distribution."""


def tail_rates(loss: str, draws: int, uses: int, repeats: int, random: np.random.Generator) -> np.ndarray:
    """Return how often the interval of TVaR covers, is too hopeful, is too gloomy, and is warned of."""
    law, outcomes = LOSSES[loss], []
    truth = -law.expect(lb=law.isf(TAIL), conditional=True)
    rows = np.tile(np.arange(draws), uses or 1)
    for _ in range(repeats):
        losses = law.ppf(random.random(draws) if uses else stratified_levels(draws, random))[rows]
        estimates = Estimates(-losses, RiskMeasure("tvar", Fraction(str(TAIL))), [Source("rows", rows)] * (uses > 1))
        found, tail = estimates.measure("tvar"), estimates.fitted_tail
        warned = bool(tail and tail.too_heavy)
        outcomes.append((found.low <= truth <= found.high, truth < found.low, truth > found.high, warned))
    return np.mean(outcomes, axis=0)


def heavy_tails(repeats: int) -> None:
    print(f"\n{repeats} repeats\n\nloss | sample | covered | true TVaR worse | true TVaR better | warned")
    for number, loss in enumerate(LOSSES):
        for name, draws, uses in SAMPLES:
            rates = tail_rates(loss, draws, uses, repeats, np.random.default_rng([number, draws, uses]))
            print(" | ".join((loss, name, *(f"{rate:.1%}" for rate in rates))), flush=True)


def whole_runs(repeats: int) -> None:
    print(f"{repeats} repeats; a rate of 95% has a standard error of {(0.95 * 0.05 / repeats) ** 0.5:.1%}\n")
    print(" | ".join(("case", *FIGURES)))
    for number, case in enumerate(CASES):
        random = np.random.default_rng(number)
        rates = np.mean([covered(case, random) for _ in range(repeats)], axis=0)
        print(" | ".join((case.name, *(f"{rate:.1%}" for rate in rates))), flush=True)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    whole_runs(count)
    heavy_tails(5 * count)
