"""The overall change in rates that a book needs, by the loss ratio method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from claimframe._core._arrays import Floats, floats, nullable
from claimframe._core._basis import Basis
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._exhibit import Exhibit, Result
from claimframe._core._notes import Code, Notes, gathering
from claimframe._core._sized_notes import note_figures
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import note_reading, reads_files
from claimframe.io.parsing._source import Data
from claimframe.pricing.experience._credibility import credibility as buhlmann_straub
from claimframe.pricing.proportional._as_if import AsIfYears
from claimframe.ratemaking._projection import Forecast, project
from claimframe.reserving import Reserve, Review
from claimframe.reserving.results._reserve import estimate_of, reserve_of
from claimframe.triangles.periods._months import day_of, first_days, month_of
from claimframe.triangles.periods._periods import When, read_one

OUT_OF_SCALE = Code(
    "loss_ratio_out_of_scale",
    "The as-if losses are {ratio:,.3g} times the premium, which may be an exposure such as policy "
    "years, or in another unit.",
    serious=True,
    remedy="Give the premium as premium=, in the unit of the claims.",
)
NO_EXPERIENCE = Code(
    "no_experience",
    "No origin has both a premium and an ultimate, so the loss ratio is null.",
    serious=True,
    remedy="Complete the premium, or give credibility=0 to take the complement.",
)
CLAIMS_START_LATE = Code(
    "premium_before_claims",
    "The first origins have {share:.0%} of the premium and no claims, though all later ones have "
    "many. Without them the as-if loss ratio is {later:.1%}, and not {ratio:.1%}.",
    serious=True,
    remedy="If the claims' records start later than the policies', leave them out with years=.",
)
SHORT_PREMIUM = Code(
    "premium_falls_short",
    "year has {share:.0%} of the premium that the years beside it suggest, and no fewer claims. "
    "Its as-if loss ratio is {ratio:.0%}, against their {usual:.0%}.",
    serious=True,
    remedy="Check that the policies go back a term before the first origin, and are earned up to "
    "the valuation date.",
)
_USUAL_LOSS_RATIOS = (0.01, 5.0)
_CAPTIONS = {
    "steps": "All but the last four steps are shares of the premium at today's rates. The book's "
    "own indication is (loss ratio + fixed expense) / (1 − variable expense − profit) − 1. It has "
    "the weight of the credibility, and the complement has the rest.",
    "detail": "The earned share of the premium, times the on-level factor and the premium trend, "
    "is the on-level premium. The ultimate of that share, times the trend, is the as-if loss.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Indication(Result):
    """The change in rates that each segment needs, from `rate_indication`.

    Attributes:
        total: Keys, `on_level_premium`, `loss_ratio` with all loads, `credibility` and
            `indication`, where 0.04 means that rates must rise by 4%.
        detail: Each origin's steps from its premium and its latest amount to its as-if loss ratio.
        steps: Keys, `step` and `share`: from the as-if loss ratio to the indication.
        notes: What was left out or assumed.
        basis: What the figures are figures of.
        assumptions: What the indication rests on.
    """

    total: pl.DataFrame
    detail: pl.DataFrame
    steps: pl.DataFrame
    notes: pl.DataFrame
    basis: Basis
    assumptions: Mapping[str, object]

    def __exhibit__(self) -> Exhibit:
        change = self.total["indication"].item() if self.total.height == 1 else None
        figures = {"New rates": str(self.assumptions["new rates"])}
        return Exhibit(
            "Rate indication",
            {"total": self.total, "steps": self.steps, "detail": self.detail},
            figures if change is None else {"Indicated change": f"{change:+.1%}"} | figures,
            self.assumptions,
            notes=self.notes,
            captions=_CAPTIONS,
        )


@reads_files
def rate_indication(
    reserve: Reserve | Review,
    *,
    effective: When | None = None,
    rate_changes: Data | None = None,
    trend: Data | float = 0.0,
    premium_trend: Data | float = 0.0,
    fixed_expense: Data | float = 0.0,
    variable_expense: Data | float = 0.0,
    profit: Data | float = 0.0,
    premium: Data | None = None,
    years: int | None = None,
    future_trend: Data | float | None = None,
    policy_term: float = 12,
    months_in_force: float = 12,
    large: Data | float = 0.0,
    cat: Data | float = 0.0,
    ulae: Data | float = 0.0,
    claims: Data | float | None = None,
    full_credibility: float = 1082,
    credibility: Data | float | None = None,
    complement: Data | float | None = None,
    strict: bool = False,
) -> Indication:
    """Return the change in rates at which the premium pays for claims, expenses and profit.

    Each origin's premium is brought to today's rates, and both it and the ultimate are trended to
    the policies that the new rates will cover. The indication is (loss ratio + fixed expense) /
    (1 − variable expense − profit) − 1, as in Werner and Modlin's *Basic Ratemaking*.

    Each rate or share may be a table of keys and a column of the argument's name.

    Args:
        reserve: A method's result or a review. Its triangle's exposure is the premium of each whole
            origin: earned for accident periods, and written for underwriting periods.
        effective: The first day or period of the new rates. By default they follow the valuation.
        rate_changes: Past changes, as `{date: change}` or a table of keys, `date` and `change`.
        trend: Of the losses for one unit of exposure: a yearly rate, what `fit_trend` returns, or a
            price index.
        premium_trend: Of the average premium at today's rates.
        fixed_expense: As a share of the premium at today's rates.
        variable_expense: As a share of the new premium.
        profit: Likewise. It may be negative, where investment income is counted on.
        premium: In place of the triangle's exposure: what `earn` returns, or any table by origin.
            An origin that is not over is then left out.
        years: Use only the latest so many years.
        future_trend: The yearly rate after the latest origin, where it differs from `trend`.
        policy_term: In months.
        months_in_force: For how long policies will be written at the new rates.
        large: Large losses that are not in the reserve, as a share of the premium at today's rates.
        cat: Catastrophes, likewise.
        ulae: Unallocated claims expense, as a share of all these losses.
        claims: The number of claims in the origins used. The credibility is then the square root
            of its share of `full_credibility`, and at most 1.
        full_credibility: The number of claims that is fully credible.
        credibility: Your own weight from 0 to 1, or "segments" for Bühlmann and Straub's from the
            segments' loss ratios. Without this or `claims`, it is 1.
        complement: The change that gets the rest of the weight. By default it is one year's trend
            in losses over that in premium; with "segments", what their collective ratio indicates.
        strict: Raise where there would be a warning.

    Examples:
        >>> book = cf.datasets.book(1)
        >>> triangle = cf.Triangle.from_frame(
        ...     book, origin="accident_year", valuation="calendar_year", values="paid",
        ...     exposure="premium", cumulative=True,
        ... )
        >>> needed = cf.rate_indication(cf.mack(triangle), effective=2025, variable_expense=0.3)
        >>> needed.total.columns
        ['on_level_premium', 'loss_ratio', 'credibility', 'indication']
    """
    notes = Notes()
    calendar = estimate_of(reserve_of(reserve)).developed.grid.calendar
    day = first_days([calendar.as_of + 1])
    if effective is not None:
        day = read_one(effective, "effective", year_end=calendar.year_end).first_day
    months = check_number("months_in_force", months_in_force, above=0, at_most=120)
    term = check_number("policy_term", policy_term, above=0, at_most=120)
    forecast = Forecast(day_of(day[0]), months, term, trend, future_trend, premium_trend)
    history, fallback, detail = project(reserve, forecast, notes, rate_changes, premium, years)
    segments = history.segments
    given = {"large": large, "cat": cat, "ulae": ulae, "fixed_expense": fixed_expense}
    given |= {"variable_expense": variable_expense, "profit": profit}
    shares = {name: _shares(value, name, history) for name, value in given.items()}
    permissible = 1 - shares["variable_expense"] - shares["profit"]
    if (permissible < 1e-9).any():
        raise ClaimframeError("variable_expense= and profit= leave nothing to pay claims with.")

    def loaded(ratio: Floats) -> Floats:
        return np.asarray((ratio + shares["large"] + shares["cat"]) * (1 + shares["ulae"]))

    def indicated(ratio: Floats) -> Floats:
        return np.asarray((loaded(ratio) + shares["fixed_expense"]) / permissible - 1)

    if claims is not None and credibility is not None:
        raise ClaimframeError("Give claims= or credibility=, not both.")
    if isinstance(credibility, str) and credibility == "segments":
        weight, collective = _among_segments(history, notes)
        fallback = indicated(collective)
    elif claims is not None:
        count = per_segment(claims, "claims", segments, is_money=False, at_least=0)
        standard = check_number("full_credibility", full_credibility, above=0)
        weight = np.minimum(np.sqrt(count / standard), 1)
    else:
        weight = _shares(1 if credibility is None else credibility, "credibility", history)
    if complement is not None:
        fallback = _shares(complement, "complement", history)
    elif (np.isnan(fallback) & (weight < 1)).any():
        raise ClaimframeError("An index gives no yearly trend to fall back on. Give complement=.")

    ratio = history.loss_ratio
    experience = indicated(ratio)
    blended = weight * np.where(weight > 0, experience, 0)  # what has no weight may be NaN
    blended += (1 - weight) * np.where(weight < 1, fallback, 0)
    steps = {
        "as_if_loss_ratio": ratio,
        "large_losses": shares["large"],
        "catastrophes": shares["cat"],
        "ulae": loaded(ratio) * shares["ulae"] / (1 + shares["ulae"]),
        "loss_ratio": loaded(ratio),
        **{name: shares[name] for name in ("fixed_expense", "variable_expense", "profit")},
        "own_indication": experience,
        "credibility": weight,
        "complement": fallback,
        "indication": blended,
    }
    _check_experience(history, shares["large"], weight, forecast.effective, notes)
    note_reading(notes, len(segments))
    notes.report(segments, strict=strict)

    numbers = np.arange(len(segments))
    totals = {"on_level_premium": history.by_segment(history.on_level_premium)}
    totals |= {name: steps[name] for name in ("loss_ratio", "credibility", "indication")}
    listed = [
        pl.Series("step", list(steps) * len(segments)),
        nullable("share", np.column_stack(list(steps.values())).ravel()),
    ]
    return Indication(
        total=segments.label(numbers, [nullable(*column) for column in totals.items()]),
        detail=detail,
        steps=segments.label(np.repeat(numbers, len(steps)), listed),
        notes=notes.to_frame(segments),
        basis=history.basis,
        assumptions=forecast.assumptions(history),
    )


def _shares(given: Data | float, name: str, history: AsIfYears) -> Floats:
    """Return a share for each segment, and refuse a percentage in its place."""
    least = -1 if name in ("profit", "complement") else 0
    shares = per_segment(given, name, history.segments, is_money=False, at_least=least)
    if shares.max() > (3 if name == "complement" else 1):
        raise ClaimframeError(f"{name}= is {shares.max():g}. Write 5% as 0.05.")
    return shares


def _among_segments(history: AsIfYears, notes: Notes) -> tuple[Floats, Floats]:
    """Return each segment's Bühlmann-Straub credibility, and the collective loss ratio."""
    if len(history.segments) < 2:
        raise ClaimframeError("credibility='segments' needs two or more segments.")
    premium = history.on_level_premium
    ratio = history.as_if / np.where(premium > 0, premium, 1)
    rows = {"segment": history.grid.rows[0], "ratio": ratio, "premium": premium}
    with gathering(notes, 0):
        found = buhlmann_straub(rows, by="segment", value="ratio", weight="premium")
    return floats(found["credibility"]), floats(found["collective"])


