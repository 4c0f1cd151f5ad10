import pickle
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import claimframe as cf
from tests.building import close, codes, quiet
from tests.pricing.building import XL, losses_of, random_losses

# Clark, Basics of Reinsurance Pricing. He rounds his trend factors to three decimals.
CLARK = """
    1988-09-20 240946  1988-10-11 821499  1989-03-15 158129  1990-06-21 114051  1990-10-24 78043
    1991-01-10 162533  1992-02-23 324298  1992-04-30 100549  1992-09-22 75476   1993-01-01 171885
    1993-05-18 94218   1993-08-01 170297  1994-08-15 87133   1995-07-12 771249
""".split()  # noqa: SIM905
PREMIUM = dict(
    enumerate([1422554, 1823103, 2054034, 2147147, 2151541, 2159198, 2167158, 2187654], 1988)
)
DEVELOPMENT = dict(enumerate([1, 1, 1, 1, 1.01, 1.05, 1.15, 1.3], 1988))
LAYER = cf.ExcessOfLoss(limit=400_000, retention=100_000)


def clark(**options):
    return cf.LossTable.from_frame(
        {"day": CLARK[::2], "loss": CLARK[1::2]}, amount="loss", date="day", **options
    )


@pytest.mark.parametrize(
    "development",
    [DEVELOPMENT, cf.Pattern.from_to_ultimate({12: 1.3, 24: 1.15, 36: 1.05, 48: 1.01})],
)
def test_clark(development):
    price = cf.burning_cost(
        clark(), LAYER, premium=PREMIUM, trend=0.04, to=date(1997, 7, 1), development=development
    )
    published = np.array([639_975, 119_009, 51_661, 109_505, 326_591, 225_048, 0, 520_000])
    close(price.detail["ultimate"], published, atol=200)
    row = price.total.row(0, named=True)
    close(row["rate"], 1_991_789 / 16_112_389, rtol=2e-4)
    close(row["mean_of_ratios"], np.mean(published / list(PREMIUM.values())), rtol=2e-4)
    close(
        [row["expected_loss"], row["rate_on_line"]], row["rate"] * 2187654 / np.array([1, 400_000])
    )
    assert row["layer"] == "400k xs 100k"
    assert pickle.loads(pickle.dumps(price)).detail.equals(price.detail)


def test_years_and_segments_with_premium_and_no_loss_count():
    losses = cf.LossTable.from_frame(
        {"x": [300], "day": [2020], "line": ["b"]}, amount="x", date="day", by="line"
    )
    premium = {
        "line": ["a", "b", "b", "b"],
        "year": [2020, 2019, 2020, 2021],
        "premium": [5, 1000, 1000, 2000],
    }
    layer = cf.ExcessOfLoss(limit=100, retention=100)
    assert cf.burning_cost(losses, layer, premium=premium).total.select("line", "rate").rows() == [
        ("a", 0),
        ("b", 0.025),
    ]
    simple = cf.burning_cost(losses, layer, premium=premium, average="simple", subject_premium=30)
    close(simple.total["expected_loss"], [0, 1])
    price = cf.burning_cost(clark(period=(1988, 1995)), LAYER, premium=PREMIUM | {1996: 1e9})
    assert (price.detail.height, "premium_outside_period" in codes(price)) == (8, True)


def test_without_premium_the_cost_is_per_year_observed():
    price = cf.burning_cost(clark(period=("1986-07-01", 1995)), LAYER)
    in_layer = np.clip(np.array(CLARK[1::2], float) - 1e5, 0, 4e5).sum()
    close(price.total["expected_loss"], [in_layer / (9 + 184 / 365)])
    assert price.total["rate"][0] is None and "no_subject_premium" in codes(price)


