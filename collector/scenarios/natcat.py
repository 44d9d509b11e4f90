"""The nat-cat generator: yearly counts of events, each of which hits every entity in the same year."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from collector.arrays import Floats, Integers
from collector.errors import InputError, Problem
from collector.interface import limits
from collector.interface.loading.scenario_tables import Texts, non_negative, require_rows, variable_name
from collector.interface.problems import Place, Problems, join_first
from collector.interface.reading import Sheet, open_table
from collector.interface.specs.fields import Count, Currency, Id, Model, Number, Positive, ReadOptions, Where
from collector.interface.storage.files import Files, beside
from collector.interface.tables.layouts.rms import RATE_HEADERS
from collector.interface.tables.selection import select_rows
from collector.measures.sampling import stream
from collector.scenarios.importers.columns import event_id_column, optional_column, required_column, stated_column
from collector.scenarios.pairing import MOST_OCCURRENCES, NatcatPart, Occurrences
from collector.scenarios.targets import VariableTarget, natcat_name

IDS_PER_PERIL = 1_000_000_000
_FEW_OCCURRENCES = 400
Dispersion = Annotated[Number, Field(ge=1)]


class MarketLoss(Model):
    """The market's loss from one event, in currency units: Pareto, with larger losses cut to `maximum`."""

    family: Literal["pareto"] = "pareto"
    threshold: Positive
    """The least loss that counts as an event."""
    alpha: Positive
    """P(loss > x) = (threshold / x) ** alpha."""
    maximum: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.maximum < self.threshold:
            raise ValueError("the maximum is below the threshold. Correct one of them.")
        return self

    def moment(self, order: int) -> float:
        span, power = math.log(self.maximum / self.threshold), order - self.alpha
        return self.threshold**order * (1 + order * (math.expm1(power * span) / power if power else span))

    def at(self, probability: Floats) -> Floats:
        """Return quantiles, to about six digits: the last bits of a power differ between processors."""
        growth = np.minimum(-np.log1p(-probability) / self.alpha, math.log(self.maximum / self.threshold))
        return np.minimum(self.threshold * np.rint(np.exp(growth) * 1e5) / 1e5, self.maximum)


class Peril(Model):
    peril: Id
    region: Id
    frequency: Positive
    """The mean number of events a year."""
    dispersion: Dispersion = 1.0
    """The variance of that number over its mean: 1 is Poisson, more is negative binomial."""
    loss: MarketLoss | None = None


class Catalogue(ReadOptions):
    """Events with yearly rates. An RMS-style event loss table serves as one."""

    files: list[str] = Field(min_length=1)
    """An event that stands in several rows or files has the same rate in each, and counts once."""
    event_column: str | None = None
    """Absent: EventId or event."""
    rate_column: str | None = None
    """Absent: Rate."""
    loss_column: str | None = None
    """The market loss, in currency units. Absent: none; an event loss table's Loss is one company's."""
    peril: Id | None = None
    """Absent: the column peril, if there is one."""
    region: Id | None = None
    """Absent: the column region, if there is one."""
    dispersion: Dispersion = 1.0
    """The variance of the catalogue's yearly count over its mean."""
    where: Where | None = None
    """Read only the rows with these values."""


class NatcatModel(Model):
    years: Annotated[Count, Field(le=limits.PATHS)]
    currency: Currency | None = None
    """That of the market losses."""
    perils: list[Peril] = Field(default_factory=list)
    catalogues: list[Catalogue] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check(self) -> Self:
        names = [(peril.peril, peril.region) for peril in self.perils]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"{' in '.join(repeated[0])} is listed twice. Give each peril and region once.")
        losses = {peril.loss is not None for peril in self.perils}
        losses |= {catalogue.loss_column is not None for catalogue in self.catalogues}
        if len(losses) > 1:
            raise ValueError("only some events have a market loss. Give every peril and catalogue one, or none.")
        if losses == {True} and self.currency is None:
            raise ValueError('the market losses have no currency. Add one, such as currency = "EUR".')
        return self


@dataclass(frozen=True)
class EventRates:
    """Sorted by event. Peril and region are empty where they are not known."""

    event: Integers
    rate: Floats
    peril: Texts
    region: Texts
    loss: Floats | None


