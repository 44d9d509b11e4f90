"""What a stress or a limit can name in a run, and examples that fit it. Only the stored results are read."""

import fnmatch
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from collector.analysis.labels import unit_name
from collector.analysis.steering.targets import Steering, check_limits
from collector.api.run import Run
from collector.engine.keys import SCENARIO, entry_key
from collector.engine.ledger import SUBMITTED, Line
from collector.interface.specs.steering import Limit, SteeringSpec
from collector.runs.stored import StoredRun

How = Literal["percent", "add", "set", "remove"]
TREATY_TERMS = {"share": "share, in percent", "attachment": "attachment", "limit": "limit", "premium": "premium"}
_MOST_ENTRIES, _MOST_IN_AN_EXAMPLE = 300, 8
_HIGH_CORRELATION = 0.75
_ROOM = 1.25


@dataclass(frozen=True)
class Change:
    target: str
    """A kind and a name, such as `entry:pc.claims`, `variable:equity`, `copula:reserves`, `share:qs` or `sale:re`."""
    how: How
    number: float | None = None


@dataclass(frozen=True)
class StressExample:
    name: str
    changes: Sequence[Change]


@dataclass(frozen=True)
class LimitExample:
    entity: str | None
    risk_type: str | None
    used: float
    """Stand-alone, as `limits` measures it."""
    capital: float


def money_of(run: Run) -> str:
    return unit_name(run._stored.settings.currency, run._stored.settings.unit)


def stress_targets(run: Run) -> dict[str, dict[str, str]]:
    """Return the label of each target, under headings. Of very many entries, those that vary most are offered."""
    stored = run._stored
    ledger, statistics = stored.ledger, stored.summary.statistics
    widest = {line.key: place for place, line in enumerate(_widest(stored))}
    entries = [b for b in ledger.bookings.values() if b.kind == SUBMITTED and b.key in statistics]
    entries = sorted(entries, key=lambda booking: widest.get(booking.key, math.inf))[:_MOST_ENTRIES]
    treaties = {f"treaty:{each}": f"{each}: the whole treaty" for each in _treaties(stored)}
    treaties |= {
        f"{term}:{each}": f"{each}: {words}" for each in _treaties(stored) for term, words in TREATY_TERMS.items()
    }
    copulas = (each for each in stored.manifest.dependence if each.family != "comonotone")
    held = sorted({subsidiary for _, subsidiary, _ in ledger.participations})
    found = {
        "Entries": {
            f"entry:{b.key}": f"{b.key} (mean {_rounded(statistics[b.key].mean)})"
            for b in sorted(entries, key=lambda b: b.key)
        },
        "Scenario variables": {
            f"variable:{name}": f"{name} (mean {_rounded(mean)})" for name, mean in _variables(stored).items()
        },
        "Yield curves": {f"variable:{pattern}": f"{pattern}: every term" for pattern in _curves(stored)},
        "Correlations": {f"copula:{each.copula}": f"{each.copula}: every pair ({each.measure})" for each in copulas},
        "Treaties": dict(sorted(treaties.items(), key=lambda item: item[0].partition(":")[2])),
        "Sales": {f"sale:{entity}": f"Sale of {entity}: the proceeds" for entity in held},
    }
    return {heading: targets for heading, targets in found.items() if targets}


def _rounded(value: float) -> str:
    return f"{value:z,.4g}" if abs(value) < 1e4 else f"{value:,.0f}"


def _widest(run: StoredRun) -> list[Line]:
    """Return the submitted entries on the group's balance sheet, by how far each can move its capital."""
    statistics, lines = run.summary.statistics, run.scope().lines
    eliminated = {line.node for line in lines if line.entity == "group"}
    own = (line for line in lines if line.kind == SUBMITTED and line.node not in eliminated)
    return sorted(own, key=lambda line: -abs(line.slope) * (statistics[line.node].most - statistics[line.node].least))


def _scenario_names(run: StoredRun) -> list[str]:
    return [key.partition(".")[2] for key, origin in run.ledger.origins.items() if origin.kind == SCENARIO]


def _variables(run: StoredRun) -> dict[str, float]:
    """Return the mean of each scenario variable that is no term of a yield curve."""
    terms, statistics = run.manifest.scenarios.curve_variables if run.manifest.scenarios else (), run.summary.statistics
    keys = {name: entry_key(SCENARIO, name) for name in _scenario_names(run) if name not in terms}
    return {name: statistics[key].mean for name, key in keys.items() if key in statistics}


def _curves(run: StoredRun) -> list[str]:
    """Return a pattern for each curve, where one matches its terms and nothing else."""
    by_pattern: dict[str, set[str]] = {}
    for term in run.manifest.scenarios.curve_variables if run.manifest.scenarios else ():
        by_pattern.setdefault(term.rstrip("0123456789") + "*", set()).add(term)
    names = _scenario_names(run)
    return [each for each, terms in by_pattern.items() if len(terms) > 1 and set(fnmatch.filter(names, each)) == terms]


