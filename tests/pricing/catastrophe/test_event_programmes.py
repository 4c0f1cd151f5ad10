import math

import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close

YEARS = 400
RANDOM = np.random.default_rng(1)
ROWS = pl.DataFrame(
    {"year": RANDOM.integers(1, YEARS + 1, 700), "loss": RANDOM.lognormal(3, 1.2, 700)}
)
SIMULATED = cf.EventTable.from_years(ROWS, years=YEARS)
BY_YEAR = [ROWS.filter(year=year)["loss"].to_list() for year in range(1, YEARS + 1)]
LOW = cf.ExcessOfLoss(limit=30, retention=20, reinstatements=[1.0], per="event", premium=25)
HIGH = cf.ExcessOfLoss(
    limit=100, retention=50, aggregate_deductible=10, share=0.8, per="event", premium=20
)
RATED = cf.EventTable.from_frame(
    {"rate": [0.8, 0.1], "loss": [25, 90], "std": [15, 40], "top": [100, 300]},
    std="std",
    maximum="top",
)


def recoveries(losses, layer):
    """Each event's recovery, by a plain loop."""
    deductible = layer.aggregate_deductible
    left = (
        math.inf if layer.reinstatements is None else layer.limit * (len(layer.reinstatements) + 1)
    )
    paid = []
    for loss in losses:
        inside = min(max(loss - layer.retention, 0), layer.limit)
        kept = min(inside, deductible)
        deductible -= kept
        paid.append(min(inside - kept, left))
        left -= paid[-1]
    return layer.share * np.array(paid)


def test_a_year_table_is_priced_exactly():
    price = cf.model_price(SIMULATED, layer=[LOW, HIGH], loading=cf.Loading(std=0.1)).total
    low, high = (
        np.array([recoveries(own, layer).sum() for own in BY_YEAR]) for layer in (LOW, HIGH)
    )
    close(price["expected_loss"], [low.mean(), high.mean()])
    close(price["std"], [low.std(), high.std()], rtol=1e-10)
    close(price["std_error"], [low.std() / 20, high.std() / 20], rtol=1e-10)
    reinstated = np.minimum(low, 30).mean() / 30
    close(
        price["initial_premium"][0], (low.mean() + 0.1 * low.std()) / (1 + reinstated), rtol=1e-10
    )
    close(price["expected_count"], [(ROWS["loss"] > r).sum() / YEARS for r in (20, 50)])


def test_layers_that_no_year_reaches_and_stop_losses():
    assert (
        cf.model_price(
            SIMULATED, layer=cf.ExcessOfLoss(limit=1, retention=1e9, reinstatements=[1])
        ).total["expected_loss"][0]
        == 0
    )
    price = cf.model_price(SIMULATED, layer=cf.StopLoss(limit=100, retention=150))
    close(
        price.total["expected_loss"][0],
        np.mean([np.clip(sum(own) - 150, 0, 100) for own in BY_YEAR]),
    )


def test_an_event_table_is_priced_as_its_laws():
    # One total loss to the layer at a rate of 0.3: it pays min(N, 2) limits.
    events = cf.EventTable.from_frame(
        {"line": ["a", "b"], "rate": [0.3, 1.0], "loss": [500, 5]}, by="line"
    )
    price = cf.model_price(events, layer=LOW).total
    first, second = stats.poisson.sf([0, 1], 0.3)
    close(price["expected_loss"], [30 * (first + second), 0], rtol=1e-9)
    close(price["initial_premium"][0], 30 * (first + second) / (1 + first), rtol=1e-9)


def test_a_programme_on_simulated_years_against_a_loop():
    programme = [cf.QuotaShare(share=0.25), LOW, HIGH]
    kept = []
    for losses in BY_YEAR:
        subject = 0.75 * np.array(losses)
        kept.append(subject - recoveries(subject, LOW) - recoveries(subject, HIGH))
    cession = cf.cede_events(SIMULATED, programme)
    row = cession.exceedance([20]).filter(side="retained").row(0, named=True)
    close(row["aggregate"], sorted(own.sum() for own in kept)[379])
    close(row["occurrence"], sorted(own.max(initial=0) for own in kept)[379])
    gross, ceded, retained = cession.summary()["average_annual_loss"]
    close(
        [ceded + retained, cession.retained.mean()], [gross, np.mean([own.sum() for own in kept])]
    )


