"""Each part that is learned moves the estimate the right way."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.reserving.methods.best_estimate import _constants as const
from tests.building import book, build, close, codes, quiet, triangle
from tests.reserving.methods.best_estimate.test_reserves import PAID, both, exact, fitted

SHARES = 0.35 * 0.65 ** np.arange(8)


def square(payments):
    return [np.cumsum(row[: len(row) - origin]).tolist() for origin, row in enumerate(payments)]


def noise(seed, shape=(8, 8), spread=0.05):
    return np.random.default_rng(seed).lognormal(0, spread, shape)


def reserve(tri, **options):
    return cf.best_estimate(tri, "paid", **options).total["reserve"].sum()


@pytest.mark.parametrize("growth", [1.15, 0.85])
def test_growth_is_carried_on_to_the_youngest_origin(growth):
    ultimates = 1000 * growth ** np.arange(8)
    fit = cf.best_estimate(triangle(*square(np.outer(ultimates, SHARES))))
    # A tenth of this growth is left out, over the three years or so that the level lags.
    close(fit.workings["prior"][-1], ultimates[-1] * SHARES.sum(), rtol=0.05)


@pytest.mark.parametrize("trend", [1.05, 0.95])
def test_a_trend_in_the_factors_is_brought_up_to_today(trend, monkeypatch):
    later = trend ** np.add.outer(np.arange(8), np.arange(8))
    later[:, 0] = 1
    tri = triangle(*square(1000 * SHARES * later * noise(1, spread=0.02)))
    with_trend = reserve(tri)
    monkeypatch.setattr(const, "TREND_SPREAD", 1e-9)
    assert 0.3 < np.log(with_trend / reserve(tri)) / np.log(trend) < 3


def test_a_recent_diagonal_counts_for_more_than_an_old_one():
    def raised(diagonal):
        payments = np.outer(np.full(8, 1000), SHARES) * noise(2)
        payments[diagonal - 2, 2] *= 1.3
        return reserve(
            build(book(a=square(payments)).with_columns(premium=1400), exposure="premium")
        )

    assert raised(7) > raised(3)


@pytest.mark.parametrize(
    ("of_origins", "of_cells", "low", "high"), [(0.3, 0.02, 0.9, 1.0), (0.01, 0.2, 0.0, 0.7)]
)
def test_paid_amounts_are_believed_as_far_as_origins_really_differ(of_origins, of_cells, low, high):
    """The youngest origin pays a tenth more. The chain ladder adds a tenth to its reserve."""
    payments = 1000 * SHARES * noise(3, (8, 1), of_origins) * noise(4, spread=of_cells)
    before = cf.best_estimate(triangle(*square(payments))).by_origin["reserve"][-1]
    payments[-1] *= 1.1
    after = cf.best_estimate(triangle(*square(payments))).by_origin["reserve"][-1]
    assert low < (after / before - 1) / 0.1 <= high * 1.001


def test_case_reserves_are_believed_as_far_as_they_have_foretold_payments():
    def from_case(foretells):
        frames = []
        for name in range(12):
            payments, errors = 1000 * SHARES * noise(name, spread=0.3), noise(50 + name, spread=0.3)
            case = np.roll(payments, -1, axis=1) if foretells else 650 * SHARES * errors
            cells = book(**{str(name): square(payments)})
            kept = [case[origin, age] for origin in range(8) for age in range(8 - origin)]
            frames.append(
                cells.with_columns(reported=pl.col("paid") + pl.Series(kept), premium=1400)
            )
        workings = fitted(both(pl.concat(frames), by="line"), pool=[]).workings
        return workings["from_case"].sum() / workings["reserve"].sum()

    assert from_case(True) > 2 * from_case(False) > 0


def test_a_bad_year_of_the_peers_raises_a_segments_prior_for_it():
    flat, bad = np.full(6, 1000.0), np.array([1000.0] * 5 + [1300])
    peers = [exact(bad, name=str(name)).with_columns(premium=1250.0) for name in range(20)]
    fit = fitted(both(pl.concat([exact(flat, name="ours"), *peers]), by="name"), pool=[])
    prior = fit.workings.filter(name="ours")["prior"]
    assert 1.1 < prior[-1] / prior[0] < 1.3


@pytest.mark.parametrize("slower", [1.15, 0.85])
def test_a_segment_that_pays_later_than_its_pool_has_more_to_come(slower):
    payments = [1000 * SHARES * noise(name) for name in range(10)]
    payments[0][:, 1:] *= slower
    frame = book(**{str(name): square(rows) for name, rows in enumerate(payments)})
    fit = cf.best_estimate(
        build(frame.with_columns(premium=1400), by="line", exposure="premium"), pool=[]
    )
    reserves = fit.total["reserve"]
    assert 0.6 < np.log(reserves[0] / reserves[1:].mean()) / np.log(slower) < 1.4


def test_noisier_payments_give_a_wider_range():
    errors = [
        cf.best_estimate(triangle(*square(1000 * SHARES * noise(5, spread=spread)))).total[
            "std_error"
        ][0]
        for spread in (0.02, 0.1, 0.3)
    ]
    assert errors[0] < errors[1] / 1.3 < errors[2] / 1.3**2


@pytest.mark.parametrize("growth", [1.0, 1.3])
def test_records_that_start_late_are_reserved_from_their_increments(growth):
    ultimates = {year: 1000 * growth ** (year - 2017) for year in range(2017, 2025)}
    rows = [
        (date(year, 6, 30), date(year + age, 12, 15), ultimate * share)
        for year, ultimate in ultimates.items()
        for age, share in enumerate(SHARES)
        if 2021 <= year + age <= 2024
    ]
    data = pl.DataFrame(rows, schema=["loss", "on", "paid"], orient="row")
    options = {"origin": "loss", "valuation": "on", "values": "paid", "records_from": 2021}
    fit = cf.best_estimate(cf.Triangle.from_transactions(data, **options, unit="EUR"), strict=True)
    true = [ultimate * SHARES[2025 - year :].sum() for year, ultimate in ultimates.items()]
    close(fit.by_origin["reserve"], true, rtol=1e-6)
    assert fit.by_origin["latest"].null_count() == 4
    assert (fit.basis.records_from, fit.basis.unit) == (date(2021, 1, 1), "EUR")


def test_a_tail_from_a_stated_age_runs_off_as_in_the_chain_ladder():
    tri, tail = both(exact()), cf.Tail.constant(1 / PAID[4], from_age=60)
    ladder = cf.chain_ladder(tri, "paid", development=cf.Development(tail=tail))
    close(cf.best_estimate(tri, "paid", tail=tail).total["reserve"], ladder.total["reserve"], 1e-6)


@quiet
def test_a_line_without_a_claim_above_the_cap_is_quiet():
    rows = cf.datasets.claim_history(300, years=4, seed=1)
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked"}
    large = cf.ClaimHistory.from_frame(rows, **roles, paid="paid").excess(1e9)
    tri = large.triangle(exposure=dict.fromkeys(range(2021, 2025), 1e6))
    assert "exposure_without_claims" not in codes(cf.best_estimate(tri, "paid"))
