"""A programme applied to a reserve by claim: simulated ultimates go through the terms."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, Ints, sums_by
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import carried_codes
from claimframe.losses import ClaimHistory
from claimframe.losses.history._claim_history import history_of
from claimframe.losses.history._history import main_amount, observed
from claimframe.pricing.cession._across import Reinsurance
from claimframe.pricing.cession._apply import Prepared, in_treaty_years
from claimframe.pricing.cession._cede_history import history_side, with_recorded_premium
from claimframe.pricing.treaties._meeting import Side
from claimframe.pricing.treaties._programme import layers_in
from claimframe.pricing.treaties._subject import HistorySubjects, Subject
from claimframe.reserving import Reserve
from claimframe.reserving.claims._book import Book, paid_and_case
from claimframe.reserving.claims._claim_reserves import ReserveOfClaims
from claimframe.reserving.claims._outcomes import late_claims
from claimframe.reserving.claims._projection import Projection
from claimframe.reserving.claims._result import ByClaim
from claimframe.reserving.results._reserve import estimate_of
from claimframe.triangles._triangle import Triangle, contents_of
from claimframe.triangles.periods._months import GRAIN_OF, first_days

_SIMULATIONS = 50, 1000  # the fewest and the most
_ROWS = 1_000_000  # claims times simulations: in all if that allows, and at a time


def claims_side(fit: ReserveOfClaims, terms: Reinsurance, side: Side) -> Reserve:
    """Both sides rest on the same draws, and so add up."""
    projection, book, gross = fit.claims, fit.claims.book, estimate_of(fit)
    to_date = history_side(book.source, terms, side)
    if np.isnan(gross.reserve).any():
        raise ClaimframeError("The reserve of an origin is null, so it cannot be ceded.")
    triangle = _on_grid(to_date, book)
    prepared = _prepared(projection, with_recorded_premium(terms, book.source))
    ultimate, error, unreported = _simulated(projection, prepared, side)
    paid, case = (one[book.is_kept] for one in paid_and_case(history_of(to_date), book.last_day))
    estimate = ByClaim(
        book=book,
        paid=paid,
        case=case,
        unpaid=ultimate - paid,
        std_error=error.copy,
        unreported=unreported,
    ).estimate(triangle, "paid", gross.description.assumptions)
    segments = book.grid.segments
    for code, rows in carried_codes(gross.developed.notes.to_frame(segments)):
        if code.has_warned:
            of_gross = replace(code, finding=f"In the gross reserve: {code.finding}")
            estimate.developed.notes.add(of_gross, np.unique(segments.find(rows)))
    estimate = replace(estimate, earned=gross.earned, no_outturn=gross.no_outturn)
    return Reserve(estimate, strict=False)


def _on_grid(to_date: ClaimHistory, book: Book) -> Triangle:
    calendar = book.grid.calendar
    triangle = to_date.triangle(GRAIN_OF[calendar.grain], GRAIN_OF[calendar.step])
    ours, theirs = book.grid, contents_of(triangle).grid
    if not ours.label_rows(slice(None), []).equals(theirs.label_rows(slice(None), [])):
        raise ClaimframeError(
            "The reserve has other segments or origins than its history, so the treaty would not "
            "see whole years. Choose the claims with the history's filter() or during()."
        )
    return triangle


def _prepared(projection: Projection, terms: Reinsurance) -> Prepared:
    """Return the known claims, and after them one for each row with an unreported cost.

    Those stand for the row's unreported claims: they have its treaty year, and its last day.
    """
    book = projection.book
    known = observed(history_of(terms.joined(book.source)))[0]
    if "inception" in known.columns and in_treaty_years(known, terms.stages) is not known:
        raise ClaimframeError(
            "On risks attaching, the treaty years of unreported claims are not known. Read the "
            "history with the inception as date= and origin_kind='underwriting', or cede the "
            "history and reserve its triangle."
        )
    rows = np.flatnonzero(projection.unreported > 0)
    segment, origin = (column[rows] for column in book.grid.rows)
    last = np.minimum(first_days(origin + book.grid.calendar.grain) - 1, book.last_day)
    claims = known.take(np.append(np.arange(len(book.row)), np.zeros(len(rows), dtype=np.int64)))
    days = pl.Series(claims.columns["date"], np.append(known.days("A cession"), last), pl.Int32)
    group = known.segments.find_segments(book.grid.segments)
    segment = np.append(known.segment, group[segment])
    claims = replace(claims, rows=claims.rows.with_columns(days.cast(pl.Date)), segment=segment)
    prepared = terms.prepare(claims, book.source)
    if "event_year" not in prepared.rows.columns:
        return prepared
    # A stand-in must not move the year of the event that it was copied from.
    is_known = pl.int_range(pl.len()) < len(book.row)
    of_event = pl.col("year").filter(is_known).min().over("event")
    year = pl.when(is_known).then(of_event).otherwise("year")
    return prepared._replace(rows=prepared.rows.with_columns(event_year=year))


def _simulated(projection: Projection, prepared: Prepared, side: Side) -> tuple[Floats, ...]:
    """Return a side's mean and standard error by claim, and its mean unreported cost by row."""
    book, random = projection.book, np.random.default_rng(0)
    count, ultimate = len(book.row), projection.ultimate
    simulations = int(np.clip(_ROWS // count, *_SIMULATIONS))
    deviations = projection.spread.deviations(simulations, random)
    late = late_claims(projection, deviations, random)
    stand_in = count + np.cumsum(projection.unreported > 0) - 1
    history = book.history
    subjects = HistorySubjects(history, layers_in(prepared.stages), history.claims.price_level)
    latest = subjects.at(book.last_day, main_amount(history.amounts.names))

    moments, unreported = np.zeros((3, count)), np.zeros(len(book.row_age))
    at_a_time = max(_ROWS // count, 1)
    for first in range(0, simulations, at_a_time):
        drawn = deviations[:, first : first + at_a_time].T
        gross = np.tile(ultimate, (len(drawn), 1))
        gross[:, book.is_open] += drawn
        part = slice(*np.searchsorted(late.simulation, [first, first + at_a_time]))
        simulation, claim = np.divmod(np.arange(gross.size), count)
        outcomes = _Outcomes(
            simulation=np.append(simulation, late.simulation[part] - first),
            place=np.append(claim, stand_in[late.row[part]]),
            model=np.append(claim, late.model[part]),
            loss=np.append(gross, late.amount[part]),
            weight=np.append(np.ones(gross.size), late.weight[part]),
        )
        found = _ceded(prepared, latest, outcomes, len(drawn))
        ceded = found[: gross.size].reshape(gross.shape)
        of_side = ceded if side == "ceded" else gross - ceded
        moments += [one.sum(axis=0) for one in (ceded, of_side, of_side**2)]
        of_late = found[gross.size :] * late.weight[part]
        unreported += sums_by(late.row[part], of_late, len(unreported))
    (mean_ceded, mean, square), unreported = moments / simulations, unreported / simulations
    error = np.sqrt((square - mean**2).clip(0)) * book.is_open
    if side == "ceded":
        return mean_ceded, error, unreported
    return ultimate - mean_ceded, error, projection.unreported - unreported


class _Outcomes(NamedTuple):
    """Simulated claims. Each has the date and the treaty year of the prepared row at its `place`,
    and the sum insured, the share of expenses and the indexation of the known claim `model`."""

    simulation: Ints
    place: Ints
    model: Ints
    loss: Floats
    weight: Floats


def _ceded(prepared: Prepared, latest: Subject, outcomes: _Outcomes, simulations: int) -> Floats:
    """Return what is ceded of each loss. Each simulation has treaty years and events of its own."""
    simulation, number = outcomes.simulation, np.arange(len(outcomes.loss))
    rows = prepared.rows[outcomes.place].with_columns(weight=outcomes.weight)
    premiums = prepared.premiums
    if "insured" in rows.columns:
        rows = rows.with_columns(prepared.rows["insured"][outcomes.model])
    if "order" in rows.columns:
        order = prepared.rows["order"].rank().to_numpy()[outcomes.place].astype(np.int64)
        rows = rows.with_columns(order=order * len(number) + number)
    if "event" in rows.columns:
        event = rows["event"].to_numpy().astype(np.int64) * simulations + simulation
        is_known = outcomes.place == outcomes.model  # each unreported claim is an event alone
        rows = rows.with_columns(event=np.where(is_known, event, -1 - number))
    if premiums is not None:
        rows = rows.with_columns(cell=pl.col("cell") * simulations + pl.Series(simulation))
        premiums = [np.repeat(by_cell.ravel(), simulations) for by_cell in premiums]
    subject = latest.take(outcomes.model)
    share = 1.0 if subject.loss_share is None else subject.loss_share
    # The expenses of a claim without a loss give no proportion to go by.
    share = np.where(np.greater(share, 0), share, 1.0)
    subject = replace(subject, amount=outcomes.loss / share)
    if subject.loss_share is not None:
        subject = replace(subject, loss_share=share)
    return Prepared(rows, prepared.stages, premiums).side(subject, "ceded") * share
