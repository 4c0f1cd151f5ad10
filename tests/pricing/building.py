"""Small loss tables that the pricing tests share."""

from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf

XL = cf.ExcessOfLoss


def losses_of(amounts, **columns):
    roles = {role: role for role in columns}
    return cf.LossTable.from_frame({"loss": amounts, **columns}, amount="loss", **roles)


def random_losses(seed, size=60):
    random = np.random.default_rng(seed)
    rows = pl.DataFrame(
        {
            "loss": random.lognormal(4, 1, size),
            "day": pl.Series(random.integers(18262, 19358, size)).cast(pl.Date),
            "line": random.choice(["a", "b"], size),
            "event": [None if e > 9 else int(e) for e in random.integers(0, 14, size)],
            "insured": random.uniform(50, 2000, size),
        }
    )
    return cf.LossTable.from_frame(
        rows, amount="loss", date="day", by="line", event="event", sum_insured="insured"
    )


YEARS = losses_of(
    [130, 400, 260, 700],
    date=[date(2020, 3, 1), date(2020, 5, 1), date(2020, 8, 1), date(2022, 1, 1)],
)
PREMIUM = {2019: 1000, 2020: 1000, 2021: 1000, 2022: 2000}


def pareto(count, minimum):
    """Return claims at the evenly spaced quantiles of a Pareto distribution of shape 1.5."""
    return minimum * ((np.arange(count) + 0.5) / count) ** (-1 / 1.5)


def warns(text):
    return pytest.warns(cf.ClaimframeWarning, match=text)


def codes_of(price):
    return set(price.notes["code"])
