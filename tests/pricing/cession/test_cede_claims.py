from functools import cache

import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from claimframe.pricing.cession import _cede_claims
from tests.world import claims as world

ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
LAYER = cf.ExcessOfLoss(limit=200_000, retention=50_000)
PREMIUM = {"year": range(2015, 2025), "premium": [3e6] * 10}


@pytest.fixture(autouse=True)
def _fewer_simulations(monkeypatch):
    monkeypatch.setattr(_cede_claims, "_ROWS", 100_000)


def read(rows, **options):
    return cf.ClaimHistory.from_frame(rows, **ROLES, case="case", **options)


@cache
def fitted():
    rows = cf.datasets.claim_history(1500, lines=2).with_columns(
        storm=pl.col("claim") // 5,
        insured=1e5 * (1 + pl.col("claim") % 9),
        fees=pl.col("paid") / 10,
    )
    options = {"event": "storm", "sum_insured": "insured", "expenses": "fees"}
    return cf.claim_reserves(read(rows, by="line", **options))


def of_paths(*claims):
    """Each claim is its year of loss, then `(paid, case)` by year, with None before its report."""
    rows = [
        (number, year, year + age, *map(float, position))
        for number, (year, *path) in enumerate(claims)
        for age, position in enumerate(path)
        if position
    ]
    schema = ["claim", "loss_date", "booked", "paid", "case"]
    return cf.claim_reserves(read(pl.DataFrame(rows, schema, orient="row"), cumulative=True))


def test_a_layer_takes_the_mean_of_the_outcomes_and_not_the_outcome_of_the_mean():
    fit = of_paths(*[(2023, (0, 100), (cost, 0)) for cost in (40, 160) * 50], (2024, (0, 100)))
    layer = cf.ExcessOfLoss(limit=500, retention=120)
    ceded, net = (side(fit, layer).by_claim[-1] for side in (cf.ceded_losses, cf.retained_losses))
    assert ceded.select("case", "unpaid", "std_error").row(0) == pytest.approx(
        (0, 20, 20), rel=0.02
    )
    assert net.select("case", "unpaid", "std_error").row(0) == pytest.approx(
        (100, 80, 40), rel=0.02
    )


def test_unreported_claims_use_up_the_reinstatements_as_a_poisson_number_would():
    prompt, late = (2023, (100, 0), (100, 0)), (2023, None, (1000, 0))
    fit = of_paths(*[prompt] * 50, *[late] * 100, (2024, (100, 0)))
    assert fit.by_origin["unreported"][1] == pytest.approx(2000)
    ceded = cf.ceded_losses(fit, cf.ExcessOfLoss(limit=300, retention=500, reinstatements=[1.0]))
    expected = 300 * stats.poisson(2).expect(lambda count: np.minimum(count, 2))
    assert ceded.by_origin["unreported"].to_list() == pytest.approx([0, expected], rel=0.04)


def test_the_layers_of_a_world_without_noise_are_its_true_ones():
    rows = world.movements(world.positions()).rename({"date": "loss_date"})
    fit = cf.claim_reserves(read(rows, by=["line", "region"], as_of=2024))
    retention = pl.when(pl.col("loss_date").dt.year() < 2024).then(200_000).otherwise(400_000)
    truth = rows.unique("claim").filter(pl.col("loss_date").dt.year() <= 2024)
    truth = truth.select(world.layer(pl.col("ultimate"), 300_000, retention).sum()).item()
    treaties = {
        year: cf.ExcessOfLoss(limit=300_000, retention=200_000 if year < 2024 else 400_000)
        for year in range(2016, 2025)
    }
    total = cf.ceded_losses(fit, treaties).sum().total
    assert total["reserve"].item() == pytest.approx(truth - total["latest"].item(), rel=0.002)


def test_a_quota_share_is_exact():
    ceded = cf.ceded_losses(fitted(), cf.QuotaShare(share=0.3))
    for name in ("latest", "reserve", "case", "known", "unreported"):
        assert ceded.by_origin[name].to_numpy() == pytest.approx(
            0.3 * fitted().by_origin[name], abs=1e-4
        )
    assert ceded.by_claim["ultimate"].to_numpy() == pytest.approx(
        0.3 * fitted().by_claim["ultimate"]
    )