def read_catalogue(spec: Catalogue, files: Files, naming_file: str, problems: Problems) -> EventRates:
    found = Problems()
    tables = []
    for name in spec.files:
        with found.gathering():
            sheet = open_table(files, beside(naming_file, name), spec)
            tables.append(_read_rows(spec, select_rows(sheet, spec.where, Place(naming_file, "natcat"))))
            problems.extend((), sheet.warnings)
    found.stop_on_errors()
    rows = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    event, first, same = np.unique(rows["event"], return_index=True, return_inverse=True)
    for name in ("rate", "loss", "peril", "region"):
        if name in rows:
            _check_agreement(rows, name, first[same])
    if not rows["rate"].any():
        raise Place(str(rows["file"][0])).refuse("every rate is zero.", "Give each event's mean number a year.")
    loss = rows["loss"][first] if "loss" in rows else None
    return EventRates(event, rows["rate"][first], rows["peril"][first], rows["region"][first], loss)


def _read_rows(spec: Catalogue, sheet: Sheet) -> dict[str, NDArray[Any]]:
    require_rows(sheet)
    event = event_id_column(sheet, spec.event_column)
    rate = optional_column(sheet, spec.rate_column, RATE_HEADERS[:3], "rate_column")
    rate = rate or required_column(sheet, None, RATE_HEADERS, "rate_column")
    rows: dict[str, NDArray[Any]] = {"event": sheet.keys(event), "rate": non_negative(sheet, rate)}
    if spec.loss_column:
        rows["loss"] = non_negative(sheet, stated_column(sheet, spec.loss_column))
    for name, stated in (("peril", spec.peril), ("region", spec.region)):
        if stated is None and sheet.find(name):
            labels, codes = np.unique(np.asarray(sheet.text(name), dtype=np.str_), return_inverse=True)
            rows[name] = np.array([variable_name(label) if label else "" for label in labels.tolist()])[codes]
        else:
            rows[name] = np.full(len(sheet), stated or "")
    return {**rows, "row": sheet.row_numbers, "file": np.full(len(sheet), sheet.label, dtype=object)}


def _check_agreement(rows: dict[str, NDArray[Any]], name: str, first: Integers) -> None:
    values = rows[name]
    # One table may hold single-precision rates, and another the same rates in full.
    agrees = np.isclose(values, values[first], rtol=1e-6, atol=0) if name == "rate" else values == values[first]
    if not agrees.all():
        here = int(np.argmin(agrees))
        there = first[here]
        cause = (
            f"event {rows['event'][here]} has the {name} {values[here]}, "
            f"but {values[there]} in {rows['file'][there]}, row {rows['row'][there]}."
        )
        remedy = f"An event has one {name}: use tables from one version of the model, and give those of "
        remedy += "unrelated catalogues different ids."
        raise InputError(Problem(cause, remedy, rows["file"][here], row=int(rows["row"][here])))


@dataclass(frozen=True)
class _Cumulants:
    """Of the yearly total of one source's events, or of those of one peril and region in it."""

    name: str
    mean: float
    variance: float


def simulate_natcat(model: NatcatModel, seed: int, files: Files, file: str, problems: Problems) -> NatcatPart:
    """Draw the years. Each peril and catalogue has its own stream, and they are independent."""
    place = Place(file, "natcat")
    catalogues = [(read_catalogue(spec, files, file, problems), spec.dispersion) for spec in model.catalogues]
    frequency = sum(peril.frequency for peril in model.perils) + sum(rates.rate.sum() for rates, _ in catalogues)
    if frequency * model.years > MOST_OCCURRENCES:
        raise place.refuse(f"{frequency:,.0f} events a year would not fit in memory.", "Ask for fewer years.")
    perils = sorted(model.perils, key=lambda peril: (peril.peril, peril.region))
    drawn = [_draw_peril(peril, model.years, seed, number) for number, peril in enumerate(perils, start=1)]
    cumulants = [each for peril in perils for each in _peril_cumulants(peril)]
    _check_distinct([*(each.event for each in drawn), *(rates.event for rates, _ in catalogues)], place)
    for rates, dispersion in catalogues:
        drawn.append(_draw_catalogue(rates, dispersion, model.years, seed))
        cumulants += _catalogue_cumulants(rates, dispersion)
        if (expected := rates.rate.sum() * model.years) < _FEW_OCCURRENCES:
            cause = f"a catalogue's events occur only about {expected:,.0f} times in {model.years:,} years"
            error = f", so a mean loss on them has a standard error of {1 / math.sqrt(expected):.0%} or more."
            problems.warn(place.problem(cause + error, "Ask for more years."))
    return NatcatPart(model.years, _joined(drawn), currency=model.currency, targets=_targets(cumulants))


