"""The fit: against a GLM with a design matrix, against known relativities, and on awkward data."""

import re
from datetime import date, timedelta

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

PLAIN = {"smooth": False, "interactions": None}
EDGES = [25, 40, 60]


def book(size=6000, seed=0, frequency=0.3):
    draw = np.random.default_rng(seed)
    age = draw.integers(18, 80, size)
    region = draw.choice(["east", "north", "south", "west"], size, p=[0.4, 0.3, 0.2, 0.1])
    fuel = np.where(draw.random(size) < 0.2 + 0.5 * (age > 45), "diesel", "petrol")
    years = draw.uniform(0.1, 1, size)
    truth = frequency * (1 + np.exp((18 - age) / 10)) * np.where(region == "north", 1.5, 1)
    claims = draw.poisson(truth * years)
    amount = draw.gamma(2.0 * claims, np.where(fuel == "diesel", 750, 500))
    columns = {"age": age, "region": region, "fuel": fuel, "years": years}
    return pl.DataFrame({**columns, "claim_count": claims, "amount": amount, "truth": truth})


POLICIES = book()
FACTORS = ["age", "region", "fuel"]


def design_matrix(rows):
    band = np.searchsorted(EDGES, rows["age"], side="right")
    columns = [np.ones(rows.height), *(band == k for k in (1, 2, 3)), rows["fuel"] == "petrol"]
    return np.column_stack(columns + [rows["region"] == r for r in ("north", "south", "west")])


def glm(matrix, rate, weight, power, offset=0.0):
    """Return the coefficients and their covariance, by the textbook's reweighted least squares."""
    coefficients = np.zeros(matrix.shape[1])
    coefficients[0] = np.log(np.average(rate, weights=weight))
    for _ in range(40):
        mean = np.exp(matrix @ coefficients + offset)
        information = matrix.T * (weight * mean ** (2 - power)) @ matrix
        slope = matrix.T @ (weight * (rate - mean) * mean ** (1 - power))
        coefficients += np.linalg.solve(information, slope)
    return coefficients, np.linalg.inv(information)


def frequency_glm(rows, matrix, offset=0.0):
    years = rows["years"].to_numpy()
    return glm(matrix, rows["claim_count"].to_numpy() / years, years, 1, offset)


def relativities(tariff, name, column="relativity"):
    return dict(zip(tariff.tables[name][:, 0], tariff.tables[name][column], strict=True))


def message(tariff, code):
    return tariff.notes.filter(code=code)["message"].item()


def total(tariff, rows):
    return (tariff.predict(rows)[tariff.measure] * rows["years"]).sum()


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
def test_large_claims_are_capped_and_their_excess_is_spread(smooth):
    row = POLICIES.with_row_index().filter(claim_count=2, region="west")["index"][0]

    def fit(amount):
        rows = POLICIES.with_columns(POLICIES["amount"].clone().scatter(row, amount))
        options = {"smooth": smooth, "interactions": None, "large": 9000}
        return rows, cf.fit_tariff(rows, factors="region", amount="amount", **options)

    (rows, at_cap), (more, above) = fit(18_000.0), fit(1_018_000.0)
    assert relativities(above, "region") == pytest.approx(relativities(at_cap, "region"))
    assert above.base / at_cap.base == pytest.approx(more["amount"].sum() / rows["amount"].sum())
    assert f"{1e6 / more['amount'].sum():.1%}" in message(above, "large_claims_spread")
    assert relativities(fit(17_000.0)[1], "region")["west"] < relativities(above, "region")["west"]


def test_the_automatic_cap_leaves_199_claims_in_200_whole():
    rows = pl.DataFrame({"a": "x", "claim_count": 1, "amount": 123_400 / np.arange(1, 2001)})
    tariff = cf.fit_tariff(rows, factors="a", amount="amount", exposure=None)
    assert "capped at 12,000" in message(tariff, "large_claims_spread")  # the 11th is 11,218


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


@pytest.mark.parametrize("missing", [None, float("nan")])
def test_missing_values_are_a_level_and_no_band_s_neighbour(missing):
    is_blank = pl.int_range(pl.len()) % 5 == 0
    rows = POLICIES.with_columns(
        pl.when(is_blank).then(missing).otherwise(pl.col("age") * 1.0).alias("age"),
        pl.col("claim_count") * pl.when(is_blank).then(3).otherwise(1),
    )
    row = cf.fit_tariff(rows, factors="age").tables["age"].row(-1, named=True)
    assert row["band"] == "(missing)"
    assert row["exposure"] == pytest.approx(rows.filter(is_blank)["years"].sum())
    assert row["fitted"] == pytest.approx(row["observed"], rel=0.02)


