"""Time the scenario generator on the example's parameters: `python benchmarks/scenarios.py`."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from collector.interface.loading.scenario_set import load_scenario_set
from collector.interface.reading import read_toml
from collector.interface.specs.documents import parse_document
from collector.interface.storage.files import Files
from collector.scenarios.check import check_scenarios
from collector.scenarios.economic.generator import simulate_economy
from collector.scenarios.generate import DEFINITION_FILE, Definition, build_scenarios

EXAMPLE = Path(__file__).parents[1] / "scenarios" / "ye2025"
CASES = ((2_000, 1, 20_000), (100_000, 1, 100_000), (10_000, 10, 10_000))
"""Economic scenarios, their years, and nat-cat years."""


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def measure(scenarios: int, years: int, natcat_years: int, out: Path) -> list[float]:
    files = Files(EXAMPLE)
    content = read_toml(files, DEFINITION_FILE) | {"paths": natcat_years}
    content["economic"] |= {"scenarios": scenarios, "years": years}
    content["natcat"] |= {"years": natcat_years}
    definition = parse_document(Definition, content, DEFINITION_FILE)
    model = definition.economic
    assert model is not None
    return [
        seconds(lambda: simulate_economy(model, definition.seed)),
        seconds(lambda: build_scenarios(definition, files, DEFINITION_FILE, out)),
        seconds(lambda: load_scenario_set(Files(out), ".")),
        seconds(lambda: check_scenarios(out)),
    ]


def main() -> None:
    print("| economic scenarios x years | nat-cat years | economy in memory | whole set written | load | check |")
    print("|---|---|---|---|---|---|")
    for scenarios, years, natcat_years in CASES:
        with tempfile.TemporaryDirectory() as folder:
            times = measure(scenarios, years, natcat_years, Path(folder) / "set")
        print(f"| {scenarios:,} x {years} | {natcat_years:,} | " + " | ".join(f"{t:.2f} s" for t in times) + " |")


if __name__ == "__main__":
    main()