@pytest.mark.parametrize(
    "layer",
    [
        cf.ExcessOfLoss(
            limit=20,
            retention=20,
            reinstatements=[1.0, 0.5],
            aggregate_deductible=15,
            share=0.5,
            premium=1,
        ),
        cf.ExcessOfLoss(limit=50, retention=60, reinstatements=[1.0], per="event", premium=1),
        cf.StopLoss(limit=200, retention=650, premium=1),
    ],
)
def test_it_is_the_mean_of_the_yearly_accounts(layer):
    fires = cf.datasets.danish_fire().with_columns(storm=pl.col("date").dt.truncate("3w"))
    losses = cf.LossTable.from_frame(fires, amount="loss", date="date", event="storm")
    account, row = (
        cf.treaty_account(losses, layer),
        cf.burning_cost(losses, layer, loading=cf.Loading(std=0.2)).total,
    )
    close(row["expected_loss"], account["ceded_loss"].mean())
    income = 1 + account["reinstatement_premium"].mean() / layer.share
    close(
        row["initial_premium"],
        (account["ceded_loss"].mean() + 0.2 * account["ceded_loss"].std()) / income,
    )


def test_the_parallelogram():
    changes = {date(2010, 7, 1): 0.05, date(2011, 1, 1): 0.1, date(2012, 4, 1): -0.01}
    # Werner and Modlin, Basic Ratemaking, chapter 5: annual policies, and six-month ones.
    close(cf.on_level_factors(changes, [2011])["on_level"], 1.0431, atol=1e-4)
    close(cf.on_level_factors(changes, [2011], policy_term=6)["on_level"], 1.0130, atol=1e-4)
    close(cf.on_level_factors({"1990-04-01": 0.2}, [1990], policy_term=0)["on_level"], 1.2 / 1.15)
    factors = cf.on_level_factors({"1990-04-01": 0.2}, PREMIUM)
    first, second = (
        cf.burning_cost(clark(), LAYER, premium=PREMIUM, **how).detail
        for how in ({"on_level": factors}, {"rate_changes": {"1990-04-01": 0.2}})
    )
    close(first["on_level_premium"], factors["on_level"] * first["premium"])
    assert first.equals(second)


