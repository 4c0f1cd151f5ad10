"""Every kind of price comes back whole."""

import re
import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from tests.building import quiet
from tests.pricing.building import XL, random_losses
from tests.pricing.test_renewal import CLAIMS, EXAMPLE, FACTORS, MODEL, PREMIUM, PROFILE

pytestmark = quiet
SAMPLE = Path(__file__).parent / "saved" / "format_1.price"
TOWER = [
    XL(limit=5e5, retention=5e5, index=cf.IndexClause(0.04), share=0.5),
    XL(limit=2e6, retention=1e6, reinstatements=[1.0], name="top"),
]
SMALL = [XL(limit=100, retention=100, reinstatements=[1.0]), XL(limit=300, retention=200)]
STORMS = {"rate": [0.1, 0.02, 0.004], "loss": [110, 250, 900]}
TABLES = ["total", "steps", "detail", "notes", "sensitivity", "losses", "triangles", "movement"]
TABLES += ["build_up", "outcomes"]
JOB = {
    **PREMIUM,
    **MODEL,
    **PROFILE,
    "limit_factors": FACTORS,
    "trend": 0.04,
    "development": "claims",
    "method": "cape_cod",
    "payments": [0.3, 0.7],
    "discount": {1: 0.02, 2: 0.03},
    "loading": cf.Loading(mean=0.15, brokerage=0.1),
}


def whole_renewal():
    last_year = cf.renewal(CLAIMS, TOWER, **JOB, subject_premium=1e7)
    judgement = {"quote": [1.6e5, None], "weights": {"quote": [0.2, 0], "credibility": [0.8, 1]}}
    judgement |= {"expected_loss": [None, 150_000], "reason": "=Higher limits"}
    return cf.renewal(CLAIMS, TOWER, **JOB, **judgement, previous=last_year)


def fitted(losses, family=cf.Lognormal):
    return cf.fit_frequency(losses, cf.Poisson), cf.fit_severity(losses, family)


def of_bands():
    bands = {"lower": [0, 50, 200], "upper": [50, 200, None], "count": [30, 15, 5]}
    grouped = cf.GroupedLosses.from_frame(bands, lower="lower", upper="upper", count="count")
    return cf.model_price(cf.Poisson(mean=5), cf.fit_severity(grouped, cf.Lognormal), SMALL)


def proportional():
    reserve = cf.chain_ladder(cf.datasets.schedule_p().sum(), "reported")
    treaty = cf.QuotaShare(share=0.3, commission=cf.SlidingScale({0.6: 0.3, 0.8: 0.15}))
    loads = {"cat": cf.EventTable.from_frame(STORMS)}
    loads["large"] = cf.compound(cf.Poisson(mean=2), cf.Uniform(upper=100))
    return cf.proportional_price(reserve, treaty, subject_premium=2000, cv=0.1, **loads)


KINDS = {
    "proportional": proportional,
    "burning cost by segment": lambda: cf.burning_cost(random_losses(1), SMALL, trend=0.03),
    "exposure": lambda: cf.exposure_rating(
        {"sum_insured": [150, 900], "premium": [800, 200]},
        SMALL,
        curve=cf.Mbbefd.swiss_re(3),
        loss_ratio=0.6,
    ).discounted([0.5, 0.5], pl.DataFrame({"years": [1], "rate": [0.03]})),
    "fits by segment": lambda: cf.model_price(*fitted(random_losses(2)), SMALL[1], confidence=0.9),
    "fit to bands": of_bands,
    "catastrophe": lambda: cf.model_price(
        cf.EventTable.from_frame(STORMS),
        layer=XL(limit=300, retention=100, per="event"),
        loading=cf.Loading(cost_of_capital=0.1),
    ),
    "renewal": whole_renewal,
}


def page_of(price, path):
    cf.report(price, path)
    return re.sub(r"\d\d:\d\d", "", path.read_text("utf-8"))


