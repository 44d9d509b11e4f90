"""What the layouts that list catastrophe events share, and the plainest of them: the year-event loss table."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from pydantic import Field

from collector.arrays import Flags, Floats, Integers
from collector.errors import InputError, Problem
from collector.interface.doubts import doubt
from collector.interface.problems import Place, Problems, join_first, pluralise
from collector.interface.specs.fields import AnyCase, Id
from collector.interface.tables.keys import KeyColumn, KeySpace, implied_space, in_rows
from collector.interface.tables.layouts.base import KEY_SETTINGS, Headers, Layout
from collector.interface.tables.occurrences import EventRows, RepeatedRows, label_columns, plain
from collector.interface.tables.table import EventList, Table, Uncertainty, labels
from collector.interface.tables.weights import key_weights, other_weights, weight_header

if TYPE_CHECKING:
    from collector.interface.loading.scenario_set import ScenarioSet
    from collector.interface.reading import Sheet

LOSS = "loss"
"""The one column that an Oasis or RMS table gives."""
_EVENT_COLUMN = 'The column of event ids. Default: "event", or "EventId" in an RMS table.'
EventColumn = Annotated[str | None, Field(description=_EVENT_COLUMN)]
_SECONDARY = "Draw each event's loss from a beta distribution with its mean and sd; false takes the mean."
SecondaryUncertainty = Annotated[bool, Field(description=_SECONDARY)]
_DRAW = "Tables of moments with the same name here share each occurrence's draw, as gross and net do."
Draw = Annotated[Id | None, Field(description=_DRAW)]


@dataclass
class EventFile:
    """A table of events while it is read, and the nat-cat years that it is joined to."""

    sheet: "Sheet"
    place: Place
    """Where the table is declared."""
    space: KeySpace | None
    scenarios: "ScenarioSet | None"
    found: Problems
    by_occurrence: bool = True
    """A treaty or an entry asks for single occurrences."""
    headers: dict[str, str] = field(default_factory=dict)
    """The file's headers, by the layout's own names for them. `keys` and `numbers` go by those names too."""
    keys: dict[str, Integers] = field(default_factory=dict)
    numbers: dict[str, Floats] = field(default_factory=dict)

    def refuse(self, faulty: Flags, column: str | None, cause: str, remedy: str) -> None:
        if (rows := self.sheet.row_numbers[faulty]).size:
            self.found.error(
                in_rows(rows, cause, remedy, self.sheet.label, column and self.headers.get(column, column))
            )

    def unread_amounts(self) -> list[str]:
        known = {*map(self.sheet.find, self.headers.values()), *label_columns(self.sheet, self.headers.values())}
        return [header for header in self.sheet.columns if header not in known]

    def times_listed(self, year: Integers, event: Integers) -> Integers:
        """Return how often the scenario set has each event in that year; 0 if it lists no events."""
        if self.scenarios is None or (shared := self.scenarios.events) is None:
            return np.zeros_like(year)
        same = labels([np.concatenate(pair) for pair in ((shared.year - 1, year), (shared.event, event))])
        return np.bincount(same[: len(shared.year)], minlength=len(same))[same[len(shared.year) :]]

    def checked(self, mean: Floats, spread: Uncertainty, rows: Integers, most: str, capped: bool = True) -> Uncertainty:
        """`most` is the header of the bound. Unless `capped`, an event whose mean and sd do not fit loses its bound."""
        sd = spread.independent_sd + spread.correlated_sd
        used = np.zeros(len(mean), dtype=bool)
        used[rows] = True
        negative = (mean < 0) | (spread.independent_sd < 0) | (spread.correlated_sd < 0)
        self.refuse(used & negative, None, "a mean or a standard deviation is negative.", "Correct it.")
        beyond = used & (sd > 0) & (mean > spread.most * (1 + 1e-6))
        with np.errstate(invalid="ignore"):
            too_wide = used & (sd**2 > 1.02 * mean * np.maximum(spread.most - mean, 0))
        if not capped:
            remedy = "They keep both, as a gamma distribution without a bound. cap_at_exposure = true keeps the bound."
            spread = replace(spread, most=np.where(too_wide, np.inf, spread.most))
        else:
            remedy = "They are drawn as all or nothing, which keeps the mean and comes nearest to the sd."
            self.refuse(beyond, most, "the mean loss is above the most that can be lost.", "Correct it.")
        if too_wide.any():
            most = self.headers.get(most, most)
            cause = f"for {pluralise(int(too_wide.sum()), 'event')}, no loss between 0 and {most} has this mean and sd."
            self.found.warn(
                doubt(
                    "event-sd", Problem(cause, remedy, self.sheet.label, row=int(self.sheet.row_numbers[too_wide][0]))
                )
            )
        return spread


class EventLayout(Layout):
    has_events = True
    states_years: ClassVar[bool] = True
    """The file says in which years its events occur, which is checked against the scenario set."""
    lists_occurrences: ClassVar[bool] = False
    """Rows of one event that nothing tells apart are separate occurrences, by the format's own definition."""
    optional_headers: ClassVar[Sequence[str]] = ()
    other_headers: ClassVar[Mapping[str, Sequence[str]]] = {}
    """What else files call a column, without case and punctuation."""

    repeated_rows: Annotated[RepeatedRows, AnyCase] | None = None
    """What rows with the same year and event are. Default: told from the other columns and the scenario set."""
    date_column: str | None = None
    """What tells two occurrences of an event in one year apart. Default: a usual header, such as EventDate."""
    catalogue: Id | None = None
    """A name for the catalogue that the event ids come from. Equal ids in different catalogues are different events."""

    @property
    def event_header(self) -> str:
        return "EventId"

    @abstractmethod
    def _events(self, file: EventFile) -> tuple[EventList, int]:
        """Return the occurrences, and the number of years."""

    def check(self) -> None:
        if self.key != "natcat":
            raise ValueError(f'layout "{self.layout}" lists the events of nat-cat years. Set key = "natcat".')

    def _usual_headers(self, columns: Sequence[str]) -> Headers:
        return super().headers(columns)

    def _stated_headers(self, columns: Sequence[str]) -> dict[str, str | None]:
        """Return the headers that settings give in place of the usual ones."""
        return {}

    def headers(self, columns: Sequence[str]) -> Headers:
        stated = self._stated_headers(columns)
        return {stated.get(name) or name: kind for name, kind in self._usual_headers(columns).items()}

    def _found_headers(self, sheet: "Sheet", columns: Sequence[str]) -> dict[str, str]:
        """Return the file's header for each usual one. One that is needed and absent stays, to be refused by name."""
        stated, found = self._stated_headers(columns), {}
        for name in self._usual_headers(columns):
            names = (plain(name), *self.other_headers.get(name, ())) if name in self.other_headers else ()
            alike = [header for each in dict.fromkeys(names) for header in sheet.columns if plain(header) == each]
            if name == "Loss" and len(alike) > 1 and not (stated.get(name) or sheet.find(name)):
                cause = f"any of the columns {join_first(alike)} could be the loss."
                raise InputError(Problem(cause, "Say which with loss_column.", sheet.label))
            header = stated.get(name) or (name if sheet.find(name) else next(iter(alike), None))
            if header or name not in self.optional_headers:
                found[name] = header or name
        return found

    def headers_in(self, sheet: "Sheet", columns: Sequence[str]) -> Headers:
        kinds, found = self._usual_headers(columns), self._found_headers(sheet, columns)
        headers: Headers = {header: kinds[name] for name, header in found.items() if sheet.find(header)}
        keys = [sheet.keys(header) for name, header in found.items() if kinds[name] == "key" and name != "SummaryId"]
        if len(sheet) and (labels(keys).max() + 1 < len(sheet) or self.repeated_rows):
            headers |= dict.fromkeys(label_columns(sheet, headers, self.date_column), "text")
        return headers

    def value_header_in(self, sheet: "Sheet", column: str) -> str | None:
        found = self._found_headers(sheet, [column]) if self.only_column else {}
        return sheet.find(found.get("Loss") or found.get("MeanLoss") or column)

    def read(self, file: EventFile, columns: list[str]) -> Table:
        """Return a table with its events, one row for each nat-cat year, and no columns yet."""
        sheet, found = file.sheet, file.found
        kinds, file.headers = self._usual_headers(columns), self._found_headers(sheet, columns)
        loss = sheet.find(file.headers.get("Loss") or file.headers.get("MeanLoss") or LOSS)
        if self.only_column and any(column != LOSS and sheet.find(column) != loss for column in columns):
            cause = f'layout "{self.layout}" gives the one column "{self.only_column}".'
            found.error(file.place.problem(cause, "Leave column out, or declare the file once for each column."))
        for name in [name for name in file.headers if kinds[name] == "key"]:
            with found.gathering():
                file.keys[name] = sheet.keys(file.headers[name])
        with found.gathering():
            amounts = {name: header for name, header in file.headers.items() if kinds[name] == "number"}
            numbers = sheet.numbers(list(amounts.values()))
            file.numbers = {name: numbers[header] for name, header in amounts.items()}
        if self.date_column:
            with found.gathering():
                sheet.text(self.date_column)
        found.stop_on_errors()
        events, years = self._events(file)
        found.stop_on_errors()
        if self.only_column:
            events = replace(events, losses=dict.fromkeys(columns, events.losses[LOSS]))
        return Table(sheet.label, {}, np.full(years, -1), events=events)

    def _listed(
        self,
        file: EventFile,
        year: Integers,
        rows: Integers,
        losses: dict[str, Floats],
        spread: Uncertainty | None,
        repeat: Integers | None = None,
    ) -> EventList:
        event = file.keys[self.event_header][rows]
        order = np.lexsort((*(losses[name][rows] for name in sorted(losses)), event, year))
        year, event, rows = year[order], event[order], rows[order]
        taken = {name: values[rows] for name, values in losses.items()}
        repeat = self._repeat(file, year, rows, list(taken.values())) if repeat is None else repeat[order]
        if file.scenarios and file.scenarios.events is not None and self.states_years:
            self._check_shared(file, year, event, repeat, rows)
        if spread is not None:
            spread = Uncertainty(spread.independent_sd[rows], spread.correlated_sd[rows], spread.most[rows])
        return EventList(year, event, repeat, file.sheet.row_numbers[rows], taken, spread)

    def _repeat(
        self, file: EventFile, year: Integers, rows: Integers, losses: list[Floats], listed: Integers | None = None
    ) -> Integers:
        """Number the occurrences of each event in each year. The rows are sorted by year and event."""
        event = file.keys[self.event_header][rows]
        if not ((np.diff(year) == 0) & (np.diff(event) == 0)).any():
            return np.zeros_like(year)
        read = [header for name, header in file.headers.items() if name != "SummaryId"]
        roles = label_columns(file.sheet, read, self.date_column)
        listed = file.times_listed(year, event) if listed is None else listed
        several = EventRows(file.sheet, rows, year, event, losses, roles, file.found)
        return several.repeat(self.repeated_rows, listed, self.lists_occurrences, file.by_occurrence)

    def _check_shared(self, file: EventFile, year: Integers, event: Integers, repeat: Integers, rows: Integers) -> None:
        assert file.scenarios is not None
        faulty = np.zeros(len(file.sheet), dtype=bool)
        faulty[rows[repeat >= file.times_listed(year, event)]] = True
        cause = f'in scenario set "{file.scenarios.id}" this event does not occur in this year, or not so often.'
        remedy = 'Run the model on the group\'s events. If rows are parts of one loss, set repeated_rows = "parts".'
        file.refuse(faulty, self.event_header, cause, remedy)


