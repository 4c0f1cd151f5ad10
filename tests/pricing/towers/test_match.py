"""Matched towers give every layer its price again, by quadrature and through the public calls."""

import numpy as np
import polars as pl
import pytest
from scipy import integrate

import claimframe as cf
from tests.building import close, quiet


def table(retentions, limits, losses, **more):
    columns = {"retention": retentions, "limit": limits, "expected_loss": losses, **more}
    return pl.DataFrame(columns, dict.fromkeys(columns, pl.Float64), strict=False)


def layers_in(tower):
    return [cf.ExcessOfLoss(**row) for row in tower.drop("expected_loss").iter_rows(named=True)]


def repriced(tower, **options):
    model = cf.match_tower(tower, **options)
    return cf.model_price(*model, layers_in(tower)).total["expected_loss"]


# The example of Riegel's Pareto package for R.
RIEGEL = table([1000, 1500, 2000, 2500, 3000], [500] * 4 + [None], [100, 90, 50, 40, 100])


def test_the_area_under_the_curve_is_each_price():
    counts, sizes = cf.match_tower(RIEGEL)
    for low, limit, loss in RIEGEL.rows():
        bends = [t for t in sizes.thresholds if low < t < low + limit] if limit else None
        area = integrate.quad(sizes.sf, low, low + (limit or np.inf), points=bends)[0]
        close(counts.mean() * area, loss, rtol=1e-8)
    close(repriced(RIEGEL.reverse()), RIEGEL["expected_loss"].reverse())


@pytest.mark.parametrize("shape", [0.6, 1, 2.5])
def test_a_pareto_tower_gives_its_own_curve_back(shape):
    layers = layers_in(table([100, 200, 700], [100, 300, 1300], [0] * 3))
    price = cf.model_price(cf.Poisson(mean=3), cf.Pareto(shape=shape, minimum=50), layers)
    counts, sizes = cf.match_tower(price)
    close([counts.mean(), *sizes.thresholds, *sizes.shapes], [3 / 2**shape, 100, shape], rtol=1e-9)


@quiet
@pytest.mark.parametrize("seed", range(60))
def test_random_towers(seed):
    random = np.random.default_rng(seed)
    count, unit = random.integers(1, 8), 10.0 ** random.integers(-2, 8)
    limits = unit * random.lognormal(0, 1.5, count)
    gaps = (
        unit * random.lognormal(0, 1, count) * (random.random(count) < [0.8, *[0.3] * (count - 1)])
    )
    retentions = np.cumsum(gaps) + np.append(0, np.cumsum(limits)[:-1])
    falls = random.choice([1, 1 - 1e-6, 0.99, 0.7, 0.3, 1e-2, 1e-5], count)
    shares = random.choice([1, 0.35], count)
    losses = random.lognormal(0, 2) * np.cumprod(falls) * limits * shares
    is_open = random.random() < 0.4 and retentions[-1] > 0
    tower = table(retentions, [*limits[:-1], None if is_open else limits[-1]], losses, share=shares)
    counts, sizes = cf.match_tower(tower)
    found = sizes.layer_mean(limit=tower["limit"].fill_null(np.inf), retention=retentions)
    close(counts.mean() * found * shares, losses, rtol=1e-6)
    assert (np.diff(sizes.sf(np.sort(random.uniform(0, 2 * retentions[-1] + unit, 50)))) <= 0).all()


def test_the_sizes_are_a_whole_distribution(tmp_path):
    counts, sizes = cf.match_tower(RIEGEL)
    cf.save(sizes, tmp_path / "sizes.json")
    assert cf.load(tmp_path / "sizes.json") == sizes
    close(cf.compound(counts, sizes).mean(), 380 + 1000 * counts.mean())
    tower = cf.ExcessOfLoss(limit=1000, retention=1500)
    close(cf.cede_model(counts, sizes, tower).ceded.mean(), 140)
    random = np.random.default_rng(0)
    number = random.poisson(counts.mean(), 300_000)
    inside = np.clip(sizes.sample(number.sum(), seed=1) - 1000, 0, 2000)
    paid = np.clip(
        np.bincount(np.repeat(np.arange(300_000), number), inside, 300_000) - 500, 0, 3000
    )
    layer = cf.ExcessOfLoss(
        limit=2000, retention=1000, aggregate_deductible=500, aggregate_limit=3000
    )
    found = cf.model_price(counts, sizes, layer).total["expected_loss"].item()
    close(found, paid.mean(), atol=4 * paid.std() / 300_000**0.5)


def test_a_layer_below_the_tower_warns():
    with pytest.warns(cf.ClaimframeWarning, match="only known from 1,000 up"):
        cf.model_price(*cf.match_tower(RIEGEL), cf.ExcessOfLoss(limit=500, retention=500))


def test_yearly_terms_and_shares_are_in_the_prices_that_are_matched():
    layers = [
        cf.ExcessOfLoss(limit=100, retention=100, aggregate_deductible=150, share=0.5),
        cf.ExcessOfLoss(limit=300, retention=200, reinstatements=[1.0]),
        cf.ExcessOfLoss(limit=500, retention=600, reinstatements=[]),
    ]
    price = cf.model_price(cf.Poisson(mean=8), cf.Lognormal(mu=4.2, sigma=1.1), layers)
    again = cf.model_price(*cf.match_tower(price), layers)
    close(again.total["expected_loss"], price.total["expected_loss"], rtol=1e-5)


