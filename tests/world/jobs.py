"""What users do with a view, and how far each result is from the truth.

A job returns its error: the sum of its absolute errors, over the sum of the true amounts.
"""

import math
import warnings
from dataclasses import dataclass, replace

import polars as pl

import claimframe as cf
from tests.world import claims as world
from tests.world.claims import FIRST_YEAR
from tests.world.views import HISTORIES, LATE_START

EXACT = 1e-6
NEAR = 0.05  # for interpolation, and for methods that smooth or shrink what they see


@dataclass(frozen=True)
class Outcome:
    """`said` has the warnings, or the refusal."""

    value: object
    said: tuple


def heard(function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", cf.ClaimframeWarning)
        try:
            value, refusal = function(*arguments), ()
        except cf.ClaimframeError as error:
            value, refusal = None, (f"Refused: {error}",)
    return Outcome(value, (*(str(warning.message) for warning in caught), *refusal))


def error(found, true, keys, scale=None):
    """Compare two tables whose last columns are amounts. A missing row is 0; a null is wrong."""
    found = found.select(*keys, found=pl.nth(-1).fill_null(math.inf))
    true = true.select(*keys, true=pl.nth(-1))
    both = found.join(true, on=keys, how="full") if keys else found.hstack(true)
    both = both.select(pl.col("found", "true").fill_null(0))
    return (both["found"] - both["true"]).abs().sum() / (scale or both["true"].abs().sum())


def reserve_error(view, by_origin, column="reserve", value="paid"):
    """An error in the IBNR, too, counts against the unpaid amount that would be booked."""
    keys = [*view.keys, "origin"]
    true = view.truth.select(*keys, to_come=pl.col("ultimate") - pl.col(value))
    return error(by_origin.select(*keys, column), true, keys, view.truth["unpaid"].sum())


def loss_ratios(view, triangle):
    """Return each origin's true loss ratio on the premium that its triangle has."""
    keys = [*view.keys, "origin"]
    both = triangle.exposure.join(view.truth, on=keys)
    return both.select(*keys, loss_ratio=pl.col("ultimate") / pl.col("exposure"))


def reserving(method, value="paid", **options):
    def job(view, triangle):
        given = {"loss_ratio": loss_ratios(view, triangle)} if "loss_ratio" in options else {}
        fit = method(triangle, value, **(options | given))
        return reserve_error(view, fit.by_origin, value=value)

    return job


def reviewing(weights):
    def job(view, triangle):
        review = cf.review(triangle)
        if weights:
            review = review.select(weights=weights, reason="The pattern is exact")
        return reserve_error(view, review.by_origin, "unpaid")

    return job


def cash_flows(view, triangle):
    """The payments of the next year."""
    flows = cf.cash_flows(cf.chain_ladder(triangle, "paid"))
    soon = flows.filter(pl.col("valuation") <= world.last_day(view.as_of + 12))
    true = view.amounts("paid", view.as_of + 12)["amount"].sum() - view.truth["paid"].sum()
    return abs(soon["cash_flow"].sum() / true - 1)


def liability(view, triangle):
    """A liability is for the claims that have happened, whatever the origins."""
    found = cf.risk_adjustment(cf.mack(triangle, "paid"))["reserve"]
    return abs(found.fill_null(math.inf).sum() / view.incurred.truth["unpaid"].sum() - 1)


def backtest(view, triangle):
    earlier = world.last_day(view.as_of - 12)
    found = cf.backtest(triangle, "paid", as_of=earlier, method=cf.chain_ladder).by_origin
    return found["error"].abs().sum() / view.truth["unpaid"].sum()


def a_year_earlier(view, triangle):
    earlier = replace(view, as_of=view.as_of - 12)
    fit = cf.chain_ladder(triangle.as_of(world.last_day(earlier.as_of)), "paid")
    return reserve_error(earlier, fit.by_origin)


def summed_and_yearly(view, triangle):
    whole = replace(view, keys=(), grain="year", step="year")
    fit = cf.chain_ladder(triangle.sum().regrain(grain="year", step="year"), "paid")
    return reserve_error(whole, fit.by_origin)


def incremental_and_back(view, triangle):
    fit = cf.chain_ladder(triangle.incremental().cumulative(), "paid")
    return reserve_error(view, fit.by_origin)


# Each with its tolerance on a regular view.
ON_TRIANGLES = {
    "chain_ladder": (reserving(cf.chain_ladder), EXACT),
    "reported_chain_ladder": (reserving(cf.chain_ladder, "reported"), EXACT),
    "latest_ratios": (reserving(cf.chain_ladder, development=cf.Development(last=2)), EXACT),
    "mack": (reserving(cf.mack), EXACT),
    "bootstrap": (reserving(cf.bootstrap, simulations=20, seed=1), EXACT),
    "poisson_ml": (reserving(cf.poisson_ml), EXACT),
    "cape_cod": (reserving(cf.cape_cod), EXACT),
    "bornhuetter_ferguson": (reserving(cf.bornhuetter_ferguson, loss_ratio=...), EXACT),
    "benktander": (reserving(cf.benktander, loss_ratio=...), EXACT),
    "expected_loss": (reserving(cf.expected_loss, loss_ratio=...), EXACT),
    "additive": (reserving(cf.additive), EXACT),
    "munich": (reserving(cf.munich), EXACT),
    "case_development": (reserving(cf.case_development), EXACT),
    "inflation_adjusted": (reserving(cf.inflation_adjusted, past=0.0, future=0.0), EXACT),
    "best_estimate": (reserving(cf.best_estimate), NEAR),
    "best_estimate_of_both": (reserving(cf.best_estimate, reported="reported"), NEAR),
    "review": (reviewing(None), NEAR),
    "review_of_ladders": (reviewing({"paid_chain_ladder": 0.5, "reported_cape_cod": 0.5}), EXACT),
    "cash_flows": (cash_flows, EXACT),
    "liability": (liability, EXACT),
    "backtest": (backtest, EXACT),
    "a_year_earlier": (a_year_earlier, EXACT),
    "summed_and_yearly": (summed_and_yearly, EXACT),
    "incremental_and_back": (incremental_and_back, EXACT),
}


def cost_of_a_year(view, limit, retention):
    """Return by segment what the last whole year's claims cost a layer, and how many reach it."""
    every = world.positions(view.origin_kind).unique("claim")
    claims = every.filter(pl.col("start") // 12 == view.last_whole_year)
    amount = view.share_of(pl.col("ultimate") / view.scale)
    figures = {
        "count": (amount > retention).sum(),
        "cost": world.layer(amount, limit, retention).sum(),
    }
    return claims.group_by(view.keys).agg(**figures) if view.keys else claims.select(**figures)


def burning(retention, **options):
    def job(view, claims):
        terms = {"limit": 250_000 / view.scale, "retention": retention / view.scale}
        past = claims.during(FIRST_YEAR, view.last_whole_year)
        price = cf.burning_cost(
            past,
            cf.ExcessOfLoss(**terms),
            premium=view.yearly_premium(),
            development="claims",
            **options,
        )
        true = cost_of_a_year(view, **terms)
        scale = true["cost"].sum() or 1
        return error(price.total.select(*view.keys, "expected_loss"), true, view.keys, scale)

    return job


def modelled(view, claims):
    """A layer's cost from the developed claims' own sizes, and their count for each premium."""
    terms = {"limit": 250_000 / view.scale, "retention": 100_000 / view.scale}
    losses = claims.during(FIRST_YEAR, view.last_whole_year).ultimate_losses()
    price = cf.model_price(losses, losses, cf.ExcessOfLoss(**terms))
    first = LATE_START if view.extract == "late_and_stated" else FIRST_YEAR
    volumes = [world.VOLUME[year] for year in range(first, view.last_whole_year + 1)]
    true = cost_of_a_year(view, **terms)["cost"].sum() * sum(volumes) / len(volumes) / volumes[-1]
    return abs(price.total["expected_loss"].sum() / true - 1)


def frequency_severity(view, claims):
    triangle = claims.triangle(grain=view.grain, step=view.step)
    fit = cf.frequency_severity(triangle, "paid", count="reported_count")
    return reserve_error(view, fit.by_origin)


ON_HISTORIES = {
    "burning_cost": (burning(100_000), EXACT),
    "burning_cost_by_cape_cod": (burning(100_000, method="cape_cod"), EXACT),
    "model_price": (modelled, NEAR),
    "frequency_severity": (frequency_severity, EXACT),
}
OF_LARGE_CLAIMS = {"burning_cost_of_a_high_layer": (burning(300_000), EXACT)}


def outcomes(view):
    """Yield each job's name, its tolerance, and its outcome with what reading the view said."""
    sources = [(view.triangle, ON_TRIANGLES)]
    if view.form in HISTORIES:
        has_large_claims = view.part in ("gross", "quota_share", "large")
        sources.append((view.history, ON_HISTORIES | (OF_LARGE_CLAIMS if has_large_claims else {})))
    for read, jobs in sources:
        data = heard(read)
        for name, (job, tolerance) in jobs.items():
            done = data if data.value is None else heard(job, view, data.value)
            said = tuple(dict.fromkeys(data.said + done.said))
            yield name, tolerance if view.is_regular else NEAR, Outcome(done.value, said)
