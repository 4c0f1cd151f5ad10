"""Gross, ceded and retained exceedance curves of a catastrophe table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_whole
from claimframe._core._exhibit import Exhibit, Result, money
from claimframe._core._notes import warn
from claimframe._core._segments import Segments
from claimframe.aggregate import Aggregate, EventTable
from claimframe.aggregate.events._curves import (
    USUAL_PERIODS,
    Curves,
    Rule,
    checked_periods,
    exceedance_table,
    mean_columns,
)
from claimframe.aggregate.events._rated import EventLaws, RatedEvents
from claimframe.aggregate.events._simulated import SimulatedEvents, curves_of
from claimframe.aggregate.model._counted import on_basis
from claimframe.aggregate.model._sampled import Sampled
from claimframe.aggregate.model._years import Occurrences
from claimframe.distributions import Law
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._source import Data
from claimframe.pricing.cession._apply import needs_years
from claimframe.pricing.cession._cede_model import cede_model
from claimframe.pricing.cession._cede_years import (
    Ceded,
    cede_years,
    checked_stages,
    years_to_simulate,
)
from claimframe.pricing.model._model_price import model_price
from claimframe.pricing.treaties._meeting import Side, side_basis, table_faults
from claimframe.pricing.treaties._programme import (
    Programme,
    Stage,
    Treaties,
    layers_in,
    treaties_in,
)

SIDES = ("gross", "ceded", "retained")


def cede_events(
    events: EventTable,
    treaty: Treaties,
    *,
    subject_premium: Data | float | None = None,
    simulations: int | None = None,
    seed: int = 0,
) -> EventCession:
    """Apply a programme to a catastrophe table, to see its losses gross, ceded and net.

    The programme applies to each segment apart, so sum the table first for a cover of the whole
    book. Simulated years are worked exactly. An event loss table is worked analytically, except for
    what yearly terms make depend on the order of events: that comes from simulated years.

    Args:
        events: The table.
        treaty: A treaty, a list of them or a `Programme`. Its layers apply to each event's loss.
        subject_premium: For a stop loss by loss ratio: a number, or a table by segment.
        simulations: The number of years, where they are simulated: a million, or fewer if they
            would have over five million events.
        seed: Their seed.

    Returns:
        An `EventCession`, with `summary`, `exceedance`, and the distribution of each side.

    Examples:
        >>> rows = {"year": [1, 1, 4], "loss": [30, 50, 20]}
        >>> layer = cf.ExcessOfLoss(limit=20, retention=20, reinstatements=[], per="event")
        >>> cession = cf.cede_events(cf.EventTable.from_years(rows, years=5), layer)
        >>> cession.summary().select("side", "average_annual_loss").rows()
        [('gross', 20.0), ('ceded', 4.0), ('retained', 16.0)]
    """
    if not isinstance(events, EventTable):
        raise ClaimframeError(
            "cede_events takes an EventTable. For two distributions, use cf.cede_model."
        )
    stages = checked_stages(treaty, has_premium=subject_premium is not None)
    check_simulations(events, simulations, seed)
    premiums = per_segment(subject_premium, "subject_premium", events._segments, is_money=True)
    warn(*table_faults(events, layers_in(stages), subject_premium, with_premiums=False))
    sides = []
    for number, premium in enumerate(premiums.tolist()):
        years = partial(years_of, events, number, simulations, seed)
        ceded = cache(partial(_ceded, years, stages, premium))
        if isinstance(events._events, RatedEvents):
            sides.append(_of_rates(events._events.laws(number), stages, premium, ceded))
        else:
            found = ceded()
            sides.append(list(map(curves_of, (found.gross, found.ceded(), found.retained()))))
    options = {}
    if subject_premium is not None:
        options["subject premium"] = ", ".join(f"{premium:,.10g}" for premium in premiums)
    if events.years is None and needs_years(stages):
        asked = "the usual number of" if simulations is None else f"{simulations:,}"
        options["yearly terms"] = f"in part from {asked} simulated years, from the seed {seed}"
    return EventCession(events, Programme(stages), sides, options)


def _ceded(years: Callable[[], Occurrences], stages: Sequence[Stage], premium: float) -> Ceded:
    return cede_years(years(), stages, premium)


def _of_rates(
    laws: EventLaws, stages: Sequence[Stage], premium: float, simulated: Callable[[], Ceded]
) -> list[Curves]:
    """Take each distribution that `cede_model` computes, and simulate the rest."""
    subject = None if np.isnan(premium) else premium
    model = cede_model(laws.frequency, laws.severity, Programme(stages), subject_premium=subject)
    ceded_mean = None
    if "ceded" not in model.simulated:
        ceded_mean = model.ceded.mean()
    elif len(stages) == 1 and (tower := layers_in(stages)):
        # The layers of one tower have exact prices, though their sum must be simulated.
        price = model_price(laws.frequency, laws.severity, tower, subject_premium=subject)
        ceded_mean = float(price.total["expected_loss"].sum())

    def curves(side: str, years: Callable[[], Occurrences], mean: float | None) -> Curves:
        def largest() -> Law:
            return Sampled(years().largest())

        if side in model.simulated:
            return Curves(lambda: Sampled(years().totals(), mean=mean), largest)
        total = getattr(model, side)
        if isinstance(total, Aggregate):  # each event's loss is a function of its gross loss
            return laws._replace(severity=total._model.parts[0].severity).curves()
        return Curves(lambda: total, largest, laws.accuracy)

    retained_mean = None if ceded_mean is None else model.gross.mean() - ceded_mean
    return [
        laws.curves(),
        curves("ceded", lambda: simulated().ceded(), ceded_mean),
        curves("retained", lambda: simulated().retained(), retained_mean),
    ]


@dataclass(frozen=True, eq=False, repr=False)
class EventCession(Result):
    """A catastrophe table on each side of a programme, from `cede_events`.

    `gross`, `ceded` and `retained` are the distributions of a year's total, of a table with one
    segment.
    """

    events: EventTable
    programme: Programme
    _sides: list[list[Curves]]
    _options: dict[str, str]  # in words, for a report

    @property
    def by(self) -> list[str]:
        """The names of the key columns."""
        return self.events.by

    @property
    def basis(self) -> Basis:
        """What all three sides have in common: their unit."""
        return Basis(unit=self.events.basis.unit)

    def _total(self, side: Side | Literal["gross"]) -> Law:
        if len(self._sides) > 1:
            raise ClaimframeError(
                "The table has several segments. Cede events.sum(), or one of them as events[key]."
            )
        basis = self.events.basis
        if side != "gross":
            basis = side_basis(basis, self.programme.treaties, side)
        return on_basis(self._sides[0][SIDES.index(side)].total, basis)

    @property
    def gross(self) -> Law:
        """The losses before the programme."""
        return self._total("gross")

    @property
    def ceded(self) -> Law:
        """What the reinsurers pay."""
        return self._total("ceded")

    @property
    def retained(self) -> Law:
        """What the cedant keeps, before any premium."""
        return self._total("retained")

    @property
    def _segments(self) -> Segments:
        """A segment for each side of each of the table's."""
        count = len(self._sides)
        side = pl.Series("side", SIDES * count)
        return Segments(self.events._segments.label(np.arange(count).repeat(len(SIDES)), [side]))

    def _curves(self) -> Iterator[Curves]:
        return (curves for sides in self._sides for curves in sides)

    def summary(self) -> pl.DataFrame:
        """Return keys, `side, average_annual_loss, std_error, std`, as `EventTable.summary`."""
        return self._segments.keys.hstack(mean_columns(curves.total for curves in self._curves()))

    def exceedance(
        self,
        return_periods: ArrayLike = USUAL_PERIODS,
        *,
        rule: Rule | None = None,
        strict: bool = False,
    ) -> pl.DataFrame:
        """Return keys, `side`, and the columns of `EventTable.exceedance`, by the same `rule`.

        A simulated figure's error is its standard error. Quantiles do not add up: the retained
        curve is not the gross one less the ceded.
        """
        periods = checked_periods(return_periods)
        rule = rule or self.events._rule
        table = exceedance_table(self._segments, self._curves(), periods, rule=rule, strict=strict)
        # Chance could put a simulated side above the computed gross curve, where no side can be.
        figures = pl.col("occurrence", "aggregate", "occurrence_tvar", "aggregate_tvar")
        gross = figures.first().over(*self.by, "return_period")
        return table.with_columns(figures.clip(upper_bound=gross))

    def __exhibit__(self) -> Exhibit:
        events, summary = self.events, self.summary()
        means = summary.group_by("side", maintain_order=True).agg(pl.sum("average_annual_loss"))
        treaties = enumerate(treaties_in(self.programme.treaties), 1)
        terms = {f"treaty {number}": treaty for number, treaty in treaties}
        curves = self.exceedance(events._usual_periods()).cast({"return_period": pl.Int64})
        return Exhibit(
            repr(self.programme),
            {"exceedance": curves, "summary": summary},
            money({f"{side} average annual loss": mean for side, mean in means.rows()}),
            {**events._assumptions(), **terms, **self._options},
            inputs=[events.to_frame(), events.years, self.programme, self._options],
            charts=["aggregate", "occurrence"],
        )

    def _printed(self) -> Exhibit:
        return Exhibit(repr(self.programme), {"summary": self.summary()}, basis=self.events.basis)


def check_simulations(events: EventTable, simulations: int | None, seed: int) -> None:
    check_whole("seed", seed)
    years_to_simulate(simulations, 0.0)
    if events.years is not None and simulations is not None:
        raise ClaimframeError("A year loss table has its own years. Leave out simulations=.")


def years_of(events: EventTable, number: int, simulations: int | None, seed: int) -> Occurrences:
    """Return a segment's own years, or simulate them, the same with or without other segments."""
    if isinstance(events._events, SimulatedEvents):
        return events._events.occurrences(number)
    alone = events._only(number)
    years = years_to_simulate(simulations, alone.summary()["rate"][0])
    return years_of(alone.simulate(years, seed=seed), 0, None, seed)
