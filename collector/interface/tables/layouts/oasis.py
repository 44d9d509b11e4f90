"""Oasis period loss tables: of samples (SPLT) and of moments (MPLT, and the older PLT of ktools)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from collector.arrays import Flags, Integers
from collector.interface import limits
from collector.interface.doubts import doubt
from collector.interface.problems import join_first, pluralise
from collector.interface.specs.fields import Count
from collector.interface.tables.keys import KeyColumn, KeySpace
from collector.interface.tables.layouts.base import Headers
from collector.interface.tables.layouts.events import LOSS, Draw, EventFile, EventLayout, SecondaryUncertainty
from collector.interface.tables.table import EventList, Uncertainty, labels
from collector.interface.tables.weights import other_weights

_HEADERS: Headers = {"EventId": "key", "Period": "key", "SummaryId": "key", "PeriodWeight": "number"}


class _OasisLayout(EventLayout):
    accepts = ()
    only_column = LOSS
    lists_occurrences = True
    optional_headers = ("SummaryId", "PeriodWeight", "SampleType", "MaxLoss")
    other_headers = {
        **dict.fromkeys(("EventId", "SummaryId", "PeriodWeight"), ()),
        "Period": ("periodno",),
        "SampleId": ("sidx",),
        "SampleType": ("type",),
        "MeanLoss": ("mean",),
        "SDLoss": ("standarddeviation",),
        "MaxLoss": ("exposurevalue", "footprintexposure"),
    }

    periods: Count | None = None
    """Oasis: the number of periods that were run."""
    samples: Count | None = None
    """Oasis: the number of samples for each period. Year = (Period - 1) x samples + SampleId."""
    summary_id: int | None = None
    """Oasis: which SummaryId to read, if the file has several."""

    def check(self) -> None:
        super().check()
        if self.periods is None:
            raise ValueError("periods is missing; the file leaves out those without loss. State how many were run.")

    @property
    def samples_per_period(self) -> int:
        return self.samples or 1

    def _of_summary(self, file: EventFile) -> Flags:
        wanted, summaries = self.summary_id, file.keys.get("SummaryId")
        present = [] if summaries is None else np.unique(summaries).tolist()
        if wanted is None and len(present) > 1 and self.repeated_rows != "parts":
            remedy = 'Set summary_id to read one, or repeated_rows = "parts" to add them.'
            raise file.place.refuse(f"the file holds the summaries {join_first(present)}.", remedy)
        if wanted is not None and wanted not in present and len(file.sheet):
            remedy = f"It has: {join_first(present)}." if present else "Remove summary_id."
            raise file.place.refuse(f"the file has no SummaryId {wanted}.", remedy)
        return np.ones(len(file.sheet), dtype=bool) if wanted is None or summaries is None else summaries == wanted

    def _oasis_years(self, file: EventFile, samples: int) -> int:
        periods, period = self.periods or 1, file.keys["Period"]
        cause = f"the period is not between 1 and the {periods:,} declared."
        file.refuse((period < 1) | (period > periods), "Period", cause, "Correct periods.")
        years, place = periods * samples, file.place
        shape = f"{periods:,} periods x {pluralise(samples, 'sample')}"
        if years > limits.PATHS:
            file.found.error(place.problem(f"{shape} are more than {limits.PATHS:,} years.", "Correct them."))
        elif file.space and years != len(file.space.keys):
            cause = f"{shape} make {years:,} years, but the table is joined to {file.space}."
            file.found.error(place.problem(cause, "Run the model on the group's years, or correct these numbers."))
        file.found.stop_on_errors()
        if "PeriodWeight" in file.numbers and file.space:
            weights = file.scenarios.natcat_weights if file.scenarios else None
            shared = np.full(periods, 1 / periods) if weights is None else weights.reshape(periods, samples).sum(axis=1)
            header = file.headers["PeriodWeight"]
            file.found.extend(other_weights(file.sheet, header, file.numbers["PeriodWeight"], shared, period - 1))
        elif "PeriodWeight" not in file.numbers:
            column = KeyColumn(period, file.sheet.row_numbers, file.sheet.label, file.headers["Period"])
            file.found.extend([], column.stops_early(KeySpace.counting("period", periods, "the model"), "periods"))
        return years


class OasisSampleLayout(_OasisLayout):
    def check(self) -> None:
        super().check()
        if self.samples is None:
            raise ValueError("samples is missing; the file leaves out those without loss. State how many were run.")

    def _usual_headers(self, columns: Sequence[str]) -> Headers:
        return {**_HEADERS, "SampleId": "key", "Loss": "number"}

    def _events(self, file: EventFile) -> tuple[EventList, int]:
        samples, sample = self.samples_per_period, file.keys["SampleId"]
        file.refuse(sample > samples, "SampleId", f"the sample is beyond the {samples} declared.", "Correct samples.")
        # Sample ids below 1 hold statistics, such as the analytical mean.
        rows = np.flatnonzero(self._of_summary(file) & (sample >= 1))
        if len(sample) and not rows.size:
            raise file.place.refuse("the file holds statistics and no samples.", "Run Oasis with samples.")
        self._check_samples(file, sample)
        # A run with fewer samples than the scenario set uses each of them equally often.
        shared = file.scenarios.natcat_samples if file.scenarios else samples
        fits = file.space is not None and len(file.space.keys) == (self.periods or 1) * shared
        per_period = shared if fits and shared % samples == 0 else samples
        years = self._oasis_years(file, per_period)
        first = (file.keys["Period"][rows] - 1) * per_period + sample[rows] - 1
        year = np.add.outer(first, np.arange(0, per_period, samples)).ravel()
        return self._listed(
            file, year, np.repeat(rows, per_period // samples), {LOSS: file.numbers["Loss"]}, None
        ), years

    def _check_samples(self, file: EventFile, sample: Integers) -> None:
        """Samples without loss are left out, but chance does not leave out the last ones of every event."""
        last, declared, loss = int(sample.max(initial=0)), self.samples_per_period, file.numbers["Loss"]
        if not 0 < last < declared:
            return
        events = labels([file.keys["EventId"][sample >= 1]]).max() + 1
        chance = (last / declared) ** events
        mean, sampled = loss[sample == -1].sum(), loss[sample >= 1].sum()
        means_agree = mean > 0 and last <= declared / 2 and abs(sampled / last - mean) < 0.2 * mean
        cause = (
            f"no SampleId is above {last}, so the other {declared - last} of the {declared} samples count as no loss."
        )
        problem = file.place.problem(
            cause, f"If the model was run with {pluralise(last, 'sample')}, set samples = {last}."
        )
        if chance < 1e-6:
            file.found.error(problem)
        elif chance < 0.01 or means_agree:
            file.found.warn(doubt("absent-samples", problem))


class OasisMomentLayout(_OasisLayout):
    sample_type: Literal[1, 2] | None = None
    """Oasis moments: 1 for the analytical figures, 2 for the sampled ones. Default: 2 if the file has them."""
    secondary_uncertainty: SecondaryUncertainty = True
    draw: Draw = None

    def _usual_headers(self, columns: Sequence[str]) -> Headers:
        return {**_HEADERS, "SampleType": "key", "MeanLoss": "number", "SDLoss": "number", "MaxLoss": "number"}

    def _events(self, file: EventFile) -> tuple[EventList, int]:
        # The oldest tables have no type, and hold the moments of the samples.
        types = file.keys.get("SampleType", np.full(len(file.sheet), 2))
        samples = self.samples or (file.scenarios.natcat_samples if file.scenarios else 1)
        # The two sample types are two estimates of the same loss.
        wanted = self.sample_type or (2 if (types == 2).any() else 1)
        rows = np.flatnonzero(self._of_summary(file) & (types == wanted))
        if len(types) and not rows.size:
            raise file.place.refuse(f"the file has no rows of SampleType {wanted}.", "Correct sample_type.")
        years = self._oasis_years(file, samples)
        year = np.add.outer((file.keys["Period"][rows] - 1) * samples, np.arange(samples)).ravel()
        mean, sd = file.numbers["MeanLoss"], file.numbers["SDLoss"]
        spread = Uncertainty(sd, np.zeros_like(sd), file.numbers.get("MaxLoss", np.full_like(sd, np.inf)))
        uncertainty = file.checked(mean, spread, rows, "MaxLoss") if self.secondary_uncertainty else None
        return self._listed(file, year, np.repeat(rows, samples), {LOSS: mean}, uncertainty), years
