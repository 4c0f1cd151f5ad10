"""`EventTable`: what a catastrophe model gives, as events with rates or as simulated years."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._basis import Basis
from claimframe._core._errors import (
    ClaimframeError,
    check_choice,
    check_number,
    check_whole,
    counted,
)
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import Code, Notes, warn
from claimframe._core._segments import Segments, names_of
from claimframe.aggregate.events._checks import estimates_added, event_like_column
from claimframe.aggregate.events._curves import (
    USUAL_PERIODS,
    Curves,
    Rule,
    Samples,
    checked_periods,
    exceedance_table,
)
from claimframe.aggregate.events._ord import read_ord
from claimframe.aggregate.events._rated import RatedEvents
from claimframe.aggregate.events._reading import read_rated, read_simulated
from claimframe.aggregate.events._simulated import SimulatedEvents
from claimframe.aggregate.model._counted import LEAST_RESCALING
from claimframe.aggregate.model._inputs import HasOwnLaws
from claimframe.aggregate.model._sampled import reach_of
from claimframe.aggregate.solvers._simulation import MAX_SIMULATIONS
from claimframe.distributions import CountLaw, Law
from claimframe.io._per_segment import per_segment
from claimframe.io._table import Table, open_table
from claimframe.io.parsing._read_log import reads_files
from claimframe.io.parsing._source import Data
from claimframe.losses._claims import reading_notes
from claimframe.triangles.long._stated import in_unit, stated_basis, with_unit_found
from claimframe.triangles.storage._reshape import summed_basis


@dataclass(frozen=True, eq=False, repr=False)
class EventTable(HasOwnLaws, Result):
    """A catastrophe model's losses: an event loss table, or a year loss table.

    Build one with `from_frame`, `from_years` or `from_ord`. `compound`, `model_price`,
    `cede_events`, `compare_programmes` and `portfolio` take either kind. `events[key]` is one
    segment.

    Examples:
        >>> storms = {"rate": [0.1, 0.02, 0.004], "loss": [10, 50, 200]}
        >>> events = cf.EventTable.from_frame(storms, rate="rate", mean="loss")
        >>> events.exceedance([10, 100, 500]).select("occurrence", "aggregate").rows()
        [(10.0, 10.0), (50.0, 50.0), (200.0, 200.0)]
    """

    _events: RatedEvents | SimulatedEvents
    _stated: Basis
    _notes: pl.DataFrame | None
    _unused_event_column: str | None = None
    _rule: Rule = "quantile"
    _choices: tuple[str, ...] = ()  # in words: which of a file's losses, and what was done to them

    @classmethod
    @reads_files
    def from_frame(
        cls,
        data: Data,
        *,
        rate: str = "rate",
        mean: str = "loss",
        std: str | Sequence[str] | None = None,
        maximum: str | None = None,
        event: str | None = None,
        by: str | Sequence[str] | None = None,
        unit: str | None = None,
    ) -> EventTable:
        """Read an event loss table, whose events occur independently as Poisson processes.

        Args:
            data: A frame, path, folder or glob with a row for each event and segment.
            rate: The column of expected occurrences a year.
            mean: The column of mean losses, given that the event occurs.
            std: The column of the loss's standard deviations, its secondary uncertainty. The loss
                is then its maximum times a beta variable. Null or 0 is a certain loss. Or two
                columns, the independent and the correlated part, which add up to it.
            maximum: The column of the largest possible losses, often called the exposure value.
                With two deviations, a column `maximum`, `expvalue` or `exposure` is the default.
            event: The column that names events, by which segments share them.
            by: The key columns that tell segments apart.
            unit: The currency and scale of the losses, such as "USD millions".
        """
        table = open_table(in_unit(data, unit))
        events = read_rated(table, names_of(by), rate, mean, names_of(std, "std"), maximum, event)
        return cls._read(events, table, mean, unit)

    @classmethod
    @reads_files
    def from_years(
        cls,
        data: Data,
        *,
        year: str = "year",
        amount: str = "loss",
        years: int | None = None,
        event: str | None = None,
        day: str | None = None,
        weight: str | None = None,
        by: str | Sequence[str] | None = None,
        unit: str | None = None,
    ) -> EventTable:
        """Read a year loss table, which lists the events of simulated years.

        Args:
            data: A frame, path, folder or glob with a row for each event loss.
            year: The column that numbers the years, from 1 or from 0.
            amount: The column of losses.
            years: How many were simulated. A year without a row had no loss. With `weight`, it
                follows from the weights unless given.
            event: The column that names events. Rows of one year, event and day are one
                occurrence, and are added up. Without it, each row is an occurrence.
            day: The column that orders a year's events, as aggregate terms erode. By default they
                are in the order of their rows.
            weight: The column of each year's chance, if they are not equally likely. The years
                without a row share what the others leave of 1.
            by: The key columns that tell segments apart.
            unit: The currency and scale of the losses, such as "USD millions".

        Examples:
            >>> rows = {"year": [1, 1, 4], "loss": [30, 50, 20]}
            >>> cf.EventTable.from_years(rows, years=5).summary()["average_annual_loss"][0]
            20.0
        """
        if years is not None:
            years = check_whole("years", years, at_least=1, at_most=MAX_SIMULATIONS)
        table = open_table(in_unit(data, unit))
        events = read_simulated(table, names_of(by), year, amount, years, event, day, weight)
        return cls._read(events, table, amount, unit)

    @classmethod
    @reads_files
    def from_ord(
        cls,
        path: Data,
        sample_type: int | None = None,
        years: int | None = None,
        *,
        samples: int | None = None,
        unit: str | None = None,
    ) -> EventTable:
        """Read a table in the Open Results Data format, as the Oasis framework exports it.

        A period loss table of moments (MPLT) or of samples (SPLT) gives simulated years, in which
        each sample of each period is a year. A moment event loss table (MELT) gives events with
        rates. The key is `SummaryId`, and `exceedance` goes by rank, as Oasis does.

        Args:
            path: A file, folder, glob or frame. Its columns say which table it is.
            sample_type: 1 for the analytical means, or 2 for the samples. By default, the samples
                of an SPLT and the analytical means of the others.
            years: The number of periods; by default it follows from their weights. In a MELT, an
                event without a rate occurs once in so many years.
            samples: How many an SPLT was run with; by default its highest `SampleId`.
            unit: The currency and scale of the losses, such as "USD".

        Examples:
            >>> rows = {"Period": [1, 3], "PeriodWeight": 0.25, "EventId": [7, 9], "SummaryId": 1}
            >>> rows |= {"SampleType": 1, "MeanLoss": [100, 20]}
            >>> cf.EventTable.from_ord(pl.DataFrame(rows)).exceedance([2, 4])["aggregate"].to_list()
            [20.0, 100.0]
        """
        if sample_type is not None:
            sample_type = check_whole("sample_type", sample_type, at_least=1, at_most=2)
        if years is not None:
            years = check_whole("years", years, at_least=1, at_most=MAX_SIMULATIONS)
        table = open_table(in_unit(path, unit))
        events, which = read_ord(table, sample_type, years, samples)
        read = cls._read(events, table, table.find("Loss") or "MeanLoss", unit)
        return replace(read, _rule="rank", _choices=(which,))

    @classmethod
    def _read(
        cls, events: RatedEvents | SimulatedEvents, table: Table, loss: str, unit: str | None
    ) -> EventTable:
        stated = with_unit_found(stated_basis(unit, None), table.unit_of(loss))
        unused = None if "event" in events.rows.columns else event_like_column(table)
        return cls(events, stated, reading_notes(Notes(), strict=False), unused)

    @property
    def basis(self) -> Basis:
        """What the losses are figures of: their unit and their cover."""
        return replace(self._stated, measure="money")

    @property
    def notes(self) -> pl.DataFrame:
        """`code, message`: what was skipped or inferred in reading, and the columns not used."""
        if self._notes is None:
            return Notes().to_frame(Segments(pl.DataFrame()))
        return self._notes.clone()

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self._segments.by

    @property
    def years(self) -> int | None:
        """The number of simulated years; None for an event loss table."""
        return self._events.years

    @property
    def _effective_years(self) -> float:
        """So many equally likely years would have the errors of these."""
        return reach_of(self.years or 0, self._events.weights, self._events.samples)[0]

    @property
    def _segments(self) -> Segments:
        return self._events.segments

    def _curves(self) -> Iterator[Curves]:
        return map(self._events.curves, range(len(self._segments)))

    def summary(self) -> pl.DataFrame:
        """Return keys, the `rate` of events a year, and the `average_annual_loss`.

        Then its `std_error` from the number of simulated years, and the `std` of a year's total.
        """
        return self._segments.label(np.arange(len(self._segments)), self._events.summary())

    def exceedance(
        self,
        return_periods: ArrayLike = USUAL_PERIODS,
        *,
        rule: Rule | None = None,
        samples: Samples = "pooled",
        strict: bool = False,
    ) -> pl.DataFrame:
        """Return the losses that are passed once in so many years: the OEP and AEP curves.

        The columns are keys, `return_period`, then `occurrence` for a year's largest event and
        `aggregate` for its total. `occurrence_tvar` and `aggregate_tvar` are the means beyond
        them. Each of the four has an `_error`: a bound for an event loss table, and a standard
        error for simulated years. A period longer than the simulated years has nulls and a `note`.

        Args:
            return_periods: In years.
            rule: "quantile" is the one at 1 − 1 / return period. By "rank", the k-th largest of N
                years has the period N / k, which gives the next larger year. That is the default
                of tables from `from_ord`. The two are the same for an event loss table.
            samples: Of an SPLT: "pooled" as so many more years, the "mean_curve" of the samples'
                own curves, or the curve of each period's "mean_year".
            strict: Raise where there would be a warning.
        """
        periods = checked_periods(return_periods)
        return exceedance_table(
            self._segments,
            self._curves(),
            periods,
            rule=rule or self._rule,
            samples=samples,
            strict=strict,
        )

    def scaled(self, factor: Data | float) -> EventTable:
        """Return the table with its losses multiplied, as for growth or for what a model omits.

        Args:
            factor: A number such as 1.1, or a table of any keys and `factor`.
        """
        factors = per_segment(factor, "factor", self._segments, is_money=False)
        by = " to ".join(f"{one:g}" for one in dict.fromkeys([factors.min(), factors.max()]))
        keeps_scale = (np.abs(np.log(factors)) < np.log(LEAST_RESCALING)).all()
        unit = self._stated.unit if keeps_scale else None
        return replace(
            self,
            _events=self._events.scaled(factors[self._events.segment]),
            _stated=replace(self._stated, cover_limit=None, unit=unit),
            _choices=(*self._choices, f"multiplied by {by}"),
        )

    def sum(self, by: str | Sequence[str] | None = None, *, correlation: float = 1.0) -> EventTable:
        """Return the table of the sums over all keys but those in `by`.

        An event's losses in several segments become one loss, if `event=` named it.

        Args:
            by: The keys to keep. By default none, which gives the whole book.
            correlation: Between the secondary uncertainties of one event's segments. At 1 their
                standard deviations add up, and at 0 their variances. The sum is again a beta
                distribution. Independent parts always add up as variances.
        """
        kept = names_of(by)
        for name in kept:
            check_choice("by", name, self.by)
        correlation = check_number("correlation", correlation, at_least=0, at_most=1)
        segments, group = self._segments.grouped(kept)
        if self._unused_event_column and len(segments) < len(self._segments):
            finding = (
                f"Each row is taken as an event of its own, so one that hits several of the "
                f"{len(self._segments):,} segments counts as several smaller ones."
            )
            remedy = f"If {self._unused_event_column!r} names the events, give it as event=."
            warn(Code("events_not_named", finding, serious=True, remedy=remedy))
        for name in (name for name in self.by if name not in kept):
            count = self._segments.keys[name].n_unique()
            warn(*estimates_added(name, count, "Choose one, as events[key]."))
        events = self._events.summed(segments, group[self._events.segment], correlation)
        return replace(self, _events=events, _stated=summed_basis(self._stated, group))

    def simulate(self, years: int, *, seed: int = 0) -> EventTable:
        """Return simulated years of an event loss table, in which segments share their events."""
        if not isinstance(self._events, RatedEvents):
            raise ClaimframeError("This table holds simulated years already.")
        years = check_whole("years", years, at_least=1, at_most=MAX_SIMULATIONS)
        return replace(self, _events=self._events.simulate(years, check_whole("seed", seed)))

    @cached_property
    def _whole(self) -> EventTable:
        """The sum, kept since its secondary uncertainty takes a while to tabulate."""
        return self.sum() if self.by else self

    def _pair(self, number: int) -> tuple[CountLaw, Law]:
        return self._events.pair(number)

    def to_frame(self) -> pl.DataFrame:
        """Return keys, and `event, rate, mean, std, maximum` or `year, amount, event, day`.

        `event`, `day`, `weight` and `std_independent` are there if they were named.
        """
        rows = self._events.rows
        if isinstance(self._events, SimulatedEvents):
            if self._events.weights is not None:
                rows = rows.with_columns(weight=self._events.weights[rows["year"].to_numpy()])
            rows = rows.with_columns(pl.col("year") + self._events.first_year)
        columns = [column for column in rows.get_columns() if column.name not in self.by]
        return self._segments.label(self._events.segment, columns)

    def __getitem__(self, key: object) -> EventTable:
        number = self._segments.find_key(key if isinstance(key, tuple) else (key,))
        if number < 0:
            raise ClaimframeError(f"There is no segment {key!r}. The keys are {self.by}.")
        return self._only(number)

    def _only(self, number: int) -> EventTable:
        events = self._events
        rows = events.rows.filter(events.segment == number)
        segments = self._segments.take(np.array([number]))
        segment = np.zeros(rows.height, dtype=np.int64)
        return replace(self, _events=replace(events, segments=segments, segment=segment, rows=rows))

    __iter__ = None  # indexing is by key, not by position

    def _heading(self) -> str:
        text = f"Event table of {counted(self._events.rows.height, 'event loss')}"
        if self.years is not None:
            text += f" in {counted(self.years, 'simulated year')}"
        if self._events.samples > 1:
            text += f" ({self._events.samples:,} samples of each period)"
        if self.by:
            text += f", {counted(len(self._segments), 'segment')}"
        return "; ".join([text, *self._choices])

    _in_words = _heading

    def _printed(self) -> Exhibit:
        summary = self.summary() if self.years else self.summary().drop("std_error")
        return Exhibit(self._heading(), {"summary": summary}, notes=self.notes)

    def _assumptions(self) -> dict[str, str]:
        stated = {"losses": ", ".join(self._choices)} if self._choices else {}
        if self.years is not None:
            if self._rule == "rank":
                stated["return periods"] = "by rank: the k-th largest of N years has N / k"
            kind = "equally likely" if self._events.weights is None else "weighted"
            years = f"{self.years:,} {kind} simulated years"
            return {"table": f"{years}; errors are standard errors", **stated}
        is_uncertain = (self._events.rows["std"] > 0).any()
        spread = "a beta distribution up to each maximum" if is_uncertain else "none"
        how = "events that occur independently, as Poisson processes"
        return {"table": how, "secondary uncertainty": spread, **stated}

    def _usual_periods(self) -> Sequence[int]:
        """The usual return periods, as far as the table's years reach."""
        longest = reach_of(self.years or 0, self._events.weights)[1]
        return [n for n in USUAL_PERIODS if n <= (longest or n)] or USUAL_PERIODS[:1]

    def __exhibit__(self) -> Exhibit:
        summary = self.summary()
        curves = self.exceedance(self._usual_periods()).cast({"return_period": pl.Int64})
        figures = {"average annual loss": float(summary["average_annual_loss"].sum())}
        if (headline := curves.filter(return_period=200)).height == 1:
            figures["largest event, 1 in 200"] = headline["occurrence"][0]
            figures["year's total, 1 in 200"] = headline["aggregate"][0]
        return Exhibit(
            self._heading(),
            {"exceedance": curves, "summary": summary},
            money(figures),
            self._assumptions(),
            inputs=[self.to_frame(), self.years],
            charts=["exceedance"],
            notes=self.notes,
        )
