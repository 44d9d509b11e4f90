"""Random groups that combine currencies, units, tax, event tables, every rule and several periods.

Hypothesis draws the shape of a group, so that a failure shrinks to few entities and rules. The figures follow from the
shape's seed. They are round and close to each other, so that deficits, binding limits and exact ties are common.
"""

import random
from dataclasses import dataclass, fields

from builders import column, entity, entry, liability, memo, table
from hypothesis import strategies as st

PATHS, ECONOMIC_SCENARIOS, NATCAT_YEARS = 60, 12, 20
IDS = ("holding", "pc", "re", "life", "bank")
CURRENCIES = ("EUR", "USD", "CHF")


@dataclass(frozen=True)
class Shape:
    """How many of each thing a group has. The defaults are the most."""

    seed: int
    subsidiaries: int = 4
    periods: int = 3
    currencies: int = 3
    further_stakes: int = 2
    outside_treaties: int = 2
    reinsurance: int = 3
    shared_losses: int = 3
    loans: int = 4
    positions: int = 2
    tax_groups: int = 1
    management_rules: int = 2
    transfers: int = 3
    dividends: int = 2
    guarantees: int = 4
    fungibility: int = 2


def _count(field):
    least = 1 if field.name in ("subsidiaries", "periods", "currencies") else 0
    return st.sampled_from(range(least, field.default + 1))


shapes = st.builds(Shape, st.integers(0, 2**32), **{field.name: _count(field) for field in fields(Shape)[1:]})


def random_group(shape, sizes=None):
    """`sizes` makes the same group in other money: an entity's amounts are so many times as large, in the same unit."""
    return _Generator(shape, sizes or {}).group()


