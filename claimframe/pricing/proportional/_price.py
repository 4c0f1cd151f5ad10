"""`proportional_price`: from the cedant's reserve to the reinsurer's margin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._basis import WHOLE_CLAIMS
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Code, Notes, is_warning
from claimframe._core._value import described, percent
from claimframe._core._words import amount_in_words, words
from claimframe.aggregate.model._counted import keeps_every_claim
from claimframe.distributions import Law
from claimframe.io._per_segment import per_segment
from claimframe.io.parsing._read_log import note_reading, reads_files
from claimframe.io.parsing._source import Data, FilePath
from claimframe.pricing.base._checks import note_total_for_each
from claimframe.pricing.base._costing import MORE_TREND
from claimframe.pricing.base._layer_notes import note_sized, price_notes
from claimframe.pricing.base._loading import Loading, check_loading
from claimframe.pricing.base._price import Price
from claimframe.pricing.experience._on_level import SUBJECT_OUT_OF_SCALE, is_out_of_scale
from claimframe.pricing.proportional._approach import (
    SELECTED,
    ProportionalCosting,
    ProportionalPrice,
)
from claimframe.pricing.proportional._as_if import AsIfYears, as_if_years
from claimframe.pricing.proportional._loss_ratio import (
    LossRatio,
    note_overlap,
    read_load,
    spread_of,
)
from claimframe.pricing.proportional._movement import against
from claimframe.pricing.treaties._treaty import Proportional
from claimframe.reserving import Reserve, Review
from claimframe.reserving.results._reserve import reserve_of
from claimframe.triangles.periods._periods import When

_USUAL_RATIOS = (0.02, 5.0)
_FEW_YEARS = 5

NO_EXPERIENCE = Code(
    "no_loss_ratio",
    "No origin has both a premium and an ultimate, or their losses add up to less than 0, so the "
    "price is null.",
    serious=True,
    remedy="Complete the data, or give loss_ratio= and cv=.",
)
ONE_YEAR = Code(
    "no_spread",
    "One year shows no spread, so the chance of a loss is null. So is every figure that depends on "
    "a sliding commission, a corridor or a cap.",
    serious=True,
    remedy="Give cv=, such as 0.15.",
)
FEW_YEARS = Code(
    "spread_from_few_years",
    "The spread of the loss ratio rests on {size:.0f} years.",
    remedy="Give cv= if you know it better.",
)
NOT_A_LOSS_RATIO = Code(
    "loss_ratio_out_of_scale",
    "The attritional loss ratio is {size:,.1%}.",
    serious=True,
    remedy="Check that the triangle's exposure is premium, in the unit of its losses.",
)
NO_CESSION = Code(
    "ceded_share_unknown",
    "What the treaty takes depends on the sums insured. It is taken to be 100% of the subject "
    "premium, at the loss ratio of the reserve.",
    serious=True,
    remedy="Give ceded_share=. It is 1 if the premium and the triangle are the treaty's own.",
)
CEDED_TWICE = Code(
    "premium_ceded_twice",
    "The triangle is ceded, and the treaty takes its share of that premium of {size:,.0f} again.",
    serious=True,
    remedy="Give subject_premium= the cedant's premium, or for a retrocession your own.",
)
MAY_COUNT_TWICE = Code(
    "loads_on_whole_claims",
    "Loads of {size:.1%} are added, so any such losses in the triangle count twice.",
    remedy="Take them out of the triangle first.",
)


@reads_files
def proportional_price(
    reserve: Reserve | Review,
    treaty: Proportional | Sequence[Proportional],
    *,
    subject_premium: Data | float | None = None,
    rate_changes: Data | None = None,
    trend: Data | float | None = None,
    to: When | None = None,
    cv: Data | float | None = None,
    large: Any = None,
    cat: Any = None,
    cap: float | None = None,
    loss_ratio: Data | float | None = None,
    years: int | None = None,
    premium_trend: float | None = None,
    policy_term: float = 12,
    ceded_share: Data | float | None = None,
    loading: Loading | None = None,
    previous: Price | FilePath | None = None,
    strict: bool = False,
) -> Price:
    """Price a quota share or a surplus treaty: its margin, and the chance of a loss.

    The loss ratio is a lognormal attritional part, and independent large and catastrophe losses.
    Commissions, corridors and caps are averaged over its distribution, and never read at its mean.
    Source: Clark, *Basics of Reinsurance Pricing*, section 1.

    Args:
        reserve: A reserve or a review of the cedant's triangle, with the premium as its exposure.
        treaty: A `QuotaShare` or a `Surplus`, or a list of alternatives.
        subject_premium: The cedant's premium for the year, or a table of it by segment. By default
            that of the latest year, at today's rates.
        rate_changes: `{date: change}`, or a table of keys, `date` and `change`.
        trend: The yearly growth of the losses, or a price index.
        to: The year that is priced, by default the next; or its mean date of loss.
        cv: The attritional loss ratio's coefficient of variation. By default it has the spread of
            the as-if years, and the error of their mean.
        large: The load for large losses that the triangle leaves out. A share of the premium, or a
            table of it by segment. Or a model in money: the distribution of a year's total, a pair
            `(frequency, severity)`, or an `EventTable`.
        cat: The same for catastrophes.
        cap: The highest loss ratio that the reinsurer pays, after any corridor.
        loss_ratio: A selected attritional loss ratio, in place of the mean of the as-if years.
        years: How many of the latest years count. By default all.
        premium_trend: The yearly inflation of what the premium is charged on.
        policy_term: In months, for the rate changes and for underwriting years.
        ceded_share: For a surplus or a quota share with a capacity: the share of the subject
            premium that it takes, before its own `share`.
        loading: Its expenses and brokerage come off the margin. Its loads give `target_margin`.
        previous: Last year's price, or its file. The result then has a `movement`, and its `at` a
            `rate_change`.
        strict: Raise where there would be a warning.

    Returns:
        A `Price`. Its `total` has the `loss_ratio`, `commission` and `margin` as shares of the
        ceded premium, which is `initial_premium`, and the `chance_of_loss`. `detail` has the as-if
        loss ratios by origin.

    Examples:
        >>> fit = cf.chain_ladder(cf.datasets.schedule_p().sum(), "reported")
        >>> treaty = cf.QuotaShare(share=0.3, commission=cf.SlidingScale({0.6: 0.3, 0.8: 0.15}))
        >>> price = cf.proportional_price(fit, treaty, subject_premium=1e7, cv=0.1)
        >>> price.total.select(pl.col("loss_ratio", "commission", "margin").round(3)).row(0)
        (0.749, 0.197, 0.054)
    """
    treaties, loading, notes = _treaties(treaty), check_loading(loading), price_notes()
    levelling: dict[str, Any] = {"trend": trend, "premium_trend": premium_trend, "years": years}
    levelling["attaching"] = treaties[0].risks_attaching
    history = as_if_years(
        reserve, notes, to=to, rate_changes=rate_changes, policy_term=policy_term, **levelling
    )
    segments = history.segments
    notes.carry(reserve.notes.filter(is_warning(reserve.notes)), segments)
    subject, growth = _subject_premium(history, subject_premium)
    note_total_for_each(notes, subject_premium, subject / growth)
    gross = _gross_loss_ratio(history, subject, loss_ratio, cv, large, cat, notes)
    in_money = any(one.corridor and one.corridor.basis == "money" for one in treaties)
    code = replace(SUBJECT_OUT_OF_SCALE, serious=in_money or bool(gross.models))
    note_sized(notes, code, is_out_of_scale(growth), growth)

    if history.basis.cover == "ceded" and subject_premium is None:
        note_sized(notes, CEDED_TWICE, np.full(len(segments), treaties[0].share < 1), subject)
    if ceded_share is None and any(one._needs_sum_insured for one in treaties):
        notes.add(NO_CESSION, np.arange(len(segments)))
    taken = np.nan_to_num(per_segment(ceded_share, "ceded_share", segments, is_money=False), nan=1)
    check_number("ceded_share", taken.max(), at_most=1)
    changed = {"attritional losses 10% higher": replace(gross, attritional=gross.attritional * 1.1)}
    if loss_ratio is None:
        rate = trend if isinstance(trend, int | float) else 0.0
        factors = history.trend * (1 + 0.01 / (1 + rate)) ** history.years_ahead
        more = replace(history, trend=factors).loss_ratio + 0 * gross.attritional
        changed[MORE_TREND] = replace(gross, attritional=more)
    if cap is not None or any(one.corridor for one in treaties):
        changed["a quarter more spread"] = replace(gross, cv=gross.cv * 1.25)
    given = {
        "ultimates": f"{words(reserve_of(reserve).method)}, of {words(reserve_of(reserve).value)}",
        "priced for": str(history.to),
        "latest years used": None if years is None else str(years),
        "trend": trend,
        "premium trend": premium_trend,
        "rate changes": history.rate_changes,
        "policy term": None if policy_term == 12 else f"{policy_term:g} months",
        SELECTED: loss_ratio,
        "coefficient of variation": "from the as-if years" if cv is None else cv,
        "large losses": large,
        "catastrophes": cat,
        "cap on the loss ratio": cap,
        "share of the premium taken": ceded_share,
    }
    approach = ProportionalPrice(
        segments=segments,
        treaties=treaties,
        gross=gross,
        ceded_share=taken,
        cap=np.inf if cap is None else check_number("cap, such as 1.5,", cap, above=0, at_most=20),
        loading=loading,
        history=history.table(),
        stated=history.basis,
        given=_in_words(given),
        changed=changed,
    )
    with np.errstate(all="ignore"):
        costs = approach.costs()
        costing = ProportionalCosting(approach, treaties, loading, segments, costs, subject, notes)
        if previous is not None:
            costing = replace(costing, renewed=against(previous, costing))
    note_reading(notes, len(segments))
    notes.report(segments, strict=strict)
    return Price(costing)


def _in_words(given: dict[str, Any]) -> dict[str, str]:
    """Every number among the assumptions is a share."""
    return {
        name: percent(value) if isinstance(value, int | float) else described(value)
        for name, value in given.items()
        if value is not None
    }


def _treaties(given: object) -> tuple[Any, ...]:
    treaties = tuple(given) if isinstance(given, list | tuple) else (given,)
    if not treaties or not all(isinstance(treaty, Proportional) for treaty in treaties):
        raise ClaimframeError(
            f"proportional_price takes a cf.QuotaShare or a cf.Surplus, or a list of them, not "
            f"{given!r}. For layers use cf.renewal."
        )
    if len({treaty.risks_attaching for treaty in treaties}) > 1:
        raise ClaimframeError("Only some of the treaties are on risks attaching. Price them apart.")
    return treaties


def _subject_premium(history: AsIfYears, given: Data | float | None) -> tuple[Floats, Floats]:
    """Return it, and its ratio to the default: the latest twelve months' at today's rates."""
    grid, premium = history.grid, history.premium * history.on_level * history.premium_trend
    segment, start = grid.rows
    is_known = premium > 0
    last = np.maximum.reduceat(np.where(is_known, start, 0), grid.row_starts[:-1])
    is_latest = is_known & (start > last[segment] - 12)
    with np.errstate(all="ignore"):
        months = history.by_segment(is_latest.astype(float)) * grid.calendar.grain
        latest = history.by_segment(np.where(is_latest, premium, 0)) * 12 / months
    has_premium = not (history.premium == 1).all()
    if given is None:
        if not has_premium:
            raise ClaimframeError("The triangle has ratios and no premium. Give subject_premium=.")
        return latest, np.ones(len(latest))
    subject = per_segment(given, "subject_premium", grid.segments, is_money=True)
    return subject, subject / (latest if has_premium else subject)


def _gross_loss_ratio(
    history: AsIfYears,
    subject: Floats,
    selected: Data | float | None,
    cv: Data | float | None,
    large: Any,
    cat: Any,
    notes: Notes,
) -> LossRatio:
    segments, basis = history.segments, history.basis
    attritional = np.where(history.loss_ratio >= 0, history.loss_ratio, np.nan)
    if selected is not None:
        attritional = per_segment(selected, "loss_ratio", segments, is_money=False)
    notes.add(NO_EXPERIENCE, np.flatnonzero(np.isnan(attritional + subject)))
    least, most = _USUAL_RATIOS
    is_odd = (attritional > most) | ((attritional > 0) & (attritional < least))
    note_sized(notes, NOT_A_LOSS_RATIO, is_odd, attritional)

    spread, count = spread_of(history)
    if cv is None:
        notes.add(ONE_YEAR, np.flatnonzero((count < 2) & np.isfinite(attritional)))
        note_sized(notes, FEW_YEARS, (count > 1) & (count < _FEW_YEARS), count)
    else:
        spread = per_segment(cv, "cv", segments, is_money=False, at_least=0)
        check_number("cv, such as 0.15,", spread.max(), below=5)

    loads, certain = {}, np.zeros(len(segments))
    models: dict[int, list[Law]] = {}
    for name, argument, given in (("large", "large", large), ("catastrophe", "cat", cat)):
        loads[name], laws = read_load(given, argument, segments, subject, basis, notes)
        if name == "large":
            note_overlap(laws, subject, basis, notes)
        certain = certain + (0 * loads[name] if laws else loads[name])
        for segment, law in laws.items():
            models.setdefault(segment, []).append(law)
    _note_missing_losses(history, loads, large is not None, notes)
    return LossRatio(attritional, spread, loads, certain, subject, models)


def _note_missing_losses(
    history: AsIfYears, loads: dict[str, Floats], has_large: bool, notes: Notes
) -> None:
    """Note parts of the claims that neither the triangle nor the loads have, or that both have."""
    basis, everywhere = history.basis, np.arange(len(history.segments))
    is_capped = "capped" in (basis.claim_part or WHOLE_CLAIMS)
    if is_capped and not has_large:
        finding = (
            f"The triangle's claims are {basis.claim_part}, and nothing is added for the rest."
        )
        remedy = "Give large=. It is 0 if the treaty covers no more than that."
        notes.add(Code("large_losses_missing", finding, serious=True, remedy=remedy), everywhere)
    if basis.threshold or not keeps_every_claim(basis):
        held = f"above {amount_in_words(basis.threshold)}" if basis.threshold else basis.claim_part
        finding = (
            f"The triangle has only claims {held}, but the treaty shares every claim. The loss "
            "ratio is too low."
        )
        remedy = "Reserve all the claims."
        notes.add(Code("small_losses_missing", finding, serious=True, remedy=remedy), everywhere)
    added = loads["catastrophe"] + (0 if is_capped else loads["large"])
    note_sized(notes, MAY_COUNT_TWICE, added > 0, added)
