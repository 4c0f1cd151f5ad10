"""Ten times the usual size, and awkward shapes, each beside the usual job."""

import time

from benchmarks.harness import DATA, Workload, parquet
from benchmarks.reserving import (
    book_triangle,
    generated_book,
    generated_payments,
    payments_triangle,
)

TENTH = "a tenth of them"
BOOK = parquet("book.parquet", lambda: generated_book(20_000))


def beside(name, title, usual, prepare, work, ours, theirs, rtol):
    """`work(cf, case)` returns a number that does not depend on the size, such as a share."""

    def contender(case, repeats=1):
        import claimframe as cf

        def timed():
            start = time.perf_counter()
            answers = [work(cf, case) for _ in range(repeats)]
            return answers[0], (time.perf_counter() - start) / repeats

        return timed

    # The best of many short runs would flatter the small job, so ten of them count as one.
    repeats = 10 if usual == TENTH else 1
    contenders = {"claimframe": lambda: contender(ours), usual: lambda: contender(theirs, repeats)}
    return Workload(
        name, title, rtol, prepare=lambda: [step() for step in prepare], contenders=contenders
    )


def developed(fit):
    return fit.by_origin["latest"].sum() / fit.by_origin["ultimate"].sum()


def monthly_book(with_long):
    """20,000 segments with ten monthly origins, and perhaps one with 240."""
    import polars as pl

    rows = generated_book(20_000).with_columns(pl.col("accident_year", "calendar_year") - 2024)
    if with_long:
        months = pl.DataFrame({"accident_year": range(-239, 1)}, {"accident_year": pl.Int32})
        cells = months.join(months.select(calendar_year="accident_year"), how="cross")
        lag = pl.col("calendar_year") - pl.col("accident_year")
        long = cells.filter(lag >= 0).with_columns(
            segment=-1, paid=(lag + 1 + pl.int_range(pl.len()) % 3 / 9).sqrt()
        )
        rows = pl.concat([rows, long], how="diagonal_relaxed")
    month = pl.col("accident_year", "calendar_year") + 2024 * 12 + 11
    return rows.with_columns(month // 12 * 100 + month % 12 + 1)


def many_payments():
    for number in range(10):
        (DATA / "payments_100m").mkdir(parents=True, exist_ok=True)
        name = f"payments_100m/{number}.parquet"
        parquet(name, lambda seed=number: generated_payments(10_000_000, seed))()


def mack(cf, name):
    return developed(cf.mack(book_triangle(cf, DATA / name)))


def share_of_capital(cf, parts):
    book = {f"part {n}": cf.Lognormal(mu=n % 5, sigma=0.5) for n in range(parts)}
    table = cf.portfolio(book, correlation=0.25, simulations=100_000).allocation(0.99)
    return table["allocated"].sum() / table["standalone"].sum()


WORKLOADS = [
    beside(
        "more_segments",
        "Mack on 200,000 segments",
        TENTH,
        [BOOK, parquet("book_200k.parquet", lambda: generated_book(200_000))],
        mack,
        "book_200k.parquet",
        "book.parquet",
        rtol=1e-2,  # other random segments
    ),
    beside(
        "more_transactions",
        "100 million transactions to reserves",
        TENTH,
        [many_payments],
        lambda cf, name: developed(cf.chain_ladder(payments_triangle(cf, DATA / name))),
        "payments_100m",
        "payments_100m/0.parquet",
        rtol=1e-2,
    ),
    beside(
        "more_simulations",
        "1 million bootstrap simulations",
        TENTH,
        [],
        lambda cf, n: developed(cf.bootstrap(cf.datasets.taylor_ashe(), simulations=n, seed=1)),
        1_000_000,
        100_000,
        rtol=1e-3,
    ),
    beside(
        "more_parts",
        "A portfolio of 1,000 parts by 100,000 simulations",
        "300 parts",
        [],
        share_of_capital,
        1000,
        300,
        rtol=5e-2,  # more parts are a little more diversified
    ),
    beside(
        "one_long",
        "Mack on one 240×240 monthly triangle among 20,000 of 10×10",
        "without the long one",
        [parquet(f"monthly_{n}.parquet", lambda n=n: monthly_book(n)) for n in (0, 1)],
        mack,
        "monthly_1.parquet",
        "monthly_0.parquet",
        rtol=1e-6,  # the long one's amounts are tiny
    ),
    beside(
        "poisson",
        "Poisson ML with its errors on 20,000 segments",
        "Mack",
        [BOOK],
        lambda cf, name: developed(getattr(cf, name)(book_triangle(cf, DATA / "book.parquet"))),
        "poisson_ml",
        "mack",
        rtol=1e-9,
    ),
]