class _Generator:
    def __init__(self, shape, sizes):
        self.shape, self.sizes, self.ids = shape, sizes, IDS[: shape.subsidiaries + 1]
        self.currencies = CURRENCIES[: shape.currencies]
        self.random = random.Random(shape.seed)
        self.unit = self.pick(1, 1000)
        self.entities, self.scale = {}, {}

    def pick(self, *options):
        return self.random.choice(options)

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, **options):
        """Each key with one of its options, or left out where that is None."""
        return {key: value for key, each in options.items() if (value := self.pick(*each)) is not None}

    def pair(self):
        return self.random.sample(self.ids, 2)

    def several(self, section, make):
        """Each rule has a stream of its own, so that a shape with fewer rules keeps the others as they are."""
        made = []
        for number in range(getattr(self.shape, section)):
            self.random = random.Random(f"{self.shape.seed} {section} {number}")
            made.append(make(f"{section}_{self.pick(*'abc')}{number}"))
        return [each for each in made if each]

    def rule(self, id, **terms):
        return {"id": id, **self.some(currency=(None, None, *self.currencies[1:])), **terms}

    def keyed(self, id, key, by_period, **columns):
        """A table in random order. Each column is given as the figures from which it is drawn."""
        count = {"path": PATHS, "economic": ECONOMIC_SCENARIOS, "natcat": NATCAT_YEARS}[key]
        rows = [(k, t) for k in range(1, count + 1) for t in range(1, (self.shape.periods if by_period else 1) + 1)]
        self.random.shuffle(rows)
        data = {key: [k for k, _ in rows]} | ({"period": [t for _, t in rows]} if by_period else {})
        data |= {name: [float(self.pick(*figures)) for _ in rows] for name, figures in columns.items()}
        return table(id, key, data, **({"period_column": "period"} if by_period else {}))

    def group(self):
        scenarios = self.scenarios()
        closing = {"USD": "scenario.usd", "CHF": self.pick(1.25, 1.1, "1.25 * (1 + scenario.equity)")}
        settings = {"paths": PATHS, "periods": self.shape.periods, "unit": self.unit, "scenarios": "set"}
        settings["fx"] = {currency: {"opening": 0.9, "closing": closing[currency]} for currency in self.currencies[1:]}
        settings["tables"] = [self.keyed("op", "path", True, fraud=(-10, 0, 0, 20, 60, 100), lawsuit=(0, 0, 30, 80))]
        settings["variables"] = [
            {"id": "fraud", "table": "op", "flow": True},
            {"id": "lawsuit", "table": "op", "flow": False},
        ]
        for id in self.ids:
            self.random = random.Random(f"{self.shape.seed} {id}")
            self.entities[id] = self.entity(id, scenarios["events"])
        stakes = [self.stake(self.pick(*self.ids[:i]), id, 1, 1, 0.8, 0.5) for i, id in enumerate(self.ids) if i]
        self.several("further_stakes", lambda _: self.further_stake(stakes))
        self.several("outside_treaties", self.outside_treaty)
        settings["participations"] = stakes
        for field in fields(Shape)[6:]:
            settings[field.name] = self.several(field.name, getattr(self, field.name))
        settings["fungibility"] = list({each["entity"]: each for each in settings["fungibility"]}.values())
        return {"entities": list(self.entities.values()), "settings": settings, "scenarios": scenarios}

    def scenarios(self):
        def balanced(count):
            return self.random.sample([i % count + 1 for i in range(PATHS)], PATHS)

        pairing = {"path": list(range(1, PATHS + 1)), "economic": balanced(ECONOMIC_SCENARIOS)}
        pairing["natcat"] = balanced(NATCAT_YEARS)
        economic = self.keyed("_", "economic", True, equity=(-0.3, -0.1, 0, 0, 0.1, 0.25), usd=(0.5, 0.8, 0.9, 1, 1.25))
        years = range(1, NATCAT_YEARS + 1)
        events = [(year, event) for year in years for event in self.random.sample(range(1, 9), self.pick(0, 1, 2, 4))]
        events = {"natcat": [year for year, _ in events], "event": [event for _, event in events]}
        return {"pairing": pairing, "economic": economic["data"], "events": events}

    def entity(self, id, events):
        unit = self.pick(self.unit, self.unit, 1, 1000)
        scale = self.scale[id] = self.unit / unit * self.sizes.get(id, 1)

        def figures(*amounts):
            return [amount * scale for amount in amounts]

        tables = [
            self.keyed("market", self.pick("path", "economic"), self.chance(0.7), assets=figures(*range(100, 260, 20))),
            self.keyed("run_off", self.pick("path", "natcat"), True, reserves=figures(*range(40, 180, 10))),
            self.keyed("year", "path", True, claims=figures(0, 10, 20, 40, 60, 120), bonus=figures(0, 10, 30)),
            self.keyed("funds", "path", False, fund_a=figures(0, 10, 40), fund_b=figures(0, 20, 50)),
            self.events("storm", events, figures(5, 10, 20, 50)),
            self.events("flood", events, figures(0, 10, 30)),
        ]
        entries = [
            column("assets", "market"),
            column("reserves", "run_off", "liability", **self.some(flow=(None, False))),
            liability("debt", self.pick(0, 40, 80, 120) * scale),
            column("claims", "year", "liability", flow=True),
            column("storm", "storm", "liability", flow=True),
            column("flood", "flood", "liability", flow=True),
            entry("premiums", self.pick(60, 80, 80, 100) * scale, flow=True),
            column("bonus", "year", "memo", flow=True),
            column("fund_a", "funds", "memo", flow=False),
            column("fund_b", "funds", "memo", flow=False),
            memo("funds", "fund_a + fund_b"),
            memo("total_loss", "claims + storm + flood"),
            memo("ratio", 0.25, monetary=False),
            *self.random.sample(self.formulas(id, scale), self.pick(0, 1, 2, 4)),
        ]
        if id == IDS[0]:
            years = list(range(1, NATCAT_YEARS + 1))
            tables.append(table("years", "natcat", {"natcat": years, "natcat_year": years}))
            entries.append(column("natcat_year", "years", "memo", monetary=False))
        spec = entity(id, *entries, currency=self.pick(*self.currencies), unit=unit, scenario_set="set", tables=tables)
        if self.chance(0.7):
            spec["tax"] = self.tax(scale)
            for each in entries:
                self.tax_entry(each, spec)
        return spec

    def events(self, id, events, losses):
        rows = [row for row in range(len(events["event"])) if self.chance(0.5)] or [0]
        data = {name: [values[row] for row in rows] for name, values in events.items()}
        return table(id, "natcat", data | {id: [self.pick(*losses) for _ in rows]}, layout="yelt", years=NATCAT_YEARS)

    def formulas(self, id, scale):
        other = self.pick(*(each for each in self.ids if each != id))
        return [
            liability("expenses", f"0.1 * claims + {5 * scale}"),
            entry("fee", f"{other}.ratio * {other}.claims"),
            entry("cover", f"layer(total_loss, {50 * scale}, {40 * scale})"),
            liability("margin", "0.1 * reserves"),
            liability("unearned", "0.25 * premiums", flow=False),
            entry("interest", "0.05 * assets", flow=True),
            entry("hedge", f"where(scenario.equity < 0, 0.1 * {other}.assets, 0) - {10 * scale}", "netted"),
            entry("mix_own", "0.25 * (reserves + claims)"),
            entry("mix_other", f"0.1 * {other}.reserves - ratio * {other}.total_loss", "netted"),
            liability("levy", "0.1 * group.fraud + 0.1 * storm"),
            column("worst_storm", "storm", "memo", column="storm", statistic="largest"),
            memo("watched", f"0.5 * {other}.economic_capital"),
            entry("shares", f"previous(shares, {40 * scale}) * (1 + scenario.equity)"),
            liability("unpaid", "0.5 * previous(unpaid, 0) + 0.25 * claims"),
            entry("growth", f"{5 * scale} * period()", flow=True),
            entry("return_on_capital", f"0.1 * previous({id}.economic_capital, {50 * scale})", "netted", flow=True),
            entry("lagged", f"0.1 * previous({other}.assets, {100 * scale})"),
            liability("to_date", "0.1 * (claims + claims_earlier)"),
        ]

    def tax(self, scale):
        terms = self.some(rate=(0.2, 0.25, 0.35), taxable_income=(None, None, None, "premiums - claims"))
        if self.chance(0.2):
            x, y = (-1e4, 0, 10, 30, 1e4), (-1e4, 0, 10, 20, 20)
            return terms | {"curve": {"x": [each * scale for each in x], "y": [each * scale for each in y]}}
        terms |= self.some(recoverable=(None, 0.0, 0.0, 10.0 * scale, "0.05 * assets"))
        return terms | (self.some(recovery_above=(None, None, 0.5)) if "recoverable" in terms else {})

    def tax_entry(self, spec, owner):
        if spec["category"] == "memo" or "tax" not in owner:
            return spec
        if self.chance(0.15):
            spec["tax_exempt"] = True
            return spec
        bases = {"assets": (150, 200), "reserves": (80, 100), "claims": (0, 0, 20), "premiums": (0, 0, 30)}
        spec["tax_base"] = self.pick(*bases.get(spec["id"], (0,))) * self.scale[owner["id"]]
        spec |= self.some(tax_rate=(None,) * 6 + (0.1,))
        return spec

    def stake(self, parent, subsidiary, *shares):
        stake = {"parent": parent, "subsidiary": subsidiary, "share": float(self.pick(*shares))}
        if "tax" in self.entities[parent] and self.chance(0.4):
            stake["tax_base"] = self.pick(0, 40, 100) * self.scale[parent]
        return stake | {"limited_liability": self.chance(0.5)}

    def further_stake(self, stakes):
        """A second owner or a cross-holding, in a subsidiary of which a fifth is still to be had."""
        parent, subsidiary = self.pair()
        owners = {each["parent"]: each["share"] for each in stakes if each["subsidiary"] == subsidiary}
        if parent not in owners and sum(owners.values()) <= 0.8:
            stakes.append(self.stake(parent, subsidiary, 0.1, 0.2))

    def treaty(self, scale, prefix, further_covers=()):
        """`prefix` stands before the cedant's entries in the premium."""

        def amounts(**options):
            return {key: float(value * scale) for key, value in self.some(**options).items()}

        terms = self.some(share=(None, 0.5, 0.8)) | amounts(premium=(None, 10, 10, 20))
        kind = self.pick("event", "event", "flow", "flow", "value", "mixed quota share", "mixed layer")
        if kind == "mixed quota share":
            premium = self.pick(f"0.25 * {prefix}premiums", f"0.25 * ({prefix}premiums + {prefix}reserves)")
            return terms | {"covers": self.pick(["reserves", "claims"], ["reserves + storm"]), "premium": premium}
        if kind == "event":
            terms |= {"basis": "event", "covers": self.pick(["storm"], ["storm", "flood"])}
            terms |= amounts(attachment=(None, 5, 10), limit=(10, 20), aggregate_deductible=(None, None, 10))
            terms |= self.some(reinstatements=(None, [], [1.0], [0.5], [1.0, 0.5]), flow=(None, None, True, False))
            return terms | amounts(aggregate_limit=(None, None, 30))
        terms |= amounts(attachment=(None, 20, 60), limit=(None, 40, 100))
        terms |= amounts(aggregate_deductible=(None, None, None, 10), aggregate_limit=(None, None, None, 50))
        terms |= self.some(premium=(None, None, f"0.1 * {prefix}premiums"))
        if kind == "mixed layer":
            return terms | {"covers": ["reserves", "total_loss"], "flow": False}
        if kind == "value":
            return terms | {"covers": self.pick(["reserves"], ["0.5 * reserves"])} | self.some(flow=(None, True, False))
        covers = self.pick(["claims"], ["claims", "storm"], ["total_loss"], ["0.5 * claims + flood"], *further_covers)
        return terms | {"covers": covers} | self.some(flow=(None, None, True, False))

    def outside_treaty(self, id):
        cedant = self.entities[self.pick(*self.ids)]
        cedant.setdefault("reinsurance", []).append({"id": id, **self.treaty(self.scale[cedant["id"]], "")})

    def reinsurance(self, id):
        cedant, reinsurer = self.pair()
        net = [
            [f"total_loss - {each['id']}_recoverable"]
            for each in self.entities[cedant].get("reinsurance", [])
            if each.get("flow", True) and "reserves" not in str(each["covers"])
        ]
        terms = self.treaty(1, f"{cedant}.", net * 3) | self.some(default_risk=(None, None, None, False))
        return self.rule(id, cedant=cedant, reinsurer=reinsurer, **terms)

    def shared_losses(self, id):
        # The second entity bears a part of every loss, so that losses meet in its buffers.
        first, second = self.ids[1], self.pick(self.ids[0], *self.ids[2:])
        amount = self.pick("group.fraud", "group.fraud", "group.lawsuit", f"0.5 * {second}.claims", 30.0, "mixed")
        buffers = [f"{first}.{name}" for name in ("fund_a", "fund_a", "fund_b", "funds", "bonus")]
        buffers += [None, 15.0, f"{first}.fund_a + {first}.fund_b"]
        terms = self.some(flow=(None, None, None, True, False))
        if amount == "mixed":
            amount, buffers = "group.lawsuit + abs(group.fraud)", buffers if terms else [None]
        terms["policyholders"] = {first: self.some(share=(0.5, 0.9, 1.0), buffer=buffers)}
        if self.chance(0.3):
            terms["policyholders"][second] = self.some(share=(0.5,), buffer=buffers[-3:-1] or [None])
        keys = dict(zip((first, second), self.pick((0.5, 0.5), (0.6, 0.4), (0.75, 0.25)), strict=True))
        return self.rule(id, amount=amount, keys=keys, **terms)

    def loans(self, id):
        # Borrowers are few, so that their debts compete.
        borrower = self.pick(*self.ids[:2], self.pick(*self.ids))
        lender = self.pick(*(each for each in self.ids if each != borrower))
        terms = self.some(amount=(20.0, 40.0, 50.0, f"0.25 * {borrower}.reserves"))
        if self.chance(0.5):
            terms |= {"rank": "hybrid"} | self.some(trigger=(None, 20.0, 20.0, 25.0))
        else:
            terms |= self.some(default_risk=(None, None, None, False))
        return self.rule(id, lender=lender, borrower=borrower, **terms)

    def positions(self, id):
        creditor, debtor = self.pair()
        owed = self.pick("0.25 * reserves", "0.5 * claims")
        terms, factor = self.pick({}, {"default_risk": True}, {"default_risk": True, "rank": "hybrid"}), 1
        if "reserves" in owed and self.chance(0.3):
            terms, factor = {"on_mismatch": "warn"}, 1.25
        sides = {debtor: liability(f"{id}_owed", owed), creditor: entry(f"{id}_held", f"{factor} * {debtor}.{id}_owed")}
        for owner, side in sides.items():
            self.entities[owner]["entries"].append(self.tax_entry(side, self.entities[owner]))
        return {"id": id, "asset": f"{creditor}.{id}_held", "liability": f"{debtor}.{id}_owed", **terms}

    def tax_groups(self, id):
        taxes = {name: each["tax"] for name, each in self.entities.items() if "curve" not in each.get("tax", ["curve"])}
        if len(taxes) < 2:
            return None
        members = self.random.sample(list(taxes), min(len(taxes), self.pick(2, 3)))
        agreed = len({taxes[member].get("recovery_above") for member in members}) == 1
        terms = self.some(recoverable=(None, 0.0, 15.0), recovery_above=(None, None, 0.25) if agreed else (0.0, 0.25))
        return {"id": id, "members": members, **terms}

    def management_rules(self, id):
        payer, receiver = self.pair()
        # A threshold other than 0 is not round, since rounding may decide a comparison of equal amounts either way.
        conditions = (
            f"{receiver}.economic_capital < 0",
            f"{receiver}.economic_capital < 40.137 and {payer}.economic_capital > 0",
            "scenario.equity < 0",
        )
        amounts = (20.0, -30.0, f"0.5 * ({payer}.economic_capital - {receiver}.economic_capital)")
        return self.rule(id, to=receiver, **{"from": payer}, **self.some(condition=conditions, amount=amounts))

    def supporter_and_supported(self):
        pair = self.pair()
        return sorted(pair, key=self.ids.index) if self.chance(0.5) else pair

    def transfers(self, id):
        payer, receiver = self.supporter_and_supported()
        terms = self.some(floor=(None, None, 20.0, f"0.25 * {receiver}.reserves"), keep=(None, None, 20.0))
        terms |= self.some(limit=(None, 20.0, 50.0, f"max(0.5 * {payer}.economic_capital, 0)"))
        return self.rule(id, to=receiver, **{"from": payer}, **terms)

    def dividends(self, id):
        payer = self.pick(*self.ids)
        amounts = (20.0, f"0.5 * ({payer}.economic_capital - 40)", f"{payer}.economic_capital")
        return self.rule(id, entity=payer, amount=self.pick(*amounts))

    def guarantees(self, id):
        guarantor, beneficiary = self.supporter_and_supported()
        terms = self.some(limit=(None, 20.0, 60.0, f"0.5 * {beneficiary}.reserves"), in_full=(None, None, True))
        return self.rule(id, guarantor=guarantor, beneficiary=beneficiary, **terms)

    def fungibility(self, _):
        fenced = self.pick(*self.ids)
        terms = self.some(ring_fenced=(None, 30.0, f"{fenced}.fund_b"), transferable=(None, 0.0, 20.0, 50.0))
        return {"entity": fenced, **(terms or {"transferable": 30.0})}
