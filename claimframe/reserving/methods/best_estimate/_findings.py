"""What needs a look in a best estimate: as notes, and as a few plain sentences."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints, ratio
from claimframe._core._errors import counted
from claimframe._core._notes import Code, is_warning
from claimframe._core._segments import Segments
from claimframe._core._sized_notes import Figures, note_figures
from claimframe._core._text_tables import cells_of, note_sentences
from claimframe.reserving.development._developed import ONE_AGE, Developed
from claimframe.reserving.development._factors import NO_TAIL
from claimframe.reserving.methods._priors import note_exposure_to_date
from claimframe.reserving.methods.best_estimate import _constants as const
from claimframe.reserving.methods.best_estimate._fitted import Fits, Fitted, at_pools_experience
from claimframe.reserving.methods.best_estimate._panel import or_else
from claimframe.reserving.methods.best_estimate._predictive import Source
from claimframe.triangles.periods._months import first_days, period_label

ODD = Code(
    "odd_in_pool",
    "The segment's own past differs from its pool's, enough to change its reserve by half or more.",
    remedy="Check that it belongs in this pool. The workings give both reserves.",
)
LARGE_CLAIM = Code(
    "large_claim",
    "The amount of {origin} at {age:.0f} months is {amount} beyond what the other origins show, "
    "and was treated as a large claim. If the younger origins had such claims as often, that would "
    "add {effect}. The reserve of {reserve} allows for little of this.",
    serious=True,
    remedy="Check the cell. Reserve large claims by themselves, after claims.capped().",
)
CASE_SHIFT = Code(
    "large_case_shift",
    "Case reserves seem to have changed in strength by {change:+.0%} in the last years, to judge "
    "by the link ratios. Unless prices did the same, the estimate is off in that direction.",
    serious=True,
    remedy="Add a value named open_count to have them restated, or omit reported=.",
)
RESTATED = Code(
    "large_case_shift",
    "Case reserves seem to have changed in strength by {change:+.0%}, to judge by the link ratios "
    "and the claim counts. The estimate rests on earlier ones that are restated to today's level.",
    serious=True,
    remedy="Confirm the change with the claims department. Without counts, nothing is restated.",
)
LIMITED = Code(
    "reserve_limited",
    "The data are too thin for the rules learned from them, which gave a reserve of {given}. It "
    "was held to {reserve}.",
    serious=True,
    remedy="Give pool=, or select this reserve by judgement.",
)
BELOW_PAID = Code(
    "reported_below_paid",
    "The reported amounts are {share:.0%} below the paid amounts.",
    serious=True,
    remedy="Check that reported= names the paid amounts plus the case reserves.",
)
UNFINISHED = Code(
    "still_developing",
    "Amounts still grow by over 2% a year at the last age, and the estimate has no tail.",
    remedy="Give tail=.",
)
NO_EXPOSURE = Code(
    "prior_without_exposure",
    "The origin has no positive exposure, so its a priori ultimate comes from claims alone.",
)
IN_RUN_OFF = Code(
    "reserve_after_run_off",
    "The latest origins have neither exposure nor claims, so the segment seems to be in run-off. "
    "They still hold {amount} of its reserve of {reserve}.",
    serious=True,
    remedy="Give those origins an exposure of 0, or the true one if it is only missing.",
)
TAKEN_FOR_SPARSE = Code(
    "range_too_wide",
    "The segment is steady but pays nothing in its later years, as a short-tailed line may. Its "
    "range allows for the late large claim of a sparse segment all the same, which gives a "
    "standard error of {error} on a reserve of {reserve}.",
    serious=True,
    remedy="Take the range from cf.mack or cf.bootstrap, or in a review give range_from=.",
)
NO_CASE = Code(
    "unknown_case",
    "The origin's case reserve is unknown. The average at its age stands in, if there is one.",
)
NO_CLAIMS = Code(
    "exposure_without_claims",
    "The segment has exposure, but no claims and no pool to learn from, so its reserve is 0.",
    serious=True,
    remedy="Give pool=, or reserve it with cf.expected_loss.",
)
NO_STEPS = Code(
    "age_without_steps",
    "No origin is known at both this age and the next, so nothing is projected for that step.",
    serious=True,
    remedy="Give pool=, or fill in the missing amounts.",
)


def note_findings(
    source: Source, pools: Segments, *, has_tail: Flags
) -> Callable[[pl.DataFrame], list[str]]:
    """Add the notes, and return what turns them into remarks. `has_tail` is by segment."""
    fits, developed, segments = source.fits, source.developed, source.developed.grid.segments
    reserve = fits.by_segment(lambda fit: fit.sign * fit.future.unpaid.sum(axis=0))
    of_pool = fits.by_segment(lambda fit: fit.sign * at_pools_experience(fit).sum(axis=0))
    gap, smaller = np.abs(reserve - of_pool), np.minimum(np.abs(reserve), np.abs(of_pool))
    is_odd = gap > np.maximum(const.NOTICEABLE * smaller, 2 * source.of_ultimates[1].process ** 0.5)
    growth = fits.by_segment(_last_growth) * ~has_tail
    is_unfinished = growth > const.LAST_GROWTH
    shift = _note_case_shifts(fits, developed)
    developed.note_segments(ODD, is_odd)
    developed.note_segments(UNFINISHED, is_unfinished)
    calendar, last = developed.grid.calendar, fits.by_segment(_last_age).astype(np.int64)
    is_new = (growth > 1) & (calendar.age(last) <= 12)
    developed.note_segments(NO_TAIL, is_new, growth=1 + growth, months=last * calendar.step)
    _note_large_claims(fits, developed, reserve)
    _note_inputs(fits, developed)
    _note_wide_ranges(source, reserve)
    exposure = developed.triangle._contents.exposure
    if exposure is not None and np.isnan(exposure).any():
        held = fits.by_segment(partial(_held_after_run_off, exposure))
        is_held = np.abs(held) > const.EMPTY_ORIGINS * np.abs(reserve)
        developed.note_segments(IN_RUN_OFF, is_held, amount=held, reserve=reserve)

    def pools_named(where: Flags) -> str:
        noun = "segment" if len(pools) == len(segments) else "pool"
        return _named(pools, np.unique(source.pool[where]), noun)

    found = []
    if count := int(is_odd.sum()):
        at = int(np.argmax(gap * is_odd))
        ours, theirs = cells_of(pl.Series([reserve[at], of_pool[at]]))
        differ = "differs from its pool" if count == 1 else "differ from their pools"
        found.append(
            f"{counted(count, 'segment')} {differ}. It matters most for {segments.title(at)}: "
            f"a reserve of {ours}, against {theirs} on the pool's experience."
        )
    if len(negative := np.flatnonzero(reserve < -const.ROUNDING * np.abs(reserve).sum())):
        (total,) = cells_of(pl.Series([reserve[negative].sum()]))
        found.append(
            f"The reserve is negative{_named(segments, negative, 'segment')} ({total}), "
            "because of recoveries or negative case reserves."
        )
    if most := shift[np.argmax(np.abs(shift) * (np.abs(reserve) + const.ROUNDING))]:
        side, effect = ("stronger", "high") if most > 0 else ("weaker", "low")
        found.append(
            f"Case reserves{pools_named(shift * most > 0)} seem to have become up to "
            f"{abs(most):.0%} {side}. If so, the estimate is too {effect}."
        )
    if is_unfinished.any():
        named = pools_named(is_unfinished)
        found.append(f"Amounts{named} still grow at the last age, and the estimate has no tail.")
    return partial(_remarks, found, has_shift=bool(shift.any()))


def _remarks(found: list[str], notes: pl.DataFrame, *, has_shift: bool) -> list[str]:
    is_said_below = (pl.col("code") == "large_case_shift") & has_shift
    return [*note_sentences(notes.filter(is_warning(notes) & ~is_said_below), most=2), *found]


def _named(segments: Segments, numbers: Ints, noun: str) -> str:
    if not segments.by:
        return ""
    if len(numbers) > 2:
        return f" in {counted(len(numbers), noun)}"
    return " for " + " and ".join(segments.title(number) for number in numbers)


def _note_case_shifts(fits: Fits, developed: Developed) -> Floats:
    """Return the changes in case reserving that were noted and not restated, by segment."""
    change = fits.by_segment(lambda fit: fit.shift.change)
    is_restated = fits.by_segment(lambda fit: fit.shift.is_restated) > 0
    # The average of many segments shows small changes too, and real lines always have some.
    peers = fits.by_segment(lambda fit: fit.panel.peers)
    size = np.abs(change) / const.LARGE_SHIFT
    is_noted = size > np.where(is_restated, 0.5, 1.0)
    is_large = size > np.maximum(2 - peers**-0.5, 1.5 * (is_restated | (change < 0)))
    is_large &= fits.by_segment(lambda fit: fit.shift.std_error) < const.SHIFT_ERROR
    for code, where in ((RESTATED, is_restated), (CASE_SHIFT, ~is_restated)):
        developed.note_segments(code, where & is_large, change=change)
        small = replace(code, name="case_shift", serious=False)
        developed.note_segments(small, where & is_noted & ~is_large, change=change)
    return np.where(is_noted & ~is_restated, change, 0.0)


def _note_large_claims(fits: Fits, developed: Developed, reserve: Floats) -> None:
    """Note a cell that matters to its segment. It is a warning if it matters to pool and book."""
    notes, calendar = developed.notes, developed.grid.calendar
    segment, origin = developed.grid.rows

    def pools_reserve(fit: Fitted) -> Floats:
        """In each segment's own money."""
        reserves = fit.panel.total(np.abs(fit.future.unpaid).sum(axis=0) * fit.weight)
        return ratio(fit.panel.each(reserves), fit.weight, np.inf)

    amount = fits.amounts(lambda fit: fit.large.amount)
    effect = fits.amounts(lambda fit: fit.large.if_recurring)
    age = calendar.age(fits.by_row(lambda fit: fit.large.age).astype(np.int64))
    prior, whole = fits.by_row(lambda fit: fit.prior.ultimate), reserve[segment]
    size, recurring = np.abs([amount, effect]) / const.NOTICEABLE
    is_noted = 2 * np.maximum(size, recurring) > np.abs(whole)
    # A young cell may by chance be off by much of a reserve, but not by most of an origin.
    # An old one matters only if it recurs.
    is_recent = origin + age > calendar.as_of - 11
    size = np.maximum(size * (is_recent & (size > 1.5 * prior)), recurring)
    least = np.maximum(fits.by_segment(pools_reserve), const.MATERIAL * np.abs(reserve).sum())
    is_large = (size > least[segment]) & (not _is_excess(developed))
    figures: Figures = {"age": age, "amount": amount, "effect": effect, "reserve": whole}
    places = {"origin": first_days(origin), "age": age}
    for month in np.unique(origin[is_noted]).tolist():
        finding = LARGE_CLAIM.finding.replace("{origin}", period_label(month, calendar.grain))
        for name, where in (("large_claim", is_large), ("claim_capped", is_noted & ~is_large)):
            code = replace(LARGE_CLAIM, name=name, finding=finding, serious=where is is_large)
            note_figures(notes, code, where & (origin == month), segment, figures, **places)


