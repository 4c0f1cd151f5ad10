"""The fit: against a GLM with a design matrix, against known relativities, and on awkward data."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy.optimize import minimize
from scipy.stats import norm, poisson

import claimframe as cf
from claimframe.ratemaking.tariff import _model
from claimframe.ratemaking.tariff._credibility import Prior
from claimframe.ratemaking.tariff._policies import Cells
from claimframe.ratemaking.tariff._rating import Axis
from tests.ratemaking.tariff.building import (
    EDGES,
    FACTORS,
    PLAIN,
    POLICIES,
    book,
    design_matrix,
    frequency_glm,
    glm,
    message,
    relativities,
    total,
)


@pytest.mark.parametrize("most_joint", [2000, 5])  # by Newton's method, and a table at a time
def test_plain_glm_is_the_maximum_likelihood_fit(most_joint, monkeypatch):
    monkeypatch.setattr(_model, "_MOST_JOINT", most_joint)
    tariff = cf.fit_tariff(
        POLICIES, factors=FACTORS, amount="amount", bands={"age": EDGES}, **PLAIN
    )
    matrix, claims = design_matrix(POLICIES), POLICIES.filter(pl.col("claim_count") > 0)
    counts = claims["claim_count"].to_numpy()
    sizes = glm(design_matrix(claims), claims["amount"].to_numpy() / counts, counts, 2)[0]
    rates = tariff.predict(POLICIES)
    frequency = np.exp(matrix @ frequency_glm(POLICIES, matrix)[0])
    np.testing.assert_allclose(rates["frequency"], frequency, rtol=1e-7)
    np.testing.assert_allclose(rates["severity"], np.exp(matrix @ sizes), rtol=1e-7)
    np.testing.assert_allclose(rates["pure_premium"], frequency * np.exp(matrix @ sizes), rtol=1e-7)


def test_plain_glm_with_a_named_pair_fits_each_cell():
    pair = [("region", "fuel")]
    tariff = cf.fit_tariff(POLICIES, factors=pair[0], smooth=False, interactions=pair)
    cell = (pl.col("claim_count").sum() / pl.col("years").sum()).over(pair[0])
    np.testing.assert_allclose(tariff.predict(POLICIES), POLICIES.select(cell), rtol=1e-7)


def test_ranges_are_the_standard_errors_of_the_glm():
    options = {"bands": {"age": EDGES}, "fixed": {"fuel": {"diesel": 1.0}}, **PLAIN}
    tariff = cf.fit_tariff(POLICIES, factors=FACTORS, amount="amount", **options)
    matrix, claims = design_matrix(POLICIES), POLICIES.filter(pl.col("claim_count") > 0)
    counts, amounts = claims["claim_count"].to_numpy(), claims["amount"].to_numpy()
    first, of_frequency = frequency_glm(POLICIES, matrix)
    second, of_severity = glm(design_matrix(claims), amounts / counts, counts, 2)
    expected = np.exp(matrix @ first) * POLICIES["years"].to_numpy()
    counts_spread = max(((POLICIES["claim_count"] - expected) ** 2).sum() / expected.sum(), 1)
    errors = amounts / np.exp(design_matrix(claims) @ second) - counts
    variance = (
        counts_spread * of_frequency[4, 4] + errors @ errors / counts.sum() * of_severity[4, 4]
    )
    diesel, petrol = tariff.tables["fuel"].select("lower", "relativity", "upper").rows()
    assert diesel == (1, 1, 1)
    # The dispersions here are not corrected for the 8 parameters.
    half = pytest.approx(1.96 * np.sqrt(variance), rel=3e-3)
    assert [np.log(petrol[1] / petrol[0]), np.log(petrol[2] / petrol[1])] == [half, half]


def test_smooth_ranges_cover_the_true_relativities():
    covered, widths = [], []
    for seed in range(8):
        rows = book(4000, seed)
        tariff = cf.fit_tariff(rows, factors=["age", "region"], interactions=None)
        bands = rows.with_columns(band=tariff.bands_of(rows)["age"])
        true = (1 + ((18 - pl.col("age")) / 10).exp()).dot("years") / pl.col("years").sum()
        table = tariff.tables["age"].join(bands.group_by("band").agg(true=true), on="band")
        true = table["true"] / bands.select(true).item()
        covered += ((table["lower"] < true) & (true < table["upper"])).to_list()
        widths += (table["upper"] / table["lower"]).to_list()
    assert np.mean(covered) > 0.88
    assert np.median(widths) < 1.35  # a band's own 13 claims would give 3


def test_tables_hold_the_experience_and_average_one():
    tariff = cf.fit_tariff(POLICIES, factors=FACTORS, amount="amount")
    rows = POLICIES.with_columns(
        expected=tariff.predict(POLICIES)["pure_premium"] * POLICIES["years"]
    )
    years = pl.col("years").sum()
    sums = rows.group_by(level="region").agg(
        exposure=years,
        claims=pl.col("claim_count").sum().cast(pl.Float64),
        observed=pl.col("amount").sum() / years,
        fitted=pl.col("expected").sum() / years,
    )
    assert_frame_equal(tariff.tables["region"].select(sums.columns), sums.sort("level"))
    for table in tariff.tables.values():
        assert np.average(table["relativity"], weights=table["exposure"]) == pytest.approx(1)
    assert total(tariff, POLICIES) == pytest.approx(POLICIES["amount"].sum())
    frequency = tariff.predict(POLICIES)["frequency"]
    assert frequency.dot(POLICIES["years"]) == pytest.approx(POLICIES["claim_count"].sum())
    severity = relativities(tariff, "fuel", "severity_relativity")
    assert severity["diesel"] / severity["petrol"] == pytest.approx(1.5, rel=0.06)


def test_smoothing_comes_far_closer_to_the_truth_than_the_plain_glm():
    def error(**options):
        rates = cf.fit_tariff(POLICIES, factors=FACTORS, **options).predict(POLICIES)["frequency"]
        return ((rates / POLICIES["truth"]).log() ** 2).mean()

    assert error() < 0.25 * error(**PLAIN)


def test_thin_levels_get_the_credibility_that_the_true_variance_gives():
    draw = np.random.default_rng(1)
    years = np.tile([100.0, 400, 1600], 200)
    truth = 0.1 * draw.lognormal(0, 0.2, 600)
    level = np.repeat(np.arange(600), 20)
    rows = pl.DataFrame({"postcode": [f"p{k:03}" for k in level], "years": years[level] / 20})
    rows = rows.with_columns(claim_count=draw.poisson(truth[level] * years[level] / 20))
    table = cf.fit_tariff(rows, factors="postcode").tables["postcode"]
    logs = np.linspace(-1, 1, 201)[:, None]
    posterior = poisson.pmf(table["claims"], 0.1 * np.exp(logs) * years) * norm.pdf(logs, 0, 0.2)
    bayes = 0.1 * (np.exp(logs) * posterior).sum(axis=0) / posterior.sum(axis=0)
    # The fit has to estimate the mean and the variance that this is given.
    np.testing.assert_allclose(table["fitted"], bayes, rtol=0.03)


def test_overdispersed_counts_earn_less_credibility():
    rows = book(4000).with_columns(noise=pl.int_range(4000).mod(40).cast(pl.String))
    tariff = cf.fit_tariff(rows.with_columns(pl.col("claim_count") * 5), factors="noise")
    assert float(tariff.assumptions["Dispersion of claim counts"]) == pytest.approx(5, rel=0.1)
    assert "times as much as Poisson" in message(tariff, "counts_overdispersed")
    assert tariff.tables["noise"]["relativity"].std() < 0.03


def test_the_search_finds_a_true_pair_and_no_other():
    rows = book(20_000)
    assert list(cf.fit_tariff(rows, factors=FACTORS).tables) == FACTORS
    is_hit = ((rows["age"] < 35) & (rows["region"] == "south")).to_numpy()
    more = np.random.default_rng(1).poisson(is_hit * rows["truth"] * rows["years"])
    rows = rows.with_columns(pl.col("claim_count") + more)
    tariff = cf.fit_tariff(rows, factors=FACTORS)
    assert list(tariff.tables) == [*FACTORS, "age by region"]
    ratio = (tariff.predict(rows)["frequency"] / rows["truth"]).to_numpy()
    assert (ratio[is_hit].mean(), ratio[~is_hit].mean()) == pytest.approx((2, 1), rel=0.08)
    for held in ({"monotone": {"age": "decreasing"}}, {"fixed": {"region": {"east": 1}}}):
        assert "age by region" not in cf.fit_tariff(rows, factors=FACTORS, **held).tables


def test_a_factor_of_many_levels_can_be_in_a_pair_and_leaves_to_others_what_they_can_say():
    draw = np.random.default_rng(0)
    model, area = draw.integers(0, 100, 8000), draw.integers(0, 4, 8000)
    truth = np.exp(0.02 * model + draw.normal(0, 0.4, (100, 4))[model, area])
    columns = {"model": model.astype(str), "area": area.astype(str), "weight": model // 10}
    rows = pl.DataFrame({**columns, "claim_count": draw.poisson(truth)})
    tariff = cf.fit_tariff(rows, factors=list(columns), exposure=None)
    assert "model by area" in tariff.tables
    assert np.std(np.log(tariff.predict(rows)["frequency"].to_numpy() / truth)) < 0.17
    assert tariff.tables["weight"]["relativity"].log().diff().mean() == pytest.approx(0.2, rel=0.15)


@pytest.mark.parametrize("options", [{}, {"smooth": False, "bands": {"age": 8}}])
def test_neither_the_order_of_rows_nor_the_units_matter(options):
    def fit(rows):
        return cf.fit_tariff(rows, factors=FACTORS, amount="amount", **options)

    one = fit(POLICIES)
    assert one.sql() == fit(POLICIES).sql()
    shuffled = POLICIES.sample(fraction=1, shuffle=True, seed=1)
    other = fit(shuffled.with_columns(pl.col("years") * 365, pl.col("amount") * 1000))
    assert other.base == pytest.approx(one.base * 1000 / 365, rel=1e-9)
    for name, table in one.tables.items():
        np.testing.assert_allclose(other.tables[name]["relativity"], table["relativity"], rtol=1e-9)


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize(("word", "sign"), [("decreasing", -1), ("increasing", 1)])
def test_a_monotone_factor_is_monotone_in_the_premium(smooth, word, sign):
    options = {"smooth": smooth, "monotone": {"age": word}, "amount": "amount"}
    tariff = cf.fit_tariff(POLICIES, factors=FACTORS, **options)
    ages = pl.DataFrame({"age": range(10, 100), "region": "east", "fuel": "petrol"})
    assert (sign * np.diff(tariff.predict(ages).to_numpy(), axis=0) > -1e-9).all()


def test_a_monotone_plain_glm_is_the_constrained_maximum():
    edges = list(range(22, 80, 4))
    options = {"bands": {"age": edges}, "monotone": {"age": -1}, **PLAIN}
    tariff = cf.fit_tariff(POLICIES, factors=["age", "fuel"], **options)
    steps = [POLICIES["age"] >= edge for edge in edges]
    matrix = np.column_stack([np.ones(POLICIES.height), POLICIES["fuel"] == "petrol", *steps])
    years, claims = POLICIES["years"].to_numpy(), POLICIES["claim_count"].to_numpy()

    def loss(coefficients):
        mean = years * np.exp(matrix @ coefficients)
        return mean.sum() - claims @ matrix @ coefficients, (mean - claims) @ matrix

    bounds = [(None, None)] * 2 + [(None, 0)] * len(edges)
    best = minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds, tol=1e-15).x
    assert (best[2:] == 0).any()
    np.testing.assert_allclose(tariff.predict(POLICIES)[:, 0], np.exp(matrix @ best), rtol=1e-5)


@pytest.mark.parametrize("most_joint", [2000, 5])
def test_fixed_relativities_are_an_offset_of_the_glm(most_joint, monkeypatch):
    monkeypatch.setattr(_model, "_MOST_JOINT", most_joint)
    typed = {"east": 0.9, "north": 1.1}
    options = {"bands": {"age": EDGES}, "fixed": {"region": typed}, **PLAIN}
    tariff = cf.fit_tariff(POLICIES, factors=FACTORS, **options)
    offset = np.log(POLICIES["region"].replace_strict(typed, default=1.0).to_numpy())
    matrix = np.delete(design_matrix(POLICIES), 5, axis=1)
    expected = np.exp(matrix @ frequency_glm(POLICIES, matrix, offset)[0] + offset)
    np.testing.assert_allclose(tariff.predict(POLICIES)["frequency"], expected, rtol=1e-7)
    assert typed.items() <= relativities(tariff, "region").items()


def test_fixed_relativities_stay_as_typed_with_amounts_and_monotone():
    fixed = {"age": {30: 1.0, 31: 0.9}, "fuel": {"diesel": 1.0, "petrol": 1.3}}
    options = {"fixed": fixed, "monotone": {"age": "decreasing"}, "amount": "amount"}
    tariff = cf.fit_tariff(POLICIES, factors=FACTORS, **options)
    assert relativities(tariff, "fuel") == fixed["fuel"]
    assert cf.fit_tariff(POLICIES, factors=FACTORS[:2], **options).sql() == tariff.sql()
    assert {"30": 1.0, "31": 0.9}.items() <= relativities(tariff, "age").items()
    assert "fixed in the bands '30', '31'" in message(tariff, "partly_fixed")
    assert (tariff.tables["age"]["relativity"].diff() <= 1e-12).all()
    assert total(tariff, POLICIES) == pytest.approx(POLICIES["amount"].sum())


def test_one_fixed_level_only_chooses_the_base_level():
    free, based = (
        cf.fit_tariff(POLICIES, factors=FACTORS, interactions=None, fixed=fixed)
        for fixed in (None, {"region": {"north": 1.0}})
    )
    assert relativities(based, "region")["north"] == 1
    assert_frame_equal(based.predict(POLICIES), free.predict(POLICIES))


def test_bands_start_at_their_edges_and_an_empty_one_lies_between_its_neighbours():
    rows = POLICIES.filter(~pl.col("age").is_between(40, 44))
    table = cf.fit_tariff(rows, factors="age", bands={"age": [19, 20, 40, 45]}, **PLAIN).tables[
        "age"
    ]
    assert table["band"].to_list() == ["under 19", "19", "20 to 39", "40 to 44", "45 and over"]
    assert table["exposure"][1] == pytest.approx(rows.filter(age=19)["years"].sum())
    low, empty, high = table["relativity"][2:]
    assert (table["exposure"][3], table["lower"][3]) == (0, None)
    assert empty == pytest.approx(np.sqrt(low * high))


def test_a_heap_takes_one_band_and_the_rest_share_the_others():
    value = np.where(np.arange(6000) % 3, 0.0, np.random.default_rng(0).lognormal(9, 1, 6000))
    tariff = cf.fit_tariff(POLICIES.with_columns(value=value), factors="value", bands={"value": 11})
    shares = tariff.tables["value"]["exposure"] / POLICIES["years"].sum()
    np.testing.assert_allclose(shares, [2 / 3] + [1 / 30] * 10, rtol=0.04)


def test_single_precision_values_fall_in_the_band_that_starts_at_them():
    rows = POLICIES.with_columns(x=(pl.col("age") // 10 / 10).cast(pl.Float32))
    table = cf.fit_tariff(rows, factors="x", bands={"x": [0.7]}).tables["x"]
    assert table["band"].to_list() == ["under 0.7", "0.7 and over"]
    assert table["exposure"][1] == pytest.approx(rows.filter(pl.col("age") >= 70)["years"].sum())
    rows = POLICIES.with_columns(x=(pl.col("age") / 100).cast(pl.Float32))
    tariff, by_age = cf.fit_tariff(rows, factors="x"), cf.fit_tariff(rows, factors="age")
    for data in (rows, rows.with_columns(x=pl.Series(np.round(rows["age"].to_numpy() / 100, 2)))):
        assert_frame_equal(tariff.predict(data), by_age.predict(rows))


def test_a_plain_glm_says_how_far_it_is_from_the_total_amount():
    rows = pl.DataFrame({"a": [*"xxyy"], "b": [*"xyxy"], "amount": [1, 1, 1, 81], "claim_count": 1})
    with pytest.warns(cf.ClaimframeWarning, match="tariff_unbalanced"):
        tariff = cf.fit_tariff(rows, factors=["a", "b"], amount="amount", exposure=None, **PLAIN)
    share = tariff.predict(rows)["pure_premium"].sum() / 84
    assert f"gives {share:.1%}" in message(tariff, "tariff_unbalanced")


@pytest.mark.parametrize("side", [2, 10])
def test_rating_cells_with_thousands_of_claims_are_believed(side):
    draw = np.random.default_rng(0)
    a, b = np.indices((side, side)).reshape(2, -1).astype(str)
    claims = draw.poisson(1000 * draw.lognormal(0, 0.5, side**2) * np.where(a == b, 3, 1))
    rows = pl.DataFrame({"a": a, "b": b, "years": 10_000, "claim_count": claims})
    rates = cf.fit_tariff(rows, factors=["a", "b"]).predict(rows)["frequency"]
    np.testing.assert_allclose(rates, claims / 10_000, rtol=0.03)


@pytest.mark.parametrize("factors", [["model", "age"], ["age", "model"]])
def test_each_of_many_levels_gets_a_curve_that_borrows_from_neighbouring_bands(factors):
    draw = np.random.default_rng(0)
    model, age = draw.integers(0, 80, 8000), draw.integers(0, 8, 8000)
    truth = np.exp(draw.normal(0, 0.15, 80)[model] * (age - 3.5))
    rows = pl.DataFrame(
        {"model": model.astype(str), "age": age, "claim_count": draw.poisson(truth)}
    )

    def error(rows):
        rates = cf.fit_tariff(rows, factors=factors, exposure=None).predict(rows)["frequency"]
        return np.mean(np.log(rates.to_numpy() / truth) ** 2)

    assert error(rows) < 0.65 * error(rows.cast({"age": pl.String}))


def test_the_range_of_a_level_leaves_the_base_free():
    """The posterior of a base and two levels, by a design matrix."""
    axis = Axis("a", "text", levels=("x", "y"))
    years, claims, position = np.array([100.0, 900]), np.array([30.0, 90]), np.arange(2)
    cells = Cells([position], 2, years, claims, years**2, years * claims, claims**2, claims)
    model = _model.Model(cells, is_gamma=False)
    model.terms.append(term := model.term((axis,), position))
    term.prior = Prior()
    model.settle(1e-9, 100)
    matrix, variance = np.array([[1, 1, 0], [1, 0, 1]]), _model._prior_variance(term)
    precision = matrix.T * model.moving @ matrix / model.dispersion + np.diag([0, 1, 1]) / variance
    np.testing.assert_allclose(model.covariances()[0][:2, :2], np.linalg.inv(precision)[1:, 1:])
