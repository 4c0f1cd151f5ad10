"""A triangle's past restated to today's case adequacy and speed of settlement.

Cells are cumulative, with the shape `(origin, age, segment)`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._notes import Code, Notes
from claimframe._core._parallel import map_blocks
from claimframe._core._sized_notes import note_figures
from claimframe.reserving.development._developed import check_triangle
from claimframe.reserving.development._factors import develop
from claimframe.triangles._triangle import Triangle
from claimframe.triangles.periods._months import first_days
from claimframe.triangles.storage._amounts import Amounts
from claimframe.triangles.storage._derived import with_ratios_redone
from claimframe.triangles.storage._grid import Block, triangle_notes

NOT_RESTATED = Code(
    "not_restated",
    "A count or an amount that the adjustment needs is unknown, or no claim is counted, so the "
    "cell stays as it was.",
    serious=True,
    remedy="Fill in the cell, or exclude its link ratios.",
)
FAR_OUTSIDE = Code(
    "restated_far_outside",
    "The restated closed count lies far outside the origin's own counts. So its paid amount is "
    "extrapolated a long way, from {paid} to {restated}.",
    serious=True,
    remedy="Exclude its link ratios, with cf.Development(exclude=).",
)
FEW_CLOSED = Code(
    "too_few_closed",
    "Too few claims are closed at this age to explain its payments, so those are not restated.",
)
_FEWEST_CLOSED = 10
_FEW_OF_THE_CLAIMS = 0.05
_MATERIAL = 0.1  # of a paid amount
_ROUNDING = 1e-12


def berquist_sherman(
    triangle: Triangle,
    *,
    adjust: Literal["case", "settlement", "both"],
    trend: float = 0.0,
    paid: str = "paid",
    reported: str = "reported",
    reported_count: str = "reported_count",
    closed_count: str = "closed_count",
    open_count: str = "open_count",
    strict: bool = False,
) -> Triangle:
    """Restate the past as if claims had always been reserved, or settled, as they are now.

    Use it before any method when case reserves were strengthened, or settlement has become faster
    or slower. Source: Berquist and Sherman (1977), *Loss Reserve Adequacy Testing*.

    Args:
        triangle: Amounts and claim counts.
        adjust: `"case"` restates the reported amounts: each open claim gets the latest average case
            reserve of its age, deflated by the trend. `"settlement"` restates the closed counts to
            the latest share closed at each age, of the chain ladder's ultimate counts. Paid amounts
            follow, exponentially between the origin's own two nearest points. `"both"` does
            settlement first.
        trend: The yearly growth in the size of claims, for the case reserves.
        paid: The column of paid amounts.
        reported: The column of reported amounts. Settlement alone does not need it.
        reported_count: The column of reported claims.
        closed_count: The column of closed claims.
        open_count: The column of open claims. For `"case"` it does in place of the other counts.
        strict: Raise where there would be a warning.

    Returns:
        The restated `Triangle`, with the same latest diagonal. Values `case` and `open_count`
        follow the others.

    Examples:
        >>> cells = {"year": [2022, 2022, 2023], "age": [12, 24, 12], "paid": [40, 90, 44],
        ...          "reported": [70, 100, 110], "reported_count": [9, 10, 9],
        ...          "closed_count": [3, 9, 3]}
        >>> tri = cf.Triangle.from_frame(
        ...     cells, origin="year", age="age", values=list(cells)[2:], cumulative=True
        ... )
        >>> restated = cf.berquist_sherman(tri, adjust="case", trend=0.1)
        >>> restated.to_frame()["reported"].round(6).to_list()
        [100.0, 100.0, 110.0]
    """
    check_choice("adjust", adjust, ["case", "settlement", "both"])
    trend = check_number("trend", trend, above=-1, below=1)
    names = {"paid": paid, "reported_count": reported_count, "closed_count": closed_count}
    if not isinstance(triangle, Triangle):
        check_triangle(triangle, None)  # which refuses it
    has = set(triangle.values)
    if adjust == "case" and open_count in has and not {reported_count, closed_count} <= has:
        names = {"paid": paid, "open_count": open_count}
    if adjust != "settlement":
        names["reported"] = reported
    for role, name in names.items():
        if name not in has:
            instead = " For adjust='case', open_count= alone will do." * role.endswith("count")
            raise ClaimframeError(
                f"The adjustment needs a value {name!r}, and the triangle has {triangle.values}. "
                f"Name it in {role}=, or build the triangle from a cf.ClaimHistory.{instead}"
            )
    contents, notes = triangle._contents, triangle_notes()
    claims = None if adjust == "case" else develop(triangle, reported_count, None).ladder_ultimate
    changed = ["paid", "closed_count"] if adjust != "case" else []
    changed += ["reported"] if adjust != "settlement" else []
    restated = {role: np.empty(contents.grid.cell_starts[-1]) for role in changed}

    def work(block: Block) -> None:
        given = {
            role: contents.values[name].of_block(block, cumulative=True)
            for role, name in names.items()
        }
        new = dict(given)
        if claims is not None:
            new["closed_count"], new["paid"] = _settled(block, given, claims[block.rows], notes)
        if adjust != "settlement":
            case = given["reported"] - given["paid"]
            case = _case_reserves(block, case, _open(given), _open(new), trend, notes)
            new["reported"] = np.where(_is_latest(block), given["reported"], new["paid"] + case)
        for role in changed:
            block.put(restated[role], new[role])

    map_blocks(work, list(contents.grid.blocks()))
    values = dict(contents.values)
    values |= {names[role]: Amounts(cells, cumulative=True) for role, cells in restated.items()}
    for name, pair in (("case", (reported, paid)), (open_count, (reported_count, closed_count))):
        if {name, *pair} <= has and name not in pair:  # these differences follow their parts
            whole, part = (values[side].flat(contents.grid, cumulative=True) for side in pair)
            values[name] = Amounts(whole - part, cumulative=True)
    case, speed = f"case adequacy at a trend of {100 * trend:g}% a year", "the speed of settlement"
    how = {"case": case, "settlement": speed, "both": f"{speed}, and for {case}"}[adjust]
    message = f"The cells before the latest diagonal are restated by Berquist-Sherman, for {how}."
    notes.add(Code("restated", message), np.arange(len(contents.grid.segments)))
    notes.report(contents.grid.segments, strict=strict)
    contents = replace(contents, values=values).noted(notes)
    return Triangle(with_ratios_redone(contents, were_added=False))


def _is_latest(block: Block) -> Flags:
    """Flag each origin's last cell, `(origin, age, 1)`."""
    return np.equal(np.arange(block.ages), block.diagonal[:, None])[:, :, None]


