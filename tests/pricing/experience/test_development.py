import pickle

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.losses.history.building import POSITIONS, ROLES, history, small
from tests.pricing.building import XL

LAYERS = [XL(limit=4e4, retention=2e4, share=0.5), XL(limit=1e5, retention=1e4, name="wide")]
PREMIUM = {2021: 9e5, 2022: 1e6, 2023: 1.1e6, 2024: 1.2e6}


def triangle_in(claims, layer, **options):
    return cf.ceded_losses(claims, layer).triangle(**options)


@pytest.mark.parametrize("as_of", [None, "2024-06-30"])
@pytest.mark.parametrize("method", ["chain_ladder", "cape_cod", "bornhuetter_ferguson"])
def test_it_is_the_reserving_method_on_each_layers_triangle(method, as_of):
    claims = history(by=None, as_of=as_of)
    prior = {"prior": [0.1, 0.4]} if method == "bornhuetter_ferguson" else {}
    options = {"premium": PREMIUM, "development": "claims", "method": method, **prior}
    price = cf.burning_cost(claims, LAYERS, trend=0.05, to=2025, **options)
    for number, layer in enumerate(LAYERS):
        triangle = triangle_in(claims.trend(0.05, to=2025), layer, exposure=PREMIUM)
        ratio = {"loss_ratio": prior["prior"][number]} if prior else {}
        ultimate = getattr(cf, method)(triangle, "reported", **ratio).by_origin["ultimate"]
        close(price.detail.filter(layer=layer.label)["developed_loss"], ultimate, 1e-9)
        close(price.total["rate"][number], ultimate.sum() / sum(PREMIUM.values()), 1e-9)
        cells = price.triangles.filter(layer=layer.label)["layer_loss"]
        close(cells, triangle.to_frame()["reported"], atol=1e-6)
        close(price.losses[layer.label].sum(), triangle.latest()["reported"].sum(), 1e-9)


def test_segments_take_their_own_settings_or_a_pool():
    claims, pooled = history(), cf.Development(pool=[], tail=1.1)
    price = cf.burning_cost(claims, LAYERS, development=["claims", pooled])
    for layer, settings in zip(LAYERS, [None, pooled], strict=True):
        fit = cf.chain_ladder(triangle_in(claims, layer), "reported", development=settings)
        found = price.total.filter(layer=layer.label)["expected_loss"]
        close(found, fit.total["ultimate"] / 4, 1e-9)
    assert pickle.loads(pickle.dumps(price)).sensitivity.equals(price.sensitivity)


GREEN = small((1, 2021, 2021, 0, 120), (1, 2021, 2022, 0, 80), (2, 2022, 2022, 0, 50), as_of=2022)
LAYER = XL(limit=100, retention=100)
FLAT = {"premium": {2021: 1000, 2022: 1000}, "development": "claims"}


def test_a_green_year_without_losses_is_not_priced_at_nothing():
    plain = cf.burning_cost(GREEN, LAYER, **FLAT)
    assert plain.detail["developed_loss"].to_list() == [100, 0]
    assert "green_year_at_nothing" in plain.notes["code"]
    cape_cod = cf.burning_cost(GREEN, LAYER, method="cape_cod", **FLAT)
    close(cape_cod.detail["developed_loss"], [100, 0.8 * 100 / 1.2])


def test_another_price_is_the_prior_before_its_yearly_terms():
    layer = XL(limit=100, retention=100, aggregate_deductible=10)
    laws = cf.Poisson(mean=8), cf.Uniform(upper=200)  # 200 in the layer
    for subject, expected in ((4000, 50), (None, 200)):
        prior = cf.model_price(*laws, layer, subject_premium=subject)
        price = cf.burning_cost(GREEN, layer, method="bornhuetter_ferguson", prior=prior, **FLAT)
        close(price.detail["as_if"], [90, 0.8 * expected - 10])