def _note_late_claims(history: AsIfYears, notes: Notes) -> None:
    """Warn of first years without claims, if three or more follow and none of those has few."""
    segment, premium = history.grid.rows[0], history.on_level_premium
    seen = np.cumsum(history.as_if != 0)
    before = np.append(0, seen)[history.grid.row_starts[:-1]]
    is_later = (seen > before[segment]) & (premium > 0)
    with np.errstate(all="ignore"):
        share = 1 - history.by_segment(premium * is_later) / history.by_segment(premium)
        later = history.loss_ratio / (1 - share)
        is_low = is_later & (history.as_if < 0.5 * later[segment] * premium)
    is_steady = (np.bincount(segment, is_later) >= 3) & (np.bincount(segment, is_low) == 0)
    figures = {"share": share, "later": later, "ratio": history.loss_ratio}
    note_figures(notes, CLAIMS_START_LATE, is_steady & (share > 0.01), range(len(share)), figures)


def _note_short_premium(history: AsIfYears, notes: Notes) -> None:
    """Warn of a first or last year whose premium dips and whose claims don't, in a steady book."""
    grid, (segment, start) = history.grid, history.grid.rows
    span, since = grid.origins * grid.calendar.grain, start - grid.first[segment]
    amounts = history.premium * history.on_level, history.on_level_premium, history.as_if
    for end, months in {"first": since, "latest": span[segment] - since - 1}.items():
        # By year from that end, and segment.
        whole, used, losses = (
            np.array([history.by_segment(np.where(months // 12 == k, one, 0)) for k in range(4)])
            for one in amounts
        )
        with np.errstate(all="ignore"):
            growth = -np.diff(np.log(np.where(span >= 12 * np.c_[1:5], whole, np.nan)), axis=0)
            dip, ratios = growth[1] - growth[0], losses / used
            usual = losses[1:].sum(axis=0) / used[1:].sum(axis=0)
            noise = np.fmax.reduce(np.abs([growth[2] - growth[1], *np.log(ratios[1:] / usual)]))
            is_short = (dip > 0.1) & (np.abs(np.log(ratios[0] / usual) - dip) < dip / 3)
        figures = {"share": np.exp(-dip), "ratio": ratios[0], "usual": usual}
        code = replace(SHORT_PREMIUM, finding=f"The {end} {SHORT_PREMIUM.finding}")
        note_figures(notes, code, is_short & (noise < dip / 4), range(len(dip)), figures)


def _check_experience(
    history: AsIfYears, large: Floats, weight: Floats, effective: date, notes: Notes
) -> None:
    ratio, numbers = history.loss_ratio, np.arange(len(history.segments))
    least, most = _USUAL_LOSS_RATIOS
    is_odd = (ratio > most) | ((ratio > 0) & (ratio < least))
    note_figures(notes, OUT_OF_SCALE, is_odd, numbers, {"ratio": ratio})
    notes.add(NO_EXPERIENCE, numbers[np.isnan(ratio) & (weight > 0)])
    _note_late_claims(history, notes)
    _note_short_premium(history, notes)
    if (part := history.basis.claim_part or "").startswith("capped"):
        finding = f"The claims are {part}, and nothing is added for what lies above."
        remedy = "Give large=, unless the rates are for that limit."
        notes.add(Code("no_large_load", finding, serious=True, remedy=remedy), numbers[large == 0])
    if month_of(effective) < history.grid.rows[1].max():
        finding = f"The new rates start on {effective}, before the latest origin does."
        remedy = "Check effective=, unless you mean to trend the experience backwards."
        notes.add(Code("effective_in_the_past", finding, serious=True, remedy=remedy), numbers)
    if history.rate_changes is not None:
        later = history.rate_changes.filter(pl.col("date") >= effective)
        of_segment, of_row = history.segments.match(later, None)
        finding = (
            f"A change in rates from {effective} on counts as part of today's rates, so the "
            "indication comes on top of it."
        )
        remedy = "If the new rates replace that change, leave it out of rate_changes=."
        code = Code("rate_change_after_effective", finding, serious=True, remedy=remedy)
        notes.add(code, numbers[np.isin(of_segment, of_row)])
