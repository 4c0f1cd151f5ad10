"""The experience of a treaty on risks attaching: whole underwriting years."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from claimframe._core._errors import ClaimframeError, check_number, counted
from claimframe._core._notes import Code, Notes
from claimframe.io.parsing._source import Data
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._attaching import by_inception, days_in_half, shares_earned
from claimframe.losses._claims import Claims, day_of, read_period, treaty_year
from claimframe.losses._experience import Experience
from claimframe.losses._price_index import DAYS_A_YEAR
from claimframe.losses._years import read_yearly
from claimframe.losses.history._history import noted, taken
from claimframe.pricing.experience._missing_losses import note_cells
from claimframe.pricing.treaties._subject import latest_claims
from claimframe.triangles.periods._months import days_of, first_days
from claimframe.triangles.periods._periods import When, read_one

UNEXPIRED = Code(
    "policies_unexpired",
    "Some of the year's policies were still running. Its losses are grossed up for the time left.",
)
TAKEN_AS_EXPIRED = Code(
    "policies_unexpired",
    "The year's policies are taken to have run off. If its losses stop with the year, about half "
    "are still to come.",
    remedy="Give the dates of loss as date= and the policies' as inception=, or give development=.",
)
_OTHER_TIME = 2.0  # months by which the average loss may miss its expected date
_FEWEST_CLAIMS = 10
_NOT_BY_CHANCE = 6  # claims of policies that began before the records


def underwriting_years(
    losses: LossTable | ClaimHistory, premium: Data | None, policy_term: float, as_of: When | None
) -> LossTable | ClaimHistory:
    """Return the losses by inception, without the years whose losses are only partly on record."""
    term = check_number("policy_term", policy_term, at_least=0, at_most=120)
    known = latest_claims(losses, "burning_cost")
    history = losses._record.local() if isinstance(losses, ClaimHistory) else None
    claims = by_inception(
        known if history is None else history.claims.with_basis(**vars(known.stated)), term
    )
    is_kept, remarks = np.ones(claims.rows.height, dtype=bool), []
    if "inception" in claims.columns:
        assert known.period is not None
        days = claims.days("An underwriting year")
        # If many claims are of earlier policies, the records began after those policies did.
        starts_late = (days < days_of(known.period[0])).sum() >= _NOT_BY_CHANCE
        first, last = _whole_span(known, None if starts_late else premium, term, as_of)
        is_kept = (days >= first) & (days <= last)
        if not is_kept.any():
            raise ClaimframeError("No claim is of an underwriting year that is wholly on record.")
        if left_out := int((~is_kept).sum()):
            finding = "Left out, since some losses of their underwriting years are not on record: "
            remarks.append(Code("year_not_whole", f"{finding}{counted(left_out, 'claim')}."))
        is_cut = starts_late or last < days_of(known.period[1])
        claims = replace(claims.take(is_kept), period=(day_of(first), day_of(last)))
        claims = replace(claims, period_given=claims.period_given or bool(is_cut))
    if history is None:
        return LossTable(replace(claims, notes=noted(claims.notes, remarks)))
    stated = replace(history.outline.stated, origin_kind="underwriting")
    outline = replace(history.outline, stated=stated, notes=noted(history.outline.notes, remarks))
    return ClaimHistory(replace(taken(history, is_kept, claims), outline=outline))


def _whole_span(
    known: Claims, premium: Data | None, term: float, as_of: When | None
) -> tuple[int, int]:
    """Return the first and the last day of inception whose policies' losses are all on record."""
    assert known.period is not None
    first, last = map(days_of, known.period)
    if premium is not None and not known.period_given:  # a year with premium was observed
        table = read_yearly(premium, "premium", known.segments, known.year_end)
        if table.origin is not None and (table.amounts > 0).any():
            first = min(first, int(first_days([table.origin[table.amounts > 0].min()])[0]))
    valued = days_of(known.valued) if known.valued else last
    if as_of is not None:
        valued = int(read_one(as_of, "as_of", year_end=known.year_end).last_day[0])
    if known.period_given and last < valued:  # later losses were left out by their own dates
        year = treaty_year(day_of(last - 2 * days_in_half(term) + 2), known.year_end) - 1
        last = days_of(read_period((year, year), known.year_end)[1])
    return first, last


def note_policy_term(record: Experience, notes: Notes, *, is_developed: bool) -> None:
    """Note the years that were running, and warn if the dates of loss suggest another term."""
    claims, years = record.claims, record.years
    if claims.policy_term is None:
        return
    earned = shares_earned(claims, years)
    if not is_developed and claims.diagonals is None:
        note_cells(notes, UNEXPIRED, record, earned < 0.99)
        if "inception" not in claims.columns and not claims.valued:
            note_cells(notes, TAKEN_AS_EXPIRED, record, years.start == years.start[-1])
    is_whole = earned.ravel()[record.cell] > 0.99
    days = (claims.loss_days - first_days(years.start)[years.of_claim])[is_whole]
    if "inception" not in claims.columns or len(days) < _FEWEST_CLAIMS:
        return
    months, expected = days * 12 / DAYS_A_YEAR, 6 + claims.policy_term / 2
    if abs(months.mean() - expected) > _OTHER_TIME + 3 * months.std() / len(days) ** 0.5:
        code = Code(
            "policy_term_differs",
            f"The average loss falls {months.mean():.0f} months into its underwriting year, but "
            f"the trend and the last years' exposure rest on {expected:g}.",
            serious=True,
            remedy=f"Give policy_term={max(2 * months.mean() - 12, 0):.0f}. It is 0 where all "
            "policies begin with the treaty year.",
        )
        notes.add(code, np.arange(len(claims.segments)))
