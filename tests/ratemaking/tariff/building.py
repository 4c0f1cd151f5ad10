"""Policies, a plain GLM and look-ups that the tests of the fit share."""

import numpy as np
import polars as pl

import claimframe as cf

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


def two_classes(first, second):
    rows = pl.DataFrame(
        {"a": ["x"] * len(first) + ["y"] * len(second), "amount": [*first, *second]}
    )
    rows = rows.with_columns(claim_count=1)
    return cf.fit_tariff(rows, factors="a", amount="amount", exposure=None).tables["a"]


def exponential(count):
    return -1000 * np.log((np.arange(count) + 0.5) / count)
