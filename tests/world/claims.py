"""A world of claims without noise, in which every reserve, movement and layer price is known.

Every month brings the same claims, times the volume of its year, and each is reported and paid
on a fixed course. So any sound method gives the truth on any regular view of it. Months are
numbered from the year 0, and nothing here calls claimframe.
"""

from calendar import monthrange
from datetime import date
from functools import cache

import polars as pl

FIRST_YEAR, LAST_YEAR = 2016, 2026
VOLUME = dict(zip(range(FIRST_YEAR, LAST_YEAR + 1), [2, 2, 2, 2, 3, 3, 3, 3, 3, 3, 3], strict=True))
LOSS_RATIO = 0.7

# The line, the region, the months in which a claim settles, and the sizes of a month's claims.
BOOKS = [
    ("liability", "north", 48, (61_000, 240_000, 730_000)),
    ("motor", "north", 30, (23_000, 170_000, 420_000)),
    ("motor", "south", 30, (37_000, 130_000, 560_000)),
]
REPORTING_LAGS = (0, 2, 5)  # the largest claim of a month is the last to be reported
MONTHS_INTO_POLICY = (9, 1, 5)


def month(year, number=12):
    return 12 * year + number - 1


def last_day(of):
    year, number = of // 12, of % 12 + 1
    return date(year, number, monthrange(year, number)[1])


def day_in(months, day):
    return pl.date(months // 12, months % 12 + 1, day)


@cache
def positions(origin_kind="accident"):
    """Return each claim's paid and reported amounts at the end of each month, until it settles.

    `start` is the month of its origin date: that of the loss, or of its policy's start.
    """
    claims = pl.DataFrame(
        [
            (line, region, month(year, number), 5 + 7 * copy, float(size), settles, lag, delay)
            for line, region, settles, sizes in BOOKS
            for year, volume in VOLUME.items()
            for number in range(1, 13)
            for copy in range(volume)
            for size, lag, delay in zip(sizes, REPORTING_LAGS, MONTHS_INTO_POLICY, strict=True)
        ],
        schema=["line", "region", "start", "day", "ultimate", "settles", "lag", "delay"],
        orient="row",
    ).with_row_index("claim")
    if origin_kind == "accident":
        claims = claims.with_columns(delay=0)
    ages = pl.DataFrame({"age": range(max(book[2] for book in BOOKS))})
    rows = claims.join(ages, how="cross").filter(
        pl.col("age") >= pl.col("lag"), pl.col("age") < pl.col("settles")
    )
    gone = (pl.col("age") + 1) / pl.col("settles")
    paid = 1 - (1 - gone) ** 2
    return rows.select(
        "claim", "line", "region", "start", "ultimate",
        date=day_in(pl.col("start"), pl.col("day")),
        occurs=pl.col("start") + pl.col("delay"),
        month=pl.col("start") + pl.col("delay") + pl.col("age"),
        paid=pl.col("ultimate") * paid,
        reported=pl.col("ultimate") * (0.6 + 0.4 * paid),
    ).sort("claim", "month")  # fmt: skip


def at(rows, when):
    """Return the position of each claim that is known at the end of a month."""
    return rows.filter(pl.col("month") <= when).unique("claim", keep="last", maintain_order=True)


def movements(rows):
    """Return the payments, and the changes in the case reserves, on the 26th of each month."""
    case = pl.col("reported") - pl.col("paid")
    return rows.with_columns(
        booked=day_in(pl.col("month"), 26),
        paid=(pl.col("paid") - pl.col("paid").shift(fill_value=0)).over("claim"),
        case=(case - case.shift(fill_value=0)).over("claim"),
    )


def layer(amount, limit, retention):
    return (amount - retention).clip(0, limit)
