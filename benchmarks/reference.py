"""Time whole processes beside the peers, and check that the answers agree: `reference.py [PART ...]`.

The parts are small, large, copula, rerun, views and scale. All of them need 20 GB of disk and 16 GB of memory.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import workloads

import collector
from collector.engine.copulas.parameters import elliptical_parameter

HERE = Path(__file__).parent
SCRATCH = workloads.DATA / "scratch"
RUN, CACHE = SCRATCH / "run", SCRATCH / "cache"
COLLECTOR = (sys.executable, "-m", "collector")
PEERS = ("PAL", "pandas")


@dataclass(frozen=True)
class Timing:
    seconds: float
    gigabytes: float
    output: str


def once(*command: object) -> Timing:
    launcher = [sys.executable, str(HERE / "launch.py"), *map(str, command)]
    environment = os.environ | {"COLLECTOR_CACHE": str(CACHE)}
    output = subprocess.run(launcher, stdout=subprocess.PIPE, env=environment, text=True, check=True).stdout
    printed, _, measured = output.rstrip().rpartition("\n")
    return Timing(*map(float, measured.split()), printed)


def timed(*command: object, times: int = 3, before: Callable[[], object] = lambda: None) -> Timing:
    """Return the median run after one warm-up."""
    timings = []
    for _ in range(times + 1):
        before()
        timings.append(once(*command))
    return median(timings[1:])


def median(timings: list[Timing]) -> Timing:
    return sorted(timings, key=lambda timing: timing.seconds)[len(timings) // 2]


def empty() -> None:
    shutil.rmtree(SCRATCH, ignore_errors=True)


def afresh(command: tuple[object, ...]) -> Timing:
    empty()
    return once(*command)


def first_run(folder: Path, times: int = 3) -> Timing:
    return timed(*COLLECTOR, "run", folder, "--out", RUN, times=times, before=empty)


def show(workload: str, tool: str, timing: Timing, remark: str = "") -> None:
    print(f"| {workload} | {tool} | {timing.seconds:.2f} | {timing.gigabytes:.2f} | {remark} |", flush=True)


def check_agreement(peer: Timing, paths: int) -> None:
    """The peers draw other random numbers. Rounded up, the total's standard error is 3 / sqrt(paths) of it."""
    theirs, ours = json.loads(peer.output), collector.open_run(RUN).allocate(level="0.5%")
    total, differences = ours.attrs["total"], ours["capital"] - [theirs["capital"][key] for key in ours["key"]]
    error = 3 / paths**0.5
    assert abs(theirs["total"] / total - 1) < 4 * error, (theirs["total"], total)
    assert differences.pow(2).mean() ** 0.5 < 12 * error * ours["capital"].pow(2).mean() ** 0.5


def reference(paths: int) -> None:
    loose, name = workloads.group(paths), f"reference, {paths:,} paths"
    parameter = float(elliptical_parameter(np.array(0.3), "spearman", 4.0))
    commands = {
        "pyarrow, reading only": (sys.executable, HERE / "peers" / "floor.py", loose),
        "ours": (*COLLECTOR, "run", loose, "--out", RUN),
        "PAL": (sys.executable, HERE / "peers" / "with_pal.py", loose, parameter),
        "pandas": (sys.executable, HERE / "peers" / "with_pandas.py", loose, parameter),
        "ours, packed": (*COLLECTOR, "run", workloads.packed(loose), "--out", RUN),
    }
    if paths < 1_000_000:
        # Taking turns, the tools share a busy machine's bad moments. Large files would crowd each other out.
        rounds = [{tool: afresh(command) for tool, command in commands.items()} for _ in range(8)][1:]
        timings = {tool: median([each[tool] for each in rounds]) for tool in commands}
    else:
        timings = {t: timed(*c, times=1 if t in PEERS else 3, before=empty) for t, c in commands.items()}
    for peer in PEERS:
        check_agreement(timings[peer], paths)
    for tool, timing in timings.items():
        ratios = [f"{timings[peer].seconds / timing.seconds:.1f}x {peer}" for peer in PEERS if tool.startswith("ours")]
        show(name, tool, timing, ", ".join(ratios))