def test_a_layer_without_losses_borrows_a_lower_pattern():
    high = XL(limit=100, retention=300)
    with pytest.warns(cf.ClaimframeWarning, match="pattern_borrowed"):
        price = cf.burning_cost(GREEN, high, method="bornhuetter_ferguson", prior=0.1, **FLAT)
    close(price.detail["developed_loss"], [0, 100 * (1 - 120 / 200)])


def test_a_running_year_is_not_scaled_up_twice():
    losses = cf.LossTable.from_frame(
        {"x": [130, 110], "on": ["2021-03-01", "2022-03-01"]},
        amount="x",
        date="on",
        period=(2021, "2022-06-30"),
    )
    pattern = cf.Pattern.from_developed({6: 1 / 3, 18: 1.0})
    close(cf.burning_cost(losses, LAYER, development=pattern).total["expected_loss"], [30])


def test_green_years_can_be_left_out_with_their_premium(tmp_path):
    claims, layer = history(by=None), LAYERS[1]
    whole = cf.burning_cost(claims, layer, premium=PREMIUM, development="claims").detail
    claims.during(2021, 2022).save(tmp_path / "older.parquet")
    older = cf.load(tmp_path / "older.parquet")
    assert older == claims.during(2021, 2022) != claims.filter(pl.col("loss_date").dt.year() < 2023)
    price = cf.burning_cost(older, layer, premium=PREMIUM, development="claims")
    # The factors that these years still need come from themselves alone.
    close(price.total["rate"], [whole["developed_loss"][:2].sum() / 1.9e6])
    assert "premium_outside_period" in price.notes["code"]
    assert older.triangle(exposure=PREMIUM).latest()["origin"].dt.year().to_list() == [2021, 2022]
    counts = cf.fit_frequency(older.losses(), cf.Poisson).distribution
    close(counts.mean(), len(older.losses()) / 2)
    with pytest.raises(cf.ClaimframeError, match="whole years"):
        claims.during(2021, "2022-06-30")
    with pytest.raises(cf.ClaimframeError, match="no claim from 2023 to 2024"):
        older.during(2023, 2024)
    with pytest.raises(cf.ClaimframeError, match="before its years start"):
        claims.during(2023, 2024).as_of(2022).losses()


def test_years_that_were_filtered_out_are_not_free_of_losses_in_silence():
    older = history(by=None).filter(pl.col("loss_date").dt.year() < 2023)
    with pytest.warns(cf.ClaimframeWarning, match=r"premium_beyond_losses \(2\)"):
        cf.burning_cost(older, LAYER, premium=PREMIUM)


def test_a_pattern_that_ends_early_warns_for_the_older_years():
    losses = history(by=None).losses()
    short = cf.Pattern.from_developed({12: 0.4, 24: 0.69})
    with pytest.warns(cf.ClaimframeWarning, match="pattern_ends_early"):
        notes = cf.burning_cost(losses, LAYER, development=short).notes
    assert notes.filter(code="pattern_ends_early")["year"].to_list() == [2021, 2022]
    cf.burning_cost(losses.during(2023, 2024), LAYER, development=short, strict=True)
    nearly = cf.Pattern.from_developed({12: 0.4, 24: 0.95})
    cf.burning_cost(losses, LAYER, development=nearly, strict=True)


def test_a_premium_trend_offsets_the_same_trend_in_the_losses():
    years = [2021, 2022, 2023]
    rows = {"loss": [100 * 1.1**k for k in range(3)], "year": years}
    losses = cf.LossTable.from_frame(rows, amount="loss", date="year")
    premium = {year: 1000 * 1.1**k for k, year in enumerate(years)}
    options = {"premium": premium, "trend": 0.1, "to": 2025, "premium_trend": 0.1}
    price = cf.burning_cost(losses, XL(retention=0), **options)
    close(price.detail["rate"], [0.1] * 3)
    close(price.total["subject_premium"], [1000 * 1.1**4], 1e-3)  # a year is 365.25 days
    with pytest.raises(cf.ClaimframeError, match="goes with premium="):
        cf.burning_cost(losses, LAYER, premium_trend=0.1)