def _treaties(run: StoredRun) -> dict[str, set[str]]:
    """Return the entries that each treaty posts, those with outside reinsurers first."""
    found: dict[str, set[str]] = {}
    for kind in ("external_reinsurance", "reinsurance"):
        for booking in (b for b in run.ledger.bookings.values() if b.kind == kind and b.rule):
            name = f"{booking.entity}." * (kind != "reinsurance") + str(booking.rule)
            found.setdefault(name, set()).add(booking.key)
    return found


def stress_examples(run: Run) -> list[StressExample]:
    stored = run._stored
    return [*_market_falls(stored), *_worse_entries(stored), *_closer_links(stored), *_lost_cover(stored)]


def _market_falls(run: StoredRun) -> Iterator[StressExample]:
    """A shock reaches formulas only, so holdings that come as tables or numbers are lowered beside it."""
    origins, means = run.ledger.origins, _variables(run)
    read = {name for origin in origins.values() for name in origin.inputs}
    for risk, name, fall in (("equity", "Equities", 25), ("property", "Property", 20)):
        held = [line.key for line in _widest(run) if (line.risk_type, line.category) == (risk, "asset")]
        changes = []
        if risk in means and entry_key(SCENARIO, risk) in read:
            is_return = abs(means[risk]) < 0.5
            changes = [Change(f"variable:{risk}", *(("add", -fall / 100) if is_return else ("percent", -fall)))]
            held = [key for key in held if not origins[key].inputs]
        held = [key for key in held if set(held).isdisjoint(origins[key].inputs)]
        changes += [Change(f"entry:{key}", "percent", -fall) for key in sorted(held)]
        if 0 < len(changes) <= _MOST_IN_AN_EXAMPLE:
            yield StressExample(f"{name} {fall}% lower", changes)
    for key, origin in origins.items():
        if (
            key.startswith("fx:")
            and (origin.text.strip().lower(),) == tuple(origin.inputs)
            and (name := origin.inputs[0].removeprefix(f"{SCENARIO}.")) in means
        ):
            yield StressExample(f"Exchange rate {name} 20% lower", [Change(f"variable:{name}", "percent", -20)])


def _worse_entries(run: StoredRun) -> Iterator[StressExample]:
    """Entries whose events one treaty covers can only be scaled, and only together."""
    layers = [set(origin.summed) for origin in run.ledger.origins.values() if origin.kind == "rule" and origin.summed]
    covered, widest = set[str]().union(*layers), _widest(run)
    if 0 < len(covered) <= _MOST_IN_AN_EXAMPLE and covered <= {line.key for line in widest}:
        changes = [Change(f"entry:{key}", "percent", 30) for key in sorted(covered)]
        yield StressExample("Catastrophes under treaty 30% more costly", changes)
    free = [line for line in widest if line.key not in covered]
    for category, count, percent, word in (("liability", 2, 10, "higher"), ("asset", 1, -10, "lower")):
        for line in [line for line in free if line.category == category][:count]:
            yield StressExample(f"{line.key} 10% {word}", [Change(f"entry:{line.key}", "percent", percent)])
    for line in [line for line in free if line.category == "netted"][:2]:
        found, target = run.summary.statistics[line.key], f"entry:{line.key}"
        if found.most > found.least and run.settings.periods == 1:
            changes = [Change(target, "percent", 20), Change(target, "add", float(f"{-0.2 * found.mean:.6g}"))]
            yield StressExample(f"{line.key} 20% wider around its mean", changes)


def _closer_links(run: StoredRun) -> Iterator[StressExample]:
    for each in run.manifest.dependence:
        is_free = each.family in ("gaussian", "t") and each.measure != "pearson" and not each.anchors
        if is_free and each.pairs and all(pair.target < _HIGH_CORRELATION for pair in each.pairs):
            name = f"Correlations of {_HIGH_CORRELATION} in {each.copula}"
            yield StressExample(name, [Change(f"copula:{each.copula}", "set", _HIGH_CORRELATION)])


def _lost_cover(run: StoredRun) -> Iterator[StressExample]:
    """A treaty whose entries a formula reads cannot be taken away."""
    read = {name for origin in run.ledger.origins.values() if origin.kind == "formula" for name in origin.inputs}
    for treaty in [name for name, posted in _treaties(run).items() if read.isdisjoint(posted)][:3]:
        yield StressExample(f"Without the treaty {treaty}", [Change(f"treaty:{treaty}", "remove")])


def risk_types(run: Run) -> list[str]:
    return sorted({line.risk_type for line in run._stored.scope().lines if line.risk_type})


def limit_examples(run: Run) -> list[LimitExample]:
    """Return limits for the largest entities and risk types that leave about a quarter of room."""
    stored, examples = run._stored, []
    for key, parts in (("entity", stored.entities), ("risk_type", risk_types(run))):
        if limits := [Limit.model_validate({key: part, "capital": 1}) for part in parts]:
            steering = Steering(SteeringSpec(format=1, limits=limits))
            uses = check_limits(stored, steering, stored.settings.risk_measure, "euler").limits
            needs = [(each.capital if each.scr is None else each.scr, each) for each in uses]
            for used, each in sorted(needs, key=lambda need: -need[0])[:4]:
                if used > 0:
                    examples.append(LimitExample(each.entity, each.risk_type, used, float(f"{_ROOM * used:.2g}")))
    return examples