def _years_hit(frequency: float, dispersion: float, years: int, seed: int, *names: str) -> Integers:
    """Return the year of each occurrence. The counts have this mean, and `dispersion` times it as their variance."""
    random = stream(seed, "scenario event counts", *names)
    if dispersion == 1:
        counts = random.poisson(frequency, years)
    else:
        counts = random.negative_binomial(frequency / (dispersion - 1), 1 / dispersion, years)
    return np.repeat(np.arange(1, years + 1), counts)


def _draw_peril(peril: Peril, years: int, seed: int, number: int) -> Occurrences:
    """Every occurrence is an event of its own."""
    year = _years_hit(peril.frequency, peril.dispersion, years, seed, peril.peril, peril.region)
    time, size = stream(seed, "scenario events", peril.peril, peril.region).random((len(year), 2)).T
    event = number * IDS_PER_PERIL + np.arange(1, len(year) + 1)
    loss = peril.loss.at(size) if peril.loss else None
    return Occurrences(year, event, time, np.full(len(year), peril.peril), np.full(len(year), peril.region), loss)


def _draw_catalogue(rates: EventRates, dispersion: float, years: int, seed: int) -> Occurrences:
    name = f"catalogue from event {rates.event[0]}"
    cumulative = np.cumsum(rates.rate)
    year = _years_hit(float(cumulative[-1]), dispersion, years, seed, name)
    time, choice = stream(seed, "scenario events", name).random((len(year), 2)).T
    rows = np.searchsorted(cumulative / cumulative[-1], choice, side="right")
    loss = None if rates.loss is None else rates.loss[rows]
    return Occurrences(year, rates.event[rows], time, rates.peril[rows], rates.region[rows], loss)


def _check_distinct(ids: list[Integers], place: Place) -> None:
    every = np.sort(np.concatenate([np.empty(0, dtype=np.int64), *ids]))
    repeated = every[1:][every[1:] == every[:-1]]
    if repeated.size:
        cause = f"the event ids {join_first(repeated.tolist(), 5)} belong to more than one catalogue or peril."
        raise place.refuse(cause, "List tables of the same events under one catalogue's files, or renumber them.")


def _joined(drawn: list[Occurrences]) -> Occurrences | None:
    if not drawn:
        return None
    columns = {
        name: np.concatenate([getattr(each, name) for each in drawn])
        for name in ("year", "event", "time", "peril", "region", "loss")
        if getattr(drawn[0], name) is not None
    }
    unknown = [name for name in ("peril", "region") if columns[name].size and (columns[name] == "").all()]
    return Occurrences(**{name: values for name, values in columns.items() if name not in unknown})


def _compound(name: str, first: float, second: float, frequency: float, dispersion: float) -> _Cumulants:
    """`first` and `second` are the sums over events of rate x size and rate x size squared."""
    return _Cumulants(name, first, second + (dispersion - 1) * first**2 / frequency)


def _peril_cumulants(peril: Peril) -> list[_Cumulants]:
    moments = {"count": (1.0, 1.0)} | ({"loss": (peril.loss.moment(1), peril.loss.moment(2))} if peril.loss else {})
    rate = peril.frequency
    return [
        _compound(name, rate * first, rate * second, rate, peril.dispersion)
        for what, (first, second) in moments.items()
        for name in (natcat_name(what), natcat_name(what, peril.peril, peril.region))
    ]


def _catalogue_cumulants(rates: EventRates, dispersion: float) -> list[_Cumulants]:
    sizes = {"count": np.ones_like(rates.rate)} | ({} if rates.loss is None else {"loss": rates.loss})
    labels = sorted(set(zip(rates.peril.tolist(), rates.region.tolist(), strict=True)) - {("", "")})
    groups = [((), rates.rate)] + [((p, r), rates.rate * (rates.peril == p) * (rates.region == r)) for p, r in labels]
    return [
        _compound(natcat_name(what, *label), (rate * size).sum(), (rate * size**2).sum(), rates.rate.sum(), dispersion)
        for what, size in sizes.items()
        for label, rate in groups
    ]


def _targets(cumulants: list[_Cumulants]) -> dict[str, VariableTarget]:
    return {
        name: VariableTarget(
            mean=math.fsum(each.mean for each in cumulants if each.name == name),
            sd=math.sqrt(math.fsum(each.variance for each in cumulants if each.name == name)),
        )
        for name in dict.fromkeys(each.name for each in cumulants)
    }
