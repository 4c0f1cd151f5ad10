from collections import defaultdict
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import claimframe as cf
from tests.building import close, quiet

XL = cf.ExcessOfLoss


def losses_of(amounts, **columns):
    roles = {role: role for role in columns}
    return cf.LossTable.from_frame({"loss": amounts, **columns}, amount="loss", **roles)


def random_losses(seed, size=60):
    random = np.random.default_rng(seed)
    rows = pl.DataFrame(
        {
            "loss": random.lognormal(4, 1, size),
            "day": pl.Series(random.integers(18262, 19358, size)).cast(pl.Date),
            "line": random.choice(["a", "b"], size),
            "event": [None if e > 9 else int(e) for e in random.integers(0, 14, size)],
            "insured": random.uniform(50, 2000, size),
        }
    )
    return cf.LossTable.from_frame(
        rows, amount="loss", date="day", by="line", event="event", sum_insured="insured"
    )


def by_loop(losses, layer):
    """Each occurrence in date order, against what is left of the year's terms."""
    rows, groups = losses.to_frame().rows(named=True), defaultdict(list)
    for at in sorted(range(len(rows)), key=lambda at: rows[at]["day"]):
        row = rows[at]
        alone = layer.per == "risk" or row["event"] is None
        groups[row["line"], -1 - at if alone else row["event"]].append(at)
    ceded, used = [0.0] * len(rows), defaultdict(float)
    covers = 1e99 if layer.reinstatements is None else len(layer.reinstatements) + 1
    most = min(covers * layer.limit, layer.aggregate_limit or 1e99)
    for (line, _), members in groups.items():
        total, year = sum(rows[at]["loss"] for at in members), (line, rows[members[0]]["day"].year)
        before = min(max(used[year] - layer.aggregate_deductible, 0), most)
        used[year] += min(max(total - layer.retention, 0), layer.limit)
        paid = min(max(used[year] - layer.aggregate_deductible, 0), most) - before
        for at in members:
            ceded[at] = layer.share * paid * rows[at]["loss"] / total
    return ceded


layers = st.builds(
    XL,
    limit=st.sampled_from([30, 200]),
    retention=st.sampled_from([0, 60]),
    reinstatements=st.sampled_from([None, [], [1.0, 0.5]]),
    aggregate_deductible=st.sampled_from([0, 45]),
    aggregate_limit=st.sampled_from([None, 70]),
    share=st.sampled_from([1, 0.3]),
    per=st.sampled_from(["risk", "event"]),
)
treaties = layers | st.sampled_from(
    [
        cf.QuotaShare(share=0.4, capacity=800),
        cf.Surplus(retention=200, lines=3),
        cf.StopLoss(limit=300, retention=400),
    ]
)


@given(st.integers(0, 1000), layers)
def test_a_layer_equals_a_loop(seed, layer):
    losses = random_losses(seed)
    close(cf.cede(losses, layer)["ceded"], by_loop(losses, layer), atol=1e-11)


@given(st.integers(0, 1000), st.lists(treaties, min_size=1, max_size=3))
def test_the_parts_add_up_and_stages_chain(seed, chain):
    losses, programme = random_losses(seed), cf.Programme([[treaty] for treaty in chain])
    result = cf.cede(losses, programme)
    close(result["ceded"] + result["retained"], result["gross"], rtol=1e-15)
    assert result.select(pl.col("uncovered").is_between(0, pl.col("retained") + 1e-9).all()).item()
    close(
        cf.treaty_account(losses, programme)["ceded_loss"].sum(), result["ceded"].sum(), atol=1e-9
    )
    for side, name in ((cf.ceded_losses, "ceded"), (cf.retained_losses, "retained")):
        close(side(losses, programme).to_frame()["loss"].sum(), result[name].sum(), atol=1e-9)


def test_adjacent_layers_add_up_and_each_has_its_own_reinstatements():
    losses = random_losses(1)
    tower = [XL(limit=50, retention=50), XL(limit=100, retention=100)]
    for name in ("ceded", "uncovered"):
        close(
            cf.cede(losses, cf.Programme(tower))[name],
            cf.cede(losses, XL(limit=150, retention=50))[name],
            atol=1e-12,
        )
    tower = [
        XL(limit=50, retention=50, reinstatements=[1.0]),
        XL(limit=100, retention=100, reinstatements=[], name="top"),
    ]
    result = cf.cede(losses, tower)
    for name, layer in zip(("ceded_50 xs 50", "ceded_top"), tower, strict=True):
        close(result[name], by_loop(losses, layer), atol=1e-11)


