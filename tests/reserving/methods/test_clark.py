import numpy as np
import polars as pl
import pytest
from scipy import optimize

import claimframe as cf
from tests.building import _, build, close, codes, quiet, rows_of, triangle
from tests.reserving.building import taylor_ashe_with_premium

TAYLOR_ASHE = taylor_ashe_with_premium()


def growth(age, shape, scale):
    return 1 / (1 + (scale / age) ** shape)


@pytest.mark.parametrize(
    ("curve", "method", "parameters", "dispersion", "reserves", "error"),
    [
        (
            "loglogistic",
            "ldf",
            [1.435535, 48.503336],
            64_400.7,
            [28_925_034, 35_534_705],
            4_861_886,
        ),
        (
            "loglogistic",
            "cape_cod",
            [1.448776, 47.917415, 0.597011],
            61_146.5,
            [29_655_389, 36_089_177],
            3_402_779,
        ),
        ("weibull", "ldf", [1.297283, 48.821389], 62_897.6, [21_143_637, 21_170_409], 3_845_036),
    ],
)
def test_the_computed_optima_and_the_errors_of_r(
    curve, method, parameters, dispersion, reserves, error
):
    fits = [cf.clark(TAYLOR_ASHE, curve=curve, method=method, max_age=age) for age in (240, None)]
    close(fits[0].parameters["estimate"], parameters, 1e-6)
    close(fits[0].total["dispersion"], dispersion, 1e-6)
    close([fit.total["reserve"].item() for fit in fits], reserves, 1e-6)
    close(fits[0].total["std_error"], error, 0.003)  # R's optimiser stops up to 0.15% away


def test_with_a_hole_it_equals_a_search_over_all_parameters_and_their_delta_method():
    rows = rows_of(cf.datasets.uk_motor())
    rows[1][2] = _
    cum = np.array([row + [None] * (7 - len(row)) for row in rows], dtype=float)
    increments, ages = np.diff(cum, prepend=0), np.arange(6.0, 84, 12)

    def means(logs):
        return np.exp(logs[2:, None]) * np.diff(growth(ages, *np.exp(logs[:2])), prepend=0)

    def gradient(function, logs):
        return np.array([function(logs + 1e-20j * unit).imag / 1e-20 for unit in np.eye(9)])

    def slope(logs):
        known = ~np.isnan(increments)
        return gradient(lambda at: (increments * np.log(means(at)) - means(at))[known].sum(), logs)

    def next_year(logs):
        return np.fliplr(means(logs)).diagonal(-1).sum()

    best = optimize.root(slope, np.log([1.1, 20, *[20_000] * 7]), tol=1e-13).x
    information = (
        -np.array([slope(best + 1e-5 * u) - slope(best - 1e-5 * u) for u in np.eye(9)]) / 2e-5
    )
    dispersion = np.nansum((increments - means(best)) ** 2 / means(best)) / (26 - 9)
    d = gradient(next_year, best)
    error = np.sqrt(dispersion * (next_year(best) + d @ np.linalg.solve(information, d)))

    later = triangle(*([*row, row[-1] * 1.3] for row in rows), rows[-1])
    test = cf.backtest(later, as_of=2026, method=cf.clark)
    close(test.fits[0].parameters["estimate"], np.exp(best[:2]), 1e-8)
    close(test.total.select("predicted", "std_error").row(0), [next_year(best), error], 1e-6)


def test_a_running_origin_has_only_part_of_its_losses():
    cells = pl.DataFrame(
        [(year, age) for year in range(2020, 2024) for age in range(3, (2023 - year) * 12 + 7, 3)],
        schema=["year", "age"],
        orient="row",
    )
    age = cells["age"].to_numpy()
    paid = 1000 * np.minimum(age / 12, 1) * growth(np.maximum(age - 6, age / 2), 2, 15)
    fit = cf.clark(build(cells.with_columns(paid=paid)))
    close(fit.parameters["estimate"], [2, 15], 1e-8)
    close(fit.by_origin["ultimate"], 1000, 1e-8)


def test_the_tail_is_paid_along_the_curve():
    fit = cf.clark(TAYLOR_ASHE, max_age=234)
    shares = growth(np.array([*range(114, 228, 12), 228.0]), *fit.parameters["estimate"])
    expected = fit.by_origin["latest"][0] * np.diff(shares) / shares[0]
    close(cf.cash_flows(fit, level="origin")["cash_flow"][:10], expected, 1e-9)


@quiet
@pytest.mark.parametrize(
    ("rows", "reserve", "code"),
    [
        ([[0, 0, 0], [0, 0], [0]], 0, "no_growth"),
        ([[5, 5, 5], [7, 7], [3]], 0, "no_growth"),
        ([[10, 30], [12]], None, "no_curve"),
        ([[1, 10, 100, 1000], [1, 10, 100], [1, 10], [1]], None, "no_curve"),
        ([[100, 80, 70], [90, 60], [50]], None, "no_curve"),
    ],
)
def test_triangles_without_a_curve(rows, reserve, code):
    fit = cf.clark(triangle(*rows))
    assert fit.total["reserve"].item() == reserve and code in codes(fit)


@quiet
def test_no_wild_reserve_on_schedule_p_passes_without_a_warning():
    fit = cf.clark(cf.datasets.schedule_p(), "paid")
    wild = fit.total.filter(pl.col("reserve").abs() > 20 * pl.col("latest").abs())
    warned = fit.notes.filter(pl.col("code").is_in(["curve_uncertain", "no_dispersion"]))
    assert wild.height and wild.join(warned, on=["company", "line"], how="anti").is_empty()


def test_bad_calls():
    for options, message in [({"max_age": 20}, "in months"), ({"curve": "gamma"}, "loglogistic")]:
        with pytest.raises(cf.ClaimframeError, match=message):
            cf.clark(TAYLOR_ASHE, **options)


def test_a_blend_and_a_saved_review_pay_the_tail_along_the_curve_too(tmp_path):
    book = cf.datasets.schedule_p().sum()
    review = cf.review(book, paid="paid", reported="reported").with_method(
        "clark", cf.clark, "paid"
    )
    review.select(weights={"clark": 1}, reason="Long tail").save(tmp_path / "close.review")
    saved, fit = cf.Review.load(tmp_path / "close.review"), cf.clark(book, "paid")
    expected = cf.cash_flows(fit, discount=0.03)["present_value"].sum()
    for own in (saved.reserve, cf.blend_reserves([cf.mack(book, "paid"), fit], weights=[0, 1])):
        close(cf.cash_flows(own, discount=0.03)["present_value"].sum(), expected, 1e-9)