def test_without_yearly_terms_an_event_table_stays_analytic():
    cession = cf.cede_events(RATED, cf.ExcessOfLoss(limit=60, retention=40, per="event"))
    gross, ceded, retained = cession.exceedance([3, 20, 200]).partition_by("side")
    close(ceded["occurrence"], np.clip(gross["occurrence"].to_numpy() - 40, 0, 60), rtol=1e-9)
    close(retained["occurrence"], gross["occurrence"] - ceded["occurrence"], rtol=1e-9)
    assert (retained["aggregate_error"] < 2e-5 * retained["aggregate"]).all()
    assert cession.summary()["std_error"].to_list() == [0, 0, 0]


@pytest.mark.parametrize("treaty", [LOW, [LOW, HIGH], [LOW, cf.StopLoss(limit=50, retention=80)]])
def test_with_yearly_terms_it_agrees_with_its_simulated_years(treaty):
    cession = cf.cede_events(RATED, treaty, simulations=40_000)
    other = cf.cede_events(RATED.simulate(40_000, seed=5), treaty)
    ours, theirs = cession.exceedance([8]), other.exceedance([8])
    for name in ("occurrence_tvar", "aggregate_tvar"):
        error = (ours[f"{name}_error"] ** 2 + theirs[f"{name}_error"] ** 2).sqrt()
        assert ((ours[name] - theirs[name]).abs() <= 4 * error + 1e-9).all()
    assert ours["occurrence"].max() == ours["occurrence"][0]
    gross, ceded, retained = cession.summary()["average_annual_loss"]
    assert abs(ceded + retained - gross) <= 4 * cession.summary()["std_error"].sum() + 1e-9


def test_a_tower_s_ceded_mean_is_its_price():
    price = cf.model_price(RATED, layer=[LOW, HIGH]).total["expected_loss"].sum()
    close(cf.cede_events(RATED, [LOW, HIGH], simulations=1000).ceded.mean(), price)


def test_programmes_against_a_loop():
    quota = cf.QuotaShare(share=0.4, commission=0.3)
    table = cf.compare_programmes(
        SIMULATED,
        {"tower": [LOW, HIGH], "quota": quota},
        return_periods=[20],
        confidence=0.99,
        subject_premium=120,
    )
    gross = np.array([sum(own) for own in BY_YEAR])
    low, high = (
        np.array([recoveries(own, layer).sum() for own in BY_YEAR]) for layer in (LOW, HIGH)
    )
    tower = 25 * (1 + np.minimum(low, 30) / 30) + 0.8 * 20 - low - high
    costs = [0 * gross, tower, 0.4 * (120 * 0.7 - gross)]
    nets = [np.sort(gross + cost) for cost in costs]
    capital = np.array([net[395] - net.mean() for net in nets])
    assert table["programme"].to_list() == ["gross", "tower", "quota"]
    close(table["expected_cost"], [cost.mean() for cost in costs], rtol=1e-10)
    close(table["capital_saved"], capital[0] - capital, rtol=1e-10)
    close(table["net_result_20"], [120 - net[379] for net in nets], rtol=1e-10)
    close(table["cost_of_capital"][1], tower.mean() / (capital[0] - capital[1]), rtol=1e-10)


def test_a_loading_prices_the_layers_and_two_laws_stand_for_a_table():
    layer = cf.ExcessOfLoss(limit=50, retention=50, reinstatements=[1.0])
    laws = cf.Poisson(mean=2), cf.Uniform(upper=100)
    row = cf.compare_programmes(
        laws, {"x": layer}, loading=cf.Loading(mean=0.3), simulations=50_000
    ).row(1, named=True)
    close(row["expected_cost"], 0.3 * row["expected_recovery"], rtol=1e-10)
    close(
        row["expected_recovery"], cf.model_price(*laws, layer).total["expected_loss"][0], rtol=0.02
    )


