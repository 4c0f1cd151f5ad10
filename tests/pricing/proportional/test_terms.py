"""Commissions, corridors, caps and loads, against quadrature and simulation."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close, codes
from tests.pricing.proportional.building import figures, history, reserve, triangle_of

FIT = reserve(unit="EUR thousands")
SCALE = {0.35: 0.45, 0.55: 0.35, 0.65: 0.25}
COMMISSIONS = {
    "flat": (0.28, lambda x: 0.28 + 0 * x),
    "sliding": (cf.SlidingScale(SCALE), lambda x: np.interp(x, [*SCALE], [*SCALE.values()])),
    "steep": (
        cf.SlidingScale({0.62: 0.42, 0.7: 0.15}),
        lambda x: np.clip(0.42 - (x - 0.62) * 0.27 / 0.08, 0.15, 0.42),
    ),
    "profit": (
        cf.ProfitCommission(share=0.4, expenses=0.05, fixed=0.2),
        lambda x: 0.2 + 0.4 * np.maximum(0.75 - x, 0),
    ),
}
CORRIDORS = {
    "none": (None, lambda x: x),
    "part": (
        cf.LossCorridor(lower=0.6, upper=0.9, share=0.75),
        lambda x: x - 0.75 * np.clip(x - 0.6, 0, 0.3),
    ),
    "money": (
        cf.LossCorridor(lower=1000, upper=1200, basis="money"),
        lambda x: x - np.clip(x - 0.5, 0, 0.1),
    ),
}
# The midpoint rule in probability, whose error here is about 1e-6 and for a chance 5e-6.
CHANCES = (np.arange(200_000) + 0.5) / 200_000


def lognormal(mean, cv):
    return stats.lognorm(np.log1p(cv**2) ** 0.5, scale=mean / (1 + cv**2) ** 0.5)


GROSS = lognormal(0.6, 0.3).ppf(CHANCES) + 0.07


def priced(treaty, **options):
    options = {"subject_premium": 2000, "loss_ratio": 0.6, "cv": 0.3} | options
    return cf.proportional_price(FIT, treaty, **options)


@pytest.mark.parametrize("cap", [None, 0.68, 1.1])
@pytest.mark.parametrize("corridor", CORRIDORS)
@pytest.mark.parametrize("commission", COMMISSIONS)
def test_against_quadrature(commission, corridor, cap):
    (terms, rate), (band, after) = COMMISSIONS[commission], CORRIDORS[corridor]
    treaty = cf.QuotaShare(share=0.3, commission=terms, corridor=band)
    loading = cf.Loading(expenses=0.02, brokerage=0.013, cost_of_capital=0.1, confidence=0.9)
    price = priced(treaty, large=0.04, cat=0.03, cap=cap, loading=loading)
    ceded = np.minimum(after(GROSS), cap or np.inf)
    result = 1 - ceded - rate(ceded) - 0.033
    expected = {
        "loss_ratio": ceded.mean(),
        "commission": rate(ceded).mean(),
        "margin": result.mean(),
        "chance_of_loss": (result < 0).mean(),
        "target_margin": 0.1 * max(result.mean() - np.quantile(result, 0.1), 0),
    }
    close(price.total.select(list(expected)).row(0), list(expected.values()), atol=2e-5)
    close(figures(price)["std"], 600 * ceded.std(), rtol=2e-4)
    steps = price.build_up.row(0, named=True)
    close(steps["corridor"], (after(GROSS) - GROSS).mean(), atol=2e-5)
    close(steps["cap"], (ceded - after(GROSS)).mean(), atol=2e-5)
    close([steps[name] for name in ("attritional", "large", "catastrophe")], [0.6, 0.04, 0.03])


def test_a_slide_costs_more_than_it_does_at_the_mean():
    # In Clark's Basics of Reinsurance Pricing (2014), section 1B, a scale that gives 25% at the
    # expected 65% costs 31%, and the technical ratio is 96% where the mean suggests 90%.
    treaty = cf.QuotaShare(share=1, commission=cf.SlidingScale(SCALE))
    total = figures(priced(treaty, loss_ratio=0.65))
    assert (round(total["commission"], 2), round(1 - total["margin"], 2)) == (0.31, 0.96)
    close(figures(priced(treaty, loss_ratio=0.65, cv=0))["commission"], 0.25)


@pytest.mark.parametrize(("commission", "chance"), [(0.39, 0), (0.4, 0), (0.41, 1)])
def test_breaking_even_is_no_loss(commission, chance):
    total = figures(priced(cf.QuotaShare(share=1, commission=commission), cv=0))
    assert total["chance_of_loss"] == chance


def test_a_slide_that_holds_the_result_at_0_is_no_loss():
    treaty = cf.QuotaShare(share=1, commission=cf.SlidingScale({0.6: 0.4, 0.8: 0.2}))
    close(figures(priced(treaty))["chance_of_loss"], lognormal(0.6, 0.3).sf(0.8), rtol=1e-7)


STORMS = {"rate": [0.2, 0.05, 0.01], "loss": [100.0, 500.0, 2500.0]}
LARGE = cf.Poisson(mean=1.5), cf.Pareto(shape=1.8, minimum=40)


@pytest.mark.parametrize("cv", [0.15, 0])
def test_models_against_simulation(cv):
    random, years = np.random.default_rng(1), 400_000
    counts = random.poisson(1.5, years)
    claims = 40 * (1 + random.pareto(1.8, counts.sum()))
    large = np.bincount(np.repeat(np.arange(years), counts), claims, years)
    storms = random.poisson(STORMS["rate"], (years, 3)) @ STORMS["loss"]
    attritional = lognormal(0.5, cv).rvs(years, random_state=random) if cv else 0.5
    (terms, rate), (band, after) = COMMISSIONS["sliding"], CORRIDORS["part"]
    ceded = np.minimum(after(attritional + (large + storms) / 2000), 1.5)
    treaty, events = cf.QuotaShare(share=1, commission=terms, corridor=band), STORMS
    events = cf.EventTable.from_frame(events)
    price = priced(treaty, loss_ratio=0.5, cv=cv, large=LARGE, cat=events, cap=1.5)
    samples = {"loss_ratio": ceded, "commission": rate(ceded)}
    for name, sample in (samples | {"chance_of_loss": ceded + rate(ceded) > 1}).items():
        close(figures(price)[name], sample.mean(), atol=4 * sample.std() / years**0.5)
    squares = (2000 * (ceded - ceded.mean())) ** 2
    close(figures(price)["std"] ** 2, squares.mean(), atol=4 * squares.std() / years**0.5)
    worst = np.quantile(attritional + (large + storms) / 2000, 0.9)
    close(price.outcomes.filter(p=0.9)["gross_loss_ratio"], [worst], rtol=5e-3)
    close(price.build_up.select("large", "catastrophe").row(0), [0.0675, 0.035])
    same = priced(treaty, loss_ratio=0.5, cv=cv, large=cf.compound(*LARGE), cat=events, cap=1.5)
    assert same.total.equals(price.total)


@pytest.mark.parametrize("kind", ["years", "law"])
def test_a_load_of_few_amounts_is_a_mixture_of_shifts(kind):
    rows = {"year": [1, 1, 4], "loss": [100_000, 300_000, 900_000]}
    cat = cf.EventTable.from_years(rows, years=10, unit="EUR")  # the reserve is in thousands
    if kind == "law":
        cat = cf.Discrete(values=[0, 400, 900], probabilities=[0.8, 0.1, 0.1])
    treaty = cf.QuotaShare(share=1, commission=cf.SlidingScale(SCALE))
    names = ["loss_ratio", "commission", "chance_of_loss"]
    shifted = [priced(treaty, large=0.02 + s).total.select(names).row(0) for s in (0, 0.2, 0.45)]
    found = priced(treaty, large=0.02, cat=cat).total.select(names).row(0)
    close(found, np.array([0.8, 0.1, 0.1]) @ shifted, rtol=2e-5)


def test_loads_on_another_basis():
    treaty = cf.QuotaShare(share=1)
    with pytest.warns(cf.ClaimframeWarning, match="in USD, but the reserve is in EUR thousands"):
        priced(treaty, cat=cf.EventTable.from_frame(STORMS, unit="USD"))
    with pytest.warns(cf.ClaimframeWarning, match="costs 135 times the subject premium"):
        priced(treaty, large=(LARGE[0], LARGE[1].scaled(2000)))
    with pytest.raises(cf.ClaimframeError, match="not one claim"):
        priced(treaty, large=cf.fit_severity(LARGE[1].sample(50, seed=1), "lognormal"))
    with pytest.warns(cf.ClaimframeWarning, match="2,000 times the latest year's"):
        priced(treaty, subject_premium=2e6, large=(LARGE[0], LARGE[1].scaled(1000)))
    assert codes(priced(treaty, subject_premium=2e6)) == {"subject_premium_out_of_scale"}
    assert codes(priced(treaty, cat=0.03)) == {"loads_on_whole_claims"}


def test_a_surplus_takes_the_share_that_is_given():
    surplus = cf.Surplus(retention=100, lines=9, share=0.5, commission=cf.SlidingScale(SCALE))
    with pytest.warns(cf.ClaimframeWarning, match="ceded_share="):
        priced(surplus)
    alike = priced(cf.QuotaShare(share=0.2, commission=cf.SlidingScale(SCALE)))
    names = pl.exclude("layer", "share")
    close(
        priced(surplus, ceded_share=0.4).total.select(names).row(0),
        alike.total.select(names).row(0),
    )


def test_outcomes_are_read_at_each_percentile():
    (terms, rate), (band, after) = COMMISSIONS["profit"], CORRIDORS["part"]
    treaties = [cf.QuotaShare(share=1), cf.QuotaShare(share=0.5, commission=terms, corridor=band)]
    table = priced(treaties, cat=0.07).outcomes.filter(layer="50% quota share")
    gross = lognormal(0.6, 0.3).ppf(table["p"]) + 0.07
    close(table["gross_loss_ratio"], gross)
    close(table["margin"], 1 - after(gross) - rate(after(gross)))


def test_each_sensitivity_is_the_price_again():
    treaty = cf.QuotaShare(share=0.3, corridor=CORRIDORS["part"][0])

    def again(**options):
        return cf.proportional_price(FIT, treaty, **{"trend": 0.04, "cv": 0.2} | options)

    found = dict(again().sensitivity.select("change", "expected_loss").rows())
    higher = 1.1 * again().build_up["attritional"].item()
    expected = {
        "trend 1 point higher": again(trend=0.05),
        "a quarter more spread": again(cv=0.25),
        "attritional losses 10% higher": again(loss_ratio=higher),
    }
    assert found == pytest.approx({k: figures(v)["expected_loss"] for k, v in expected.items()})


def test_discounting_adds_to_the_margin():
    total = figures(priced(cf.QuotaShare(share=0.5, commission=0.3)).discounted([0, 1], 0.21))
    close([total["margin"], total["discounted_margin"]], [0.1, 0.7 - 0.6 / 1.1**3])


@pytest.mark.parametrize("factor", [1, 1 / 1.1**3])
@pytest.mark.parametrize("commission", ["sliding", "steep"])
@pytest.mark.parametrize("corridor", ["part", "money"])
def test_a_quote_moves_the_loss_ratio_and_the_terms_with_it(corridor, commission, factor):
    (terms, rate), (band, after) = COMMISSIONS[commission], CORRIDORS[corridor]
    treaty = cf.QuotaShare(share=0.3, commission=terms, corridor=band)
    price = priced(treaty, cat=0.07, loading=cf.Loading(brokerage=0.02))
    price = price if factor == 1 else price.discounted([0, 1], 0.21)
    ceded = after(GROSS) * 600 / 540 if corridor == "money" else after(GROSS * 600 / 540)
    result = 1 - factor * ceded - rate(ceded) - 0.02
    expected = {
        "premium": 540,
        "loss_ratio": ceded.mean(),
        "combined_ratio": (ceded + rate(ceded)).mean() + 0.02,
        "return_on_capital": result.mean() / (result.mean() - np.quantile(result, 0.005)),
        "result_100": np.quantile(result, 0.01),
        "deficit": np.maximum(-result, 0).mean(),
    }
    found = price.at(540).with_columns(pl.col("result_100") / 540).select(list(expected))
    close(found.row(0), list(expected.values()), rtol=3e-4, atol=5e-5)
    close(price.at()["combined_ratio"], 1 - price.total["margin"])
    amounts = "expected_loss", "discount", "loading", "expenses", "brokerage", "commission"
    close(sum(price.steps.select(amounts).row(0)), 600)


def test_the_target_margin_has_each_load():
    loading = cf.Loading(mean=0.02, std=0.1, cost_of_capital=0.06, confidence=0.9, capital="tvar")
    terms, rate = COMMISSIONS["steep"]
    cost = GROSS + rate(GROSS)
    capital = np.sort(cost)[-20_000:].mean() - cost.mean()
    price = priced(cf.QuotaShare(share=0.3, commission=terms), cat=0.07, loading=loading)
    close(figures(price)["target_margin"], 0.02 * 0.67 + 0.1 * cost.std() + 0.06 * capital, 1e-4)


def test_a_saved_price_answers_as_it_did(tmp_path):
    # The scale ends where the corridor begins, so two of the knots are one.
    scale, band = cf.SlidingScale({0.4: 0.3, 0.6: 0.2}), CORRIDORS["part"][0]
    treaty = cf.QuotaShare(share=0.3, commission=scale, corridor=band)
    years = cf.EventTable.from_frame(STORMS).simulate(200)
    price = priced(treaty, large=LARGE, cat=years, trend=0.03, rate_changes={"2022-01-01": 0.1})
    price.discounted([0.5, 0.5], 0.03).save(tmp_path / "a.price")
    loaded, price = cf.load(tmp_path / "a.price"), price.discounted([0.5, 0.5], 0.03)
    for table in ("total", "detail", "build_up", "steps", "notes"):
        assert getattr(loaded, table).equals(getattr(price, table))
    close(loaded.at(500)["deficit"], price.at(500)["deficit"], rtol=1e-4)
    assert (repr(loaded), loaded.basis) == (repr(price), price.basis)
    priced(treaty, large=stats.triang(0.3, scale=100)).save(tmp_path / "b.price")
    with pytest.raises(cf.ClaimframeError, match="no saved form"):
        cf.load(tmp_path / "b.price").at()


def test_each_segment_takes_its_own_events():
    fit = cf.chain_ladder(triangle_of(pl.concat([history(line="a"), history(line="b")]), by="line"))
    rows = STORMS | {"line": ["b", "a", "b"], "peril": ["wind", "wind", "flood"], "id": [1, 2, 3]}
    events = cf.EventTable.from_frame(rows, by=["line", "peril"], event="id")
    price = cf.proportional_price(fit, cf.QuotaShare(share=1), cat=events)
    close(price.build_up["catastrophe"], [0.025, 0.045])
    with pytest.warns(cf.ClaimframeWarning, match="each of 2 segments bears it in full"):
        cf.proportional_price(fit, cf.QuotaShare(share=1), cat=events.sum())


def test_secondary_uncertainty_is_saved_and_reported(tmp_path):
    rows = STORMS | {"std": [50, 200, 900], "most": [400, 2000, 9000]}
    events = cf.EventTable.from_frame(rows, std="std", maximum="most")
    price = priced(cf.QuotaShare(share=0.3, commission=cf.SlidingScale(SCALE)), cat=events)
    price.save(tmp_path / "a.price")
    loaded = cf.load(tmp_path / "a.price")
    close(loaded.at()["result_100"], price.at()["result_100"], rtol=1e-4)
    cf.report(loaded, tmp_path / "a.html")
    assert "Event table of 3 event losses" in (tmp_path / "a.html").read_text("utf-8")
