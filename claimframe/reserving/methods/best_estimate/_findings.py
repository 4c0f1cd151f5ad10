"""What needs a look in a best estimate: as notes, and as a few plain sentences."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import counted
from claimframe._core._notes import SERIOUS_CODES, Code
from claimframe._core._segments import Segments
from claimframe._core._text_tables import cells_of, note_sentences
from claimframe.reserving.development._developed import ONE_AGE, Developed
from claimframe.reserving.methods._priors import note_exposure_to_date
from claimframe.reserving.methods.best_estimate._fitted import Fits, Fitted
from claimframe.reserving.methods.best_estimate._workings import at_pools_experience

ODD = Code(
    "odd_in_pool",
    "The segment's own past differs from its pool's, enough to change its reserve by half or more. "
    "Check that it belongs there.",
)
CASE_SHIFT = Code(
    "case_shift",
    "Reported amounts have lately developed out of line with their past. If case "
    "reserving changed, restate it with cf.berquist_sherman, or compare with a fit on paid alone.",
)
LARGE_CASE_SHIFT = Code(
    "large_case_shift",
    "Reported amounts have lately moved by much of the case reserves, against "
    "their past. Restate them with cf.berquist_sherman, or omit reported=.",
    serious=True,
)
UNFINISHED = Code(
    "still_developing",
    "Amounts still grow by over 2% a year at the last age, and no tail was given.",
)
NO_EXPOSURE = Code(
    "prior_without_exposure",
    "The origin has no positive exposure, so its a priori ultimate comes from claims alone.",
)
NO_CASE = Code(
    "unknown_case",
    "The origin's case reserve is unknown. The average at its age stands in, if there is one.",
)
BELOW_PAID = Code(
    "reported_below_paid",
    "The reported amounts are well below the paid amounts. Check that reported= names paid "
    "amounts plus case reserves.",
    serious=True,
)
LIMITED = Code(
    "reserve_limited",
    "The data are too thin for the rules that were learned from them, so the reserve was held to "
    "a limit that the a priori ultimate sets. Pool the segment, or judge it by hand.",
    serious=True,
)
NO_CLAIMS = Code(
    "exposure_without_claims",
    "The segment has exposure, but no claims and no pool to learn from, so it has no reserve. Give "
    "it a pool.",
    serious=True,
)
NO_STEPS = Code(
    "age_without_steps",
    "No origin is known at both this age and the next, so nothing is projected for that step. Pool "
    "the segment.",
    serious=True,
)
_ODD_RATIO = 1.5
_ODD_ERRORS = 2.0
_LAST_GROWTH = 0.02
_NEGATIVE_CASE = 0.03  # of the paid amounts


@dataclass(frozen=True, kw_only=True)
class Findings:
    """Arrays by segment."""

    segments: Segments
    pools: Segments
    pool: Ints
    reserve: Floats
    pool_reserve: Floats
    is_odd: Flags
    case_shift: Floats
    is_unfinished: Flags

    def remarks(self, notes: pl.DataFrame) -> list[str]:
        """Return the serious notes and then the findings, as sentences."""
        serious = notes.filter(pl.col("code").is_in(list(SERIOUS_CODES - {LARGE_CASE_SHIFT.name})))
        found = [self._on_odd(), self._on_negative(), self._on_case(), self._on_tail()]
        return note_sentences(serious, most=2) + [remark for remark in found if remark]

    def _on_odd(self) -> str:
        if not self.is_odd.any():
            return ""
        largest = int(np.argmax(np.abs(self.reserve - self.pool_reserve) * self.is_odd))
        own, pools = cells_of(pl.Series([self.reserve[largest], self.pool_reserve[largest]]))
        count = int(self.is_odd.sum())
        differ = "differs from its pool" if count == 1 else "differ from their pools"
        return (
            f"{counted(count, 'segment')} {differ}. It matters most for "
            f"{self.segments.title(largest)}: a reserve of {own}, against {pools} on the pool's "
            "experience."
        )

    def _on_negative(self) -> str:
        is_negative = self.reserve < -1e-9 * np.abs(self.reserve).sum()
        if not is_negative.any():
            return ""
        (total,) = cells_of(pl.Series([self.reserve[is_negative].sum()]))
        return (
            f"The reserve is negative{self._segments_named(is_negative)} ({total}), because of "
            "recoveries or negative case reserves."
        )

    def _on_case(self) -> str:
        if not self.case_shift.any():
            return ""
        most = self.case_shift[np.argmax(np.abs(self.case_shift * self.reserve))]
        pools = self._pools_named(self.case_shift * most > 0)
        side, effect = ("more", "high") if most > 0 else ("less", "low")
        return (
            f"Reported amounts{pools} have lately grown {side} than they used to. If that is a "
            f"change in case reserving, the estimate is too {effect}."
        )

    def _on_tail(self) -> str:
        if not self.is_unfinished.any():
            return ""
        pools = self._pools_named(self.is_unfinished)
        return f"Amounts{pools} still grow at the last age, and the estimate has no tail."

    def _segments_named(self, where: Flags) -> str:
        return _named(self.segments, np.flatnonzero(where), "segment")

    def _pools_named(self, where: Flags) -> str:
        noun = "segment" if len(self.pools) == len(self.segments) else "pool"
        return _named(self.pools, np.unique(self.pool[where]), noun)


def _named(segments: Segments, numbers: Ints, noun: str) -> str:
    if not segments.by:
        return ""
    if len(numbers) > 2:
        return f" in {counted(len(numbers), noun)}"
    return " for " + " and ".join(segments.title(number) for number in numbers)


def findings_of(
    fits: Fits,
    developed: Developed,
    process: Floats,
    pools: Segments,
    pool: Ints,
    *,
    has_tail: bool,
) -> Findings:
    """Add the notes. `process` is each segment's process variance."""
    reserve = fits.by_segment(lambda fit: fit.sign * fit.future.unpaid.sum(axis=0))
    pool_reserve = fits.by_segment(lambda fit: fit.sign * at_pools_experience(fit).sum(axis=0))
    gap, smaller = np.abs(reserve - pool_reserve), np.minimum(np.abs(reserve), np.abs(pool_reserve))
    findings = Findings(
        segments=developed.grid.segments,
        pools=pools,
        pool=pool,
        reserve=reserve,
        pool_reserve=pool_reserve,
        is_odd=(gap > (_ODD_RATIO - 1) * smaller) & (gap > _ODD_ERRORS * np.sqrt(process)),
        case_shift=fits.by_segment(lambda fit: fit.case_shift.share),
        is_unfinished=(fits.by_segment(_last_growth) > _LAST_GROWTH) & (not has_tail),
    )
    developed.note_segments(ODD, findings.is_odd)
    is_large = fits.by_segment(lambda fit: fit.case_shift.is_large.astype(np.float64)) > 0
    developed.note_segments(CASE_SHIFT, (findings.case_shift != 0) & ~is_large)
    developed.note_segments(LARGE_CASE_SHIFT, is_large)
    developed.note_segments(UNFINISHED, findings.is_unfinished)
    _note_inputs(fits, developed)
    return findings