def test_a_lone_layer():
    lone = table([1000], [4000], [500])
    assert repr(cf.match_tower(lone, shape=2)[0]) == "Poisson(mean=0.625)"
    with pytest.warns(cf.ClaimframeWarning, match="taken to be 2"):
        close(repriced(lone), [500])
    price = cf.model_price(cf.Poisson(mean=3), cf.Pareto(shape=1.4, minimum=1000), layers_in(lone))
    close(cf.match_tower(price)[1].shapes, [1.4], rtol=1e-9)
    total_losses = cf.model_price(
        cf.Poisson(mean=3), cf.Uniform(lower=6e3, upper=7e3), price.layers
    )
    with pytest.warns(cf.ClaimframeWarning, match="no claim above 5,000"):
        counts, sizes = cf.match_tower(total_losses)
    close([counts.mean(), sizes.mean()], [3, 5000], rtol=1e-9)


def test_the_tail_above_the_tower_can_be_chosen():
    sizes = cf.match_tower(RIEGEL.head(4), shape=3)[1]
    close(sizes.sf(6000) / sizes.sf(3000), 1 / 8)
    close(repriced(RIEGEL.head(4), shape=3), [100, 90, 50, 40])


def test_layers_without_losses_end_the_sizes():
    tower = table([100, 200, 400], [100, 200, None], [50, 20, 0])
    with pytest.warns(cf.ClaimframeWarning, match="no claim above 400"):
        close(repriced(tower), [50, 20, 0])


@quiet
def test_one_segment_of_a_price():
    rows = {"line": ["a"] * 3 + ["b"] * 3, "x": [150, 250, 900, 120, 130, 500], "year": [2024] * 6}
    losses = cf.LossTable.from_frame(rows, amount="x", date="year", by="line", unit="EUR")
    layers = layers_in(table([100, 200], [100, 400], [0, 0]))
    price = cf.burning_cost(losses, layers)
    again = cf.model_price(*cf.match_tower(price, segment="b"), layers)
    close(again.total["expected_loss"], [150, 300])
    assert again.basis.unit == "EUR"
    with pytest.raises(cf.ClaimframeError, match="segment="):
        cf.match_tower(price)


@pytest.mark.parametrize(
    ("tower", "message"),
    [
        (
            table([100, 200], [100, 100], [10, 12]),
            "'100 xs 200' has a loss on line of 12%, .*'100 xs 100'",
        ),
        (table([100, 200], [100, None], [0, 12]), "'unlimited xs 200' has losses"),
        (table([100, 150], [100, 100], [10, 5]), "'100 xs 100' and '100 xs 150' overlap"),
        (table([100], [100], [0]), "nothing to match"),
        (table([0], [None], [5]), "says nothing"),
        (table([100], [100], [None]), "null or negative"),
        (table([100], [100], [5]).drop("limit"), "limit"),
        (table([], [], []), "no rows"),
    ],
)
def test_refusals(tower, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.match_tower(tower)


def test_terms_that_sizes_do_not_settle_are_refused():
    model = cf.Poisson(mean=30), cf.Pareto(shape=2, minimum=100)
    with pytest.raises(cf.ClaimframeError, match="excess of loss layers"):
        cf.match_tower(cf.model_price(*model, cf.StopLoss(retention=5000, limit=1000)))
    exhausted = cf.ExcessOfLoss(limit=100, retention=100, reinstatements=[])
    with pytest.raises(cf.ClaimframeError, match="all that it can pay"):
        cf.match_tower(cf.model_price(*model, exhausted))
    with pytest.raises(cf.ClaimframeError, match="Leave out shape="):
        cf.match_tower(RIEGEL, shape=2)
    with pytest.raises(cf.ClaimframeError, match="above 1"):
        cf.match_tower(RIEGEL.tail(1), shape=1)


@pytest.mark.parametrize("suffix", ["json", "toml"])
def test_saved_sizes_keep_their_basis(suffix, tmp_path):
    rows = {"x": [150, 180, 260, 700], "year": [2020, 2021, 2022, 2023]}
    losses = cf.LossTable.from_frame(rows, amount="x", date="year", unit="EUR thousands")
    tower = [cf.ExcessOfLoss(limit=100, retention=100), cf.ExcessOfLoss(limit=300, retention=200)]
    counts, sizes = cf.match_tower(cf.burning_cost(losses, tower, trend=0.03))
    cf.save(sizes, tmp_path / f"sizes.{suffix}")
    loaded = cf.load(tmp_path / f"sizes.{suffix}")
    assert loaded.basis == sizes.basis
    assert (loaded.basis.unit, loaded.basis.price_level.rate) == ("EUR thousands", 0.03)
    with pytest.warns(cf.ClaimframeWarning, match="only known from 100 up"):
        cf.model_price(counts, loaded, cf.ExcessOfLoss(limit=50, retention=50))
