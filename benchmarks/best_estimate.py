"""The best estimate beside Mack, and at ten times the size."""

from benchmarks.growth import TENTH, beside
from benchmarks.harness import DATA, parquet


def generated(segments):
    import claimframe as cf

    return parquet(f"full_book_{segments}.parquet", lambda: cf.datasets.book(segments))()


def job(cf, case):
    """Both read their own columns from Parquet. Return a share that the method does not move."""
    method, segments = case
    options = {"values": ["paid", "reported"], "exposure": "premium"}
    triangle = cf.Triangle.from_frame(
        DATA / f"full_book_{segments}.parquet",
        origin="accident_year",
        valuation="calendar_year",
        by=["segment", "line"],
        cumulative=True,
        **({"values": "paid"} if method == "mack" else options),
    )
    if method == "mack":
        fit = cf.mack(triangle)
    else:
        pool = "line" if method == "pooled" else None
        fit = cf.best_estimate(triangle, "paid", reported="reported", pool=pool)
    return fit.by_origin["latest"].sum() / fit.total["ultimate"].sum()


# The two methods differ by the case reserves at the last age, and the books by their random data.
WORKLOADS = [
    beside(name, title, usual, [lambda: generated(20_000), *more], job, ours, theirs, rtol=1e-2)
    for name, title, usual, more, ours, theirs in [
        (
            "pooled",
            "Best estimate of 20,000 segments in 4 pools",
            "Mack",
            [],
            ("pooled", 20_000),
            ("mack", 20_000),
        ),
        ("alone", "The same without pools", "Mack", [], ("alone", 20_000), ("mack", 20_000)),
        (
            "more_pooled",
            "Best estimate of 200,000 segments",
            TENTH,
            [lambda: generated(200_000)],
            ("pooled", 200_000),
            ("pooled", 20_000),
        ),
    ]
]