def copula() -> None:
    timings = {}
    for tool in ("PAL", "numpy", "collector"):
        whole = [
            once(sys.executable, HERE / "copula.py", tool.lower(), 1_000_000) for _ in range(2 if tool == "PAL" else 4)
        ][1:]
        found = [json.loads(each.output) for each in whole]
        assert abs(found[0]["correlation"] - 0.3) < 0.004
        timings[tool] = Timing(statistics.median(each["seconds"] for each in found), whole[0].gigabytes, "")
    ours, name = timings.pop("collector"), "Gaussian copula, 100 x 1,000,000"
    for tool, timing in timings.items():
        show(name, tool, timing)
    show(name, "ours", ours, ", ".join(f"{t.seconds / ours.seconds:.1f}x {tool}" for tool, t in timings.items()))


def rerun() -> None:
    folder, paths = workloads.DATA / "rerun", 1_000_000
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(workloads.group(paths), folder, copy_function=os.link)
    text, seeds = (folder / "group.toml").read_text(), iter(range(100, 200))

    def resubmit() -> None:
        shutil.rmtree(folder / "e007")
        workloads.write_entity(folder / "e007", paths, (30, 10, 10), next(seeds))

    def change_a_rule() -> None:
        (folder / "group.toml").unlink()
        rule = f'[[transfers]]\nid = "support"\nfrom = "e001"\nto = "e002"\nfloor = {next(seeds)}\n'
        (folder / "group.toml").write_text(text + rule)

    def outputs() -> object:
        return json.loads((RUN / "run.json").read_text())["outputs"]

    first, name = first_run(folder), "rerun, 1,000,000 paths"
    show(name, "first run", first)
    for change, before in (("one entity resubmits", resubmit), ("one rule changes", change_a_rule)):
        again = timed(*COLLECTOR, "run", folder, "--out", RUN, "--overwrite", before=before)
        cached = outputs()
        once(*COLLECTOR, "run", folder, "--out", RUN, "--overwrite", "--no-cache")
        assert outputs() == cached
        show(name, change, again, f"{first.seconds / again.seconds:.1f}x the first run; same bits as afresh")
    shutil.rmtree(folder)


def views() -> None:
    empty()
    once(*COLLECTOR, "run", workloads.group(1_000_000), "--out", RUN)
    worst = collector.open_run(RUN).crucial_paths(worst=1)["path"][0]
    for view in (f"explain --path {worst}", "risk", "balance-sheet", "allocate", "crucial-paths --worst 20", "summary"):
        command, *options = view.split()
        show("views, 1,000,000 paths", command, timed(*COLLECTOR, command, RUN, *options))
    show("demo, 100,000 paths", "with its report", timed(*COLLECTOR, "demo", "--out", SCRATCH / "demo", "--overwrite"))


def scale() -> None:
    base = first_run(workloads.group(20_000))
    show("scale", "20 entities, 1,000 entries, 20,000 paths", base)
    wide = first_run(workloads.group(20_000, entities=200))
    show("scale", "200 entities, 10,000 entries, 20,000 paths", wide, f"{wide.seconds / base.seconds:.1f}x the time")
    for paths in (100_000, 1_000_000):
        linked = first_run(workloads.group(paths, widths=(3, 1, 1), formulas=45), times=1)
        show("scale", f"900 formulas and 10 circles, {paths:,} paths", linked)


PARTS = {
    "small": lambda: reference(100_000),
    "large": lambda: reference(1_000_000),
    "copula": copula,
    "rerun": rerun,
    "views": views,
    "scale": scale,
}

if __name__ == "__main__":
    print("| workload | tool | seconds | peak GB | ratio |\n|---|---|---:|---:|---|")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
    empty()
