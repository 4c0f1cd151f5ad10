import numpy as np
import pytest

import claimframe as cf
from tests.building import close, codes, quiet, triangle


def fit_with(tail, tri=None, method=cf.chain_ladder):
    return method(tri or cf.datasets.raa(), development=cf.Development(tail=tail))


def tail_of(fit):
    return fit.factors["factor"][-1]


def through(factors):
    amounts = np.cumprod([100, *factors]).tolist()
    return triangle(*(amounts[:n] for n in range(len(amounts), 0, -1)))


def test_the_log_linear_tails_of_r():
    found = [
        tail_of(fit_with(cf.Tail.exponential(), tri))
        for tri in (cf.datasets.raa(), cf.datasets.taylor_ashe())
    ]
    close(found, [1.009436, 1.029499], atol=5e-7)


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("exponential", lambda t: 1 + 2 * 0.6**t),
        ("inverse_power", lambda t: 1 + 2 * t**-2.5),
        ("weibull", lambda t: 1 / (1 - np.exp(-0.5 * t**0.9))),
        ("bondy", lambda t: 3 ** (0.7**t)),
    ],
)
def test_each_curve_continues_itself_from_the_chosen_points(name, curve):
    factors = curve(np.arange(1.0, 8))
    factors[[0, 4]] = 9, 0.99
    fit = fit_with(getattr(cf.Tail, name)(ages=range(24, 200, 12), years=30), through(factors))
    close(tail_of(fit), curve(np.arange(8.0, 38)).prod(), rtol=1e-10)
    assert fit.tail["used"].to_list() == [False, True, True, True, False, True, True, False]
    close(fit.tail["fitted"][:7], curve(np.arange(1.0, 8)), rtol=1e-10)
    flows = cf.cash_flows(fit, level="origin")["cash_flow"]
    close(flows[0], fit.by_origin["latest"][0] * (curve(8) - 1), rtol=1e-9)


def test_bondy_repeats_the_last_factor():
    close(tail_of(fit_with(cf.Tail.bondy(), through([2, 1.3, 1.08]))), 1.08)


@quiet
@pytest.mark.parametrize("name", ["exponential", "inverse_power", "weibull"])
def test_factors_that_give_no_curve(name):
    tail = getattr(cf.Tail, name)()
    flat, rising = fit_with(tail, through([2, 1, 0.98])), fit_with(tail, through([1.1, 1.2, 1.3]))
    assert (tail_of(flat), codes(flat)) == (1, {"tail_finished"})
    assert tail_of(rising) is None and "no_tail" in codes(rising)
    with pytest.raises(cf.ClaimframeError, match="in months"):
        fit_with(getattr(cf.Tail, name)(ages=[3, 4]))


def test_a_fitted_tails_errors_are_read_off_lines():
    table = fit_with(cf.Tail.exponential(), method=cf.mack).factors
    t, f = np.arange(9), table["factor"].to_numpy()
    slope, intercept = np.polyfit(t, np.log(f[:-1] - 1), 1)
    for name in ("sigma", "std_error"):
        line = np.polyfit(t, np.log(table[name][:-1].to_numpy()), 1)
        close(
            table[name][-1],
            np.exp(np.polyval(line, (np.log(f[-1] - 1) - intercept) / slope)),
            rtol=1e-9,
        )


def test_interpolation():
    pattern = cf.Pattern.from_developed({12: 0.4, 24: 0.85})
    close(
        pattern.interpolate([6, 12, 18, 30, 48]).to_frame()["developed"],
        [0.1, 0.4, 0.7, 0.925, 1 - 0.15 / 16],
    )
    with pytest.raises(cf.ClaimframeError, match="starts at 24"):
        cf.Pattern.from_factors({24: 1.1}).interpolate([9])
