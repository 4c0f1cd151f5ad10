import io
import pickle

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe._core import _progress
from claimframe.reserving.methods.bootstrap import _draws
from claimframe.reserving.methods.bootstrap._draws import Picker
from tests.building import _, book, build, close, codes, quiet, rows_of, triangle
from tests.reserving.building import scaled

TAYLOR_ASHE = cf.datasets.taylor_ashe()
ROWS = rows_of(TAYLOR_ASHE)


def moments(tri=TAYLOR_ASHE, simulations=20_000, **development):
    fit = cf.bootstrap(
        tri, simulations=simulations, seed=1, development=cf.Development(**development)
    )
    return fit.total.select("reserve", "std_error").row(0)


@pytest.mark.parametrize(
    ("name", "mean", "std"), [("raa", 53_809, 18_972), ("taylor_ashe", 18_848_755, 3_001_525)]
)
def test_the_moments_of_r(name, mean, std):
    found = moments(getattr(cf.datasets, name)(), 100_000)
    # Three standard errors of R's 20,000 runs.
    close(found[0], mean, atol=3 * std / 20_000**0.5)
    close(found[1], std, rtol=0.02)


def test_it_equals_a_cell_by_cell_loop_in_law():
    cum, random = np.full((10, 10), np.nan), np.random.default_rng(0)
    for i, row in enumerate(rows_of(cf.datasets.abc().as_of(1986))):
        cum[i, : len(row)] = row
    cum[:, 7:] *= 0.95  # a fall

    def square(c):
        f = [c[: 9 - j, j + 1].sum() / c[: 9 - j, j].sum() for j in range(9)]
        share = np.cumprod([1, *f])
        return np.diff((np.fliplr(c).diagonal() / share[::-1])[:, None] * share, prepend=0)

    mean, past = square(cum), ~np.isnan(cum)
    residuals = ((np.diff(cum, prepend=0) - mean) / np.abs(mean) ** 0.5)[past]
    phi, totals = (residuals**2).sum() / 36, []
    for _run in range(4000):
        pseudo = mean + random.choice(residuals, (10, 10)) * (np.abs(mean) * 55 / 36) ** 0.5
        future = square(pseudo.cumsum(axis=1))[~past]
        totals.append((np.sign(future) * random.gamma(np.abs(future) / phi, phi)).sum())
    found = moments(triangle(*(row[~np.isnan(row)].tolist() for row in cum)))
    close(found[0], np.mean(totals), atol=4 * np.std(totals) / 4000**0.5)
    close(found[1], np.std(totals), rtol=0.04)  # sampling error


def test_its_tables_agree_with_its_simulations():
    fit = cf.bootstrap(TAYLOR_ASHE, simulations=7000, seed=3)
    draws = fit.simulations(level="origin")["reserve"].to_numpy().reshape(10, -1)
    close(
        [fit.by_origin["reserve"], fit.by_origin["std_error"]],
        [draws.mean(1), draws.std(1, ddof=1)],
        rtol=1e-9,
    )
    close(fit.quantile(0.9, level="origin")["reserve"], np.sort(draws)[:, 6299])
    close(fit.tvar(0.9)["reserve"], np.sort(draws.sum(0))[6300:].mean())
    close(fit.projection.filter(age=120)["amount"], fit.by_origin["ultimate"])
    close(pickle.loads(pickle.dumps(fit)).simulations(level="book")["reserve"], draws.sum(0))


def test_a_seed_fixes_a_segment_whatever_else_runs(monkeypatch):
    tri = build(book(a=ROWS, b=ROWS, c=[row[:4] for row in ROWS[6:]]), by="line")
    whole = cf.bootstrap(tri, seed=5).simulations().filter(line="b")
    monkeypatch.setattr(pl, "thread_pool_size", lambda: 1)
    monkeypatch.setattr(_draws, "_KEPT", 0)
    assert cf.bootstrap(tri.filter(pl.col("line") == "b"), seed=5).simulations().equals(whole)
    assert not cf.bootstrap(tri, seed=6).simulations().filter(line="b").equals(whole)


def test_twins_in_step_share_their_parameter_error():
    tri = build(book(a=ROWS, b=ROWS, c=[[x / 1000 for x in row] for row in ROWS[3:]]), by="line")
    alone = cf.bootstrap(tri, seed=1)
    for dependence, correlation in (("independent", 0), ("in_step", (2832 / 3002) ** 2)):
        fit = cf.bootstrap(tri, seed=1, dependence=dependence)
        draws = fit.simulations()["reserve"].to_numpy().reshape(3, -1)
        close(np.corrcoef(draws)[0, 1], correlation, atol=0.03)
        close(fit.total["std_error"], alone.total["std_error"], rtol=0.08)
        close(fit.quantile(0.5, level="book")["reserve"], np.sort(draws.sum(0))[4999])