def test_a_price_has_the_notes_of_its_history_and_names_its_layers():
    with pytest.warns(cf.ClaimframeWarning):
        misread = history(POSITIONS, by=None)
    assert set(misread.notes["code"]) <= set(cf.burning_cost(misread, LAYER).notes["code"])
    large = misread.losses().above(100)
    model = cf.model_price(large, cf.fit_severity(large, cf.Pareto), LAYER)
    selected = cf.select_price([cf.burning_cost(misread, LAYER), model])
    assert (selected.notes["code"] == misread.notes["code"][0]).sum() == 1
    layers = [XL(limit=100, retention=100, aggregate_deductible=10), XL(limit=50, retention=50)]
    price = cf.burning_cost(GREEN, layers, method="cape_cod", **FLAT)
    assert price.notes.filter(code="development_without_spread")["layer"].to_list() == [
        "100 xs 100"
    ]
    assert "Note: 100 xs 100: The losses still to come" in repr(price)
    assert "Note: Every layer: The layer's development rests on fewer than 10 losses." in repr(
        price
    )


def test_the_mean_error_on_generated_histories_is_within_3_percent():
    layers = [XL(limit=5e4, retention=5e4), XL(limit=2.5e5, retention=1e5)]
    found = []
    for seed in range(16):
        rows = cf.datasets.claim_history(3000, as_of=None, seed=seed)
        claims = cf.ClaimHistory.from_frame(rows, **ROLES, case="case", as_of=2024)
        large = claims.ultimate_losses().above(5e4)
        prices = [
            cf.burning_cost(claims, layers, development="claims"),
            cf.burning_cost(claims, layers, development="claims", method="cape_cod"),
            cf.model_price(large, cf.fit_severity(large, cf.Lognormal), layers),
            cf.burning_cost(claims, layers),
        ]
        ultimate = rows.unique("claim")["ultimate"].to_numpy()
        truth = [np.clip(ultimate - own.retention, 0, own.limit).sum() / 10 for own in layers]
        found.append([price.total["expected_loss"].to_numpy() / truth - 1 for price in prices])
    *developed, as_reported = np.mean(found, axis=0)
    assert np.abs(developed).max() < 0.03
    assert as_reported.max() < -0.06


@pytest.mark.parametrize(
    ("losses", "options", "message"),
    [
        (GREEN.losses(), {}, "needs a cf.ClaimHistory"),
        (GREEN.as_of(2021), {}, "two valuations"),
        (GREEN, {"method": "bornhuetter_ferguson"}, "go together"),
        (GREEN, {"method": "cape_cod", "development": None}, "needs development="),
        (GREEN, {"method": "bornhuetter_ferguson", "prior": [0.1, 0.2]}, "each of the 1 layers"),
        (GREEN, {"method": "bornhuetter_ferguson", "prior": 40}, "such as 0.03"),
        (history().ultimate_losses(), {"premium": None}, "at ultimate already"),
    ],
)
def test_bad_input(losses, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.burning_cost(losses, LAYER, **FLAT | options)


def test_sensitivities_are_the_prices_of_the_changed_inputs():
    claims, options = history(by=None), {"premium": PREMIUM, "development": "claims"}
    table = cf.burning_cost(claims, LAYERS[1], trend=0.04, **options).sensitivity
    largest = claims.losses().trend(0.04, to=2025).to_frame().sort("reported")["claim"][-1]
    changed = {
        "trend 1 point higher": (claims, 0.05),
        "burning cost without its largest loss": (claims.filter(pl.col("claim") != largest), 0.04),
    }
    for name, (own, trend) in changed.items():
        expected = cf.burning_cost(own, LAYERS[1], trend=trend, **options).total["expected_loss"]
        close(table.filter(change=name)["expected_loss"], expected, 1e-9)
    assert table["effect"].abs().is_sorted(descending=True)
