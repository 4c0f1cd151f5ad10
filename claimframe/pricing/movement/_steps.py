"""The steps from last year's inputs to this year's, and the expected loss after each."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import polars as pl

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import quietly
from claimframe._core._segments import Segments
from claimframe.losses import LossTable
from claimframe.losses._claims import treaty_year
from claimframe.pricing.base._costing import layer_names
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.movement._claims import Listing, at_price_level, of_years, with_new_claims
from claimframe.pricing.movement._inputs import Inputs
from claimframe.pricing.treaties._subject import latest_claims
from claimframe.reserving import Pattern

AS_IT_WAS = "last year's inputs"  # the first step, which changes nothing
_TERMS = ("layers", "payments", "discount", "policy_term")


def priced_steps(
    old: Inputs, new: Inputs, segments: Segments, renew: Callable[..., Price]
) -> Iterator[tuple[str, Floats | str]]:
    """Yield each cause with the expected loss after it, or with the reason why there is none."""
    inputs, priced = dict(old), None
    for cause, changes in _steps(old, new):
        try:
            with quietly():
                inputs |= changes(inputs)
                if _are_same(arguments := _arguments(inputs), priced):
                    continue
                priced, costing = arguments, costing_of(renew(**arguments))
            rows = costing.segments.find_segments(segments)
            segments.require(rows >= 0, "The step")
            yield cause, costing.numbers["expected_loss"][rows]
        except ClaimframeError as error:
            yield cause, str(error)


def _steps(old: Inputs, new: Inputs) -> Iterator[tuple[str, Callable[[Inputs], Inputs]]]:
    """Yield each cause, with what it changes of the inputs so far. All the rest is selection.

    A developed price allows for growth and for late reports. So all that happens to its old years
    is development, beside the allowance that this uses up, and only then do the new years come in.
    """

    def this_year(*names: str) -> Inputs:
        return {name: new.get(name) for name in names}

    def volume(_: Inputs) -> Inputs:
        changed = this_year("subject_premium", *{"profile"} & old.keys() & new.keys())
        return changed | {"premium": _premium_of_old_years(old, new)} if has_claims else changed

    def trend(so_far: Inputs) -> Inputs:
        claims = at_price_level(so_far["claims"], new["claims"])
        return this_year("trend", "to", "premium_trend") | {"claims": claims}

    def old_years(claims: Listing) -> Inputs:
        """Keep the claims of the years that both prices have."""
        (start, end), (new_start, new_end) = old["period"], new["period"]
        period = max(start, new_start), min(end, new_end)
        return {"claims": of_years(claims, period, attaching=old["layers"][0].risks_attaching)}

    def new_claims(so_far: Inputs) -> Inputs:
        claims = with_new_claims(so_far["claims"], new["claims"], new["period"][0])
        return this_year("premium") | {"claims": claims}

    has_claims = "claims" in old and "claims" in new
    yield AS_IT_WAS, lambda _: {}
    yield "volume", volume
    if has_claims:
        yield "trend", trend
        valued = new.get("as_of") or new["claims"].basis.valued or new["period"][1]
        developed = this_year("claims", "development", "method", "prior") | {"as_of": valued}
        if not (_is_developed(old) or _is_at_ultimate(new["claims"])):
            yield "new_claims", new_claims
            yield "development", lambda _: developed
        else:
            if new["period"][0] > old["period"][0]:
                yield "new_claims", lambda so_far: old_years(so_far["claims"])
            yield "development", lambda _: developed | old_years(new["claims"])
            yield "new_claims", lambda _: this_year("claims", "premium")
    yield "terms", lambda _: this_year(*_TERMS)


def _is_at_ultimate(claims: Listing) -> bool:
    return isinstance(claims, LossTable) and claims._claims.diagonals is not None


def _is_developed(inputs: Inputs) -> bool:
    by_layer = inputs.get("development") or ()
    return any(one is not None for one in by_layer) or _is_at_ultimate(inputs["claims"])


def _premium_of_old_years(old: Inputs, new: Inputs) -> pl.DataFrame | None:
    """Return this year's figures for last year's years. One that has gone moves with the oldest."""
    before: pl.DataFrame | None = old.get("premium")
    now: pl.DataFrame | None = new.get("premium")
    if now is None:
        return None
    if before is None:
        claims = latest_claims(old["claims"], "A movement")
        assert claims.period is not None
        return now.filter(pl.col("year") <= treaty_year(claims.period[1], claims.year_end))
    keys = now.columns[:-2]
    before = before.cast({name: now.schema[name] for name in [*keys, "year"]})
    both = before.join(now, on=[*keys, "year"], how="left", nulls_equal=True, suffix=" now")
    growth = (pl.col("premium now") / pl.col("premium")).sort_by("year").drop_nulls().first()
    moved = pl.col("premium") * (growth.over(keys) if keys else growth).fill_null(1.0)
    return both.select(*keys, "year", premium=pl.coalesce("premium now", moved))


def _arguments(inputs: Inputs) -> Inputs:
    """Return the inputs as `renewal` takes them, which refuses one that has no effect."""
    given = {name: value for name, value in inputs.items() if name != "period"}
    if all(one is None for one in given.get("development") or ()):
        given["development"] = None
    patterns = [one for one in given.get("development") or () if isinstance(one, Pattern)]
    if not (patterns and isinstance(given["claims"], LossTable)):
        given["as_of"] = None
    if given.get("premium") is None:
        given["premium_trend"] = None
    if given.get("discount") is None and not any(layer.index for layer in given["layers"]):
        given["payments"] = None
    if (quote := given.get("quote")) is not None:
        given["quote"] = quote.with_columns(layer_names(given["layers"]).gather(quote["layer"]))
    return {"claims": None} | {name: value for name, value in given.items() if value is not None}


def _are_same(one: Any, other: Any) -> bool:
    """Inputs that cannot be compared count as changed. That only costs a needless pricing."""
    if one is other or type(one) is not type(other):
        return one is other
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(_are_same(one[k], other[k]) for k in one)
    if isinstance(one, list):
        return len(one) == len(other) and all(map(_are_same, one, other))
    return one.equals(other) if isinstance(one, pl.DataFrame) else (one == other) is True
