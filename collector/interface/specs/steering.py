"""The model of a steering file: planned returns, solvency targets and limits."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from collector.interface.specs.fields import (
    AnyCase,
    Code,
    Format,
    Model,
    NonNegative,
    Number,
    Positive,
    RiskType,
    Share,
    exactly_one,
)

Ratio = Annotated[NonNegative, Field(le=20)]
Requirement = Literal["scr", "required_capital"]


class PlannedReturn(Model):
    """A row's result for the year, after tax, in place of its mean less its opening value."""

    entity: str | None = None
    """Alone, the entity's row. With another key, the entity whose own balance sheet has that row."""
    line: Code | None = None
    entry: str | None = None
    risk_type: RiskType | None = None
    revenue: Number
    cost: Number = 0.0
    expected_loss: Number = 0.0

    @model_validator(mode="after")
    def _names_one_row(self) -> Self:
        if self.entity in (None, "group") or self.line or self.entry or self.risk_type:
            exactly_one(self, "line", "entry", "risk_type")
        return self

    @property
    def row(self) -> tuple[str, Literal["entity", "line", "entry", "risk_type"], str]:
        """The balance sheet, the grouping and the row's key."""
        for by in ("line", "entry", "risk_type"):
            if (key := getattr(self, by)) is not None:
                return self.entity or "group", by, key
        return "group", "entity", self.entity or ""


class ActionLevel(Model):
    below: Ratio
    """A ratio: 1.0 for 100%."""
    action: str


class Solvency(Model):
    target: Ratio = 1.5
    targets: dict[str, Ratio] = {}
    """By entity, or `group`, where it differs."""
    action_levels: list[ActionLevel] = [
        ActionLevel.model_construct(below=1.0, action="improvement recommended"),
        ActionLevel.model_construct(below=0.5, action="improvement required"),
        ActionLevel.model_construct(below=0.0, action="improvement ordered"),
    ]


class Limit(Model):
    """The most capital that an entity, a risk type, or a risk type within an entity may need."""

    entity: str | None = None
    risk_type: RiskType | None = None
    capital: Positive | None = None
    share: Annotated[Share, Field(gt=0)] | None = None
    """Of the group's SCR or required capital; for a risk type within an entity, of that entity's."""
    basis: Annotated[Literal["standalone", "allocated"], AnyCase] = "standalone"
    warn_at: Share = 0.9
    """The use of the limit from which it is flagged as near."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        exactly_one(self, "capital", "share")
        if self.entity in (None, "group") and self.risk_type is None:
            raise ValueError("a limit is on a part of the group. Give one of its entities, a risk_type or both.")
        return self


class SteeringSpec(Model):
    """Amounts are in the group's currency and unit."""

    format: Format
    required_return: Share = 0.1
    returns: list[PlannedReturn] = []
    solvency: Solvency = Solvency()
    limits: list[Limit] = []
    requirement: Annotated[Requirement, AnyCase] = "scr"
    """What targets and limits are held against: the solvency ratio and the SCR, wherever there is one, or else
    economic coverage and required capital."""
