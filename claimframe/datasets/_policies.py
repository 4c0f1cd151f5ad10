"""Invented motor policies whose true relativities are known, and their claims' payments."""

from __future__ import annotations

from datetime import date

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import check_whole
from claimframe.triangles.periods._months import days_of

_LAST_DAY = date(2024, 12, 31)
_REGIONS = ["capital", "coast", "east", "islands", "north", "south"]
_REGION_SHARES = [0.25, 0.2, 0.2, 0.01, 0.14, 0.2]
_REGION_RELATIVITIES = np.array([1.4, 1.1, 1.0, 0.7, 0.8, 0.95])
_RATE_CHANGES = {date(2022, 7, 1): 0.05, date(2024, 1, 1): 0.03}
_INFLATION = 0.04
_SHAPE = 1.5  # of the gamma distribution of a claim's size


def policies(policies: int = 20_000, *, years: int = 5, seed: int = 0) -> pl.DataFrame:
    """Return invented motor policies, to try a tariff where the truth is known.

    The columns are `policy, start, end, years`; the factors `age, vehicle_age, power, region, fuel,
    colour`; `premium, current_premium, claim_count, amount`; and the truth, `true_frequency` for a
    year and `true_severity`. Premiums and claims are those of all days from `start` to `end`.

    Policies start evenly over the years up to 2024, and last a year unless they end early.
    The frequency is 0.1 times these relativities. `colour` has no effect.

    | factor | frequency | severity |
    |---|---|---|
    | `age` | 1 + 1.5 exp(−(age − 18) / 6) + 0.02 max(age − 70, 0) | |
    | `vehicle_age` | 0.97 a year, and 1.2 where it is missing | |
    | `power` | 1.05 for each step above 6 | 1.06 for each step above 6 |
    | `region` | capital 1.4, coast 1.1, east 1, islands 0.7, north 0.8, south 0.95 | capital 1.15 |
    | `fuel` | diesel 1.15, electric 0.9, petrol or missing 1 | electric 1.3 |
    | `age` under 30 with `power` of 9 or more | 1.8 | |

    Claims are gamma around 2,500 at the end of 2024, with inflation of 4% a year. The current
    tariff knows only three bands of age, the capital and the power. Its rates rose by 5% on
    1 July 2022 and by 3% on 1 January 2024: `premium` is as written, and `current_premium` is at
    today's rates.

    Examples:
        >>> cf.datasets.policies(1000).shape
        (1000, 16)
    """
    count = check_whole("policies", policies, at_least=1, at_most=50_000_000)
    years = check_whole("years", years, at_least=1, at_most=50)
    random = np.random.default_rng(check_whole("seed", seed))
    first, last = days_of(date(_LAST_DAY.year - years + 1, 1, 1)), days_of(_LAST_DAY)
    start = random.integers(first, last + 1, count)
    whole_term = _dates(start).dt.offset_by("1y").to_physical().to_numpy() - start
    days = np.where(random.random(count) < 0.15, random.integers(14, 365, count), whole_term)
    exposure = days / whole_term

    age = (18 + 72 * random.beta(1.6, 2.6, count)).astype(np.int32)
    vehicle_age = np.minimum(random.gamma(2, 3.5, count), 30).astype(np.int32)
    power = (4 + random.binomial(11, 0.28, count)).astype(np.int32)
    region = random.choice(len(_REGIONS), count, p=_REGION_SHARES)
    fuel = random.choice(4, count, p=[0.35, 0.1, 0.53, 0.02])
    is_unknown = random.random(count) < 0.03

    frequency = 0.1 * (1 + 1.5 * np.exp(-(age - 18) / 6) + 0.02 * np.maximum(age - 70, 0))
    frequency *= np.where(is_unknown, 1.2, 0.97**vehicle_age) * 1.05 ** (power - 6)
    frequency *= _REGION_RELATIVITIES[region] * np.array([1.15, 0.9, 1, 1])[fuel]
    frequency *= _where((age < 30) & (power >= 9), 1.8)
    severity = 2500 * 1.06 ** (power - 6) * _where(region == 0, 1.15) * _where(fuel == 1, 1.3)
    severity *= (1 + _INFLATION) ** ((start + days / 2 - last) / 365.25)
    claims = random.poisson(frequency * exposure)

    current = 400 * exposure * 1.08 ** (power - 6) * _where(region == 0, 1.3)
    current *= _where(age < 25, 1.6) * _where(age >= 60, 0.9)
    since = np.prod(
        [_where(start < days_of(on), 1 + by) for on, by in _RATE_CHANGES.items()], axis=0
    )
    columns = {
        "policy": np.arange(count, dtype=np.int32),
        "start": _dates(start),
        "end": _dates(start + days - 1),
        "years": exposure,
        "age": age,
        "vehicle_age": pl.Series(vehicle_age).set(pl.Series(is_unknown), None),
        "power": power,
        "region": pl.Series(_REGIONS)[region],
        "fuel": pl.Series(["diesel", "electric", "petrol", None])[fuel],
        "colour": pl.Series(["black", "blue", "red", "white"])[random.integers(4, size=count)],
        "premium": (current / since).round(2),
        "current_premium": current.round(2),
        "claim_count": claims.astype(np.int32),
        "amount": random.gamma(_SHAPE * claims, severity / _SHAPE).round(2),
        "true_frequency": frequency,
        "true_severity": severity,
    }
    return pl.DataFrame(columns)


def policy_payments(policies: pl.DataFrame, *, seed: int = 0) -> pl.DataFrame:
    """Return the payments up to the end of 2024 on the claims of `policies()`, for a triangle.

    The columns are `policy, claim, start, loss_date, paid_date, paid`. A policy's claims share its
    `amount`. Each is paid in two halves, on average four months after the loss.

    Examples:
        >>> cf.datasets.policy_payments(cf.datasets.policies(1000)).columns
        ['policy', 'claim', 'start', 'loss_date', 'paid_date', 'paid']
    """
    random = np.random.default_rng([check_whole("seed", seed), 1])
    claims = policies[np.repeat(np.arange(policies.height), policies["claim_count"].to_numpy())]
    start, end = (claims[name].to_physical().to_numpy() for name in ("start", "end"))
    claims = claims.with_columns(loss_date=_dates(random.integers(start, end + 1)))
    halves = claims.with_row_index("claim")[np.repeat(np.arange(claims.height), 2)]
    delay = random.exponential(120, halves.height).astype(np.int64)
    return halves.select(
        *("policy", "claim", "start", "loss_date"),
        paid_date=_dates(halves["loss_date"].to_physical().to_numpy() + delay),
        paid=pl.col("amount") / pl.col("claim_count") / 2,
    ).filter(pl.col("paid_date") <= _LAST_DAY)


def _where(applies: Flags, relativity: float) -> Floats:
    return np.where(applies, relativity, 1.0)


def _dates(days: Ints) -> pl.Series:
    return pl.Series(days).cast(pl.Date)
