"""The best estimate on Schedule P's accident years 1998 to 2007, beside what insurers booked.

These years had no part in the design of the model, and must have none in any change to it.
"""

import polars as pl

import claimframe as cf

KEYS = ["company", "line"]


def squares(path, year):
    """Return the cells of the ten accident years up to `year`, of the segments that have all."""
    cells = (
        pl.scan_parquet(path)
        .filter(pl.col("accident_year").is_between(year - 9, year))
        .select(
            company="company_code",
            line="line_of_business",
            origin="accident_year",
            lag="development_age",
            paid="cum_paid_loss",
            reported=pl.col("incurred_loss") - pl.col("bulk_loss"),
            incurred="incurred_loss",
            premium="earned_prem_net",
        )
        .collect()
    )
    whole = cells.drop_nulls().filter(pl.len().over(KEYS) == 100)
    print(f"{whole.n_unique(KEYS)} of {cells.n_unique(KEYS)} segments have all their 100 cells.")
    return whole.with_columns(valuation=pl.col("origin") + pl.col("lag") - 1)


def triangle_of(cells):
    return cf.Triangle.from_frame(
        cells,
        origin="origin",
        valuation="valuation",
        values=["paid", "reported"],
        by=KEYS,
        exposure="premium",
        cumulative=True,
    )


def reserves(cells, year):
    """Return each segment's unpaid amount by each method, and what that turned out to be.

    The outcome is what was later paid, plus what the insurer still held at ten years: its case
    reserves in `with case`, and its whole reserve in `with all`. A null reserve counts as none.
    """
    known = triangle_of(cells).as_of(year)
    fits = {
        "best estimate": cf.best_estimate(known, "paid", reported="reported", pool="line"),
        "without pools": cf.best_estimate(known, "paid", reported="reported"),
        "paid chain ladder": cf.chain_ladder(known, "paid"),
        "reported chain ladder": cf.chain_ladder(known, "reported"),
    }

    def unpaid(column, when):
        return pl.col(column).filter(when).sum() - pl.col("paid").filter(now).sum()

    now, last = pl.col("valuation") == year, pl.col("lag") == 10
    table = cells.group_by(KEYS).agg(
        pl.col("paid").filter(now).sum(),
        unpaid("reported", last).alias("with case"),
        unpaid("incurred", last).alias("with all"),
        unpaid("incurred", now).alias("booked by the insurer"),
    )
    for name, fit in fits.items():
        table = table.join(fit.total.select(*KEYS, pl.col("ultimate").alias(name)), on=KEYS)
        table = table.with_columns((pl.col(name) - pl.col("paid")).fill_null(0))
    return table.drop("paid").unpivot(
        [*fits, "booked by the insurer"],
        index=[*KEYS, "with case", "with all"],
        variable_name="method",
        value_name="reserve",
    )


def scores(table, *by):
    """Return the absolute errors and the book's reserve over each outcome, and a typical error."""
    columns = {}
    for name in ("with case", "with all"):
        outcome = pl.col(name)
        miss = (pl.col("reserve") - outcome).abs()
        columns[f"errors, {name}"] = miss.sum() / outcome.sum()
        columns[f"book, {name}"] = pl.col("reserve").sum() / outcome.sum()
        columns[f"median error, {name}"] = (miss / outcome).filter(outcome > 0).median()
    return table.group_by(*by, "method", maintain_order=True).agg(pl.len(), **columns)
