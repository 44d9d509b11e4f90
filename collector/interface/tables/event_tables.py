"""Read catastrophe results that list events: year-event tables, Oasis period loss tables and RMS event loss tables."""

from dataclasses import dataclass, replace

import numpy as np

from collector.arrays import Flags, Floats, Integers
from collector.errors import Problem
from collector.interface import limits
from collector.interface.loading.group import Group
from collector.interface.loading.scenario_set import ScenarioSet
from collector.interface.problems import Place, Problems, join_first, pluralise
from collector.interface.reading import Sheet
from collector.interface.tables.keys import KeyColumn, KeySpace, implied_space
from collector.interface.tables.source import LOSS, TableSource
from collector.interface.tables.table import EventList, Table, Uncertainty, positions_in, repeats

_OPTIONAL = ("SummaryId", "PeriodWeight", "Rate")


def read_event_table(source: TableSource, sheet: Sheet, group: Group, found: Problems) -> Table:
    """Return a table with its events, one row for each nat-cat year, and no columns yet."""
    layout = source.spec.layout
    if layout != "yelt" and source.columns != [LOSS]:
        found.error(source.place.problem(f'layout "{layout}" gives the one column "{LOSS}".', "Leave column out."))
    keys: dict[str, Integers] = {}
    numbers: dict[str, Floats] = {}
    headers = {h: kind for h, kind in source.headers.items() if layout == "yelt" or h not in _OPTIONAL or sheet.find(h)}
    for header in [header for header, kind in headers.items() if kind == "key"]:
        with found.gathering():
            keys[header] = sheet.keys(header)
    with found.gathering():
        numbers = sheet.numbers([header for header, kind in headers.items() if kind == "number"])
    found.stop_on_errors()
    reader = _EventReader(source, sheet, keys, numbers, group.spaces.get("natcat"), group.scenarios, found)
    read = {
        "yelt": reader.years,
        "oasis-splt": reader.samples,
        "oasis-mplt": reader.moments,
        "rms-elt": reader.catalogue,
    }
    events, years = read[layout]()
    found.stop_on_errors()
    return Table(sheet.label, {}, np.full(years, -1), events=events)


