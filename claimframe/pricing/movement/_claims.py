"""The claims as they would stand part of the way from one renewal to the next."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags
from claimframe._core._errors import ClaimframeError
from claimframe._core._segments import comparable
from claimframe.losses import ClaimHistory, LossTable
from claimframe.losses._claims import Claims, read_period, treaty_year
from claimframe.losses.history._history import History, taken
from claimframe.losses.history._positions import Positions
from claimframe.pricing.treaties._subject import latest_claims

Listing: TypeAlias = LossTable | ClaimHistory


def at_price_level(old: Listing, new: Listing) -> Listing:
    """Return last year's claims trended as this year's are, where both came trended by a rate."""
    before, now = old.basis.price_level, new.basis.price_level
    if before == now or any(level and (level.index or level.earlier) for level in (before, now)):
        return old
    if before and before.rate and before.to:
        old = old.trend(1 / (1 + before.rate) - 1, to=before.to)
    return old.trend(now.rate, to=now.to) if now and now.rate and now.to else old


def of_years(claims: Listing, period: tuple[date, date], *, attaching: bool) -> Listing:
    """Return the claims of the treaty years that a period touches."""
    listed = latest_claims(claims, "A movement")
    years = [treaty_year(day, listed.year_end) for day in period]
    if not (attaching and "inception" in listed.columns):
        return claims.during(*years)
    first, last = read_period((years[0], years[1]), listed.year_end)
    return claims.filter(pl.col(listed.columns["inception"]).is_between(first, last))


def with_new_claims(old: Listing, new: Listing, start: date) -> Listing:
    """Return this year's listing from its start, with the known claims as they stood last year."""
    if isinstance(old, LossTable) and isinstance(new, LossTable):
        earlier, later = old._claims, new._claims
        if ("expenses" in earlier.columns) != ("expenses" in later.columns):
            raise ClaimframeError("Only one year's claims have expenses.")
        is_new = _is_new(earlier, later, _identity(earlier, later))
        return LossTable(_joined(earlier.take(_within(earlier, later, start)), later.take(is_new)))
    if not (isinstance(old, ClaimHistory) and isinstance(new, ClaimHistory)):
        raise ClaimframeError("One year has a claim history, and the other a loss table.")
    known, now = _known(old), _known(new)
    if known.identity != now.identity or known.amounts.names != now.amounts.names:
        raise ClaimframeError("The two histories have other columns.")
    is_kept = _within(known.claims, now.claims, start)
    is_new = _is_new(known.claims, now.claims, now.identity)
    known = taken(known, is_kept, known.claims.take(is_kept))
    now = taken(now, is_new, now.claims.take(is_new))
    both = replace(
        now,
        claims=_joined(known.claims, now.claims),
        amounts=_stacked(known.listed(), now.listed()),
        reported_on=np.append(known.reported_on, now.reported_on),
        closings=known.closings and now.closings and _stacked(known.closings, now.closings),
    )
    return ClaimHistory(both)


def _known(claims: ClaimHistory) -> History:
    """Leave out what happened after the valuation, which a history that was cut still holds."""
    history = claims._record.local()
    last_day = np.array([history.outline.valuations.last_day])
    closings = history.closings and history.closings.listed(last_day)
    history = replace(history, amounts=history.listed(), closings=closings)
    is_known = history.reported_on <= last_day
    return taken(history, is_known, history.claims.take(is_known))


def _within(old: Claims, new: Claims, start: date) -> Flags:
    end = new.stated_period[1] if new.stated_period else date.max
    return old.column("date", "A movement").is_between(start, end).to_numpy()


def _identity(old: Claims, new: Claims) -> list[str]:
    """Return a column of text without a role that names each claim in both years, if there is one.

    Numbers are not trusted, since they may only count the rows.
    """
    others = set(old.rows.columns) - {*new.columns.values(), *new.segments.by}
    for name in new.rows.select(pl.col(pl.String)).columns:
        if name in others and all(one.rows[name].is_unique().all() for one in (old, new)):
            earlier = old.rows[name].cast(pl.String).implode()
            if new.rows[name].is_in(earlier).sum() > old.rows.height / 2:
                return [name]
    return []


def _is_new(old: Claims, new: Claims, identity: Sequence[str]) -> Flags:
    """Without names, a claim is known if last year had one of its date and amount, or its date."""

    def marks(name: str, theirs: pl.Series, ours: pl.Series) -> list[pl.Series]:
        return [one.alias(name) for one in comparable(theirs, ours)]

    names = dict.fromkeys([*new.segments.by, *identity])
    pairs = [marks(str(at), old.rows[name], new.rows[name]) for at, name in enumerate(names)]
    if not identity:
        pairs.append(marks("date", *(one.column("date", "A movement") for one in (old, new))))
    keys = [pair[0].name for pair in pairs]
    earlier, later = (
        pl.DataFrame([pair[side] for pair in pairs])
        .with_columns(amount=pl.Series(claims.amount).round_sig_figs(9))
        .with_row_index("row")
        .sort("amount", descending=True, maintain_order=True)
        for side, claims in enumerate((old, new))
    )
    for on in [keys] if identity else [[*keys, "amount"], keys]:
        rank = pl.int_range(pl.len()).over(on).alias("rank")
        earlier, later = earlier.with_columns(rank), later.with_columns(rank)
        earlier, later = (
            one.join(other, on=[*on, "rank"], how="anti", nulls_equal=True, maintain_order="left")
            for one, other in ((earlier, later), (later, earlier))
        )
    return np.isin(np.arange(new.rows.height), later["row"].to_numpy())


def _joined(old: Claims, new: Claims) -> Claims:
    roles = {name: old.columns[role] for role, name in new.columns.items() if role in old.columns}
    earlier = old.rows.with_columns(old.rows[theirs].alias(ours) for ours, theirs in roles.items())
    shared = [name for name in new.rows.columns if name in earlier.columns]
    rows = pl.concat([new.rows.clear(), earlier.select(shared), new.rows], how="diagonal_relaxed")
    new = new.with_segments_of(rows)
    return replace(new, rows=rows, segment=new.segments.find(rows))


def _stacked(first: Positions, second: Positions) -> Positions:
    return Positions(
        first.claims + second.claims,
        np.append(first.claim, second.claim + first.claims),
        np.append(first.day, second.day),
        {name: np.append(values, second.amounts[name]) for name, values in first.amounts.items()},
    )
