"""Tariffs against LightGBM and glum, in accuracy and in processor time.

    python -m benchmarks.tariff french french_motor.parquet
    python -m benchmarks.tariff glum french_motor.parquet
    python -m benchmarks.tariff books
    python -m benchmarks.tariff scale

The French file is freMTPL2 as Wüthrich and Merz (2023) cleaned it, with their split in `learn`.
"""

import argparse
import resource
import sys
import time
import warnings

import numpy as np
import polars as pl
from scipy.special import ndtr, xlogy

import claimframe as cf

FRENCH = "Area VehPower VehAge DrivAge BonusMalus VehBrand VehGas Density Region".split()  # noqa: SIM905


def deviance(claims, expected):
    """Return 100 times the mean Poisson deviance."""
    return 200 * np.mean(xlogy(claims, claims / expected) - claims + expected)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def tariff_rates(learn, test, factors, **options):
    tariff = cf.fit_tariff(learn, claims="claims", exposure="years", factors=factors, **options)
    return tariff.predict(test)["frequency"].to_numpy()


def lightgbm_rates(learn, test, factors, *, stops_early=False):
    """Fit with LightGBM's defaults, or slowly until a fifth of the rows stops improving."""
    import lightgbm

    both = pl.concat([learn.select(factors), test.select(factors)])
    texts = [name for name in factors if both[name].dtype == pl.String]
    matrix = both.with_columns(pl.col(texts).rank("dense")).cast(pl.Float64).to_numpy()
    years = learn["years"].to_numpy()
    rates = learn["claims"].to_numpy() / years
    levels = [factors.index(name) for name in texts]

    def rows(at):
        return lightgbm.Dataset(matrix[at], rates[at], weight=years[at], categorical_feature=levels)

    options = {"objective": "poisson", "verbose": -1, "num_threads": 1, "seed": 0}
    order = np.random.default_rng(0).permutation(learn.height)
    if stops_early:
        held, rest = np.sort(order[: learn.height // 5]), np.sort(order[learn.height // 5 :])
        options |= {"learning_rate": 0.05, "num_leaves": 15, "min_data_in_leaf": 100}
        stop = lightgbm.early_stopping(50, verbose=False)
        model = lightgbm.train(options, rows(rest), 3000, [rows(held)], callbacks=[stop])
    else:
        model = lightgbm.train(options, rows(np.sort(order)))
    return model.predict(matrix[learn.height :])


def read_french(path):
    return pl.read_parquet(path).rename({"ClaimNb": "claims", "Exposure": "years"})


def french(path):
    policies = read_french(path)
    twins = policies.select(pl.struct(FRENCH).rank("dense")).to_series().to_numpy()
    is_held = np.random.default_rng(0).random(twins.max() + 1) < 0.1
    splits = {"published": policies["learn"], "twins together": pl.Series(~is_held[twins])}
    rising = {"BonusMalus": "increasing"}
    models = {
        "tariff": (tariff_rates, {}),
        "tariff without pairs": (tariff_rates, {"interactions": None}),
        "tariff, bonus-malus monotone": (tariff_rates, {"monotone": rising}),
        "LightGBM, defaults": (lightgbm_rates, {}),
        "LightGBM, stopped early": (lightgbm_rates, {"stops_early": True}),
    }
    for split, is_learnt in splits.items():
        learn, test = policies.filter(is_learnt), policies.filter(~is_learnt)
        claims, years = test["claims"].to_numpy(), test["years"].to_numpy()
        flat = learn["claims"].sum() / learn["years"].sum()
        print(f"{split:16}{'one frequency':32}{deviance(claims, flat * years):.3f}")
        for name, (model, options) in models.items():
            rates, seconds = timed(model, learn, test, FRENCH, **options)
            print(f"{split:16}{name:32}{deviance(claims, rates * years):.3f}{seconds:7.1f} s")


def against_glum(path):
    """Fit the same eight factors, as levels, to the same rows."""
    from glum import GeneralizedLinearRegressor

    bands = {
        "VehPower": [5, 6, 7, 8, 9],
        "VehAge": [1, 11],
        "DrivAge": [21, 26, 31, 41, 51, 71],
        "BonusMalus": [51, 60, 70, 80, 90, 100, 120],
    }
    factors = [name for name in FRENCH if name != "Density"]
    policies = read_french(path).with_columns(
        pl.sum_horizontal(pl.col(name) >= edge for edge in edges).alias(name)
        for name, edges in bands.items()
    )
    policies = policies.with_columns(pl.col(factors).cast(pl.String))
    policies = policies.cast({name: pl.Enum(policies[name].unique().sort()) for name in factors})
    frame, years = policies.select(factors).to_pandas(), policies["years"].to_numpy()
    rates = policies["claims"].to_numpy() / years

    def theirs(**options):
        model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True, **options)
        return model.fit(frame, rates, sample_weight=years)

    def ours():
        plain = {"smooth": False, "interactions": None}
        return cf.fit_tariff(policies, claims="claims", exposure="years", factors=factors, **plain)

    our_time, their_time = (min(timed(fit)[1] for _ in range(3)) for fit in (ours, theirs))
    exact = theirs(gradient_tol=1e-10).predict(frame)
    gap = np.abs(ours().predict(policies)["frequency"].to_numpy() / exact - 1).max()
    print(
        f"claimframe {our_time:.2f} s, glum {their_time:.2f} s: {their_time / our_time:.1f} times"
    )
    print(f"largest relative difference in a policy's frequency: {gap:.1e}")


def book(size, seed, *, signal=1.0, frequency=0.1, **traits):
    """Return an invented motor book, with each policy's true frequency in `truth`.

    Args:
        traits: The size of an effect: `postcodes`, `map`, `pairs`, `triples`, `steps`, `models`,
            `frailty`. Or `noise` for idle factors, `tied` for correlated ones, and `whole_years`.
    """
    shape, draw = np.random.default_rng(seed), np.random.default_rng([seed, size])
    normal, tied = draw.standard_normal, traits.get("tied", 0.3)
    older, richer = normal(size), normal(size)

    def like(driver):
        return tied * driver + np.sqrt(1 - tied**2) * normal(size)

    def levels(count):
        weights = shape.lognormal(0, 1, count)
        return draw.choice(count, size, p=weights / weights.sum())

    age = np.floor(18 + 70 * ndtr(older) ** 1.3)
    bonus = np.floor(np.maximum(0, 1 - 5 * like(older))).clip(0, 22)
    value, power = np.round(15_000 * np.exp(0.7 * richer), -1), np.round(60 * 1.4 ** like(richer))
    car_age = np.floor(20 * ndtr(-like(richer)) ** 1.5)
    body, use, postcode = levels(12), levels(3), levels(600)
    latitude, longitude = (shape.random((2, 600)) * [[2], [3.5]])[:, postcode]
    is_male = draw.random(size) < 0.6
    columns = {"age": age, "bonus": bonus, "value": value, "power": power, "car_age": car_age}
    columns |= {"body": body.astype(str), "use": use.astype(str), "sex": is_male.astype(str)}
    logs = 0.7 * np.exp((18 - age) / 6) + 0.2 * (age > 75) + 0.05 * bonus + 0.1 * richer.clip(-3, 1)
    logs += 0.3 * np.log(power / 60) - 0.002 * (car_age - 5) ** 2
    logs += shape.normal(0, 0.15, 12)[body] + shape.normal(0, 0.1, 3)[use]
    logs += traits.get("pairs", 0) * ((age < 28) * is_male + 0.3 * richer * (use == 0))
    logs += traits.get("triples", 0) * (age < 35) * (power > 65) * (car_age > 5)
    logs += traits.get("steps", 0) * (1.5 * (car_age == 0) + (value > 30_000) - (bonus == 3))
    if "postcodes" in traits:
        logs += shape.normal(0, traits["postcodes"], 600)[postcode]
        columns["postcode"] = postcode.astype(str)
    if "map" in traits:
        for north, east, width in shape.random((8, 3)) * [2, 3.5, 0.3]:
            distance = np.hypot(latitude - north, longitude - east) / (0.1 + width)
            logs += traits["map"] * np.exp(-(distance**2) / 2)
        columns |= {"latitude": 49.5 + latitude, "longitude": 2.5 + longitude}
    if "models" in traits:  # half of them are far worse for the youngest drivers, and half better
        model = levels(400)
        logs += traits["models"] * shape.choice([-1, 1], 400)[model] * (age < 23)
        columns["model"] = model.astype(str)
    for k in range(traits.get("noise", 0)):
        columns[f"noise_{k}"] = normal(size) if k % 2 else levels(8).astype(str)
    truth = frequency * np.exp(signal * logs) / np.exp(signal * logs).mean()
    years = np.ones(size) if "whole_years" in traits else draw.uniform(0.01, 1.6, size).clip(0, 1)
    frailty = traits.get("frailty", 1e-9)
    claims = draw.poisson(truth * years * draw.gamma(1 / frailty, frailty, size))
    return pl.DataFrame({**columns, "years": years, "claims": claims, "truth": truth})


BOOKS = {
    "small": (5_000, {"pairs": 0.4}),
    "weak signal": (50_000, {"signal": 0.35}),
    "rare claims": (60_000, {"frequency": 0.015, "signal": 2, "pairs": 0.2}),
    "ten idle factors": (30_000, {"noise": 10, "pairs": 0.4}),
    "600 postcodes": (100_000, {"postcodes": 0.25}),
    "latitude and longitude": (150_000, {"map": 0.5}),
    "map and postcodes": (150_000, {"map": 0.5, "postcodes": 0.1, "pairs": 0.3}),
    "steps": (100_000, {"steps": 0.4}),
    "correlated factors": (100_000, {"tied": 0.95, "pairs": 0.4}),
    "overdispersed": (50_000, {"frailty": 3, "frequency": 0.5, "pairs": 0.4}),
    "whole years": (50_000, {"whole_years": True, "pairs": 0.4}),
    "three-way": (100_000, {"triples": 0.7, "pairs": 0.4}),
    "three-way, large": (500_000, {"triples": 0.7, "pairs": 0.4}),
    "400 car models by age": (200_000, {"models": 1.8, "frequency": 0.15}),
}


def split_book(name, seed):
    size, traits = BOOKS[name]
    policies = book(size + 50_000, seed, **traits)
    return policies.head(size), policies.tail(50_000), policies.columns[:-3]


def share_of_gain(learn, test, rates):
    """Return the share of the true model's gain over one frequency, in expected deviance."""
    years = test["years"].to_numpy()
    truth, flat = test["truth"].to_numpy() * years, learn["claims"].sum() / learn["years"].sum()
    return 1 - deviance(truth, rates * years) / deviance(truth, flat * years)


def books():
    print(f"{'':24}{'policies':>9}{'tariff':>9}{'defaults':>9}{'stopped':>9}{'ratio':>9}")
    for seed, name in enumerate(BOOKS, start=100):
        learn, test, factors = split_book(name, seed)
        fits = [tariff_rates(learn, test, factors)]
        fits += [lightgbm_rates(learn, test, factors, stops_early=stops) for stops in (False, True)]
        gains = [share_of_gain(learn, test, rates) for rates in fits]
        shares = "".join(f"{share:9.1%}" for share in (*gains, gains[0] / max(gains[1:])))
        print(f"{name:24}{learn.height:9,}{shares}", flush=True)


def scale():
    """The memory is the whole process's peak, with the policies in it."""
    for millions in (1, 3, 10):
        policies = pl.concat(part_of_scale(seed) for seed in range(4 * millions))
        factors = policies.columns[:-2]
        _, seconds = timed(cf.fit_tariff, policies, claims="claims", factors=factors)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peak /= 1e9 if sys.platform == "darwin" else 1e6
        print(f"{policies.height:12,} policies{seconds:7.1f} s{peak:6.2f} GB", flush=True)
        del policies


def part_of_scale(number):
    """Each size draws other policies from the same book."""
    part = book(250_000 + number, 0, pairs=0.4).head(250_000).drop("truth")
    return part.with_columns(
        pl.col("age", "bonus", "value", "power", "car_age", "claims").cast(pl.Int32),
        pl.col(pl.String).cast(pl.Categorical),
    )


if __name__ == "__main__":
    jobs = {"french": french, "glum": against_glum, "books": books, "scale": scale}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("path", nargs="?", help="the French file, for french and glum")
    given = parser.parse_args()
    if (given.path is None) == (given.job in ("french", "glum")):
        parser.error("french and glum take the French file, and the other jobs take none")
    warnings.simplefilter("ignore", cf.ClaimframeWarning)
    jobs[given.job](*filter(None, [given.path]))
