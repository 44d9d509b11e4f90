"""Seeded groups that are sound, and slips to make in them. All data is synthetic.

`python tests/seeded_groups.py 300 60` counts the false alarms in 300 sound groups, and how
often each slip is caught in 60.
"""

import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from builders import column, entity, entry, table, write_group, write_scenarios

import collector

SCENARIOS = 2_000
KEYS = np.arange(1, SCENARIOS + 1)
LINES = ("motor_claims", "fire_losses", "liability_claims", "marine", "health", "lob_7")


class SeededGroup:
    """Two to six companies, whose sizes and whose lines each spread lognormally, in several units and currencies."""

    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        shocks = random.normal(size=(4, SCENARIOS))
        if seed % 3 == 1:
            shocks[:, 1::2] = -shocks[:, ::2]
        elif seed % 3 == 2:
            # Overlapping years of a monthly history.
            shocks = sum(np.roll(shocks, month, axis=1) for month in range(12)) / 12**0.5
        self.economy = dict(zip(("equity", "rate", "spread", "inflation"), shocks, strict=True))
        years = np.repeat(KEYS, random.poisson(1.5, SCENARIOS))
        self.events = {
            "natcat": years,
            "event": np.arange(len(years)) + 1,
            "loss": random.pareto(1.5, len(years)) + 0.1,
        }
        self.entities = [self._company(f"c{n}") for n in range(random.integers(2, 7))]
        self.settings = {"reporting": {"level": random.choice(["0.5%", "99.5%", "0.005", "1%"]).item()}}

    def _company(self, name):
        random, unit = self.random, self.random.choice([1, 1e3, 1e6]).item()
        premium = random.lognormal(np.log(3e8), 1.0) / unit
        shares = random.lognormal(0, 1.2, random.integers(1, 6))
        is_tied, lines = random.random() < 0.4, {}
        for line, share in zip(random.permutation(LINES).tolist(), shares / shares.sum(), strict=False):
            noise = random.normal(size=SCENARIOS) + is_tied * random.uniform(0.15, 0.6) * self.economy["inflation"]
            lines[line] = 0.7 * premium * share * np.exp(random.uniform(0.05, 0.6) * noise)
        assets = premium * random.uniform(1, 4)
        returns = {"bonds": -0.04 * self.economy["rate"] - 0.02 * self.economy["spread"]}
        returns["equities"] = 0.05 + 0.18 * self.economy["equity"] + 0.04 * random.normal(size=SCENARIOS)
        held = {"bonds": assets, "equities": assets * random.lognormal(-2, 1)}
        hit = self.events["loss"] * (random.random(len(self.events["natcat"])) < random.uniform(0.1, 0.9))
        storm = np.bincount(self.events["natcat"] - 1, hit, SCENARIOS) * premium * random.lognormal(-4, 0.7)
        entries = [column(line, "claims", "liability") for line in lines] + [column("storm", "cat", "liability")]
        if random.random() < 0.5:
            market = {key: held[key] * (1 + returns[key]) for key in held}
            entries += [column(key, "market") for key in held] + [entry("reserves", 0.6 * assets, "liability")]
            entries += [entry("premiums", premium), entry("cash", premium * random.lognormal(-4, 1.5))]
        else:
            market = {key: held[key] * returns[key] for key in held}
            entries += [column(key, "market", "netted") for key in held]
            entries += [entry("own_funds", 0.4 * assets), entry("premiums", premium, "netted")]
        tables = [
            table("market", "economic", {"economic": KEYS, **market}),
            table("claims", "path" if is_tied else "none", {"path": KEYS, **lines}),
            table("cat", "natcat", {"natcat": KEYS, "storm": storm}),
        ]
        money = {"unit": unit, "currency": random.choice(["EUR", "EUR", "USD"]).item(), "scenario_set": "set"}
        cover = random.choice([*lines, "storm"]).item()
        treaty = self._treaty(cover, (lines | {"storm": storm})[cover])
        return entity(name, *entries, tables=tables, reinsurance=[treaty], **money)

    def _treaty(self, cover, losses):
        random = self.random
        if random.random() < 0.3:
            share = random.uniform(0.1, 0.6)
            return {"id": "t", "covers": [cover], "share": share, "premium": share * losses.mean() * 1.1}
        attachment = float(np.quantile(losses, random.uniform(0.9, 0.995)))
        limit = attachment * random.lognormal(-0.7, 0.8)
        premium = np.clip(losses - attachment, 0, limit).mean() * random.uniform(1.2, 3) + 0.005 * limit
        return {"id": "t", "covers": [cover], "attachment": attachment, "limit": limit, "premium": float(premium)}

    def warnings(self):
        with TemporaryDirectory() as folder:
            pairing = dict.fromkeys(("path", "economic", "natcat"), KEYS)
            write_scenarios(Path(folder) / "set", pairing, {"economic": KEYS, **self.economy}, self.events)
            given = {"paths": SCENARIOS, "unit": 1e6, "fx": {"USD": {"opening": 0.9, "closing": 0.9}}}
            found = collector.validate(write_group(folder, *self.entities, scenarios="set", **given | self.settings))
        assert found.ok, found.problems
        return found.warnings

    def table(self, name):
        """Return a table of the first company, in which all slips are made."""
        return next(each for each in self.entities[0]["tables"] if each["id"] == name)

    def entry(self, name):
        return next(each for each in self.entities[0]["entries"] if each["id"] == name)

    @property
    def line(self):
        return self.entities[0]["entries"][0]["id"]

    def factor(self):
        return self.random.choice([1e3, 1e-3]).item()

    def change(self, name, how, *columns):
        data = self.table(name)["data"]
        data.update({key: how(data[key]) for key in columns or list(data)[1:]})


