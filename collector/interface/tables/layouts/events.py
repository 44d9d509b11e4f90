"""What the layouts that list catastrophe events share, and the plainest of them: the year-event loss table."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from collector.arrays import Flags, Floats, Integers
from collector.errors import Problem
from collector.interface.problems import Place, Problems, pluralise
from collector.interface.tables.keys import KeyColumn, KeySpace, implied_space, in_rows
from collector.interface.tables.layouts.base import Layout
from collector.interface.tables.table import EventList, Table, Uncertainty, positions_in, repeats

if TYPE_CHECKING:
    from collector.interface.loading.scenario_set import ScenarioSet
    from collector.interface.reading import Sheet

LOSS = "loss"
"""The one column that an Oasis or RMS table gives."""
_EVENT_COLUMN = 'The column of event ids. Default: "event", or "EventId" in an RMS table.'
EventColumn = Annotated[str | None, Field(description=_EVENT_COLUMN)]
_SECONDARY = "Draw each event's loss from a beta distribution with its mean and sd; false takes the mean."
SecondaryUncertainty = Annotated[bool, Field(description=_SECONDARY)]


@dataclass
class EventFile:
    """A table of events while it is read, and the nat-cat years that it is joined to."""

    sheet: "Sheet"
    place: Place
    """Where the table is declared."""
    space: KeySpace | None
    scenarios: "ScenarioSet | None"
    found: Problems
    keys: dict[str, Integers] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)

    def refuse(self, faulty: Flags, column: str | None, cause: str, remedy: str) -> None:
        if (rows := self.sheet.row_numbers[faulty]).size:
            self.found.error(in_rows(rows, cause, remedy, self.sheet.label, column))

    def checked(self, mean: Floats, spread: Uncertainty, rows: Integers, most: str, capped: bool = True) -> Uncertainty:
        """`most` is the header of the bound. Unless `capped`, an event whose mean and sd do not fit loses its bound."""
        sd = spread.independent_sd + spread.correlated_sd
        used = np.zeros(len(mean), dtype=bool)
        used[rows] = True
        negative = (mean < 0) | (spread.independent_sd < 0) | (spread.correlated_sd < 0)
        self.refuse(used & negative, None, "a mean or a standard deviation is negative.", "Correct it.")
        beyond = used & (sd > 0) & (mean > spread.most * (1 + 1e-6))
        too_wide = used & (sd**2 > 1.02 * mean * np.maximum(spread.most - mean, 0))
        if not capped:
            remedy = "They keep both, as a gamma distribution without a bound. cap_at_exposure = true keeps the bound."
            spread = replace(spread, most=np.where(too_wide, np.inf, spread.most))
        else:
            remedy = "They are drawn as all or nothing, which keeps the mean and comes nearest to the sd."
            self.refuse(beyond, most, "the mean loss is above the most that can be lost.", "Correct it.")
        if too_wide.any():
            cause = f"for {pluralise(int(too_wide.sum()), 'event')}, no loss between 0 and {most} has this mean and sd."
            self.found.warn(Problem(cause, remedy, self.sheet.label, row=int(self.sheet.row_numbers[too_wide][0])))
        return spread


class EventLayout(Layout):
    has_events = True
    states_years: ClassVar[bool] = True
    """The file says in which years its events occur, which is checked against the scenario set."""
    optional_headers: ClassVar[Sequence[str]] = ()

    @property
    def event_header(self) -> str:
        return "EventId"

    @abstractmethod
    def _events(self, file: EventFile) -> tuple[EventList, int]:
        """Return the occurrences, and the number of years."""

    def check(self) -> None:
        if self.key != "natcat":
            raise ValueError(f'layout "{self.layout}" lists the events of nat-cat years. Set key = "natcat".')

    def read(self, file: EventFile, columns: list[str]) -> Table:
        """Return a table with its events, one row for each nat-cat year, and no columns yet."""
        sheet, found = file.sheet, file.found
        if self.only_column and columns != [self.only_column]:
            cause = f'layout "{self.layout}" gives the one column "{self.only_column}".'
            found.error(file.place.problem(cause, "Leave column out."))
        absent = [header for header in self.optional_headers if not sheet.find(header)]
        headers = {header: kind for header, kind in self.headers(columns).items() if header not in absent}
        for header in [header for header, kind in headers.items() if kind == "key"]:
            with found.gathering():
                file.keys[header] = sheet.keys(header)
        with found.gathering():
            file.numbers = sheet.numbers([header for header, kind in headers.items() if kind == "number"])
        found.stop_on_errors()
        events, years = self._events(file)
        found.stop_on_errors()
        return Table(sheet.label, {}, np.full(years, -1), events=events)

    def _listed(
        self, file: EventFile, year: Integers, rows: Integers, losses: dict[str, Floats], spread: Uncertainty | None
    ) -> EventList:
        event = file.keys[self.event_header][rows]
        order = np.lexsort((*(losses[name][rows] for name in sorted(losses)), event, year))
        year, event, rows = year[order], event[order], rows[order]
        repeat = repeats(year, event)
        if file.scenarios and file.scenarios.events is not None and self.states_years:
            self._check_shared(file, year, event, repeat, rows)
        if spread is not None:
            spread = Uncertainty(spread.independent_sd[rows], spread.correlated_sd[rows], spread.most[rows])
        taken = {name: values[rows] for name, values in losses.items()}
        return EventList(year, event, repeat, file.sheet.row_numbers[rows], taken, spread)

    def _check_shared(self, file: EventFile, year: Integers, event: Integers, repeat: Integers, rows: Integers) -> None:
        assert file.scenarios is not None and file.scenarios.events is not None
        shared_year, shared_event = file.scenarios.events.year - 1, file.scenarios.events.event
        shared = [shared_year, shared_event, repeats(shared_year, shared_event)]
        faulty = np.zeros(len(file.sheet), dtype=bool)
        faulty[rows[positions_in(shared, [year, event, repeat]) < 0]] = True
        cause = f'in scenario set "{file.scenarios.id}" this event does not occur in this year, or not so often.'
        file.refuse(faulty, self.event_header, cause, "Run the model on the group's events, one row for each.")


class YearEventLayout(EventLayout):
    omits_empty_years = True

    event_column: EventColumn = None

    @property
    def event_header(self) -> str:
        return self.event_column or "event"

    def _key_headers(self) -> list[str]:
        return [*super()._key_headers(), self.event_header]

    def _events(self, file: EventFile) -> tuple[EventList, int]:
        years = file.keys[self.key_header] + (1 - self.first_key)
        space = file.space or implied_space("natcat", years, self.years)
        column = KeyColumn(years, file.sheet.row_numbers, file.sheet.label, self.key_header)
        positions = space.positions(years)
        file.found.extend(column.outside(space, positions), [] if self.years else column.stops_early(space))
        file.found.stop_on_errors()
        return self._listed(file, positions, np.arange(len(years)), file.numbers, None), len(space.keys)
