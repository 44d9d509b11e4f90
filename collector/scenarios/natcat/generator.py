"""The nat-cat generator: yearly counts of events, each of which hits every entity in the same year."""

import math
from dataclasses import dataclass

import numpy as np

from collector.arrays import Integers
from collector.interface.problems import Place, Problems, join_first
from collector.interface.random_streams import stream
from collector.interface.storage.files import Files
from collector.scenarios.natcat.catalogue import EventRates, read_catalogue
from collector.scenarios.natcat.parameters import NatcatModel, Peril
from collector.scenarios.pairing import MOST_OCCURRENCES, NatcatPart, Occurrences
from collector.scenarios.targets import VariableTarget, natcat_name

IDS_PER_PERIL = 1_000_000_000
_FEW_OCCURRENCES = 400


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