@quiet
def test_assumptions_are_honoured():
    spoilt = [list(row) for row in ROWS]
    spoilt[2][2:] = [amount + 2e7 for amount in spoilt[2][2:]]
    assert moments(triangle(*spoilt), exclude=[(2022, 24)])[1] < 0.6 * moments(triangle(*spoilt))[1]
    for options in (
        {"selected": {12: 5.0}},
        {"tail": 1.2},
        {"tail": cf.Tail.weibull()},
        {"last": 5, "average": "simple"},
    ):
        ladder = cf.chain_ladder(TAYLOR_ASHE, development=cf.Development(**options)).total[
            "reserve"
        ][0]
        close(moments(**options)[0], ladder, rtol=0.015)  # the bootstrap's own bias is 1%
    added = moments(tail=cf.Tail.constant(1.1, std_error=0.1))[1] ** 2 - moments(tail=1.1)[1] ** 2
    close(added**0.5, 0.1 * 53.2e6, rtol=0.05)


@quiet
def test_awkward_triangles():
    assert moments(triangle([0, 0, 0], [0, 0], [0])) == (0, 0)
    close(moments(triangle([1, 2, 3], [2, 4], [3])), [8, 0], atol=1e-12)
    small = cf.bootstrap(triangle([10, 15], [20]))
    assert small.total.select("reserve", "std_error").row(0) == (
        10,
        None,
    ) and "no_dispersion" in codes(small)
    assert small.quantile(0.5)["reserve"][0] is None
    assert moments(triangle([_, _, 90, 99], [_, 50, 75], [20, 40], [30]))[0] == pytest.approx(102.5)


def test_long_work_shows_progress_on_a_terminal_only(monkeypatch):
    monkeypatch.setattr(_progress, "_PATIENCE", -1)
    monkeypatch.setenv("TERM", "xterm")
    for is_terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda answer=is_terminal: answer
        monkeypatch.setattr("sys.stderr", stream)
        moments(simulations=100)
        assert ("Simulating" in stream.getvalue()) == is_terminal


def test_a_short_window_takes_its_dispersion_from_the_whole_triangle():
    """The figures come from a simulation with a parametric law, where ours resamples."""
    mean, error = moments(last=2)
    close(mean, 21.4e6, rtol=0.01)
    close(error, 4.9e6, rtol=0.07)  # sums of two cells make it sensitive to the law's left tail


def test_older_origins_of_another_pattern_do_not_bias_a_window():
    shares = [1 - (0.7 if origin < 5 else 0.5) ** np.arange(1, 11 - origin) for origin in range(10)]
    tri = triangle(*((1000 * own).tolist() for own in shares))
    ladder = cf.chain_ladder(tri, development=cf.Development(last=3)).total["reserve"].item()
    close(moments(tri, last=3)[0], ladder, rtol=0.015)  # the bootstrap's own bias


def test_few_residuals_warn():
    with pytest.warns(cf.ClaimframeWarning, match="few_residuals"):
        moments(triangle(*(row[:5] for row in ROWS[5:])), 100, exclude=[(2020, 24), (2021, 24)])


@quiet
@pytest.mark.parametrize("factor", [1.1, 1 + 2**-50])
def test_rounding_decides_no_random_number(factor):
    raa = cf.datasets.raa()
    before, after = (cf.bootstrap(t, seed=3, simulations=2000) for t in (raa, scaled(raa, factor)))
    close(after.quantile(0.995)["reserve"] / factor, before.quantile(0.995)["reserve"], 1e-9)


@quiet
def test_nor_does_it_on_real_triangles_with_zeros_falls_and_ties():
    real = cf.datasets.schedule_p().filter(
        (pl.col("company") % 13 == 3) | (pl.col("company") == 13943)
    )
    for development in (None, cf.Development(last=4, drop_high=1)):
        before, after = (
            cf.bootstrap(tri, "paid", seed=3, simulations=100, development=development).total
            for tri in (real, scaled(real, 1.1))
        )
        close(after["reserve"] / 1.1, before["reserve"], 1e-6, atol=1e-5)


def test_the_streams_of_a_well_behaved_triangle_stay_as_released():
    close(moments(simulations=2000), [18962090.213787496, 3068651.1605976205], 1e-9)


@pytest.mark.parametrize("below", [1, 2, 55, 7_260, 1_500_000_000])  # the last rejects 30% of all
def test_residuals_are_picked_as_numpy_would_pick_them(below):
    """A seed's simulations rest on this, and on what is left of the stream for the gammas."""
    ours, numpys = np.random.default_rng(3), np.random.default_rng(3)
    picker = Picker(ours, below)
    for count in (7, 1, 1, 100, 33, 0, 5):
        assert picker.take(count).tolist() == numpys.integers(below, size=count).tolist()
    assert ours.standard_gamma(2.5) == numpys.standard_gamma(2.5)
