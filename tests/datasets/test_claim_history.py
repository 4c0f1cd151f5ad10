import polars as pl

import claimframe as cf
from tests.building import close


def generated(**options):
    return cf.datasets.claim_history(2000, as_of=None, **options)


def test_every_claim_closes_at_its_ultimate():
    ends = (
        generated()
        .group_by("claim")
        .agg(pl.col("paid", "case").sum(), pl.last("ultimate", "status"))
    )
    assert (ends.height, set(ends["status"])) == (2000, {"closed"})
    close(ends["paid"], ends["ultimate"], atol=1e-6)
    close(ends["case"], 0, atol=1e-6)
    assert (ends["ultimate"] == 0).any() and (generated()["paid"] < 0).any()
    known = generated().filter(pl.col("booked").dt.year() <= 2024)
    assert cf.datasets.claim_history(2000).equals(known)


def test_inflation_follows_the_year_of_payment():
    year = pl.col("booked").dt.year()
    expected = generated().select(pl.col("paid") * 1.05 ** (year - 2015))["paid"]
    close(generated(inflation=0.05)["paid"], expected, atol=0.03)  # both are rounded to cents


def test_adequacy_changes_only_the_case_reserves():
    def case(rows, year):
        return rows.filter(pl.col("booked").dt.year() <= year)["case"].sum()

    plain, strong = generated(), generated(case_adequacy={2023: 0.25})
    assert strong["paid"].equals(plain["paid"])
    close([case(strong, y) / case(plain, y) for y in (2022, 2023, 2024)], [1, 1.25, 1.25], 1e-5)


def test_faster_settlement_pays_the_same_sooner():
    def days_open(rows):
        closed = rows.filter(status="closed").unique("claim", keep="first")
        return (closed["booked"] - closed["report_date"]).dt.total_days().mean()

    plain, fast = generated(), generated(settlement_speed={2015: 1.0})
    close(fast["paid"].sum(), plain["paid"].sum())
    close(days_open(fast), days_open(plain) / 2, rtol=2e-3)  # dates are whole days


def test_case_reserves_start_at_four_fifths_of_what_is_unpaid():
    rows = cf.datasets.claim_history(20_000, as_of=None)
    first = rows.unique("claim", keep="first").filter(pl.col("ultimate") > 0)
    assert abs(first["case"].sum() / first["ultimate"].sum() - 0.8) < 0.03
