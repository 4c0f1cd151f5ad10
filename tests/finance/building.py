"""A book small enough to work by hand: each origin pays 50%, 30% and 20% in its three years."""

import polars as pl

import claimframe as cf
from tests.building import build, cells

ROWS = [[500, 800, 1000, 1000], [500, 800, 1000], [1000, 1600], [1500]]


def ladder(triangle, **options):
    return cf.review(triangle, **options).select(weights={"paid_chain_ladder": 1}, reason="Exact")


def closes(rows=ROWS):
    """Return the reviews of 2022 and of 2023. In 2022, 200 is unpaid of 2021 and 1,000 of 2022."""
    return ladder(build(cells(ROWS)).as_of(2022)), ladder(build(cells(rows)))


def lines(**rows):
    """Return a triangle by line, from each line's rows, which all end in 2023."""
    parts = [cells(part, 2024 - len(part), line=line) for line, part in rows.items()]
    return build(pl.concat(parts), by="line")


def steps(liability, part="present_value"):
    table = liability.reconciliation.filter(part=part)
    return table.select(pl.col(pl.Float64)).sum().row(0, named=True)


def adds_up(liability, previous, scale=1):
    table = liability.reconciliation
    parts = table.select(pl.col(pl.Float64)).drop("closing").sum_horizontal()
    assert (parts - table["closing"]).abs().max() < 1e-6
    for column, booked, factor in (("opening", previous, scale), ("closing", liability, 1)):
        whole = booked.balance["liability"].sum() * factor
        assert abs(table[column].sum() - whole) < 1e-9 * abs(whole)