@pytest.mark.parametrize(
    ("treaty", "options"),
    [
        ([cf.Surplus(retention=300_000, lines=2), LAYER], {}),
        (
            cf.ExcessOfLoss(limit=3e5, retention=2e5, per="event", reinstatements=[1.0] * 3),
            {"across": "line"},
        ),
        (cf.StopLoss(limit=0.5, retention=1.2), {"premium": PREMIUM, "across": "line"}),
        ({year: LAYER if year % 2 else None for year in range(2015, 2025)}, {}),
        (cf.ExcessOfLoss(limit=2e5, retention=5e4, index=cf.IndexClause(0.03)), {}),
    ],
)
def test_ceded_plus_net_is_gross_and_a_settled_year_cedes_what_its_claims_do(treaty, options):
    ceded = cf.ceded_losses(fitted(), treaty, **options)
    net = cf.retained_losses(fitted(), treaty, **options)
    for table, names in [("by_origin", ["ultimate", "reserve", "known"]), ("by_claim", ["unpaid"])]:
        ours, theirs, gross = (
            getattr(one, table)[names].to_numpy() for one in (ceded, net, fitted())
        )
        assert ours + theirs == pytest.approx(gross, abs=1e-4)
    assert ceded.total["reserve"].sum() > 0
    assert (ceded.basis.cover, net.basis.cover) == ("ceded", "net")
    oldest = ceded.by_origin.filter(pl.col("origin").dt.year() == 2015)
    assert oldest["ibnr"].abs().max() <= 0.02 * oldest["latest"].max()


@pytest.mark.parametrize("across", [None, "line"])
def test_no_year_passes_its_cover(across):
    claims = read(cf.datasets.claim_history(1500, lines=2), by="line")
    fit = cf.claim_reserves(claims, grain="quarter")
    layer = cf.ExcessOfLoss(limit=100_000, retention=20_000, reinstatements=[1.0] * 2)
    ceded = cf.ceded_losses(fit, layer, across=across).by_origin
    keys = [pl.col("origin").dt.year(), *([] if across else ["line"])]
    assert ceded.group_by(keys).agg(pl.col("ultimate").sum())["ultimate"].to_numpy() == (
        pytest.approx(300_000, rel=1e-3)
    )


def test_a_layer_on_invented_claims_is_near_the_truth():
    rows = cf.datasets.claim_history(20_000, as_of=None, inflation=0.05)
    ceded = cf.ceded_losses(cf.claim_reserves(read(rows, as_of=2024)), LAYER).total
    truth = world.layer(rows.unique("claim")["ultimate"], 200_000, 50_000).sum()
    assert ceded["reserve"].item() == pytest.approx(truth - ceded["latest"].item(), rel=0.06)


def test_a_booked_figure_is_what_is_ceded():
    claims = read(cf.datasets.claim_history(1500))
    review = cf.review(claims.triangle(), "paid", reported="reported")
    review = review.select(add=2e6, origins=2024, reason="A storm")
    ceded = cf.ceded_losses(cf.claim_reserves(claims, total=review), cf.QuotaShare(share=0.5))
    assert ceded.total["reserve"].item() == pytest.approx(review.total["unpaid"].item() / 2)
    assert cf.cash_flows(ceded)["cash_flow"].sum() == pytest.approx(ceded.total["reserve"].item())


def test_unreported_claims_have_the_size_of_their_own_year():
    claims = []
    for year in range(2020, 2025):
        settled = [(100 * 1.1 ** (year - 2020), 0)] * (2025 - year)
        claims += [(year, *settled), (year, None, *settled[1:])] * 100
    ceded = cf.ceded_losses(of_paths(*claims), cf.ExcessOfLoss(limit=100, retention=100))
    assert ceded.by_origin["unreported"][-1] == pytest.approx(100 * 100 * (1.1**4 - 1), rel=0.02)
