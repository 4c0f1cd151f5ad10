"""A tariff's notes: what was left out, what overlaps, and what the data cannot tell."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np
import polars as pl

from claimframe._core._errors import counted
from claimframe._core._notes import Code, warn
from claimframe._core._words import amount_in_words
from claimframe.io.parsing._keys import check_twins
from claimframe.io.parsing._read_log import ReadLog, listed
from claimframe.ratemaking.tariff._model import Model
from claimframe.ratemaking.tariff._policies import Cells, Claims, Positions, Totals
from claimframe.ratemaking.tariff._rating import Axis, RateTable
from claimframe.ratemaking.tariff._search import Design

_MATERIAL = 0.005  # of the claims, or of their amount
_SAMPLE = 5000  # cells that are tried first, since nearly every pair of factors fails on them
_CODE = re.compile(r"(?i)zip|post|code|region|territor")
_ALIKE = 0.99  # the correlation of two ordered factors' bands
_FAR, _LEAST_RATED = 10, 20  # times beyond the outer edges, for the median of so many policies
_UNSEEN_RULE = Code(
    "unseen_rule",
    "A level that the policies did not have gets its table's average relativity, as does a missing "
    "value where they had none. A number beyond the bands is in the nearest.",
    remedy="Set another relativity with edit().",
)


def _determines(first: Positions, second: Positions) -> bool:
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


def repeated_factors(
    cells: Cells, axes: Sequence[Axis], kept: Collection[int], log: ReadLog, *, smooth: bool
) -> list[int]:
    """Note the factors that overlap, and return those that repeat another, unless `kept`."""
    repeats: list[int] = []
    varied = [k for k, position in enumerate(cells.positions) if position.min() < position.max()]
    for pair in combinations(sorted(varied, key=lambda k: k not in kept), 2):
        if {*pair} & {*repeats}:
            continue
        (one, other), names = (cells.positions[k] for k in pair), [axes[k].column for k in pair]
        down, up = _determines(one, other), _determines(other, one)
        if down and up and pair[1] not in kept:
            repeats.append(pair[1])
            finding = (
                f"{names[0]!r} and {names[1]!r} split the policies in the same way. The first has "
                "the whole effect, and every relativity of the second is 1."
            )
            log.add(Code("factors_alike", finding, True, remedy="Leave one out of factors=."))
        elif down or up or _move_together(cells, axes, pair):
            fine, coarse = names if down else names[::-1]
            finding = (
                f"{fine!r} {'determines' if down or up else 'nearly determines'} {coarse!r}, so "
                "the data give only the product of their relativities. "
            ) + ("Credibility shares the effect out." if smooth else "The split is arbitrary.")
            remedy = "Read the two tables together, or leave one out of factors=."
            log.add(Code("factors_overlap", finding, not smooth, remedy=remedy))
    return repeats


def note_rows(totals: Totals, claims: Claims | None, log: ReadLog) -> None:
    if totals.claims_left_out or totals.amount_left_out:
        share = totals.claims_left_out / (totals.claims + totals.claims_left_out)
        finding = f"Rows with an exposure of 0 have {totals.claims_left_out:,g} of the claims "
        finding += f"({share:.1%})"
        if totals.amount_left_out:
            of_amount = abs(totals.amount_left_out) / (totals.amount + abs(totals.amount_left_out))
            finding, share = f"{finding} and {of_amount:.1%} of the amount", max(share, of_amount)
        finding += ". They are left out, so the base rate does not pay for them."
        remedy = "Give those rows their exposure, or move their claims to the rows that have it."
        log.add(Code("claims_without_exposure", finding, share >= _MATERIAL, remedy=remedy))
    if claims and (share := 1 - float(claims.number.sum()) / totals.claims) > 1e-9:
        finding = f"{share:.1%} of the claims have no amount. They count as average claims."
        remedy = "Fill in 0 for a claim that cost nothing."
        log.add(Code("amounts_missing", finding, share >= _MATERIAL, remedy=remedy))
    if claims and abs(share := 1 - float(claims.amount.sum()) / totals.amount) > 1e-9:
        finding = (
            "Amounts that are negative or have no claim come to "
            f"{amount_in_words(share * totals.amount)} ({share:.1%}). They count in the base rate, "
            "and in no relativity."
        )
        remedy = "Put each amount on the row that counts its claim."
        log.add(Code("amounts_without_claims", finding, abs(share) >= _MATERIAL, remedy=remedy))


def note_fit(design: Design, models: Sequence[Model], log: ReadLog) -> None:
    if not all(model.has_settled for model in models):
        finding = "The fit stopped before it had converged, so the relativities are approximate."
        remedy = "Leave out factors that overlap, or give fewer bands with bands=."
        log.add(Code("tariff_not_settled", finding, True, remedy=remedy))
    if models[0].dispersion > 2:
        finding = (
            f"Claim counts vary {models[0].dispersion:.1f} times as much as Poisson counts would, "
            "so the ranges are wider, and the data get less credibility."
        )
        remedy = "Look for a factor that is left out, or for claims that are counted twice."
        log.add(Code("counts_overdispersed", finding, remedy=remedy))
    for axis in design.axes:
        check_twins(pl.DataFrame({axis.column: axis.levels}, {axis.column: pl.String}), log)
        if axis.kind == "whole" and len(axis.edges) > 20 and _CODE.search(axis.column):
            finding = f"{axis.column!r} holds numbers, so close values get similar relativities."
            log.add(Code("code_as_number", finding, remedy="If it is a code, cast it to text."))
    for k, typed in design.fixed.items():
        axis, is_free = design.axes[k], np.isnan(typed[: design.axes[k].missing])
        if axis.is_ordered and is_free.any() and (~is_free).sum() > 1:
            bands = listed([axis.labels[at] for at in np.flatnonzero(~is_free)])
            finding = f"{axis.column!r} is fixed in the bands {bands}, and fitted in all others."
            remedy = "If the keys of fixed= were to start bands, give them in bands= too."
            log.add(Code("partly_fixed", finding, remedy=remedy))
    for term in (term for model in models for term in model.terms):
        if term.prior is None and term.is_nil.any():
            table = RateTable(term.axes, term.logs)
            finding = (
                f"{table.name!r} has {counted(int(term.is_nil.sum()), 'level')} without a claim "
                f"that cost anything, such as {table.labels[term.is_nil.argmax()]!r}. A plain GLM "
                "prices such a level at nothing."
            )
            remedy = "Give smooth=True, or merge such levels with others."
            log.add(Code("level_without_claims", finding, True, remedy=remedy))
    log.add(_UNSEEN_RULE)


def note_balance(balance: float, log: ReadLog) -> None:
    if abs(balance - 1) >= 0.01:
        finding = (
            f"On the policies it was fitted to, the tariff gives {balance:.1%} of the claims' "
            "amount. A plain gamma GLM does not keep the total."
        )
        remedy = f"Give smooth=True or large=, or rebalance with change={1 / balance - 1:.4f}."
        log.add(Code("tariff_unbalanced", finding, abs(balance - 1) >= 0.05, remedy=remedy))


def check_rated(rows: pl.DataFrame, unseen: Mapping[Axis, list[int]], *, strict: bool) -> None:
    """Warn of policies at the `unseen` positions, or far beyond a factor's bands."""
    found, said = [], []
    for axis, positions in unseen.items():
        values = rows.select(axis.value().filter(axis.position().is_in(positions))).to_series()
        if len(values):
            levels = listed(values.unique().sort(nulls_last=True).head(4).to_list(), 3)
            said.append(f"{axis.column!r} in {counted(len(values), 'row')} ({levels})")
        if axis.kind != "date" and len(axis.edges) > 1 and rows.height >= _LEAST_RATED:
            median = rows.select(axis.value().median()).item() or 0
            if 0 < _FAR * median < axis.edges[0] or median > _FAR * axis.edges[-1] > 0:
                finding = (
                    f"The median of {axis.column!r} is {amount_in_words(median)}, but its bands go "
                    f"from {axis.labels[0]!r} to {axis.labels[-2]!r}."
                )
                remedy = "Check that the column is in the tariff's unit."
                found.append(Code("factor_out_of_scale", finding, True, remedy=remedy))
    if said:
        finding = (
            f"The tariff has no relativity for {'; '.join(said)}, of {rows.height:,}. They get the "
            "table's average, unless that was edited."
        )
        remedy = "Check the spelling, or set it with edit(factor, {'(other)': ...}) or {None: ...}."
        found.append(Code("unseen_level", finding, True, remedy=remedy))
    warn(*found, strict=strict)
