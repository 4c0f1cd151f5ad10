"""A tariff's notes: what was left out, what overlaps, and what the data cannot tell."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np
import polars as pl

from claimframe._core._errors import counted
from claimframe._core._notes import Code
from claimframe._core._words import amount_in_words
from claimframe.io.parsing._read_log import listed
from claimframe.ratemaking.tariff._model import Model, sums
from claimframe.ratemaking.tariff._policies import Cells, Positions, Totals
from claimframe.ratemaking.tariff._rating import Axis
from claimframe.ratemaking.tariff._search import Design

_MATERIAL = 0.005  # of the claims, or of their amount
_SAMPLE = 5000  # cells that are tried first, since nearly every pair of factors fails on them
_CODE = re.compile(r"(?i)zip|post|code|region|territor")
_ALIKE = 0.99  # the correlation of two ordered factors' bands


def _settles(first: Positions, second: Positions) -> bool:
    """Whether the first factor's level always tells the second's."""
    for cells in (slice(None, None, len(first) // _SAMPLE + 1), slice(None)):
        implied = np.zeros(int(first[cells].max()) + 1, dtype=second.dtype)
        implied[first[cells]] = second[cells]
        if (implied[first[cells]] != second[cells]).any():
            return False
    return True


def _move_together(cells: Cells, axes: Sequence[Axis], pair: tuple[int, int]) -> bool:
    sample = [cells.positions[k][:: len(cells.weight) // _SAMPLE + 1] for k in pair]
    is_known = (sample[0] < axes[pair[0]].missing) & (sample[1] < axes[pair[1]].missing)
    bands = [side[is_known] for side in sample]
    is_varied = all(axes[k].is_ordered for k in pair) and all(len(np.unique(b)) > 2 for b in bands)
    return is_varied and bool(abs(np.corrcoef(np.array(bands, dtype=float))[0, 1]) > _ALIKE)


def overlaps(
    cells: Cells, axes: Sequence[Axis], kept: Collection[int], *, smooth: bool
) -> tuple[list[int], list[Code]]:
    """Return the factors that only repeat another, and the notes. Those in `kept` stay in."""
    repeats: list[int] = []
    found = []
    varied = [k for k, position in enumerate(cells.positions) if position.min() < position.max()]
    for pair in combinations(sorted(varied, key=lambda k: k not in kept), 2):
        if {*pair} & {*repeats}:
            continue
        (one, other), names = (cells.positions[k] for k in pair), [axes[k].column for k in pair]
        down, up = _settles(one, other), _settles(other, one)
        if down and up and pair[1] not in kept:
            repeats.append(pair[1])
            finding = (
                f"{names[0]!r} and {names[1]!r} split the policies in the same way. The first has "
                "the whole effect, and every relativity of the second is 1."
            )
            found.append(Code("factors_alike", finding, True, remedy="Leave one out of factors=."))
        elif down or up or _move_together(cells, axes, pair):
            fine, coarse = names if down else names[::-1]
            finding = (
                f"{fine!r} {'settles' if down or up else 'all but settles'} {coarse!r}, so the "
                "data tell only the product of their relativities. "
            ) + ("Credibility shares the effect out." if smooth else "The split is arbitrary.")
            remedy = "Read the two tables together, or leave one out of factors=."
            found.append(Code("factors_overlap", finding, not smooth, remedy=remedy))
    return repeats, found


def of_rows(totals: Totals, claim_cells: Cells | None, cap: float) -> list[Code]:
    found = []
    if totals.claims_left_out or totals.amount_left_out:
        share = totals.claims_left_out / (totals.claims + totals.claims_left_out)
        finding = f"Rows with an exposure of 0 have {totals.claims_left_out:,g} of the claims "
        finding += f"({share:.1%})"
        if totals.amount_left_out:
            of_amount = abs(totals.amount_left_out) / (totals.amount + abs(totals.amount_left_out))
            finding, share = f"{finding} and {of_amount:.1%} of the amount", max(share, of_amount)
        finding += ". They are left out, so the base rate does not pay for them."
        remedy = "Give those rows their exposure, or move their claims to the rows that have it."
        found.append(Code("claims_without_exposure", finding, share >= _MATERIAL, remedy=remedy))
    if claim_cells is None:
        return found
    unknown = 1 - float(claim_cells.weight.sum()) / totals.claims
    if unknown > 1e-9:
        finding = f"{unknown:.1%} of the claims have no amount. They count as average claims."
        remedy = "Fill in 0 for a claim that cost nothing."
        found.append(Code("amounts_missing", finding, unknown >= _MATERIAL, remedy=remedy))
    excess = claim_cells.uncapped.sum() - claim_cells.total.sum()
    if excess > 1e-9 * totals.amount:
        finding = (
            f"Claims are capped at {amount_in_words(cap)}, and the base rate spreads the excess: "
            f"{excess / totals.amount:.1%} of the amount."
        )
        found.append(Code("large_claims_spread", finding, remedy="Set the cap with large=."))
    stray = totals.amount - float(claim_cells.uncapped.sum())
    if abs(stray) > 1e-9 * totals.amount:
        finding = (
            f"Amounts that are negative or have no claim come to {amount_in_words(stray)} "
            f"({stray / totals.amount:.1%}). They count in the base rate, and in no relativity."
        )
        is_material = abs(stray) >= _MATERIAL * totals.amount
        remedy = "Put each amount on the row that counts its claim."
        found.append(Code("amounts_without_claims", finding, is_material, remedy=remedy))
    return found


def of_fit(design: Design, models: Sequence[Model]) -> list[Code]:
    found = []
    if not all(model.has_settled for model in models):
        finding = "The fit was still moving when it stopped, so the relativities are approximate."
        remedy = "Leave out factors that overlap, or give fewer bands with bands=."
        found.append(Code("tariff_not_settled", finding, True, remedy=remedy))
    if models[0].dispersion > 2:
        finding = (
            f"Claim counts vary {models[0].dispersion:.1f} times as much as Poisson counts would, "
            "so the ranges are wider, and any credibility is less."
        )
        remedy = "Look for a factor that is left out, or for claims that are counted twice."
        found.append(Code("counts_overdispersed", finding, remedy=remedy))
    for axis in design.axes:
        if axis.kind == "whole" and len(axis.edges) > 20 and _CODE.search(axis.column):
            finding = f"{axis.column!r} holds numbers, so it is in bands, and neighbours are alike."
            found.append(
                Code("code_as_number", finding, remedy="If it is a code, cast it to text.")
            )
    for k, typed in design.fixed.items():
        axis, is_free = design.axes[k], np.isnan(typed[: design.axes[k].missing])
        if axis.is_ordered and is_free.any() and (~is_free).sum() > 1:
            bands = listed([axis.labels[at] for at in np.flatnonzero(~is_free)])
            finding = f"{axis.column!r} is fixed in the bands {bands}, and fitted in all others."
            remedy = "If the keys of fixed= were to start bands, give them in bands= too."
            found.append(Code("partly_fixed", finding, remedy=remedy))
    for model in models:
        for term in model.terms:
            if term.prior is None and term.is_nil.any():
                cells = np.argwhere(term.is_nil.reshape([axis.size for axis in term.axes]))
                name = " by ".join(axis.column for axis in term.axes)
                first = ", ".join(a.labels[k] for a, k in zip(term.axes, cells[0], strict=True))
                finding = (
                    f"{name!r} has {counted(len(cells), 'level')} without a claim that cost "
                    f"anything, such as {first!r}. A plain GLM prices such a level at nothing."
                )
                remedy = "Give smooth=True, or merge such levels with others."
                found.append(Code("level_without_claims", finding, True, remedy=remedy))
    finding = (
        "A level that the policies did not have gets its table's average relativity, as does a "
        "missing value where they had none. A number beyond the bands is in the nearest."
    )
    return [*found, Code("unseen_rule", finding, remedy="Set another relativity with edit().")]


def of_cap(cells: Cells, axes: Sequence[Axis], cap: float) -> list[Code]:
    """Warn of the level that loses most to a cap which is within reach of its ordinary claims."""
    load, worst, found = cells.uncapped.sum() / cells.total.sum(), 0.05, []
    for axis, position in zip(axes, cells.positions, strict=True):
        claims, capped, whole = (
            sums(position, values, axis.size)
            for values in (cells.weight, cells.total, cells.uncapped)
        )
        for k in np.flatnonzero((claims >= 30) & (capped > 0.4 * cap * claims.clip(1))):
            if (short := 1 - load * capped[k] / whole[k]) > worst:
                finding = (
                    f"Where {axis.column!r} is {axis.labels[k]!r}, ordinary claims reach the "
                    f"cap of {amount_in_words(cap)}. The severity there is {short:.0%} too low, "
                    "and the other policies pay for it."
                )
                remedy = "Raise the cap with large=, give large=None, or fit that class by itself."
                worst, found = short, [Code("cap_too_low", finding, True, remedy=remedy)]
    return found


def of_balance(fitted: float, actual: float) -> list[Code]:
    gap = fitted / actual - 1
    finding = (
        f"On the policies it was fitted to, the tariff gives {1 + gap:.1%} of the claims' amount. "
        "A plain gamma GLM does not keep the total."
    )
    remedy = f"Give smooth=True or large=, or rebalance with change={actual / fitted - 1:.4f}."
    return [Code("tariff_unbalanced", finding, abs(gap) >= 0.05, remedy=remedy)] * (
        abs(gap) >= 0.01
    )


def unseen_levels(rows: pl.DataFrame, unseen: Sequence[tuple[Axis, list[int]]]) -> Code | None:
    """Return the warning for policies that are at these positions."""
    said = []
    for axis, positions in unseen:
        values = rows.select(axis.value().filter(axis.position().is_in(positions))).to_series()
        if len(values):
            levels = listed(values.unique().sort(nulls_last=True).head(4).to_list(), 3)
            said.append(f"{axis.column!r} in {counted(len(values), 'row')} ({levels})")
    finding = (
        f"The tariff has no relativity for {'; '.join(said)}, of {rows.height:,}. Each gets that "
        "of other levels, which is the table's average before any edit."
    )
    remedy = "Check the spelling, or set it with edit(factor, {'(other)': ...}) or {None: ...}."
    return Code("unseen_level", finding, True, remedy=remedy) if said else None
