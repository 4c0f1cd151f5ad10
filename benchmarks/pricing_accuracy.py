"""How near prices come to a known truth. Run: python -m benchmarks.pricing_accuracy"""

import warnings

import numpy as np
import polars as pl

import claimframe as cf
from benchmarks.claims import ROLES

LAWS = {
    "generalized Pareto, shape 0.5": cf.GeneralizedPareto(shape=0.5, scale=7, location=10),
    "generalized Pareto, shape 0.2": cf.GeneralizedPareto(shape=0.2, scale=10, location=10),
    "Pareto, shape 1.5": cf.Pareto(shape=1.5, minimum=10),
    "lognormal above a threshold": cf.Lognormal(mu=2, sigma=1),
}


def layers_of(*retentions):
    return [cf.ExcessOfLoss(limit=retention, retention=retention) for retention in retentions]


def coverage(law, books=1000):
    """Return how often each layer's 90% range holds the truth, with 100 claims expected."""
    random, sizes = np.random.default_rng(1), law.truncated(lower=10)
    book = np.repeat(np.arange(books), random.poisson(100, books))
    rows = {"book": book, "loss": sizes.sample(len(book), seed=2)}
    rows["year"] = random.integers(2011, 2021, len(book))
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", by="book", threshold=10)
    layers, severity = layers_of(10, 20, 50, 100), cf.fit_severity(losses, type(law))
    total = cf.model_price(losses, severity, layers, confidence=0.9).total
    truth = cf.model_price(cf.Poisson(mean=10), sizes, layers).total["expected_loss"]
    total = total.with_columns(truth=np.tile(truth, books)).drop_nulls("lower")
    holds = pl.col("truth").is_between("lower", "upper").mean()
    return total.group_by("layer", maintain_order=True).agg(holds).rows()


def history_of(rows, kind, seed):
    """Return all the claims, those that reached 75,000, or all with some token reserves."""
    rows = rows.filter(pl.col("booked").dt.year() <= 2024)
    rows = rows.with_columns(pl.col("paid", "case").cum_sum().over("claim").round(2))
    rows = rows.unique(["claim", "booked"], keep="last", maintain_order=True)
    threshold = 75e3 if kind == "large claims only" else None
    if threshold:
        rows = rows.filter((pl.col("paid") + pl.col("case")).max().over("claim") >= threshold)
    if kind == "token reserves":
        is_token = pl.Series(np.random.default_rng(seed).random(rows.height) < 0.1)
        token = pl.col("case").clip(upper_bound=100)
        rows = rows.with_columns(case=pl.when(is_token).then(token).otherwise("case"))
    return cf.ClaimHistory.from_frame(
        rows, **ROLES, case="case", cumulative=True, as_of=2024, threshold=threshold
    )


def fitted_price(losses, layers):
    large = losses.above(1e5)
    return cf.model_price(large, cf.fit_severity(large, cf.GeneralizedPareto), layers)


def mean_errors(kind, seeds=200):
    """Return each approach's mean error, and its standard error, on generated histories."""
    layers, errors = layers_of(1e5, 2.5e5, 5e5), {}
    for seed in range(seeds):
        rows = cf.datasets.claim_history(6000, as_of=None, seed=seed)
        ultimate = rows.unique("claim")["ultimate"].to_numpy()
        truth = [np.clip(ultimate - own.retention, 0, own.limit).sum() / 10 for own in layers]
        claims = history_of(rows, kind, seed)
        settled = rows.unique("claim").filter(pl.col("ultimate") > 0)
        settled = cf.LossTable.from_frame(settled, amount="ultimate", date="loss_date")
        prices = {
            "as reported": cf.burning_cost(claims, layers),
            "chain ladder": cf.burning_cost(claims, layers, development="claims"),
            "Cape Cod": cf.burning_cost(claims, layers, development="claims", method="cape_cod"),
            "fit": fitted_price(claims.ultimate_losses(), layers),
            "fit to the true ultimates": fitted_price(settled, layers),
        }
        for name, price in prices.items():
            found = price.total["expected_loss"].to_numpy()
            errors.setdefault(name, []).append([found - truth, truth])
    for name, own in errors.items():
        error, truth = np.swapaxes(own, 0, 1)
        yield name, *(np.array([error.mean(0), error.std(0) / seeds**0.5]) / truth.mean(0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", cf.ClaimframeWarning)
    for name, law in LAWS.items():
        print(name, *(f"{layer}: {share:.1%}" for layer, share in coverage(law)), sep=" | ")
    for kind in ("all claims", "large claims only", "token reserves"):
        print(kind)
        for name, means, errors in mean_errors(kind):
            print(
                name,
                *(f"{m:+.1%} ± {e:.1%}" for m, e in zip(means, errors, strict=True)),
                sep=" | ",
            )
