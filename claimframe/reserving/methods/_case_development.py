"""Case development: payments and case reserves follow from the case reserves before them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from claimframe._core._arrays import Floats, divided, taken
from claimframe._core._notes import Code
from claimframe.io.parsing._source import Data
from claimframe.reserving.development._age_sums import AgeSums, Increments
from claimframe.reserving.development._developed import Developed, check_triangle
from claimframe.reserving.development._development import Development
from claimframe.reserving.development._second_value import check_second
from claimframe.reserving.development._tail import Tail
from claimframe.reserving.methods._chain_ladder import note_immature_at_zero
from claimframe.reserving.methods._paid_and_case import Multiples, PaidAndCase, roll
from claimframe.reserving.results._estimate import Description, Estimate
from claimframe.reserving.results._reserve import Reserve
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.storage._grid import Block, triangle_notes

CARRIED = Code(
    "case_carried",
    "No origin had a case reserve at this age, or moved from it, so any case reserve is carried "
    "to the next age as it is.",
)
NO_RATIO = Code(
    "no_case_ratio",
    "The case reserves at this age are not positive in total, or all are excluded, so their "
    "development is unknown.",
)
NEEDS_RATIO = Code(
    "needs_case_ratio",
    "The origin has a case reserve at an age whose development is unknown, so its reserve is null.",
    serious=True,
    remedy="Give pool=, or use cf.best_estimate.",
)
MISSES_PAYMENTS = Code(
    "growth_without_case",
    "Amounts grew by {growth} from this age without case reserves. This method cannot project "
    "that, so the reserve is too low.",
    serious=True,
    remedy="Give pool=, or use cf.best_estimate.",
)
LARGE_MULTIPLE = Code(
    "case_ratio_large",
    "Case reserves of only {opening} grew {multiple:.1f} times from this age. The method applies "
    "that to case reserves of {waiting}, which adds {added} to the reserve.",
    serious=True,
    remedy="Exclude the step, give pool=, or use cf.best_estimate.",
)
_MATERIAL_GROWTH = 0.01  # of the paid amounts to date
_SLIGHT = 0.02  # of them too
_LARGE_MULTIPLE = 3
_FAR_LARGER = 5  # times the case reserves that the multiple was measured on
_LARGE_PART = 0.1  # of the reserve
_ROUNDING = 1e-12


def case_development(
    triangle: Triangle,
    value: str | None = None,
    *,
    reported: str = "reported",
    last: int | Mapping[int, int | None] | None = None,
    exclude: Data | None = None,
    pool: str | Sequence[str] | None = None,
    tail: float | Tail | None = None,
    strict: bool = False,
) -> Reserve:
    """Project each step's payments, and the next case reserve, from the case reserve.

    Use it where few claims are still unreported: claims-made business, report years and run-off.
    At each age both are volume-weighted multiples of the case reserve. What remains at the last age
    is owed. Source: Friedland (2010), *Estimating Unpaid Claims Using Basic Techniques*, the case
    outstanding development technique.

    Args:
        triangle: Paid and reported amounts.
        value: The column of paid amounts.
        reported: The column of reported amounts: paid plus case reserves.
        last: Use only the latest so many steps of each age, as in `Development`.
        exclude: Steps to leave out, as in `Development`.
        pool: Estimate once for each value of these keys, as in `Development`.
        tail: The factor from the reported amount at the last age to ultimate.
        strict: Raise where there would be a warning.

    Returns:
        A `Reserve` of the paid amounts, without errors. `by_origin` and `total` add `case` and
        `ibnr`, and `projection` has both values. `factors` adds the two multiples, `paid_to_case`
        and `case_to_case`; its age-to-age factors are those of an average origin.

    Examples:
        >>> fit = cf.case_development(cf.datasets.schedule_p().sum(), "paid", reported="reported")
        >>> fit.total.select("reserve", "case").cast(int).row(0)
        (24059841, 15425469)
    """
    value = check_triangle(triangle, value)
    reported = check_second(triangle, value, reported, "reported")
    settings = Development(last=last, exclude=exclude, pool=pool, tail=tail)
    data = Increments.of(triangle, value, settings, triangle_notes())
    count, opening, payments, closing, paid, case = _sums_by_age(data, reported)

    beyond, is_last = data.tails(reported), np.zeros(len(count), dtype=bool)
    is_last[data.sums.starts[1:] - 1] = True
    # A few units of recoveries at a late age must not void every younger origin's reserve.
    is_slight = np.abs(opening) + np.abs(payments) + np.abs(closing) < _SLIGHT * np.abs(paid)
    opening = np.where(is_slight, np.abs(opening), opening)
    is_idle = (count > 0) & (opening == 0) & (payments == 0) & (closing == 0)
    kinds = [is_last, opening > 0, is_idle]
    paid_to_case = np.select(kinds, [beyond, divided(payments, opening), 0], np.nan)
    case_to_case = np.select(kinds, [0, divided(closing, opening), 1], np.nan)
    paid_to_paid = np.where(is_last, beyond, 1.0)
    steps = Multiples(paid_to_paid, paid_to_case, np.zeros(len(count)), case_to_case)

    developed = data.developed(_shares_paid(data.sums, steps, paid, case), count)
    developed = replace(developed, ends_in_tail=tail is not None)
    emergence = PaidAndCase.of(developed, reported, steps)
    reserve = emergence.ultimates()[0] - developed.latest
    developed.note_ages(CARRIED, is_idle)
    developed.note_ages(NO_RATIO, np.isnan(paid_to_case))
    developed.note_rows(NEEDS_RATIO, np.isnan(reserve) & ~np.isnan(emergence.case))
    is_missed = np.isnan(paid_to_case) & (payments + closing > _MATERIAL_GROWTH * np.abs(paid))
    developed.note_ages_ahead(MISSES_PAYMENTS, is_missed, growth=payments + closing)
    note_immature_at_zero(developed, emergence.case == 0)
    _note_thin_steps(developed, paid_to_case + case_to_case, opening, case, reserve)
    assumptions = {"reported": reported, "last": last, "exclude": exclude, "pool": pool}
    estimate = Estimate(
        method="case_development",
        description=Description(assumptions={**assumptions, "tail": tail}, rests_on_ratios=False),
        developed=developed,
        reserve=reserve,
        emergence=emergence,
        added_columns={"case": emergence.case, "ibnr": reserve - emergence.case},
        age_columns={"paid_to_case": paid_to_case, "case_to_case": case_to_case},
        other_values={reported: emergence.of_reported()},
    )
    return Reserve(estimate, strict=strict)


def _note_thin_steps(
    developed: Developed, multiple: Floats, opening: Floats, case: Floats, reserve: Floats
) -> None:
    """Warn where the growth of a small case reserve is applied to a far larger one."""
    waiting = case - opening
    added = waiting * (multiple - 1)
    is_thin = (multiple > _LARGE_MULTIPLE) & (opening > 0) & (waiting > _FAR_LARGER * opening)
    is_thin &= added > _LARGE_PART * np.abs(developed.by_segment(reserve)).repeat(developed.horizon)
    figures = {"opening": opening, "multiple": multiple, "waiting": waiting, "added": added}
    developed.note_ages(LARGE_MULTIPLE, is_thin, **figures)


def _sums_by_age(data: Increments, reported: str) -> list[Floats]:
    """Of the steps used: their count, opening case reserves, payments and closing case reserves.

    Then, of all known cells, the paid amounts and the case reserves.
    """
    values = data.triangle._contents.values

    def terms(block: Block) -> list[Floats]:
        paid = values[data.value].of_block(block, cumulative=True)
        case = values[reported].of_block(block, cumulative=True) - paid
        case[np.abs(case) < _ROUNDING * np.abs(paid)] = 0.0
        used = data.source.chosen(block, case[:, :-1], case[:, 1:]).used
        of_steps = (1.0, case[:, :-1], np.diff(paid, axis=1), case[:, 1:])
        is_known = ~np.isnan(case)
        return [
            *(np.where(used, term, 0.0) for term in of_steps),
            *(np.where(is_known, term, 0.0) for term in (paid, case)),
        ]

    return data.sums(terms)


def _shares_paid(sums: AgeSums, steps: Multiples, paid: Floats, case: Floats) -> Floats:
    """Return, at each age, the share of their ultimate that the known cells have paid."""
    share = np.empty(len(paid))
    for block in sums.blocks:
        ages = block.spread(sums.starts, int(sums.horizon[block.members[0]]))
        with np.errstate(all="ignore"):
            position = np.arange(len(ages))[:, None]
            ultimate = roll(paid[ages], case[ages], position, taken(steps, ages))[0][:, -1]
            share[ages] = np.where(paid[ages] == ultimate, 1.0, paid[ages] / ultimate)
    return share