def test_every_type_of_factor_and_of_input_gives_the_same_rates(tmp_path):
    def rates(data):
        return cf.fit_tariff(data, factors=FACTORS, amount="amount").predict(data)

    expected = rates(POLICIES)
    days = pl.Series("age", [date(2000, 1, 1) + timedelta(age) for age in POLICIES["age"]])
    flags = pl.col("fuel") == "petrol"
    retyped = [
        POLICIES.with_columns(days, flags, pl.col("region").cast(pl.Categorical)),
        POLICIES.with_columns(days.cast(pl.Datetime) + timedelta(hours=13)).lazy(),
        POLICIES.cast(
            {"age": pl.UInt8, "region": pl.Enum(["west", "x", "south", "north", "east"])}
        ),
        POLICIES.cast({"age": pl.Decimal(5, 1), "claim_count": pl.Float32}).to_arrow(),
        POLICIES.to_pandas(),
    ]
    retyped[0].write_csv(tmp_path / "dates.csv")
    thousandths = POLICIES.with_columns(pl.col("age") / 1000)
    thousandths.write_csv(tmp_path / "commas.csv", separator=";", decimal_comma=True)
    POLICIES.write_parquet(tmp_path / "book.parquet")
    for data in [*retyped, *sorted(tmp_path.iterdir())]:
        assert_frame_equal(rates(data), expected, rel_tol=1e-9)


