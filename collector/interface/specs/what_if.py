"""The models of a file of stresses, and of a file of the factors by which a group's risk is decomposed."""

from collections import Counter
from typing import Any, Self

from pydantic import Field, model_validator

from collector.interface.specs.fields import (
    Format,
    Id,
    Model,
    NonNegative,
    Number,
    RiskType,
    Share,
    exactly_one,
    refuse_repeats,
)

OTHER = "other"
"""The factor that takes what no other names."""


class Move(Model):
    """New value = scale x old value + shift; or one value on every path."""

    scale: Number | None = None
    shift: Number | None = None
    value: Number | None = None

    @property
    def moves(self) -> bool:
        return (self.scale, self.shift, self.value) != (None, None, None)

    @property
    def line(self) -> tuple[float, float]:
        """The slope and the intercept of the new value against the old."""
        if self.value is not None:
            return 0.0, self.value
        return 1.0 if self.scale is None else self.scale, self.shift or 0.0

    @model_validator(mode="after")
    def _check_move(self) -> Self:
        if self.value is not None and (self.scale, self.shift) != (None, None):
            raise ValueError("value fixes what scale or shift would move. Give value alone, or leave it out.")
        return self


class Shock(Move):
    """A change to variables of the scenario set."""

    variable: str | None = None
    """A variable's name, or a pattern such as "spot_*"."""
    curve: str | None = None
    """Every term of a yield curve."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "variable", "curve")
        if not self.moves:
            raise ValueError("it is not said what happens to it. Give scale, shift or value.")
        return self


class Edit(Model):
    """A change to one item of `group.toml` or of an `entity.toml`."""

    id: str
    """An entity's item is written `pc.top_layer`."""
    set: dict[str, Any] = {}
    """Keys of the item, with their new values."""
    unset: list[str] = []
    """Keys that go back to their defaults."""
    add: dict[str, Any] | None = None
    """The keys of a new item, apart from its id."""
    remove: bool = False

    @property
    def edits(self) -> bool:
        return bool(self.set or self.unset or self.remove) or self.add is not None

    @property
    def _does_more(self) -> bool:
        return False

    @model_validator(mode="after")
    def _check_edit(self) -> Self:
        if bool(self.set or self.unset or self._does_more) + (self.add is not None) + self.remove != 1:
            raise ValueError("an item is either changed, added or removed. Say which, with set, add or remove.")
        if "id" in (*self.set, *self.unset, *(self.add or ())):
            raise ValueError("the id names the item, and cannot change. Write it once, outside set and add.")
        return self


class EntryChange(Edit, Move):
    """With scale, shift or value, the id may be a pattern such as "*.equities". Amounts are the entity's own."""

    @property
    def _does_more(self) -> bool:
        return self.moves


class CopulaChange(Edit):
    between: list[str] | None = Field(default=None, min_length=2, max_length=2)
    """Two members: the correlation in `set` is theirs alone."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.between and type(self.set.get("correlation")) not in (int, float):
            raise ValueError("between chooses one correlation. Give it as set = { correlation = 0.5 }.")
        return self


class Sale(Model):
    """The group sells all its shares in an entity at the start of the first year."""

    entity: str
    proceeds: Number
    """After tax and costs, in the group's currency and unit."""
    seller: str | None = None
    """Who receives the proceeds. Default: the entity's parents, by their shares."""


class Purchase(Model):
    """An entity joins the group at the start of the first year."""

    file: str
    """Its folder or packed file, relative to this file."""
    buyer: str
    price: NonNegative
    """In the group's currency and unit."""
    share: Share = Field(default=1.0, gt=0)
    limited_liability: bool = False


class Stress(Model):
    """Changes that are made together."""

    id: Id
    name: str | None = None
    pair: str | None = None
    """Two stresses with the same text here share a row of the tornado chart."""
    scenario: list[Shock] = []
    approximate: list[str] = []
    """Entries from tables that follow the shocked variables by a linear regression."""
    entries: list[EntryChange] = []
    copulas: list[CopulaChange] = []
    reinsurance: list[Edit] = []
    buy: list[Purchase] = []
    sell: list[Sale] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.approximate and not self.scenario:
            raise ValueError("approximate makes tables follow a scenario shock. Add the shock, or remove it.")
        if not (self.scenario or self.entries or self.copulas or self.reinsurance or self.buy or self.sell):
            raise ValueError("this changes nothing. Add scenario, entries, copulas, reinsurance, buy or sell.")
        refuse_repeats((sale.entity for sale in self.sell), "the sale of")
        return self


class StressFile(Model):
    """Each case is a stress, and is applied to the run by itself."""

    format: Format
    cases: list[Stress] = Field(min_length=1, max_length=1_000)

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats((stress.id for stress in self.cases), "case")
        if crowded := [pair for pair, count in Counter(s.pair for s in self.cases).items() if pair and count > 2]:
            raise ValueError(f'more than two cases have pair = "{crowded[0]}". Give the others another text.')
        return self


class Factor(Model):
    """Sources of randomness that are held or left stochastic together."""

    id: Id
    name: str | None = None
    members: list[str] = []
    """Entries, group variables and scenario variables, or patterns such as "*.equities" and "scenario.*"."""
    curves: list[str] = []
    """Yield curves of the scenario set."""
    tables: list[str] = []
    """Every entry that reads a table such as "pc.market"."""
    risk_types: list[RiskType] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.members or self.curves or self.tables or self.risk_types or self.id == OTHER):
            raise ValueError("this factor is empty. Give members, curves, tables or risk_types.")
        return self


class FactorFile(Model):
    """A source belongs to the first factor that names it."""

    format: Format
    factors: list[Factor] = Field(min_length=1, max_length=10)

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse_repeats((factor.id for factor in self.factors), "factor")
        return self
