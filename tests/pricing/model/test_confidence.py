import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.building import XL

LAYERS = [XL(limit=20, retention=20), XL(limit=50, retention=50)]
TRUTH = cf.GeneralizedPareto(shape=0.5, scale=7, location=10)


def books(count, law=TRUTH):
    """Each segment is ten years with 100 claims expected."""
    random = np.random.default_rng(1)
    book = np.repeat(np.arange(count), random.poisson(100, count))
    rows = {"book": book, "loss": law.sample(len(book), seed=2)}
    rows["year"] = random.integers(2011, 2021, len(book))
    return cf.LossTable.from_frame(rows, amount="loss", date="year", by="book", threshold=10)


def test_a_range_of_90_percent_holds_85_to_95_with_100_claims():
    losses = books(300)
    fits = cf.fit_frequency(losses, cf.Poisson), cf.fit_severity(losses, cf.GeneralizedPareto)
    total = cf.model_price(*fits, LAYERS, confidence=0.9).total
    truth = cf.model_price(cf.Poisson(mean=10), TRUTH, LAYERS).total.select(
        "layer", true="expected_loss"
    )
    held = (
        total.join(truth, on="layer")
        .group_by("layer")
        .agg(pl.col("true").is_between("lower", "upper").mean())
    )
    assert held["true"].is_between(0.85, 0.95).all()


def test_the_error_of_a_count_alone():
    counts = cf.fit_frequency([20, 30, 25, 25], cf.Poisson)
    total = cf.model_price(
        counts, TRUTH, XL(limit=20, retention=20, share=0.5), confidence=0.95
    ).total
    close(
        total.select(pl.col("lower", "upper") / pl.col("expected_loss")).row(0),
        np.exp([-0.1959964, 0.1959964]),
        1e-5,
    )


def test_a_range_stays_within_the_cover():
    losses = books(1).regroup()
    layer = XL(limit=5, retention=10, reinstatements=[])
    total = cf.model_price(
        losses, cf.fit_severity(losses, cf.Lognormal), layer, confidence=0.99
    ).total
    assert total["lower"][0] < total["expected_loss"][0] < total["upper"][0] <= 5
    with pytest.raises(cf.ClaimframeError, match="fits themselves"):
        cf.model_price(cf.Poisson(mean=1), TRUTH, layer, confidence=0.9)


def test_a_curved_likelihood_gives_the_range_of_a_search_over_a_grid():
    sample = cf.Weibull(shape=0.4, scale=2).truncated(lower=5).sample(80, seed=13)
    claims = cf.LossTable.from_frame({"loss": sample}, amount="loss", threshold=5)
    fit, x = cf.fit_severity(claims, cf.Weibull), claims.to_frame()["loss"].to_numpy()
    total = cf.model_price(
        cf.fit_frequency([1], cf.Poisson, fixed={"mean": 1}), fit, LAYERS[1], confidence=0.9
    ).total
    # The survival above 5 is exp(-rate (x^shape - 5^shape) / shape).
    shape, rate = (
        own.ravel() for own in np.meshgrid(np.linspace(0.01, 0.9, 300), np.linspace(0.02, 1.2, 600))
    )
    powers = {own: (x**own - 5**own).sum() / own for own in np.unique(shape)}
    log = (
        len(x) * np.log(rate)
        + (shape - 1) * np.log(x).sum()
        - rate * [powers[own] for own in shape]
    )
    fits = log > log.max() - 1.6449**2 / 2
    shape, rate, sizes = shape[fits, None], rate[fits, None], np.arange(50.25, 100, 0.5)
    losses = np.exp(-rate * (sizes**shape - 5**shape) / shape).sum(axis=1) / 2
    close(total.select("lower", "upper").row(0), [losses.min(), losses.max()], 0.03)  # the grid's