@dataclass
class _EventReader:
    source: TableSource
    sheet: Sheet
    keys: dict[str, Integers]
    numbers: dict[str, Floats]
    space: KeySpace | None
    scenarios: ScenarioSet | None
    found: Problems

    def years(self) -> tuple[EventList, int]:
        spec = self.source.spec
        years = self.keys[spec.key_header] + (1 - spec.first_key)
        space = self.space or implied_space("natcat", years, spec.years)
        column = KeyColumn(years, self.sheet.row_numbers, self.sheet.label, spec.key_header)
        self.found.extend(
            column.outside(space, space.positions(years)), [] if spec.years else column.stops_early(space)
        )
        self.found.stop_on_errors()
        return self._listed(space.positions(years), np.arange(len(years)), self.numbers), len(space.keys)

    def samples(self) -> tuple[EventList, int]:
        samples = self.source.spec.samples or 1
        sample = self.keys["SampleId"]
        self._refuse(sample > samples, "SampleId", f"the sample is beyond the {samples} declared.", "Correct samples.")
        # Sample ids below 1 hold statistics, such as the analytical mean.
        rows = np.flatnonzero(self._of_summary() & (sample >= 1))
        if len(sample) and not rows.size:
            raise self.source.place.refuse("the file holds statistics and no samples.", "Run Oasis with samples.")
        years = self._oasis_years(samples)
        year = (self.keys["Period"][rows] - 1) * samples + sample[rows] - 1
        return self._listed(year, rows, {LOSS: self.numbers["Loss"]}), years

    def moments(self) -> tuple[EventList, int]:
        spec, types = self.source.spec, self.keys["SampleType"]
        samples = spec.samples or (self.scenarios.natcat_samples if self.scenarios else 1)
        # The two sample types are two estimates of the same loss.
        wanted = spec.sample_type or (2 if (types == 2).any() else 1)
        rows = np.flatnonzero(self._of_summary() & (types == wanted))
        if len(types) and not rows.size:
            raise self.source.place.refuse(f"the file has no rows of SampleType {wanted}.", "Correct sample_type.")
        years = self._oasis_years(samples)
        year = np.add.outer((self.keys["Period"][rows] - 1) * samples, np.arange(samples)).ravel()
        mean, sd = self.numbers["MeanLoss"], self.numbers["SDLoss"]
        uncertainty = self._uncertainty(
            mean, Uncertainty(sd, np.zeros_like(sd), self.numbers["MaxLoss"]), rows, "MaxLoss"
        )
        return self._listed(year, np.repeat(rows, samples), {LOSS: mean}, uncertainty), years

    def catalogue(self) -> tuple[EventList, int]:
        header, mean = self.source.event_header, self.numbers["Loss"]
        ids = KeyColumn(self.keys[header], self.sheet.row_numbers, self.sheet.label, header)
        self.found.extend(ids.repeated("Give each event one row, and each portfolio a table of its own."))
        spread = Uncertainty(self.numbers["StdDevI"], self.numbers["StdDevC"], self.numbers["ExpValue"])
        uncertainty = self._uncertainty(mean, spread, np.arange(len(mean)), "ExpValue")
        if self.space is None:
            return self._listed(ids.keys[:0], ids.keys[:0], {LOSS: mean}), 1
        if self.scenarios is None or self.scenarios.events is None:
            remedy = "Give the group a scenario set with events, made from the event catalogue."
            raise self.source.place.refuse("an event loss table does not say in which years its events occur.", remedy)
        occurrences = self.scenarios.events
        rows = positions_in([ids.keys], [occurrences.event])
        hit = rows >= 0
        if "Rate" in self.numbers and self.scenarios.natcat_weights is None:
            self._compare_rates(rows[hit], len(self.space.keys))
        elif len(mean) and not hit.any():
            cause = "none of the table's events occurs in the scenario set."
            self.found.error(self.source.place.problem(cause, "Use the event ids of the group's catalogue."))
        return self._listed(occurrences.year[hit] - 1, rows[hit], {LOSS: mean}, uncertainty), len(self.space.keys)

    def _compare_rates(self, rows: Integers, years: int) -> None:
        rate, mean = self.numbers["Rate"], self.numbers["Loss"]
        expected = float(rate.sum()) * years
        stated, simulated = float((rate * mean).sum()), float(mean[rows].sum()) / years
        place = Place(self.sheet.label)
        if abs(len(rows) - expected) > 6 * expected**0.5 + 0.1 * expected + 2:
            cause = f"its events occur {len(rows):,} times in the scenario set, where their rates give {expected:,.0f}."
            self.found.error(place.problem(cause, "Use the event ids and rates of the group's catalogue."))
        elif abs(simulated - stated) > 0.05 * stated:
            cause = f"the mean annual loss is {simulated:,.6g} on the shared years, and {stated:,.6g} by the rates."
            self.found.warn(place.problem(cause, "Rare events need a scenario set with more years."))

    def _of_summary(self) -> Flags:
        wanted, summaries = self.source.spec.summary_id, self.keys.get("SummaryId")
        present = [] if summaries is None else np.unique(summaries).tolist()
        if wanted is None and len(present) > 1:
            remedy = "Set summary_id, and declare the file once for each summary that is needed."
            raise self.source.place.refuse(f"the file holds the summaries {join_first(present)}.", remedy)
        if wanted is not None and wanted not in present and len(self.sheet):
            remedy = f"It has: {join_first(present)}." if present else "Remove summary_id."
            raise self.source.place.refuse(f"the file has no SummaryId {wanted}.", remedy)
        return np.ones(len(self.sheet), dtype=bool) if wanted is None or summaries is None else summaries == wanted

    def _oasis_years(self, samples: int) -> int:
        periods, period = self.source.spec.periods or 1, self.keys["Period"]
        cause = f"the period is not between 1 and the {periods:,} declared."
        self._refuse((period < 1) | (period > periods), "Period", cause, "Correct periods.")
        years, place = periods * samples, self.source.place
        shape = f"{periods:,} periods x {pluralise(samples, 'sample')}"
        if years > limits.PATHS:
            self.found.error(place.problem(f"{shape} are more than {limits.PATHS:,} years.", "Correct them."))
        elif self.space and years != len(self.space.keys):
            cause = f"{shape} make {years:,} years, but the table is joined to {self.space}."
            self.found.error(place.problem(cause, "Run the model on the group's years, or correct these numbers."))
        self.found.stop_on_errors()
        if "PeriodWeight" in self.numbers and self.space:
            weights = self.scenarios.natcat_weights if self.scenarios else None
            shared = np.full(periods, 1 / periods) if weights is None else weights.reshape(periods, samples).sum(axis=1)
            # Oasis prints the weight to six decimals.
            differs = np.abs(self.numbers["PeriodWeight"] - shared[period - 1]) > 6e-7 + 2e-3 * shared[period - 1]
            remedy = "Correct periods; or, for unequal weights, import them into the scenario set."
            self._refuse(differs, "PeriodWeight", "the weight is not the one that the group gives this period.", remedy)
        return years

    def _uncertainty(self, mean: Floats, spread: Uncertainty, rows: Integers, most: str) -> Uncertainty | None:
        spec = self.source.spec
        if not spec.secondary_uncertainty:
            return None
        sd = spread.independent_sd + spread.correlated_sd
        used = np.zeros(len(mean), dtype=bool)
        used[rows] = True
        negative = (mean < 0) | (spread.independent_sd < 0) | (spread.correlated_sd < 0)
        self._refuse(used & negative, None, "a mean or a standard deviation is negative.", "Correct it.")
        beyond = used & (sd > 0) & (mean > spread.most * (1 + 1e-6))
        too_wide = used & (sd**2 > 1.02 * mean * np.maximum(spread.most - mean, 0))
        if spec.layout == "rms-elt" and not spec.cap_at_exposure:
            remedy = "They keep both, as a gamma distribution without a bound. cap_at_exposure = true keeps the bound."
            spread = replace(spread, most=np.where(too_wide, np.inf, spread.most))
        else:
            remedy = "They are drawn as all or nothing, which keeps the mean and comes nearest to the sd."
            self._refuse(beyond, most, "the mean loss is above the most that can be lost.", "Correct it.")
        if too_wide.any():
            cause = f"for {pluralise(int(too_wide.sum()), 'event')}, no loss between 0 and {most} has this mean and sd."
            self.found.warn(Problem(cause, remedy, self.sheet.label, row=int(self.sheet.row_numbers[too_wide][0])))
        return spread

    def _refuse(self, faulty: Flags, column: str | None, cause: str, remedy: str) -> None:
        if (rows := self.sheet.row_numbers[faulty]).size:
            more = f" So it is in {pluralise(len(rows) - 1, 'more row')}." if len(rows) > 1 else ""
            self.found.error(Problem(cause + more, remedy, self.sheet.label, row=int(rows[0]), column=column))

    def _listed(
        self, year: Integers, rows: Integers, losses: dict[str, Floats], spread: Uncertainty | None = None
    ) -> EventList:
        event = self.keys[self.source.event_header][rows]
        order = np.lexsort((*(losses[name][rows] for name in sorted(losses)), event, year))
        year, event, rows = year[order], event[order], rows[order]
        repeat = repeats(year, event)
        if self.scenarios and self.scenarios.events is not None and self.source.spec.layout != "rms-elt":
            self._check_shared(year, event, repeat, rows)
        if spread is not None:
            spread = Uncertainty(spread.independent_sd[rows], spread.correlated_sd[rows], spread.most[rows])
        taken = {name: values[rows] for name, values in losses.items()}
        return EventList(year, event, repeat, self.sheet.row_numbers[rows], taken, spread)

    def _check_shared(self, year: Integers, event: Integers, repeat: Integers, rows: Integers) -> None:
        assert self.scenarios is not None and self.scenarios.events is not None
        shared_year, shared_event = self.scenarios.events.year - 1, self.scenarios.events.event
        shared = [shared_year, shared_event, repeats(shared_year, shared_event)]
        faulty = np.zeros(len(self.sheet), dtype=bool)
        faulty[rows[positions_in(shared, [year, event, repeat]) < 0]] = True
        cause = f'in scenario set "{self.scenarios.id}" this event does not occur in this year, or not so often.'
        self._refuse(faulty, self.source.event_header, cause, "Run the model on the group's events, one row for each.")
