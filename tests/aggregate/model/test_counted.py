import polars as pl
import pytest

import claimframe as cf
from tests.building import close

FIRES = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date", threshold=1)
TRENDED = FIRES.trend(0.05, to=1992)
LAYER = cf.ExcessOfLoss(limit=30, retention=20)


def counts(losses):
    return cf.fit_frequency(losses, cf.Poisson)


def sizes(losses):
    return cf.fit_severity(losses, cf.GeneralizedPareto)


@pytest.mark.parametrize(
    "combine",
    [
        cf.compound,
        cf.compare_methods,
        lambda n, x: cf.model_price(n, x, LAYER),
        lambda n, x: cf.cede_model(n, x, LAYER),
        lambda n, x: cf.compound_by(TRENDED, frequency=n, severity=x),
    ],
)
@pytest.mark.parametrize(
    ("counted", "sized"),
    [
        (FIRES.above(10), TRENDED.above(10)),
        (TRENDED.above(10), FIRES.above(10)),
        (FIRES.above(10).trend(0.05, to=1992), FIRES.above(10)),
        (FIRES.trend(0.03, to=1992).above(10), TRENDED.above(10)),
    ],
)
def test_counts_above_a_threshold_are_refused_at_other_prices(combine, counted, sized):
    with pytest.raises(cf.ClaimframeError, match="trended by 5% a year to 1992"):
        combine(counts(counted), sizes(sized))


def test_loss_tables_have_a_price_level_too():
    with pytest.raises(cf.ClaimframeError, match="they are not trended"):
        cf.compound(FIRES.above(10), TRENDED.above(10))


def test_no_claims_at_old_prices_is_no_price_of_zero():
    with pytest.raises(cf.ClaimframeError, match="not trended"):
        cf.model_price(counts(FIRES.above(300)), sizes(TRENDED.above(10)), LAYER)


@pytest.mark.parametrize("to", [1985, 1992])
def test_the_same_claims_trended_later_are_reconciled(to):
    large = FIRES.above(10)
    later = large.trend(0.05, to=to)
    tail = cf.fit_severity(later, cf.Pareto)
    shape, lowest = tail.distribution.shape, tail.threshold
    unseen = (later.to_frame()["threshold"] / lowest) ** shape
    expected = unseen.sum() / 11 * shape * lowest / (shape - 1)
    close(cf.compound(counts(large), tail).mean(), expected, rtol=1e-10)


def test_counts_of_all_claims_hold_at_any_prices():
    every = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", date="date")
    later = every.trend(0.05, to=1992)
    close(cf.compound(counts(every), later).mean(), later.to_frame()["loss"].sum() / 11)


def test_a_fit_says_its_price_level():
    assert "trended by 5% a year to 1992-07-01" in repr(sizes(TRENDED.above(10)))


def fires(scale=1, **options):
    rows = cf.datasets.danish_fire().with_columns(pl.col("loss") * scale)
    return cf.LossTable.from_frame(rows, amount="loss", date="date", **options)


@pytest.mark.parametrize("treaty", [cf.QuotaShare(share=0.4), LAYER])
@pytest.mark.parametrize("gross", [fires(), FIRES.above(10)])
def test_gross_counts_suit_the_net_sizes_of_the_same_claims(gross, treaty):
    net = cf.retained_losses(gross, treaty)
    total = cf.compound(counts(gross), net)
    close(total.mean(), net.to_frame()["loss"].sum() / 11)
    assert total.basis.cover == "net"


def test_counts_of_all_claims_suit_the_net_sizes_of_other_years():
    cf.compound(counts(fires()), cf.retained_losses(fires().during(1985, 1990), LAYER))


@pytest.mark.parametrize(
    ("counted", "sized", "message"),
    [
        (fires(), cf.ceded_losses(fires(), LAYER), "the severity is ceded"),
        (cf.ceded_losses(fires(), LAYER), fires(), "frequency is ceded"),
        (FIRES.above(10), cf.retained_losses(FIRES, cf.QuotaShare(share=0.5)).above(10), "net of"),
        (fires(unit="DKK millions"), fires(1000, unit="DKK thousands"), "in DKK thousands"),
        (fires(origin_kind="report"), fires(origin_kind="accident"), "by report period"),
    ],
)
def test_counts_and_sizes_of_different_things(counted, sized, message):
    with pytest.warns(cf.ClaimframeWarning, match=message):
        cf.compound(counts(counted), sized)


def total_in(unit, scale):
    return cf.compound(cf.Poisson(mean=2), cf.fit_severity(fires(scale, unit=unit), cf.Exponential))


def test_totals_in_two_scales_add_up_in_the_smaller():
    large, small = total_in("DKK millions", 1), total_in("thousands of DKK", 1000)
    book = cf.portfolio({"a": large, "b": small, "c": cf.Exponential(mean=7)}, simulations=100)
    close([(large + small).mean(), (small + large).mean()], [2 * small.mean()] * 2, rtol=1e-9)
    close(book.total.mean(), 2 * small.mean() + 7, rtol=1e-9)
    assert book.basis.unit == (large + small).basis.unit == "thousands of DKK"


def test_totals_in_two_currencies_warn():
    parts = {"a": total_in("DKK millions", 1), "b": total_in("EUR thousands", 1)}
    with pytest.warns(cf.ClaimframeWarning, match="'a' is in DKK millions, but the part 'b' is in"):
        book = cf.portfolio(parts, simulations=100)
    close(book.total.mean(), 2 * parts["a"].mean())
    assert book.basis.unit is None
    with pytest.warns(cf.ClaimframeWarning, match="basis_differs"):
        parts["a"] + parts["b"]