def _of_youngest(ratios: Floats) -> tuple[Floats, Ints]:
    """Return each age's ratio in the youngest origin that has one, and that origin."""
    youngest = len(ratios) - 1 - np.isfinite(ratios)[::-1].argmax(axis=0)
    found = np.take_along_axis(ratios, youngest[None], axis=0)[0]
    return np.where(np.isfinite(found), found, np.nan), youngest


def _open(cells: dict[str, Floats]) -> Floats:
    if "open_count" in cells:
        return cells["open_count"]
    return cells["reported_count"] - cells["closed_count"]


def _case_reserves(
    block: Block, case: Floats, was_open: Floats, is_open: Floats, trend: float, notes: Notes
) -> Floats:
    """Return the restated case reserves, from the open counts before and after any restatement."""
    average, youngest = _of_youngest(np.where(was_open > 0, case / was_open, np.nan))
    growth = (1 + trend) ** ((block.origin_months - block.origin_months[-1]) / 12)
    is_open = np.maximum(is_open, 0)
    restated = average / growth[youngest] * growth[:, None, None] * is_open
    stays = (was_open <= 0) & ((is_open == 0) | np.isnan(average))
    is_lost = np.isnan(restated) & ~stays & ~np.isnan(case)
    block.note_cells(notes, NOT_RESTATED, is_lost & ~_is_latest(block))
    return np.where(stays | np.isnan(restated), case, restated)


