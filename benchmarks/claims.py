"""Workloads on claim histories."""

from benchmarks.growth import TENTH, beside
from benchmarks.harness import DATA, Workload, parquet

CAP = 250_000
ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}


def generated_history(rows):
    """Return about so many movements, in the order in which they were booked."""
    import claimframe as cf

    movements = cf.datasets.claim_history(int(rows / 4.3), lines=4, seed=1)
    return movements.select(*ROLES.values(), "case", "line").sort("booked", maintain_order=True)


def history_file(rows):
    return parquet(f"history_{rows}.parquet", lambda: generated_history(rows))


def read_history(cf, rows, **options):
    path = DATA / f"history_{rows}.parquet"
    return cf.ClaimHistory.from_frame(path, **ROLES, case="case", **options)


def running_totals(path):
    import polars as pl

    totals = {"paid": pl.col("paid"), "reported": pl.col("paid") + pl.col("case")}
    return (
        pl.scan_parquet(path)
        .sort("claim", "booked")
        .with_columns(**{name: own.cum_sum().over("claim") for name, own in totals.items()})
    )


def movement(position):
    """Return the change in a function of the running totals, on rows sorted by claim."""
    import polars as pl

    is_same_claim = pl.col("claim") == pl.col("claim").shift()
    return position - pl.when(is_same_claim).then(position.shift()).otherwise(0)


def capped(cf, rows):
    return read_history(cf, rows, by="line").capped(CAP).triangle().latest()


def share_paid(cf, rows):
    latest = capped(cf, rows)
    return latest["paid"].sum() / latest["reported"].sum()


def capped_triangle(rows=10_000_000):
    path = DATA / f"history_{rows}.parquet"
    job = Workload(
        "capped_triangle",
        "A capped triangle of amounts and counts from 10 million movements, from Parquet",
        prepare=history_file(rows),
    )

    @job.contender
    def claimframe():
        import claimframe as cf

        return lambda: capped(cf, rows)["reported"].sum()

    @job.contender
    def floor():
        import polars as pl

        query = (
            running_totals(path)
            .with_columns(movement(pl.col(n).clip(upper_bound=CAP)) for n in ("paid", "reported"))
            .group_by("line", pl.col("loss_date", "booked").dt.year())
            .agg(pl.col("paid", "reported").sum())
        )
        return lambda: query.collect()["reported"].sum()

    return job


SIZES = 10_000_000, 1_000_000
WORKLOADS = [
    capped_triangle(),
    beside(
        "more_movements",
        "A capped triangle from 10 million movements",
        TENTH,
        [history_file(rows) for rows in SIZES],
        share_paid,
        *SIZES,
        rtol=1e-2,  # other random claims
    ),
]