def _scale(item, key, factor):
    item[key] *= factor


def _treaty_term(group):
    treaty = group.entities[0]["reinsurance"][0]
    _scale(treaty, "attachment" if "limit" in treaty else "premium", group.factor())


def _treaty_limit(group):
    treaty = group.entities[0]["reinsurance"][0]
    _scale(treaty, "limit" if "limit" in treaty else "premium", group.factor())


def _header(group, words):
    data, line = group.table("claims")["data"], group.line
    data[f"{line} ({words})"] = data.pop(line)
    group.entry(line)["column"] = f"{line} ({words})"


def _table_scale(group):
    factor = group.factor()
    group.change("claims", lambda values: values * factor)


def _shuffle(group):
    order = group.random.permutation(SCENARIOS)
    group.change("market", lambda values: values[order])


ENTRY = ("entry-scale", "small-entry", "entity-scale")
SLIPS = {
    "a loss as a gain": (lambda g: g.entry(g.line).update(category="netted"), ("loss-as-gain", "never-negative")),
    "another currency in a header": (lambda g: _header(g, "GBP"), ("currency",)),
    "another unit in a header": (lambda g: _header(g, "in billions"), ("unit",)),
    "an entity's unit, either way": (lambda g: _scale(g.entities[0], "unit", g.factor()), ("entity-scale",)),
    "a table of claims, either way": (_table_scale, ENTRY),
    "one line, too large": (lambda g: g.change("claims", lambda values: values * 1e3, g.line), ENTRY),
    "one line, too small": (lambda g: g.change("claims", lambda values: values / 1e3, g.line), ENTRY),
    "the premiums, either way": (lambda g: _scale(g.entry("premiums"), "value", g.factor()), ENTRY),
    "a treaty's premium": (lambda g: _scale(g.entities[0]["reinsurance"][0], "premium", g.factor()), ("treaty-scale",)),
    "a treaty's attachment": (_treaty_term, ("treaty-scale",)),
    "a treaty's limit": (_treaty_limit, ("treaty-scale",)),
    "an unread column": (
        lambda g: g.table("claims")["data"].update(more=g.random.gamma(2, size=SCENARIOS)),
        ("unread-column",),
    ),
    "keys raised by one": (lambda g: g.change("market", lambda values: np.roll(values, 1)), ("shifted-keys",)),
    "keys lowered by one": (lambda g: g.change("market", lambda values: np.roll(values, -1)), ("shifted-keys",)),
    "nat-cat years shifted": (lambda g: g.change("cat", lambda values: np.roll(values, 1)), ("shifted-keys",)),
    "another set's results": (_shuffle, ("unexplained-table",)),
    "a keyed table declared free": (lambda g: g.table("market").update(key="none"), ("untied-table",)),
}


def is_caught(slip, seed):
    make, kinds = SLIPS[slip]
    make(group := SeededGroup(seed))
    return any(warning.id.partition(":")[0] in kinds for warning in group.warnings())


if __name__ == "__main__":
    sound, slipped = map(int, sys.argv[1:3])
    alarms = [{warning.id.partition(":")[0] for warning in SeededGroup(seed).warnings()} for seed in range(sound)]
    print(f"{sum(map(bool, alarms))} of {sound} sound groups raise a warning:", Counter(k for a in alarms for k in a))
    for slip in SLIPS:
        print(f"{slip}: caught in {sum(is_caught(slip, 10_000 + seed) for seed in range(slipped))} of {slipped}")
