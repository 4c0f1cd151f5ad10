import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close

AMOUNTS = np.array([27, 82, 115, 126, 155, 161, 243, 294, 340, 384.0])
BANDS = {"from": [0, 10, 30], "to": [10, 30, 100], "claims": [5, 3, 2]}


def grouped(bands, **options):
    return cf.GroupedLosses.from_frame(bands, lower="from", upper="to", count="claims", **options)


def test_individual_claims():
    law = cf.Empirical.from_losses(cf.LossTable.from_frame({"x": AMOUNTS}, amount="x"))
    close(
        [law.mean(), law.variance(), law.skewness()],
        [AMOUNTS.mean(), AMOUNTS.var(), stats.skew(AMOUNTS)],
    )
    close(law.limited_moment(150, 2), (np.minimum(AMOUNTS, 150) ** 2).mean())
    close(law.ler(150), np.minimum(AMOUNTS, 150).sum() / AMOUNTS.sum())
    close(law.mean_excess(161), AMOUNTS[6:].mean() - 161)
    close(law.quantile(np.arange(1, 11) / 10), AMOUNTS)
    close(law.quantile(np.arange(10) / 10, rule="upper"), AMOUNTS)
    close(law.histogram([0, 100, 400])["density"], [0.2 / 100, 0.8 / 300])
    close(law.ogive([0, 100, 400]).cdf(250), 0.6)


def test_weights_are_repeated_rows():
    losses = cf.LossTable.from_frame({"x": [1, 5], "w": [3, 1]}, amount="x", weight="w")
    assert cf.Empirical.from_losses(losses) == cf.Empirical([1, 1, 1, 5])


def test_the_product_limit_estimate_against_a_loop():
    random = np.random.default_rng(1)
    floor, cap = random.choice([0, 3, 6], 300), random.choice([12, 20, 999], 300)
    x = np.minimum(floor + random.integers(1, 25, 300), cap)
    losses = cf.LossTable.from_frame(
        {"x": x, "d": floor, "u": cap}, amount="x", threshold="d", censored_at="u"
    )
    law, survival = cf.Empirical.from_losses(losses), 1.0
    for amount in np.unique(x):
        survival *= (
            1 - ((x == amount) & (x < cap)).sum() / ((floor <= amount) & (x >= amount)).sum()
        )
        close(law.sf(amount), survival, atol=1e-15)


def test_grouped_claims():
    law = cf.Empirical.from_losses(grouped(BANDS))
    close(law.cdf([5, 20, 65]), [0.25, 0.65, 0.9])
    close(law.mean(), 0.5 * 5 + 0.3 * 20 + 0.2 * 65)
    close(
        law.moment(2),
        (0.5 * 10**3 / 10 + 0.3 * (30**3 - 10**3) / 20 + 0.2 * (100**3 - 30**3) / 70) / 3,
    )
    close(law.limited_moment(20), 0.5 * 5 + 0.15 * 15 + 0.35 * 20)
    close(law.histogram()["density"], [0.05, 0.015, 0.2 / 70])


@pytest.mark.parametrize(
    ("losses", "code"),
    [
        (lambda: grouped(BANDS | {"to": [10, 30, None]}), "open_end"),
        (lambda: cf.LossTable.from_frame({"x": [1, 5]}, amount="x", censored_at=5), "open_end"),
        (
            lambda: cf.LossTable.from_frame({"x": [1, 5], "d": [0, 4]}, amount="x", threshold="d"),
            "risk_set_empty",
        ),
        (
            lambda: cf.LossTable.from_frame({"x": [1, 5], "k": [0, 4]}, amount="x", by="k"),
            "segments_pooled",
        ),
    ],
)
def test_what_the_data_cannot_tell_is_said(losses, code):
    with pytest.warns(cf.ClaimframeWarning, match=code):
        cf.Empirical.from_losses(losses())


def test_a_doubled_table_of_bands_is_refused():
    with pytest.raises(cf.ClaimframeError, match="Add the missing key"):
        grouped(pl.concat([pl.DataFrame(BANDS)] * 2))