def test_too_few_years_for_the_capital():
    with pytest.warns(cf.ClaimframeWarning, match="simulated years"):
        table = cf.compare_programmes(SIMULATED, {"low": LOW}, confidence=0.999)
    assert table["capital"].count() == 0 and table["note"].count() == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.cede_events(SIMULATED, cf.Surplus(retention=1, lines=2)), "sum insured"),
        (
            lambda: cf.cede_events(SIMULATED, [cf.ExcessOfLoss(retention=1), LOW]),
            "both a risk and an event",
        ),
        (
            lambda: cf.cede_events(SIMULATED, cf.StopLoss(retention=1.0, basis="loss_ratio")),
            "subject_premium=",
        ),
        (lambda: cf.cede_events(SIMULATED, LOW, simulations=10), "its own years"),
        (lambda: cf.cede_model(SIMULATED, None, LOW), "cede_events"),
        (lambda: cf.model_price(SIMULATED, LOW, LOW), "layer="),
        (lambda: cf.compare_programmes(SIMULATED, [LOW]), "by name"),
        (
            lambda: cf.compare_programmes(SIMULATED, {"x": cf.ExcessOfLoss(retention=1)}),
            "has no price",
        ),
        (
            lambda: cf.compare_programmes(SIMULATED, {"x": cf.QuotaShare(share=0.5)}),
            "subject_premium=",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()


def test_the_sides_of_a_year_table_are_year_tables():
    rows = ROWS.with_columns(line=pl.int_range(pl.len()) % 2)
    events = cf.EventTable.from_years(rows, years=YEARS, by="line")
    ceded = cf.ceded_losses(events, LOW).to_frame()
    for (line, year), own in rows.filter(pl.col("year") < 40).group_by("line", "year"):
        close(
            ceded.filter(line=line, year=year)["amount"], recoveries(own["loss"], LOW), atol=1e-12
        )
    retained = cf.retained_losses(events, LOW).to_frame()
    close(ceded["amount"] + retained["amount"], rows["loss"])
    with pytest.raises(cf.ClaimframeError, match="simulate"):
        cf.ceded_losses(RATED, LOW)


def test_swing_rates_and_corridors_against_a_loop():
    corridor = cf.LossCorridor(lower=10, upper=25, basis="money")
    swing = cf.SwingRate(minimum=0.05, maximum=0.3, factor=1.25)
    programmes = {
        "corridor": cf.ExcessOfLoss(**LOW.parameters | {"corridor": corridor}),
        "swing": cf.ExcessOfLoss(limit=30, retention=20, share=0.5, swing=swing),
    }
    table = cf.compare_programmes(SIMULATED, programmes, subject_premium=120)
    used = np.array([recoveries(own, LOW).sum() for own in BY_YEAR])
    unlimited = np.array([np.clip(np.array(own) - 20, 0, 30).sum() for own in BY_YEAR])
    premiums = [25 * (1 + np.minimum(used, 30) / 30), 0.5 * np.clip(1.25 * unlimited, 6, 36)]
    paid = [used - np.clip(used - 10, 0, 15), 0.5 * unlimited]
    close(table["expected_premium"][1:], np.mean(premiums, axis=1), rtol=1e-10)
    close(table["expected_recovery"][1:], np.mean(paid, axis=1), rtol=1e-10)
    price = cf.model_price(SIMULATED, layer=programmes["corridor"])
    close(price.total["expected_loss"], [paid[0].mean()], rtol=1e-10)
    in_time = cf.ExcessOfLoss(**LOW.parameters | {"pro_rata_time": True})
    with pytest.raises(cf.ClaimframeError, match="pro_rata_time"):
        cf.compare_programmes(SIMULATED, {"x": in_time})
    with pytest.raises(cf.ClaimframeError, match="pro rata to time"):
        cf.model_price(SIMULATED, layer=in_time)
