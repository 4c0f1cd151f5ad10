"""Treaties that vary by year, span segments and take premium."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes, quiet
from tests.pricing.building import XL

ROWS = cf.datasets.claim_history(400, years=4, lines=2, seed=3).with_columns(
    storm=pl.col("loss_date").dt.truncate("1mo"), insured=2e5 + pl.col("claim") * 1e3
)
OPTIONS = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
CLAIMS = cf.ClaimHistory.from_frame(
    ROWS, **OPTIONS, case="case", by="line", event="storm", sum_insured="insured", as_of=2024
)
LINES = CLAIMS.losses().segments["line"].to_list()
YEARS = range(2021, 2025)
PREMIUM = pl.DataFrame(
    [(line, year, 1e6 * (at + 1) + year) for at, line in enumerate(LINES) for year in YEARS],
    schema=["line", "year", "premium"],
    orient="row",
)
LAYER = XL(limit=3e4, retention=2e4, reinstatements=[1.0], rate=0.1)
PROGRAMMES = {
    2021: [cf.QuotaShare(share=0.3), LAYER],
    2022: None,
    2023: [cf.QuotaShare(share=0.5), cf.StopLoss(retention=0.1, basis="loss_ratio", premium=5e4)],
    2024: [LAYER, XL(limit=1e5, retention=5e4, reinstatements=[], premium=1e4)],
}
SHARES = {2021: 0.3, 2022: 0.0, 2023: 0.5, 2024: 0.2}
QUOTAS = {year: cf.QuotaShare(share=share) if share else None for year, share in SHARES.items()}


@pytest.mark.parametrize("side", [cf.ceded_losses, cf.retained_losses])
def test_each_year_is_ceded_as_it_would_be_alone(side):
    together = side(CLAIMS, PROGRAMMES, premium=PREMIUM).triangle().to_frame()
    for year, programme in PROGRAMMES.items():
        alone = CLAIMS.during(year, year)
        if programme is not None:
            alone = side(alone, programme, premium=PREMIUM)
        expected = alone.triangle().to_frame().select("paid", "reported").to_numpy()
        found = together.filter(pl.col("origin").dt.year() == year).select("paid", "reported")
        close(found, expected * (programme is not None or side is cf.retained_losses), atol=1e-6)


def test_claims_and_accounts_by_year():
    losses = CLAIMS.losses()
    ceded = cf.cede(losses, PROGRAMMES, premium=PREMIUM)
    account = cf.treaty_account(losses, PROGRAMMES, premium=PREMIUM)
    assert sum(name.startswith("ceded_") for name in ceded.columns) == 5  # the layer is renewed
    close(ceded["ceded_30k xs 20k"].sum(), account.filter(treaty="30k xs 20k")["ceded_loss"].sum())
    assert account.filter(year=2022).is_empty()
    for year in (2021, 2023, 2024):
        alone = cf.treaty_account(losses, PROGRAMMES[year], premium=PREMIUM).filter(year=year)
        found = account.filter(year=year)
        assert found["treaty"].equals(alone["treaty"])
        close(found.select(pl.selectors.float()), alone.select(pl.selectors.float()).to_numpy())


def test_an_event_belongs_to_the_programme_of_its_first_claim():
    days = [date(2023, 6, 30), date(2023, 7, 1), date(2023, 8, 1)]
    rows = {"day": days, "loss": [80.0, 70, 90], "storm": ["A", "A", "B"]}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="day", event="storm", year_end=6)
    programmes = {
        year: [cf.QuotaShare(share=share), XL(retention=retention, per="event")]
        for year, share, retention in ((2023, 0.25, 19), (2024, 0.5, 40))
    }
    close(cf.cede(losses, programmes)["retained"], [19 * 60 / 95, 19 * 35 / 95, 40])


def test_the_cover_is_that_of_the_widest_year():
    layers = {year: XL(limit=year, retention=1e4, reinstatements=[]) for year in YEARS}
    assert cf.ceded_losses(CLAIMS, layers).basis.cover_limit == 2024


def test_each_years_threshold_meets_its_own_retention():
    rows = {"year": [2023, 2024], "loss": [300, 300], "from": [50, 100]}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year", threshold="from")
    cf.cede(losses, {2023: XL(retention=50), 2024: XL(retention=100)})
    cf.treaty_account(losses, {2023: XL(retention=50), 2024: XL(retention=100)})
    with pytest.warns(cf.ClaimframeWarning, match="threshold of 100"):
        cf.cede(losses, {2023: XL(retention=100), 2024: XL(retention=50)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: cf.cede(CLAIMS, {2024: LAYER}),
            "no programme for 3 years with losses, such as 2021",
        ),
        (lambda: cf.ceded_losses(CLAIMS.triangle(), {2024: QUOTAS[2024]}), "no programme for 3"),
        (lambda: cf.cede(CLAIMS, {"new": LAYER}), "by its year"),
        (lambda: cf.cede(CLAIMS, {2024: None}), "at least one treaty"),
        (lambda: cf.burning_cost(CLAIMS, PROGRAMMES), "give that of one year"),
        (lambda: cf.cede(CLAIMS, LAYER, across="region"), "across='region' is not known"),
        (lambda: cf.ceded_losses(CLAIMS.triangle(), QUOTAS, across="line"), "is for a LossTable"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()


def test_a_triangle_takes_each_years_quota_share():
    net = cf.retained_losses(CLAIMS.triangle(exposure=PREMIUM), QUOTAS)
    expected = cf.retained_losses(CLAIMS, QUOTAS, premium=PREMIUM).triangle()
    numbers = pl.selectors.float()
    close(net.to_frame().select(numbers), expected.to_frame().select(numbers).to_numpy(), atol=1e-6)


@quiet
@pytest.mark.parametrize(
    "method",
    [
        lambda triangle: cf.mack(triangle, "paid"),
        lambda triangle: cf.cape_cod(triangle, "paid"),
        lambda triangle: cf.chain_ladder(triangle, "paid").sum(),
        cf.review,
    ],
)
def test_a_reserve_takes_each_years_quota_share(method):
    gross = method(CLAIMS.triangle(exposure=PREMIUM))
    ceded = cf.ceded_losses(gross, QUOTAS)
    gross = gross.reserve if isinstance(gross, cf.Review) else gross
    share = pl.col("origin").dt.year().replace_strict(SHARES)
    amounts = pl.col("latest", "ultimate", "reserve")
    close(ceded.by_origin.select(amounts), gross.by_origin.select(amounts * share).to_numpy())
    close(cf.cash_flows(ceded)["cash_flow"].sum(), ceded.total["reserve"].sum(), rtol=1e-9)
    assert "std_error" not in ceded.total.columns
    assert ("range_not_shared" in codes(ceded)) == ("std_error" in gross.total.columns)


@quiet
def test_one_share_for_all_years_keeps_the_range():
    gross = cf.mack(CLAIMS.triangle(), "paid")
    net = cf.retained_losses(gross, dict.fromkeys(YEARS, cf.QuotaShare(share=0.25)))
    close(net.total["std_error"], 0.75 * gross.total["std_error"])


def test_one_treaty_across_segments_keeps_them_in_the_result():
    cover = XL(limit=1e5, retention=1e5, per="event", reinstatements=[1.0])
    whole = cf.cede(CLAIMS.regroup(), cover)
    by_line = whole.group_by("line").agg(pl.col("ceded").sum()).sort("line")["ceded"]
    assert by_line.min() > 0
    close(cf.cede(CLAIMS, cover, across="line")["ceded"], whole["ceded"])
    close(cf.ceded_losses(CLAIMS, cover, across="line").summary()["reported"], by_line, rtol=1e-9)
    close(
        cf.ceded_losses(CLAIMS.losses(), cover, across=["line"]).summary()["total"], by_line, 1e-9
    )
    close(cf.treaty_account(CLAIMS, cover, across="line")["ceded_loss"].sum(), by_line.sum())
    nothing = cf.ceded_losses(CLAIMS.losses(), XL(retention=1e9), across="line")
    assert nothing.summary()["claims"].to_list() == [0, 0]


def exposure(claims, **options):
    return claims.triangle(**options).exposure["exposure"].to_numpy()


def test_a_net_history_has_net_premium(tmp_path):
    gross = PREMIUM["premium"].to_numpy().reshape(2, 4)
    expected = gross * [0.7 * 0.9, 1, 0.5, 0.9] - [0, 0, 5e4, 1e4]
    net = cf.retained_losses(CLAIMS, PROGRAMMES, premium=PREMIUM)
    net.save(tmp_path / "net.parquet")
    close(exposure(cf.load(tmp_path / "net.parquet")), expected.ravel())
    close(exposure(net, exposure=PREMIUM), expected.ravel())
    close(exposure(net, exposure=PREMIUM.with_columns(premium=expected.ravel())), expected.ravel())
    close(exposure(net.regroup()), expected.sum(axis=0))
    close(exposure(net.regroup(), grain="quarter"), np.repeat(expected.sum(axis=0) / 4, 4))
    close(exposure(cf.retained_losses(net, cf.QuotaShare(share=0.1))), 0.9 * expected.ravel())
    ceded = cf.ceded_losses(CLAIMS, PROGRAMMES, premium=PREMIUM)
    close(exposure(ceded), (gross - expected).ravel())


def test_segments_share_the_cost_of_their_treaty():
    cover = XL(retention=1e5, per="event", premium=3e5)
    gross = PREMIUM["premium"].to_numpy().reshape(2, 4)
    ceded = cf.ceded_losses(CLAIMS, cover, premium=PREMIUM, across="line")
    close(exposure(ceded), (3e5 * gross / gross.sum(axis=0)).ravel())


def test_a_stop_loss_across_segments_is_on_their_joint_premium():
    cover = cf.StopLoss(retention=0.1, limit=0.05, basis="loss_ratio", rate=0.01)
    joint = PREMIUM.group_by("year").agg(pl.col("premium").sum())
    expected = cf.cede(CLAIMS.regroup(), cover, premium=joint)["ceded"].sum()
    options = {"premium": PREMIUM, "across": "line"}
    found = [
        cf.cede(CLAIMS, cover, **options)["ceded"].sum(),
        cf.treaty_account(CLAIMS, cover, **options)["ceded_loss"].sum(),
        cf.ceded_losses(CLAIMS, cover, **options).summary()["reported"].sum(),
        cf.ceded_losses(CLAIMS.losses(), cover, **options).summary()["total"].sum(),
    ]
    assert expected > 0
    close(found, [expected] * 4, rtol=1e-9)


def test_an_unknown_premium_is_noted():
    programme = [cf.QuotaShare(share=0.5), XL(retention=1e4)]
    net = cf.retained_losses(CLAIMS, programme, premium=PREMIUM)
    close(exposure(net), PREMIUM["premium"] / 2)
    assert "treaty_cost_unknown" in codes(net.triangle())
    ceded = cf.ceded_losses(CLAIMS, programme, premium=PREMIUM).triangle()
    assert ceded.exposure is None
    assert "premium_as_given" in codes(
        cf.ceded_losses(CLAIMS, programme).triangle(exposure=PREMIUM)
    )


@pytest.mark.parametrize("last_year", [2022, 2024])
@pytest.mark.parametrize("terms", [{}, {"reinstatements": [1.0]}])
def test_losses_after_the_valuation_need_no_programme_and_mix_no_terms(last_year, terms):
    programmes = {
        year: XL(limit=3e4, retention=2e4 if year < 2023 else 6e4, **terms)
        for year in range(2021, last_year + 1)
    }
    rows = ROWS.filter(pl.col("booked").dt.year() <= 2022)
    histories = (
        CLAIMS.as_of(2022),
        cf.ClaimHistory.from_frame(rows, **OPTIONS, by="line", as_of=2022),
    )
    cut, by_hand = (cf.ceded_losses(history, programmes).triangle() for history in histories)
    assert "terms_change" not in codes(cut)
    close(cut.to_frame()["paid"], by_hand.to_frame()["paid"], atol=1e-6)