def test_proportional_treaties():
    losses = losses_of([100, 100, 100], sum_insured=[500, 4000, 20_000])
    surplus = cf.cede(losses, cf.Surplus(retention=1000, lines=9))
    close([surplus["ceded"], surplus["uncovered"]], [[0, 75, 45], [0, 0, 50]])
    close(cf.cede(losses, cf.QuotaShare(share=0.3, capacity=10_000))["ceded"], [30, 30, 15])
    inuring = [
        cf.QuotaShare(share=0.5),
        cf.Surplus(retention=1000, lines=9),
        XL(limit=10, retention=20),
    ]
    close(cf.cede(losses, inuring)["retained"], [40, 20, 5])


def test_a_loss_at_the_retention_cedes_nothing_and_weights_erode():
    assert cf.cede(losses_of([100]), XL(limit=50, retention=100))["ceded"][0] == 0
    losses = losses_of([150, 150], weight=[4, 1], date=[date(2020, 1, 1), date(2020, 2, 1)])
    result = cf.cede(losses, XL(limit=50, retention=100, reinstatements=[1.0]))
    close([result["ceded"], result["uncovered"]], [[25, 0], [25, 50]])


def test_thresholds_and_censoring_follow_their_side():
    losses = losses_of([80, 150, 300], threshold=[60, 120, 60], censored_at=[None, 150, 300])
    ceded = cf.ceded_losses(losses, XL(limit=100, retention=100)).to_frame()
    assert ceded.rows() == [(50, 20, 50), (100, 0, None)]
    assert cf.retained_losses(losses, XL(retention=100)).to_frame()["censored_at"].count() == 0


YEARS = losses_of(
    [130, 400, 260, 700],
    date=[date(2020, 3, 1), date(2020, 5, 1), date(2020, 8, 1), date(2022, 1, 1)],
)
PREMIUM = {2019: 1000, 2020: 1000, 2021: 1000, 2022: 2000}


def test_the_account_of_a_layer():
    layer = XL(limit=100, retention=100, reinstatements=[1.0, 0.5], rate=0.04, share=0.5)
    account = cf.treaty_account(YEARS, layer, premium=PREMIUM)
    assert account["year"].to_list() == [2019, 2020, 2021, 2022]
    close(account["ceded_loss"], [0, 115, 0, 50])
    close(account["ceded_premium"], [20, 20, 20, 40])
    close(account["reinstatement_premium"], [0, 30, 0, 40])
    with pytest.warns(cf.ClaimframeWarning, match="states no premium"):
        assert (
            cf.treaty_account(YEARS, XL(limit=1, retention=1), premium=PREMIUM)["note"].count() == 4
        )


@pytest.mark.parametrize(
    ("commission", "rates"),
    [
        (0.2, [0.2] * 4),
        (cf.SlidingScale({0.3: 0.35, 0.7: 0.25}), [0.35, 0.25, 0.35, 0.3375]),
        (cf.ProfitCommission(share=0.5, expenses=0.1, fixed=0.2), [0.55, 0.2, 0.55, 0.375]),
    ],
)
def test_commission(commission, rates):
    account = cf.treaty_account(
        YEARS, cf.QuotaShare(share=0.3, commission=commission), premium=PREMIUM
    )
    close(account["commission"] / account["ceded_premium"], rates)
    if commission != 0.2:
        total = cf.Gamma(shape=4, scale=150)
        expected = commission.rate(
            total.quantile((np.arange(200_000) + 0.5) / 200_000) / 1000
        ).mean()
        close(commission.expected(total, premium=1000), expected, rtol=1e-7)