def _last_growth(fit: Fitted) -> Floats:
    """Return the yearly growth of the pool's paid and case amounts over the last year of ages.

    Old origins that are empty, as before a book began, show no ages.
    """
    reported = (fit.pool_pattern.to_come + fit.pool_pattern.case)[:, 0]
    last, column = _last_age(fit), np.arange(reported.shape[1])
    before = reported[np.maximum(last - round(1 / fit.panel.step_years), 0), column]
    return np.where(before > 0, reported[last, column] / before - 1, 0.0)


def _last_age(fit: Fitted) -> Ints:
    return np.repeat(fit.dynamics.averages.last_age, fit.panel.sizes)


def _note_inputs(fits: Fits, developed: Developed) -> None:
    note_exposure_to_date(developed)
    for fit in fits.panels:
        panel, position = fit.panel, fit.position
        has_claims = panel.each(panel.total(fit.prior.ultimate.sum(axis=0))) > 0
        has_one_age = (panel.ages == 1) | (has_claims & (_last_age(fit) == 0))
        developed.notes.add(ONE_AGE, panel.members[has_one_age])
        marked = [(LIMITED, (fit.future.kept < 1) & (fit.future.unpaid != 0))]
        if developed.triangle._contents.exposure is not None:
            is_exposed = ~np.isnan(fit.prior.from_pool)
            marked.append((NO_EXPOSURE, ~is_exposed & (position.prior > 0)))
            developed.notes.add(NO_CLAIMS, panel.members[is_exposed.any(axis=0) & ~has_claims])
        if position.case is not None:
            marked.append((NO_CASE, np.isnan(position.case)))
            case, paid = (
                panel.total(np.nansum(own, axis=0)) for own in (position.case, position.paid)
            )
            below = panel.each(case + _NEGATIVE_CASE * np.abs(paid)) + np.zeros(len(panel.members))
            developed.notes.add(BELOW_PAID, panel.members[below < 0])
        for code, where in marked:
            developed.grid.note_rows(developed.notes, code, panel.rows[where & (panel.rows >= 0)])
        is_needed = position.age.min(axis=0) <= np.arange(panel.ages - 1)[:, None]
        age, column = np.nonzero((panel.each(fit.dynamics.averages.steps_seen) == 0) & is_needed)
        developed.notes.add(NO_STEPS, panel.members[column], age=panel.grid.calendar.age(age))