@quiet
def test_doubts_are_noted():
    price = cf.burning_cost(clark(threshold=75_000), LAYER, trend=0.04, to=date(1997, 7, 1))
    assert price.notes.filter(code="threshold_above_retention")["year"].to_list() == [1988, 1989]
    tower = [LAYER, cf.ExcessOfLoss(limit=500_000, retention=500_000)]
    notes = cf.burning_cost(clark(censored_at=771_249), tower, premium=PREMIUM).notes
    assert set(notes.select("layer", "code").rows()) == {
        ("500k xs 500k", "censored_loss"),
        ("500k xs 500k", "top_not_reached"),
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"premium": PREMIUM | {1990: 0}}, "losses but no premium in 1 year, such as 1990"),
        ({"development": {1995: 1.3}}, "no positive factor for 7 years"),
        (
            {"development": cf.Pattern.from_factors({24: 1.1})},
            "no factor for the age of 1 year, such as 1995",
        ),
        ({"to": 1997}, "goes with trend"),
        ({"loading": 0.1}, "cf.Loading"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.burning_cost(clark(), LAYER, **options)


@pytest.mark.parametrize(
    ("layer", "expected"),
    [
        (XL(limit=5, retention=5, reinstatements=[1.0]), 10),
        (XL(limit=5, retention=5, aggregate_deductible=10), 10),
        (cf.StopLoss(limit=30, retention=25), 15),
        (cf.StopLoss(limit=0.2, retention=0.15, basis="loss_ratio"), 10),
    ],
)
def test_yearly_terms_apply_at_the_volume_being_priced(layer, expected):
    losses = losses_of([10] * 4, date=[2020, 2020, 2021, 2021])
    price = cf.burning_cost(losses, layer, premium={2020: 100, 2021: 100}, subject_premium=200)
    close(price.total["expected_loss"], [expected])
    close(price.detail["as_if"], [expected] * 2)


def test_yearly_terms_apply_after_development():
    losses = losses_of([10] * 6, date=[2020] * 4 + [2021] * 2)
    layer = XL(limit=5, retention=5, aggregate_deductible=10)
    price = cf.burning_cost(losses, layer, development={2020: 1, 2021: 2})
    close(price.total["expected_loss"], [10])
    close([price.detail["ceded"], price.detail["ultimate"]], [[10, 0], [10, 10]])


def test_half_a_year_is_brought_to_a_whole_one_before_the_yearly_terms():
    losses = cf.LossTable.from_frame(
        {"x": [10, 10], "day": ["2020-02-01"] * 2},
        amount="x",
        date="day",
        period=("2020-01-01", "2020-07-01"),
    )
    price = cf.burning_cost(losses, XL(limit=5, retention=5, aggregate_deductible=10))
    close(price.total["expected_loss"], [10])


@quiet
@given(
    seed=st.integers(0, 100),
    covers=st.integers(1, 3),
    factor=st.floats(0.5, 5),
    subject=st.floats(1, 1e4),
    average=st.sampled_from(["volume", "simple"]),
    per=st.sampled_from(["risk", "event", "year"]),
)
def test_no_price_exceeds_what_the_treaty_can_pay(seed, covers, factor, subject, average, per):
    layer = cf.StopLoss(limit=30 * covers, retention=20, share=0.5)
    if per != "year":
        layer = XL(limit=30, retention=20, reinstatements=[1.0] * (covers - 1), per=per, share=0.5)
    row = cf.burning_cost(
        random_losses(seed).regroup(),
        layer,
        premium={2020: 100, 2021: 300, 2022: 200},
        development={2020: 1, 2021: factor, 2022: factor**2},
        subject_premium=subject,
        average=average,
    ).total.row(0, named=True)
    assert 0 <= row["expected_loss"] <= 15 * covers * (1 + 1e-12)
    assert row["reinstatement_premium"] <= row["initial_premium"] * (covers - 1) * (1 + 1e-12)


def test_a_second_trend_is_noted():
    trended = clark().trend(0.04, to=1997)
    assert "trended_twice" in codes(cf.burning_cost(trended, LAYER, trend=0.04, to=1997))
    assert "trended_twice" not in codes(cf.burning_cost(trended, LAYER))
    assert "trended_twice" not in codes(cf.burning_cost(clark(), LAYER, trend=0.04, to=1997))


def test_a_premium_year_beyond_the_losses_is_doubted():
    with pytest.warns(cf.ClaimframeWarning, match="premium_beyond_losses"):
        price = cf.burning_cost(clark(), LAYER, premium=PREMIUM | {1996: 2.2e6})
    assert price.notes.filter(code="premium_beyond_losses")["year"].to_list() == [1996]
    cf.burning_cost(clark(period=(1988, 1996)), LAYER, premium=PREMIUM | {1996: 2.2e6}, strict=True)
    rare, premium = losses_of([2e5], date=[2021]), dict.fromkeys(range(2018, 2023), 1e6)
    assert "year_without_losses" in codes(cf.burning_cost(rare, LAYER, premium=premium))
    with pytest.warns(cf.ClaimframeWarning, match="premium_beyond_losses"):
        cf.burning_cost(rare, LAYER, premium=premium, trend=0.03, to=2022)


TOWER = [XL(limit=100, retention=100), XL(limit=200, retention=200, name="top")]
BY_LAYER = {"layer": ["100 xs 100"] * 2 + ["top"] * 2}
LOW, HIGH = (cf.Pattern.from_to_ultimate({12: a, 24: b}) for a, b in ((2, 1), (3, 1.5)))


@pytest.mark.parametrize(
    "development",
    [
        BY_LAYER | {"year": [2020, 2021] * 2, "factor": [1, 2, 1.5, 3]},
        pl.DataFrame({"Layer": [2, 2, 1, 1], "year": [2020, 2021] * 2, "factor": [1.5, 3, 1, 2]}),
        cf.Pattern.from_to_ultimate(
            BY_LAYER | {"age": [24, 12] * 2, "to_ultimate": [1, 2, 1.5, 3]}
        ),
        {"top": HIGH, TOWER[0]: {2020: 1, 2021: 2}},
        [LOW, HIGH],
    ],
)
def test_each_layer_has_its_own_development(development):
    price = cf.burning_cost(
        losses_of([250, 300], date=[2020, 2021]), TOWER, development=development
    )
    close(price.detail["ultimate"], [100, 200, 75, 300])


def test_a_layer_without_its_development_is_named():
    with pytest.raises(cf.ClaimframeError, match="nothing for the layer 'top'"):
        cf.burning_cost(losses_of([250], date=[2020]), TOWER, development={"100 xs 100": LOW})
