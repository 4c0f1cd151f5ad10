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