def _settled(
    block: Block, given: dict[str, Floats], claims: Floats, notes: Notes
) -> tuple[Floats, Floats]:
    """Return the restated closed counts and paid amounts. `claims` are the ultimate counts."""
    closed, paid = given["closed_count"], given["paid"]
    share, _ = _of_youngest(np.where(claims[:, None] > 0, closed / claims[:, None], np.nan))
    new_closed, new_paid = closed.copy(), paid.copy()
    is_lost, is_far, is_thin = np.zeros((3, *paid.shape), dtype=bool)
    for origin, latest in enumerate(block.diagonal.tolist()):
        earlier, to_date = np.s_[origin, :latest], np.s_[origin, : latest + 1]
        wanted = np.where(claims[origin] == 0, closed[earlier], share[:latest] * claims[origin])
        amount, weight = _paid_at(wanted, closed[to_date], paid[to_date])
        moves = ~(np.abs(wanted - closed[earlier]) <= _ROUNDING * np.abs(wanted))
        moves &= ~np.isnan(paid[earlier])
        # While hardly any claim is closed, payments are on open ones, and do not follow the count.
        fewest = np.minimum(_FEWEST_CLOSED, _FEW_OF_THE_CLAIMS * claims[origin])
        is_thin[earlier] = moves & (wanted < fewest)
        moves &= ~is_thin[earlier]
        is_lost[earlier] = moves & np.isnan(amount + wanted)
        moves &= ~is_lost[earlier]
        is_material = np.abs(amount - paid[earlier]) > _MATERIAL * np.abs(paid[earlier])
        is_far[earlier] = moves & is_material & ((weight < -1) | (weight > 2))
        np.copyto(new_closed[earlier], wanted, where=moves)
        np.copyto(new_paid[earlier], amount, where=moves)
    block.note_cells(notes, FEW_CLOSED, is_thin)
    block.note_cells(notes, NOT_RESTATED, is_lost)
    days, ages = first_days(block.origin_months), block.grid.calendar.age(np.arange(block.ages))
    places = {"origin": days[:, None, None], "age": ages[:, None]}
    figures = {"paid": paid, "restated": new_paid}
    note_figures(notes, FAR_OUTSIDE, is_far, block.members, figures, **places)
    return new_closed, new_paid


def _paid_at(wanted: Floats, closed: Floats, paid: Floats) -> tuple[Floats, Floats]:
    """Return what one origin had paid when it had closed the counts wanted, `(age, segment)`.

    Also returns where each count lies between the two points used: 0 at one, and 1 at the other.
    Between amounts that are not both positive the line is straight.
    """
    known = ~np.isnan(closed + paid)
    counts, points, segments = np.where(known, closed, np.nan), known.sum(axis=0), known.shape[1]
    if not known.all():  # close up the holes
        order = np.argsort(~known, axis=0, kind="stable")
        counts, paid = (np.take_along_axis(side, order, axis=0) for side in (counts, paid))
    passed = (counts[0] <= wanted).astype(np.int16)
    for age in range(1, len(counts)):
        counts[age] = np.maximum(counts[age], counts[age - 1])  # a reopened claim was closed once
        passed += counts[age] <= wanted
    left = np.clip(passed - 1, 0, np.maximum(points - 2, 0)) * segments + np.arange(segments)
    right = left + segments * (points > 1)
    x0, y0, x1, y1 = (side.take(at) for at in (left, right) for side in (counts, paid))
    weight = np.where(x1 > x0, (wanted - x0) / (x1 - x0), passed > 0)
    amount = y0 * np.exp(weight * np.log(y1 / y0))
    if not (is_curved := (y0 > 0) & (y1 > 0)).all():
        straight = np.maximum(y0 + weight * (y1 - y0), np.minimum(np.minimum(y0, y1), 0))
        amount = np.where(is_curved, amount, straight)
    return amount, weight
