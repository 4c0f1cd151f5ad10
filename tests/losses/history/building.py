"""Small histories, and their triangles by a plain loop."""

from collections import defaultdict
from datetime import date

import polars as pl

import claimframe as cf
from tests.building import close

ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
MOVEMENTS = cf.datasets.claim_history(150, years=4, lines=2, seed=3)
POSITIONS = (
    MOVEMENTS.with_columns(pl.col("paid", "case").cum_sum().over("claim").round(2))
    .unique(["claim", "booked"], keep="last")
    .sort("claim", "booked")
)
AMOUNTS = ["paid", "reported", "case"]


def history(rows=MOVEMENTS, **options):
    return cf.ClaimHistory.from_frame(rows, **ROLES | {"case": "case", "by": "line"} | options)


def small(*rows, columns=("claim", "loss_date", "booked", "paid", "case"), **options):
    frame = pl.DataFrame(list(rows), list(columns), orient="row", infer_schema_length=None)
    return history(frame, **{"by": None} | options)


def cells(claims, *values, **options):
    """Return a one-segment history's cells, origin by origin."""
    return claims.triangle(**options).to_frame().select(values).rows()


def positions_at(day):
    return POSITIONS.filter(pl.col("booked") <= day).unique("claim", keep="last").sort("claim")


def by_loop(part=lambda rows, amounts: amounts):
    """Return {(line, origin, valuation): values}. `part` turns all claims' amounts into others."""
    found = defaultdict(lambda: defaultdict(float))
    for year in range(2021, 2025):
        rows = positions_at(date(year, 12, 31))
        paid = part(rows, rows["paid"].to_list())
        reported = part(rows, (rows["paid"] + rows["case"]).to_list())
        for row, own_paid, own_reported in zip(rows.to_dicts(), paid, reported, strict=True):
            cell = found[row["line"], row["loss_date"].year, year]
            cell["paid"] += own_paid
            cell["reported"] += own_reported
            cell["case"] += own_reported - own_paid
            cell["reported_count"] += 1
            cell[f"{row['status']}_count"] += 1
    return found


def assert_cells(claims, expected, values):
    rows = claims.triangle().to_frame().to_dicts()
    assert len(rows) == 20
    for row in rows:
        cell = expected[row["line"], row["origin"].year, row["valuation"].year]
        close([row[name] for name in values], [cell[name] for name in values], atol=1e-6)


def assert_same(first, second, values=None):
    ours, theirs = (own.triangle().to_frame() for own in (first, second))
    for name in values or first.values:
        close(ours[name], theirs[name], atol=1e-6)