@quiet
def test_a_stop_loss_by_loss_ratio_and_a_surplus_premium():
    cover = cf.StopLoss(limit=0.2, retention=0.7, basis="loss_ratio")
    close(cf.cede(YEARS, cover, premium=PREMIUM)["ceded"], np.array([130, 400, 260, 0]) * 90 / 790)
    account = cf.treaty_account(YEARS, [cf.QuotaShare(share=0.5), cover], premium=PREMIUM)
    close(account.filter(year=2020)["ceded_loss"], [395, 45])
    losses = losses_of([10], date=[2020], sum_insured=[50])
    profile = {"sum_insured": [100, 400], "premium": [3, 1]}
    account = cf.treaty_account(
        losses, cf.Surplus(retention=100, lines=9), premium={2020: 800}, profile=profile
    )
    close(account["ceded_premium"], [800 * 0.75 / 4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.cede(YEARS, cf.Surplus(retention=1, lines=2)), "sum_insured="),
        (lambda: cf.cede(YEARS, XL(limit=1, retention=1, per="event")), "event="),
        (lambda: cf.cede(losses_of([1]), XL(limit=1, retention=1, reinstatements=[])), "date="),
        (lambda: cf.cede(YEARS, [XL(limit=5, retention=1), XL(limit=5, retention=3)]), "overlap"),
        (lambda: cf.cede(YEARS, cf.StopLoss(retention=1, basis="loss_ratio")), "premium="),
        (
            lambda: cf.treaty_account(YEARS, XL(retention=1), premium={2020: 1}),
            "no premium in 1 year, such as 2022",
        ),
        (lambda: XL(limit=1, retention=1, reinstatements=2), "lists the price of each"),
        (lambda: cf.QuotaShare(share=30), "at most 1"),
        (lambda: cf.SlidingScale({0.25: 0.5, 0.35: 0.7}), "rises"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()


COUNTS, SIZES = cf.Poisson(mean=4), cf.Lognormal(mu=4, sigma=1)
STOP = cf.StopLoss(limit=200, retention=300)


def simulated_years(years=40_000):
    """Each year is a segment, since dates would run out."""
    year = np.repeat(np.arange(years), COUNTS.sample(years, seed=5))
    rows = {"loss": SIZES.sample(len(year), seed=6), "run": year, "day": np.full(len(year), 2020)}
    return cf.LossTable.from_frame(rows, amount="loss", by="run", date="day"), year


@pytest.mark.parametrize(
    ("treaty", "simulated"),
    [
        (cf.QuotaShare(share=1), ()),
        (
            [
                cf.QuotaShare(share=0.3),
                XL(limit=50, retention=50, share=0.5),
                XL(limit=99, retention=100),
            ],
            (),
        ),
        ([cf.QuotaShare(share=0.2), STOP, cf.QuotaShare(share=0.5)], ()),
        ([XL(limit=100, retention=100), STOP], ("ceded",)),
        (XL(limit=100, retention=100, reinstatements=[], aggregate_deductible=20), ("retained",)),
        ([STOP, XL(limit=100, retention=100)], ("ceded", "retained")),
    ],
)
def test_laws_agree_with_ceding_simulated_years(treaty, simulated):
    (losses, year), laws = (
        simulated_years(),
        cf.cede_model(COUNTS, SIZES, treaty, simulations=40_000),
    )
    assert laws.simulated == simulated
    result = cf.cede(losses, treaty)
    for side in ("gross", "ceded", "retained"):
        seen, x = cf.Empirical(np.bincount(year, result[side], 40_000)), [1, 77, 222, 555]
        close(getattr(laws, side).cdf(x), seen.cdf(x), atol=0.012)  # sampling error


def test_a_model_price_agrees_with_ceding_simulated_years():
    layer = XL(
        limit=100,
        retention=80,
        reinstatements=[1.0, 0.5],
        aggregate_deductible=30,
        share=0.4,
        premium=1,
    )
    price = cf.model_price(COUNTS, SIZES, layer, loading=cf.Loading(std=0.1)).total.row(
        0, named=True
    )
    account = cf.treaty_account(simulated_years()[0], layer)
    paid = account["ceded_loss"].extend_constant(0, 40_000 - account.height)
    close([price["expected_loss"], price["std"]], [paid.mean(), paid.std()], rtol=0.02)
    close(
        price["reinstatement_premium"] / price["initial_premium"],
        account["reinstatement_premium"].sum() / 0.4 / 40_000,
        rtol=0.02,
    )


def test_a_simulated_side_keeps_what_is_known_exactly():
    layer = XL(limit=25, retention=25, reinstatements=[1])
    heavy = cf.cede_model(COUNTS, cf.Pareto(shape=0.9, minimum=10), layer, simulations=500).retained
    assert (heavy.mean(), heavy.std(), heavy.tvar(0.9)) == (np.inf,) * 3
    laws = cf.cede_model(COUNTS, SIZES, layer, simulations=500)
    close(laws.retained.mean() + laws.ceded.mean(), 4 * SIZES.mean())
    close(cf.cede_model(cf.Poisson(mean=1e6), SIZES, layer).ceded.mean(), 50)


def test_missing_small_losses_are_doubted():
    large = YEARS.above(200)
    with pytest.warns(cf.ClaimframeWarning, match="small_losses_missing"):
        cf.treaty_account(large, cf.QuotaShare(share=0.5), premium=PREMIUM)
    with pytest.warns(cf.ClaimframeWarning, match="threshold_above_retention"):
        cf.cede_model(large, large, XL(retention=100))
    with pytest.warns(cf.ClaimframeWarning, match="taken to count all claims"):
        cf.compound(COUNTS, cf.fit_severity(large, cf.Exponential))
    with pytest.warns(cf.ClaimframeWarning, match="developed_past_limit"):
        cf.burning_cost(
            YEARS,
            XL(limit=9, retention=9, reinstatements=[]),
            development=dict.fromkeys(PREMIUM, 1.5),
        )