def _is_excess(developed: Developed) -> bool:
    """Above a cap, it is ordinary that there are only large claims, or none."""
    return (developed.basis.claim_part or "").startswith("in excess of")


def _last_growth(fit: Fitted) -> Floats:
    """Return the yearly growth of the pool's paid and case amounts over the last year of ages.

    Old origins that are empty, as before a book began, show no ages.
    """
    reported = (fit.pool_pattern.to_come + fit.pool_pattern.case)[:, 0]
    last, column = _last_age(fit), np.arange(reported.shape[1])
    before = reported[np.maximum(last - fit.panel.per_year, 0), column]
    return np.where(before > 0, reported[last, column] / before - 1, 0.0)


def _last_age(fit: Fitted) -> Ints:
    return np.repeat(fit.dynamics.averages.last_age, fit.panel.sizes)


def _note_inputs(fits: Fits, developed: Developed) -> None:
    note_exposure_to_date(developed)
    for fit in fits.panels:
        panel, position, notes = fit.panel, fit.position, developed.notes
        has_claims = panel.each(panel.total(fit.prior.ultimate.sum(axis=0))) > 0
        notes.add(ONE_AGE, panel.members[(panel.ages == 1) | (has_claims & (_last_age(fit) == 0))])
        marked = []
        if developed.triangle._contents.exposure is not None:
            is_exposed = ~np.isnan(fit.prior.from_pool)
            marked.append((NO_EXPOSURE, ~is_exposed & (position.prior > 0)))
            if not _is_excess(developed):
                notes.add(NO_CLAIMS, panel.members[is_exposed.any(axis=0) & ~has_claims])
        if position.case is not None:
            marked.append((NO_CASE, np.isnan(position.case)))
        for code, where in marked:
            developed.grid.note_rows(notes, code, panel.rows[where & (panel.rows >= 0)])
        is_needed = position.age.min(axis=0) <= np.arange(panel.ages - 1)[:, None]
        age, column = np.nonzero((panel.each(fit.dynamics.averages.steps_seen) == 0) & is_needed)
        notes.add(NO_STEPS, panel.members[column], age=panel.grid.calendar.age(age))

    below = -fits.by_segment(_case_over_paid)
    developed.note_segments(BELOW_PAID, below > const.NEGATIVE_CASE, share=below)
    kept = fits.by_row(lambda fit: fit.future.kept)
    unpaid = fits.amounts(lambda fit: fit.future.unpaid)
    given = unpaid / np.maximum(kept, const.ROUNDING)
    developed.note_rows(LIMITED, (kept < 1) & (unpaid != 0), given=given, reserve=unpaid)


