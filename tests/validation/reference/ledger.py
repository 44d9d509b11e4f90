"""The entries of one period, submitted and generated, each in its owner's money."""

from dataclasses import dataclass

import numpy as np
from validation.reference.formulas import Amount, as_stated, evaluate, whole
from validation.reference.tables import Keys

SIGNS = {"asset": 1.0, "netted": 1.0, "liability": -1.0, "memo": 0.0}


@dataclass
class Entry:
    amount: Amount
    earlier: np.ndarray
    sign: float
    tax_rate: float
    tax_base: float


class NotYetPosted(LookupError):
    pass


class Ledger:
    """A money is the group's money for one unit of it, on each path. `last` is the ledger of the period before."""

    def __init__(self, group, period, last, natcat_years):
        self.settings, self.scenarios = group["settings"], group.get("scenarios")
        self.entities = {entity["id"]: entity for entity in group["entities"]}
        self.period, self.last, self.paths = period, last, self.settings["paths"]
        self.keys = Keys(self.scenarios, self.paths, period, natcat_years)
        self.entries = {}
        self.capital = {}
        self._carried, self._variables = {}, {}

    def rules(self, section):
        return self.settings.get(section, [])

    def exchange_rate(self, currency):
        if currency in (None, self.settings.get("currency", "EUR")):
            return np.ones(self.paths)
        return np.ones(self.paths) * evaluate(self.settings["fx"][currency]["closing"], self._scenario).total

    def money(self, owner):
        if owner == "group":
            return np.ones(self.paths)
        entity = self.entities[owner]
        return self.exchange_rate(entity["currency"]) * entity.get("unit", 1) / self.settings.get("unit", 1)

    def tax_rate(self, owner):
        return self.entities[owner].get("tax", {}).get("rate", 0.0)

    def evaluate(self, formula, owner="group", money=None):
        """The formula in the group's money. Its numbers are in `money`, or else in the owner's."""
        money = self.money(owner) if money is None else money

        def read(name):
            if name.startswith("scenario."):
                return self._scenario(name)
            holder, id = split(name, owner)
            monetary = self.submitted(holder, id).get("monetary", True)
            return self.amount(holder, id).times(self.money(holder) / money if monetary else 1.0)

        def previous(name):
            return self.last.evaluate(name, owner).total / self.last.money(owner)

        return evaluate(formula, read, previous, self.period).times(money)

    def term(self, rule, key, default=None):
        """One of a group rule's amounts, in the group's money."""
        if key not in rule:
            return whole(np.full(self.paths, default), "number")
        return self.evaluate(rule[key], money=self.exchange_rate(rule.get("currency")))

    def listed(self, owner):
        return self.rules("variables") if owner == "group" else self.entities[owner]["entries"]

    def submitted(self, owner, name):
        return next((spec for spec in self.listed(owner) if spec["id"] == name), {})

    def source(self, owner, spec):
        """The table and column of a submitted entry."""
        if "values" in spec:
            return {"key": "path", "data": {"path": range(1, len(spec["values"]) + 1), "x": spec["values"]}}, "x"
        tables = self.rules("tables") if owner == "group" else self.entities[owner]["tables"]
        return next(table for table in tables if table["id"] == spec["table"]), spec.get("column", spec["id"])

    def amount(self, owner, name):
        if name == "economic_capital" and owner in self.capital:
            return whole(self.capital[owner] / self.money(owner), "value")
        if name.endswith("_earlier"):
            return whole(self._earlier(owner, name.removesuffix("_earlier")), "value")
        if (owner, name) not in self.entries:
            if not (spec := self.submitted(owner, name)):
                raise NotYetPosted(owner, name)
            self._enter(owner, spec)
        return self.entries[owner, name].amount

    def post(self, owner, name, amount, sign, taxed=False):
        """Post a generated entry, given in the group's money."""
        local, rate = amount.times(1 / self.money(owner)), self.tax_rate(owner) if taxed else 0.0
        self.entries[owner, name] = Entry(local, self._earlier(owner, name), sign, rate, 0.0)

    def carried(self, name):
        """What the last period has left under this name."""
        return self.last._carried.get(name, 0.0) if self.last else 0.0

    def carry(self, name, amount):
        self._carried[name] = amount
        return amount

    def _enter(self, owner, spec):
        sign = SIGNS[spec.get("category", "memo")]
        if "formula" in spec:
            amount = self._formula_entry(owner, spec)
        elif "value" in spec:
            amount = whole(np.full(self.paths, float(spec["value"])), "number")
        else:
            amount = whole(self.keys.column(*self.source(owner, spec), spec.get("statistic", "sum")), "number")
        if amount.kind == "number" and sign:
            amount = whole(amount.total, "value")
        taxed = sign and "tax" in self.entities[owner] and not spec.get("tax_exempt")
        rate = spec.get("tax_rate", self.tax_rate(owner)) if taxed else 0.0
        earlier = self._earlier(owner, spec["id"])
        self.entries[owner, spec["id"]] = Entry(as_stated(amount, spec), earlier, sign, rate, spec.get("tax_base", 0.0))

    def _formula_entry(self, owner, spec):
        amount = self.evaluate(spec["formula"], owner).times(1 / self.money(owner))
        keeps_own_account = f"previous({spec['id']}," in spec["formula"] or "_earlier" in spec["formula"]
        return whole(amount.total, "value") if keeps_own_account else amount

    def _earlier(self, owner, name):
        if self.last is None:
            return np.zeros(self.paths)
        return self.last.entries[owner, name].earlier + self.last.entries[owner, name].amount.flow

    def _scenario(self, name):
        economic = self.scenarios["economic"]
        table = {"key": "economic", "data": economic} | ({"period_column": "period"} if "period" in economic else {})
        if name not in self._variables:
            self._variables[name] = self.keys.column(table, name.removeprefix("scenario."))
        return whole(self._variables[name], "number")


def split(name, owner):
    """The owner and the id that a formula of `owner` means by a name."""
    return tuple(name.split(".")) if "." in name else (owner, name)