class YearEventLayout(EventLayout):
    accepts = (*KEY_SETTINGS, "weight_column")
    omits_empty_years = True

    event_column: EventColumn = None

    @property
    def event_header(self) -> str:
        return self.event_column or "event"

    def _key_headers(self) -> list[str]:
        return [*super()._key_headers(), self.event_header]

    def headers_in(self, sheet: "Sheet", columns: Sequence[str]) -> Headers:
        headers = super().headers_in(sheet, columns)
        weights = weight_header(sheet, headers)
        is_filled = weights and not np.isnan(sheet.numbers([weights], blank=np.nan)[weights]).any()
        return headers | {weights: "number"} if weights and is_filled else headers

    def _events(self, file: EventFile) -> tuple[EventList, int]:
        years = file.keys[self.key_header] + (1 - self.first_key)
        space = file.space or implied_space("natcat", years, self.years)
        column = KeyColumn(years, file.sheet.row_numbers, file.sheet.label, self.key_header)
        positions = space.positions(years)
        file.found.extend(column.outside(space, positions))
        file.found.stop_on_errors()
        header = self.weight_column or weight_header(file.sheet, file.headers)
        if header and (file.space or self.years):
            stated, shared = file.sheet.numbers([header], blank=np.nan)[header], key_weights(space, file.scenarios)
            # Without the scenario set, unequal weights cannot be judged.
            if file.space or (len(stated) and np.ptp(stated) == 0):
                file.found.extend(other_weights(file.sheet, header, stated, shared, positions))
        file.found.extend([], column.stops_early(space, "years" if self.years else ""))
        losses = {name: values for name, values in file.numbers.items() if name != self.weight_column}
        return self._listed(file, positions, np.arange(len(years)), losses, None), len(space.keys)