def test_codes_that_pandas_marks_as_categories_are_not_ordered():
    rows = POLICIES.head(500).with_columns(code=pl.col("age") // 30).to_pandas()
    rows = rows.astype({"code": "category"})
    tariff = cf.fit_tariff(rows, factors="code")
    assert tariff.tables["code"]["level"].to_list() == ["0", "1", "2"]
    assert tariff.predict(rows)["frequency"].n_unique() == 3


@pytest.mark.parametrize("mark", [" ", "\u00a0", "'"])
def test_numbers_with_thousands_marks_in_a_file_are_ordered(mark, tmp_path):
    rows = POLICIES.head(500).with_columns(value=pl.format(f"{{}}{mark}500", "age"))
    rows.write_csv(tmp_path / "a.csv")
    assert (
        cf.fit_tariff(tmp_path / "a.csv", factors="value").tables["value"]["band_to"][0] == 19_000
    )


def test_codes_with_leading_zeros_in_a_file_stay_text(tmp_path):
    POLICIES.with_columns(code="0" + (pl.col("age") // 30).cast(pl.String)).write_csv(
        tmp_path / "a.csv"
    )
    tariff = cf.fit_tariff(tmp_path / "a.csv", factors="code")
    assert tariff.tables["code"]["level"].to_list() == ["00", "01", "02"]


@pytest.mark.parametrize("options", [{}, PLAIN])
def test_factors_that_say_nothing_and_tiny_books_give_the_flat_rate(options):
    rows = pl.DataFrame({"one": "a", "same": 3.0, "years": [1.0, 3], "claim_count": [1, 0]})
    rows = rows.with_columns(
        blank=None, unknown=pl.lit(None, pl.Float64), amount=pl.Series([8.0, 0])
    )
    factors = ["one", "same", "blank", "unknown"]
    tariff = cf.fit_tariff(rows, factors=factors, amount="amount", **options)
    np.testing.assert_allclose(tariff.predict(rows), [[0.25, 8, 2]] * 2)


def test_many_factors_do_not_overflow_the_cells_key():
    draw = np.random.default_rng(0)
    wide = {f"x{k}": draw.integers(0, 14, 300).astype(str) for k in range(18)}
    rows = pl.DataFrame({**wide, "claim_count": 1})
    rows = pl.concat([rows, rows.with_columns(x0=pl.lit("twin"))])  # 16 ** 17 wraps to 0
    tariff = cf.fit_tariff(rows, factors=list(wide), exposure=None, interactions=None)
    assert relativities(tariff, "x0", "exposure")["twin"] == 300


def test_claims_without_exposure_are_left_out_with_their_share():
    extra = POLICIES.head(1).with_columns(
        years=0.0, claim_count=pl.lit(1, pl.Int64), region=pl.lit("x")
    )
    tariff = cf.fit_tariff(pl.concat([POLICIES, extra]), factors=FACTORS)
    assert tariff.sql() == cf.fit_tariff(POLICIES, factors=FACTORS).sql()
    assert "have 1 of the claims (0.1%)" in message(tariff, "claims_without_exposure")
    with pytest.warns(cf.ClaimframeWarning, match=r"50 of the claims \(3\.\d%\)"):
        cf.fit_tariff(pl.concat([POLICIES, *[extra] * 50]), factors=FACTORS)
    with pytest.raises(cf.ClaimframeError, match="claims_without_exposure"):
        cf.fit_tariff(pl.concat([POLICIES, *[extra] * 50]), factors=FACTORS, strict=True)


@pytest.mark.parametrize("smooth", [True, False])
def test_odd_amounts_count_in_the_base(smooth):
    rows = pl.DataFrame(
        {"a": "x", "claim_count": [1, 1, 2, 0, 1], "amount": [100, 0, None, 70, -20]}
    )
    with pytest.warns(cf.ClaimframeWarning):
        tariff = cf.fit_tariff(rows, factors="a", exposure=None, amount="amount", smooth=smooth)
    assert tariff.predict(rows).row(0) == pytest.approx((1, 50, 50))
    assert "40.0% of the claims" in message(tariff, "amounts_missing")
    assert "come to 50 (33.3%)" in message(tariff, "amounts_without_claims")


@pytest.mark.parametrize("options", [{}, PLAIN])
def test_a_factor_that_repeats_another_is_left_flat(options):
    rows = POLICIES.with_columns(zone=pl.col("region").str.reverse())
    with pytest.warns(cf.ClaimframeWarning, match="'region' and 'zone' split the policies"):
        tariff = cf.fit_tariff(rows, factors=["region", "zone", "fuel"], **options)
    assert set(tariff.tables["zone"]["relativity"]) == {1}
    without = cf.fit_tariff(rows, factors=["region", "fuel"], **options)
    assert_frame_equal(tariff.predict(rows), without.predict(rows))


def test_nested_factors_get_a_note_which_warns_in_a_plain_glm():
    rows = POLICIES.with_columns(half=pl.col("region") < "p", born=2026.5 - pl.col("age"))
    tariff = cf.fit_tariff(rows, factors=["half", "region"])
    assert "'region' determines 'half'" in message(tariff, "factors_overlap")
    tariff = cf.fit_tariff(rows, factors=["age", "born"], bands={"age": 13, "born": 20})
    assert "nearly determines" in message(tariff, "factors_overlap")
    with pytest.warns(cf.ClaimframeWarning, match="arbitrary"):
        plain = cf.fit_tariff(rows, factors=["half", "region"], **PLAIN)
    assert_frame_equal(
        plain.predict(rows), cf.fit_tariff(rows, factors="region", **PLAIN).predict(rows)
    )
    assert plain.tables["half"]["lower"].is_null().all()


@pytest.mark.parametrize("amount", [None, "amount"])
def test_a_plain_glm_warns_of_a_level_without_claims(amount):
    is_moved = (pl.col("claim_count") == 0) & (pl.col("age") == 50)
    rows = POLICIES.with_columns(region=pl.when(is_moved).then(pl.lit("isle")).otherwise("region"))
    options = {"factors": ["region", "fuel"], "amount": amount}
    with pytest.warns(cf.ClaimframeWarning, match=r"level_without_claims \(1\)\. .*'isle'"):
        plain = cf.fit_tariff(rows, **options, **PLAIN)
    assert relativities(plain, "region")["isle"] < 1e-6
    rest = POLICIES.filter(~is_moved)
    assert_frame_equal(plain.predict(rest), cf.fit_tariff(rest, **options, **PLAIN).predict(rest))
    assert relativities(cf.fit_tariff(rows, **options), "region")["isle"] > 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"factors": []}, "at least one column"),
        ({"factors": ["claim_count"]}, "not the claims"),
        ({"factors": ["regoin"]}, "Did you mean 'region'"),
        ({"smooth": "no"}, "smooth='no' is not known"),
        ({"bands": {"agee": [30]}}, "Did you mean 'age'"),
        ({"bands": [30]}, "a dict by factor"),
        ({"bands": {"age": [40, 30]}}, "must be rising numbers"),
        ({"bands": {"age": 0}}, "whole number of at least 1"),
        ({"bands": {"region": 2}}, "holds text"),
        ({"monotone": {"region": "increasing"}}, "has no order"),
        ({"monotone": {"age": "up"}}, "'increasing', 'decreasing'"),
        ({"fixed": {"region": {"nort": 1}}}, "Did you mean 'north'"),
        ({"fixed": {"region": {"north": 0}}}, "above 0"),
        ({"fixed": {"region": 1.0}}, "a dict by level"),
        ({"fixed": {"region": {None: 1}}}, "No policy has"),
        (
            {"fixed": {"age": {26: 1, 27: 2}}, "bands": {"age": EDGES}},
            "both 1 and 2 for '25 to 39'",
        ),
        ({"fixed": {"age": {20: 1, 30: 2}}, "monotone": {"age": -1}}, "go against monotone"),
        ({"interactions": "all"}, "'auto'"),
        ({"interactions": ["age", "fuel"]}, "pairs as in"),
        ({"interactions": [("age", "fuel")], "monotone": {"age": 1}}, "cannot be in a pair"),
        ({"amount": "amount", "large": -1}, "large must be"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(cf.ClaimframeError, match=words):
        cf.fit_tariff(POLICIES.head(300), **{"factors": FACTORS, **options})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"years": pl.col("years") - 0.2}, "'years' is missing or negative in"),
        ({"years": float("nan")}, "'years' is missing or negative in 300 rows"),
        ({"years": float("inf")}, "'years' is infinite"),
        ({"claim_count": None}, "'claim_count' is missing or negative"),
        ({"claim_count": 0}, "both exposure and a claim"),
        ({"amount": 0}, "add up to 0 or less"),
        ({"amount": None}, "add up to 0 or less"),
        ({"age": pl.duration(days="age")}, "'age' holds Duration"),
    ],
)
def test_bad_rows_are_refused(change, words):
    with pytest.raises(cf.ClaimframeError, match=words):
        cf.fit_tariff(POLICIES.head(300).with_columns(**change), factors=FACTORS, amount="amount")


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