def assert_same(loaded, price):
    for name in TABLES:
        assert hasattr(loaded, name) == hasattr(price, name)
        if hasattr(price, name):
            assert_frame_equal(getattr(loaded, name), getattr(price, name), check_exact=True)
    assert_frame_equal(loaded.at(), price.at(), check_exact=True)
    assert (repr(loaded), loaded.basis, loaded.layers) == (repr(price), price.basis, price.layers)
    assert (loaded.method, loaded.loading) == (price.method, price.loading)
    assert list(loaded.approaches) == list(price.approaches)
    for name, part in price.approaches.items():
        assert_same(loaded.approaches[name], part)


@pytest.mark.parametrize("kind", KINDS)
def test_a_price_comes_back_whole(kind, tmp_path):
    price = KINDS[kind]()
    cf.save(price, tmp_path / "first.price")
    cf.load(tmp_path / "first.price").save(tmp_path / "second.price")
    loaded = cf.Price.load(tmp_path / "second.price")
    assert_same(loaded, price)
    if kind in ("renewal", "fit to bands", "catastrophe"):  # a page takes a second or two
        assert page_of(loaded, tmp_path / "page.html") == page_of(price, tmp_path / "page.html")


def test_loaded_prices_can_be_blended_and_discounted(tmp_path):
    losses = random_losses(3)
    prices = [cf.burning_cost(losses, SMALL), cf.model_price(*fitted(losses), SMALL)]
    for number, price in enumerate(prices):
        price.save(tmp_path / f"{number}.price")
    loaded = [cf.load(tmp_path / f"{number}.price") for number in range(2)]
    again, first = (cf.select_price(some).discounted([0, 1], 0.05) for some in (loaded, prices))
    assert_same(again, first)


def test_the_previous_price_keeps_what_its_files_held(tmp_path):
    premium = tmp_path / "premium.csv"
    shutil.copy(EXAMPLE / "premium.csv", premium)
    trend = tmp_path / "index.csv"
    trend.write_text("period;index\n" + "".join(f"{2014 + n};{100 + 4 * n},5\n" for n in range(13)))
    cf.renewal(CLAIMS, TOWER[1], premium=premium, trend=trend).save(tmp_path / "last.price")
    trend.unlink()
    pl.read_csv(premium).with_columns(pl.col("premium") * 2).write_csv(premium)
    price = cf.renewal(
        CLAIMS, TOWER[1], premium=premium, trend=0.1, previous=tmp_path / "last.price"
    )
    moved = price.movement.row(0, named=True)
    assert moved["trend"] == pytest.approx(moved["closing"] - moved["opening"]) != 0


def test_the_saved_sample_opens_whole(tmp_path):
    price = cf.load(SAMPLE)
    assert price.total["expected_loss"].round(0).to_list() == [152_051, 150_000]
    assert price.movement["opening"].round(0).to_list() == [140_228, 183_754]
    assert price.at()["result_100"].round_sig_figs(3).to_list() == [-571_000, -1_630_000]
    assert price.approaches["burning_cost"].losses.height == 11
    cf.report(price, tmp_path / "book.xlsx")
    later = cf.renewal(CLAIMS, TOWER, **JOB, subject_premium=2e7, previous=price).movement
    assert (later["volume"] > 0).all()
    np.testing.assert_allclose(later.select("trend", "new_claims", "development", "terms"), 0)


def test_what_cannot_hold_a_price_is_refused(tmp_path):
    price = KINDS["catastrophe"]()
    with pytest.raises(cf.ClaimframeError, match=r"saved as \.price, not as \.xlsx"):
        price.save(tmp_path / "price.xlsx")
    with pytest.raises(cf.ClaimframeError, match="no assumption"):
        cf.save(price, tmp_path / "price.json")
    price.save(path := tmp_path / "cut.price")
    content = bytearray(path.read_bytes())
    content[40] ^= 1
    path.write_bytes(content)
    with pytest.raises(cf.ClaimframeError, match="damaged"):
        cf.load(path)


def test_the_saved_samples_keep_a_basis_of_sizes_and_last_years_commission():
    basis = cf.load(SAMPLE.with_name("format_1_sizes.toml")).basis
    assert (basis.unit, basis.threshold, basis.price_level.rate) == ("EUR thousands", 100, 0.03)
    renewed = cf.load(SAMPLE.with_name("format_1_commission.price"))  # from 20% to 25%
    assert renewed.at()["rate_change"].item() == pytest.approx(0.75 / 0.8 - 1)
