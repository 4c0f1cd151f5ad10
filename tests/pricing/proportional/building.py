"""Reserves whose ultimates are known, since their claims are settled at once."""

import polars as pl

import claimframe as cf

RATIOS = [0.55, 0.7, 0.62, 0.81, 0.58, 0.66]


def history(ratios=RATIOS, premiums=None, **keys):
    """Return the cells of the years up to 2024."""
    premiums, first = premiums or [1000.0] * len(ratios), 2025 - len(ratios)
    rows = [
        (first + at, valued, None if ratio is None else ratio * (premium or 1000.0), premium)
        for at, (ratio, premium) in enumerate(zip(ratios, premiums, strict=True))
        for valued in range(first + at, 2025)
    ]
    schema = {"year": pl.Int64, "valued": pl.Int64, "paid": pl.Float64, "premium": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row").with_columns(
        **{name: pl.lit(key, pl.String) for name, key in keys.items()}
    )


def triangle_of(cells, **options):
    roles = {"origin": "year", "valuation": "valued", "values": "paid", "exposure": "premium"}
    return cf.Triangle.from_frame(cells, cumulative=True, **roles | options)


def reserve(ratios=RATIOS, premiums=None, **options):
    return cf.chain_ladder(triangle_of(history(ratios, premiums), **options))


def figures(price):
    return price.total.row(0, named=True)