def test_a_cap_within_reach_of_a_class_s_ordinary_claims_warns():
    is_mansion = np.arange(6000) < 60
    amount = np.random.default_rng(0).exponential(np.where(is_mansion, 20_000, 1000))
    rows = pl.DataFrame({"mansion": is_mansion, "claim_count": 1, "amount": amount})
    options = {"factors": "mansion", "amount": "amount", "exposure": None}
    with pytest.warns(cf.ClaimframeWarning, match="'mansion' is 'true', ordinary claims reach"):
        tariff = cf.fit_tariff(rows, large=15_000, **options)
    table = tariff.tables["mansion"]
    said = int(re.search(r"(\d+)% too low", message(tariff, "cap_too_low"))[1]) / 100
    assert said == pytest.approx(1 - table["fitted"][1] / table["observed"][1], abs=0.015)
    cf.fit_tariff(rows, large=None, strict=True, **options)


@pytest.mark.parametrize(("mansions", "times"), [(40, 100), (60, 20), (600, 5)])
@pytest.mark.parametrize("sigma", [0.7, 1.5])
def test_the_automatic_cap_does_not_undercharge_a_class_with_dear_claims(mansions, times, sigma):
    """Both classes have the quantiles of one lognormal, and so no claim is large by chance."""
    sizes = [np.exp(sigma * norm.ppf((np.arange(n) + 0.5) / n)) for n in (6000, mansions)]
    amount = np.concatenate([sizes[0], times * sizes[1]])
    rows = pl.DataFrame({"mansion": np.arange(len(amount)) >= 6000, "amount": amount})
    rows = rows.with_columns(claim_count=1)
    tariff = cf.fit_tariff(rows, factors="mansion", amount="amount", exposure=None)
    means = [sizes[0].mean(), times * sizes[1].mean()]
    np.testing.assert_allclose(tariff.tables["mansion"]["fitted"], means, rtol=0.02)
    assert "for the dearest risks" in message(tariff, "large_claims_spread")


def two_classes(first, second):
    rows = pl.DataFrame(
        {"a": ["x"] * len(first) + ["y"] * len(second), "amount": [*first, *second]}
    )
    rows = rows.with_columns(claim_count=1)
    return cf.fit_tariff(rows, factors="a", amount="amount", exposure=None).tables["a"]


def exponential(count):
    return -1000 * np.log((np.arange(count) + 0.5) / count)


def test_many_small_claims_do_not_lower_the_cap_on_a_class_s_other_claims():
    table = two_classes(exponential(3000), [*exponential(400), *[10.0] * 600])
    np.testing.assert_allclose(table["fitted"], table["observed"], rtol=0.01)


def test_a_few_large_claims_do_not_make_their_class_a_dear_one():
    table = two_classes(exponential(3000), [*exponential(200), *[200_000.0] * 5])
    assert table["observed"][1] > 5 * table["observed"][0]
    assert table["fitted"][1] < 1.2 * table["fitted"][0]


def test_one_huge_claim_does_not_lift_the_cap_of_its_thin_level():
    amount = np.random.default_rng(0).exponential(1000, 3000)
    amount[0] = 2e6
    rows = pl.DataFrame(
        {"a": (np.arange(3000) // 10).astype(str), "amount": amount, "claim_count": 1}
    )
    options = {"factors": "a", "amount": "amount", "exposure": None}
    assert relativities(cf.fit_tariff(rows, **options), "a")["0"] < 1.1
    with pytest.warns(cf.ClaimframeWarning, match="One row has 97% of all"):
        cf.fit_tariff(rows.with_columns(pl.col("amount").replace(2e6, 99_999_999)), **options)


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


def test_a_postcode_of_numbers_gets_a_note():
    tariff = cf.fit_tariff(POLICIES.head(500).rename({"age": "postcode"}), factors="postcode")
    assert "cast it to text" in message(tariff, "code_as_number")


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