def _note_wide_ranges(source: Source, reserve: Floats) -> None:
    """It is a warning if the error matters to the book."""
    error = np.sqrt(source.of_ultimates[1].whole)
    is_wide = (source.fits.by_segment(_is_short_tailed) > 0) & (error > 2 * np.abs(reserve))
    is_material = error > const.MATERIAL * np.abs(reserve).sum()
    for serious in (True, False):
        code, where = replace(TAKEN_FOR_SPARSE, serious=serious), is_material == serious
        source.developed.note_segments(code, is_wide & where, error=error, reserve=reserve)


def _is_short_tailed(fit: Fitted) -> Flags:
    """Flag the segments that count as sparse, though every origin has paid about as expected."""
    position, is_sparse = fit.position, fit.scatter.unseen_claim > 0
    if not is_sparse.any():
        return is_sparse
    is_mature = (fit.panel.rows >= 0) & (position.age >= fit.panel.per_year)
    is_usual = np.abs(position.paid - position.prior) < const.STEADY * position.prior
    is_steady = (is_usual | ~is_mature).all(axis=0) & (is_mature.sum(axis=0) > const.ACTIVE_YEARS)
    return np.asarray(is_sparse & is_steady)


def _held_after_run_off(exposure: Floats, fit: Fitted) -> Floats:
    """Return the reserve of the origins after the last one with exposure or claims.

    The first of them must be two years old, or else the claims may only be late.
    """
    panel, position, is_exposed = fit.panel, fit.position, ~np.isnan(fit.panel.take(exposure))
    is_empty = ~is_exposed & (position.paid == 0)
    if position.case is not None:
        is_empty &= or_else(position.case, 0.0) == 0
    is_after = np.logical_and.accumulate(is_empty[::-1], axis=0)[::-1]
    is_old = panel.grid.calendar.age(panel.diagonal)[:, None] >= 24
    has_ended = (is_after & is_old).any(axis=0) & is_exposed.any(axis=0)
    return np.asarray(fit.sign * has_ended * (fit.future.unpaid * is_after).sum(axis=0))


def _case_over_paid(fit: Fitted) -> Floats:
    if fit.position.case is None:
        return np.zeros(len(fit.weight))
    case, paid = (
        fit.panel.total(np.nansum(amounts, axis=0) * fit.weight)
        for amounts in (fit.position.case, fit.position.paid + fit.large.paid)
    )
    return np.repeat(ratio(case, np.abs(paid), np.minimum(np.sign(case), 0)), fit.panel.sizes)
