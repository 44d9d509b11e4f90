"""Time the projection, its decomposition and its frontier: `python benchmarks/projection.py`."""

import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import tomli_w

from collector.api.projections import open_projection
from collector.scenarios.generate import generate_scenarios

EXAMPLE = Path(__file__).parents[1] / "examples" / "projection"
CASES = ((3, 3), (20, 10))
"""Lines and years, on the example's 10,000 paths."""


def write_company(lines: int, years: int, folder: Path) -> None:
    """Repeat the example's lines, each with new business in every year."""
    content = tomllib.loads((EXAMPLE / "projection.toml").read_text("utf-8"))
    repeated = [content["lines"][number % 3] | {"id": f"line_{number}"} for number in range(lines)]
    content["lines"] = [line | {"premiums": line["premiums"][:1] * years} for line in repeated]
    content |= {"years": years, "scenarios": "set", "investments": content["investments"] * lines / 3}
    (folder / "projection.toml").write_text(tomli_w.dumps(content), encoding="utf-8")


def measure(folder: Path) -> dict[str, float]:
    """Each time includes reading the scenario set and drawing the claims."""
    actions: dict[str, Callable[[], object]] = {
        "project": lambda: open_projection(folder).summary(),
        "decompose": lambda: open_projection(folder).decompose(),
        "frontier, sd": lambda: open_projection(folder).frontier(),
        "frontier, TVaR": lambda: open_projection(folder).frontier(measure="tvar"),
        "business mix, sd": lambda: open_projection(folder).frontier("business"),
    }
    times = {}
    for name, action in actions.items():
        start = time.perf_counter()
        action()
        times[name] = time.perf_counter() - start
    return times


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        generate_scenarios(EXAMPLE, folder / "set")
        for number, (lines, years) in enumerate(CASES):
            write_company(lines, years, folder)
            times = measure(folder)
            if number == 0:
                print(f"| lines x years x paths | {' | '.join(times)} |\n|---|{'---|' * len(times)}")
            print(f"| {lines} x {years} x 10,000 | " + " | ".join(f"{t:.1f} s" for t in times.values()) + " |")


if __name__ == "__main__":
    main()
