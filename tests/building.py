"""Small triangles written as rows, and ways to read results."""

import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import strategies as st

import claimframe as cf

_ = None
quiet = pytest.mark.filterwarnings("ignore::claimframe.ClaimframeWarning")
PUBLISHED = ["raa", "taylor_ashe", "uk_motor", "abc", "merz_wuthrich_2008", "mortgage"]


def reference(name):
    return pl.read_csv(Path(__file__).parent / "reference" / name, infer_schema_length=None)


def cells(rows, first=2020, **constants):
    listed = [
        (first + origin, 12 * (age + 1), None if amount is None else float(amount))
        for origin, row in enumerate(rows)
        for age, amount in enumerate(row)
    ]
    schema = {"year": pl.Int64, "age": pl.Int64, "paid": pl.Float64}
    frame = pl.DataFrame(listed, schema=schema, orient="row")
    return frame.with_columns(**{name: pl.lit(value) for name, value in constants.items()})


def build(frame, **options):
    options = {"origin": "year", "age": "age", "values": "paid", "cumulative": True} | options
    return cf.Triangle.from_frame(frame, **options)


def triangle(*rows, premium=None, **options):
    if premium is None:
        return build(cells(rows), **options)
    return build(cells(rows, premium=premium), exposure="premium", **options)


def book(last=2023, **segments):
    """Return a long table of triangles that all end in the same year, by line."""
    parts = [cells(rows, last - len(rows[0]) + 1, line=line) for line, rows in segments.items()]
    return pl.concat(parts)


def rows_of(tri, value=None):
    """Return a one-segment triangle as lists, future cells left out."""
    frame = tri.to_frame().group_by("origin", maintain_order=True).agg(value or tri.values[0])
    return frame.to_series(1).to_list()


def codes(result):
    return set(result.notes["code"])


def close(actual, expected, rtol=1e-12, atol=0.0):
    """Compare numbers, with None standing for null on both sides."""

    def array(values):
        values = values.to_list() if isinstance(values, pl.Series) else values
        return np.array(values, dtype=float)

    assert array(actual).shape == array(expected).shape or np.ndim(expected) == 0
    np.testing.assert_allclose(array(actual), array(expected), rtol=rtol, atol=atol)


def no_nan(frame):
    floats = [column for column in frame.get_columns() if column.dtype.is_float()]
    return all(column.is_finite().all() for column in floats)


@st.composite
def positive_rows(draw, holes=False):
    """A growing cumulative trapezoid, perhaps with unknown cells before the diagonal."""
    origins = draw(st.integers(4, 7))
    ages = draw(st.integers(4, origins))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows = [
        np.cumsum(random.uniform(1, 100, min(ages, origins - origin))).tolist()
        for origin in range(origins)
    ]
    if holes:
        rows[draw(st.integers(1, origins - 3))][draw(st.integers(0, 1))] = None
    return rows


def naive_mack(rows, alpha=1):
    """Mack (1999) by loops: ultimates, process and parameter variances, and the total's."""
    ages = max(map(len, rows))
    factors, sigmas, errors = [], [], []
    for k in range(ages - 1):
        pairs = [r[k : k + 2] for r in rows if len(r) > k + 1 and None not in r[k : k + 2]]
        weight = sum(x**alpha for x, y in pairs)
        factors.append(sum(x**alpha * y / x for x, y in pairs) / weight)
        if len(pairs) > 1:
            squares = sum(x**alpha * (y / x - factors[k]) ** 2 for x, y in pairs)
            sigmas.append(squares / (len(pairs) - 1))
        elif k > 1:
            sigmas.append(min(sigmas[-1] ** 2 / sigmas[-2], *sigmas[-2:]))
        else:
            sigmas.append(sigmas[-1] if k else math.nan)
        errors.append(sigmas[k] / weight)
    amount = [row[-1] for row in rows]
    process, parameter, total = [0.0] * len(rows), [0.0] * len(rows), 0.0
    for k in range(ages - 1):
        open_rows = [i for i, row in enumerate(rows) if len(row) <= k + 1]
        total = total * factors[k] ** 2 + sum(amount[i] for i in open_rows) ** 2 * errors[k]
        for i in open_rows:
            process[i] = process[i] * factors[k] ** 2 + sigmas[k] * amount[i] ** (2 - alpha)
            parameter[i] = parameter[i] * factors[k] ** 2 + amount[i] ** 2 * errors[k]
            amount[i] *= factors[k]
    return amount, process, parameter, total
