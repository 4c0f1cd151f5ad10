"""The further reserving methods, each from a Parquet file of 10×10 triangles to its total."""

from benchmarks.growth import TENTH, beside, developed
from benchmarks.harness import DATA, Workload, parquet

VALUES = ["paid", "reported", "reported_count", "closed_count"]
SEGMENTS = 20_000
FEW = 200  # where chainladder fits one segment after another


def counted_book(segments):
    import polars as pl

    import claimframe as cf

    claims = pl.col("reported") / 2000
    closed = claims * (pl.col("paid") / pl.col("reported")).sqrt()
    book = cf.datasets.book(segments).drop("line")
    return book.with_columns(reported_count=claims, closed_count=closed)


def our_triangle(cf, path, values):
    columns = {"origin": "accident_year", "valuation": "calendar_year", "by": "segment"}
    amounts = [name for name in values if name != "premium"]
    exposure = "premium" if "premium" in values else None
    return cf.Triangle.from_frame(
        path, **columns, values=amounts, exposure=exposure, cumulative=True
    )


def compared(name, title, values, ours, theirs, *, segments=SEGMENTS, rtol=1e-9):
    """`ours` and `theirs` take the library and the triangle, and return a sum of ultimates."""
    path = DATA / f"counted_book_{segments}.parquet"
    job = Workload(
        name,
        f"{title} on {segments:,} segments of 10×10, from Parquet",
        rtol=rtol,
        prepare=parquet(path.name, lambda: counted_book(segments)),
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: ours(cf, our_triangle(cf, path, values)).total["ultimate"].sum()

    @job.contender
    def chainladder():
        import chainladder as cl
        import numpy as np
        import pandas as pd

        def work():
            axes = {"origin": "accident_year", "development": "calendar_year", "index": "segment"}
            cells = pd.read_parquet(path, columns=[*axes.values(), *values])
            triangle = cl.Triangle(cells, **axes, columns=values, cumulative=True)
            return np.nansum(theirs(cl, triangle).values)

        return work

    return job


def restated_ladder(cf, triangle):
    return cf.chain_ladder(cf.berquist_sherman(triangle, adjust="both", trend=0.05), "paid")


def ladder(cl, triangle):
    return cl.Chainladder().fit(triangle).ultimate_


def their_munich(cl, triangle):
    developed = cl.Development(sigma_interpolation="mack").fit_transform(triangle)
    corrected = cl.MunichAdjustment(paid_to_incurred=("paid", "reported")).fit_transform(developed)
    return ladder(cl, corrected)["paid"]


def their_case_development(cl, triangle):
    method = cl.CaseOutstanding(paid_to_incurred=("paid", "reported"))
    return ladder(cl, method.fit_transform(triangle))["reported"]


def their_additive(cl, triangle):
    premium = triangle["premium"].latest_diagonal
    return ladder(
        cl, cl.IncrementalAdditive().fit_transform(triangle["paid"], sample_weight=premium)
    )


def their_clark(cl, triangle):
    return ladder(cl, cl.ClarkLDF(growth="weibull").fit_transform(triangle))


def their_berquist_sherman(cl, triangle):
    roles = ["paid_amount", "incurred_amount", "reported_count", "closed_count"]
    method = cl.BerquistSherman(**dict(zip(roles, VALUES, strict=True)), trend=0.05)
    return ladder(cl, method.fit(triangle).adjusted_triangle_["paid"])


def their_cape_cod(cl, triangle):
    triangle.index = triangle.index.assign(pool="all")
    method = cl.CapeCod(groupby="pool")
    premium = triangle["premium"].latest_diagonal
    return method.fit(triangle["paid"], sample_weight=premium).ultimate_


WORKLOADS = [
    compared(
        "munich",
        "Munich",
        VALUES[:2],
        lambda cf, tri: cf.munich(tri, "paid"),
        their_munich,
        rtol=1e-4,  # their slopes differ by about 1%
    ),
    compared(
        "case_development",
        "Case development",
        VALUES[:2],
        lambda cf, tri: cf.case_development(tri, "paid"),
        their_case_development,
        rtol=2e-2,  # theirs averages the ratios without weights
    ),
    compared(
        "additive",
        "Additive",
        ["paid", "premium"],
        lambda cf, tri: cf.additive(tri),
        their_additive,
    ),
    compared(
        "clark",
        "Clark's Weibull curve",
        ["paid"],
        lambda cf, tri: cf.clark(tri, curve="weibull", max_age=120),
        their_clark,
        segments=FEW,
        rtol=1e-5,  # where their optimiser stops
    ),
    compared(
        "berquist_sherman",
        "Berquist-Sherman and the chain ladder",
        VALUES,
        restated_ladder,
        their_berquist_sherman,
        rtol=1e-3,  # they pick other pairs of points
    ),
    compared(
        "pooled_cape_cod",
        "Cape Cod with a pooled loss ratio",
        ["paid", "premium"],
        lambda cf, tri: cf.cape_cod(tri, pool=[]),
        their_cape_cod,
    ),
]


def tenfold(name, title, values, method):
    """Return the method on ten times the segments, beside the usual number."""

    def work(cf, segments):
        fit = method(cf, our_triangle(cf, DATA / f"counted_book_{segments}.parquet", values))
        return developed(fit)

    sizes = (10 * SEGMENTS, SEGMENTS)
    files = [parquet(f"counted_book_{n}.parquet", lambda n=n: counted_book(n)) for n in sizes]
    title = f"{title} on {sizes[0]:,} segments"
    return beside(f"more_{name}", title, TENTH, files, work, *sizes, rtol=2e-2)  # other segments


WORKLOADS += [
    tenfold("munich", "Munich", VALUES[:2], lambda cf, tri: cf.munich(tri, "paid")),
    tenfold(
        "case_development",
        "Case development",
        VALUES[:2],
        lambda cf, tri: cf.case_development(tri, "paid"),
    ),
    tenfold("additive", "Additive", ["paid", "premium"], lambda cf, tri: cf.additive(tri)),
    tenfold(
        "clark",
        "Clark's Weibull curve",
        ["paid"],
        lambda cf, tri: cf.clark(tri, curve="weibull", max_age=120),
    ),
    tenfold(
        "inflation",
        "The inflation-adjusted chain ladder",
        ["paid"],
        lambda cf, tri: cf.inflation_adjusted(tri, past=0.04, future=0.02),
    ),
    tenfold(
        "frequency_severity",
        "Frequency-severity",
        ["paid", "closed_count"],
        lambda cf, tri: cf.frequency_severity(tri, "paid", count="closed_count"),
    ),
    tenfold("berquist_sherman", "Berquist-Sherman and the chain ladder", VALUES, restated_ladder),
]
