"""Loss runs on any dates, of a book whose development is known at every age."""

import math
import pickle
from calendar import monthrange
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from tests.building import close


def end(year, month=12):
    return date(year, month, monthrange(year, month)[1])


DECEMBERS = [end(year) for year in range(2018, 2024)]
UNEVEN = {
    "september_last": [*DECEMBERS, end(2024, 9)],
    "november_last": [*DECEMBERS, end(2024, 11)],
    "this_years_quarters": [*DECEMBERS, end(2024, 3), end(2024, 6), end(2024, 9)],
    "moved_from_june": [end(2018, 6), end(2019, 6), end(2020, 6), *DECEMBERS[3:]],
    "changing": [end(2018 + n, m) for n, m in enumerate([12, 10, 11, 12, 9, 12, 10])],
}


def positions(dates, months_to_pay=24):
    """A claim of 1,000 in the middle of each month, paid along an exponential curve."""
    rows = [
        (f"{year}-{month}", date(year, month, 15), day, 1000 * (1 - math.exp(-age / months_to_pay)))
        for year in range(2018, 2025)
        for month in range(1, 13)
        for day in dates
        if (age := 12 * (day.year - year) + day.month - month + 0.5) > 0
    ]
    return pl.DataFrame(rows, schema=["claim", "loss", "run", "paid"], orient="row")


def history(rows, cumulative=True, **options):
    roles = {"claim": "claim", "date": "loss", "valuation": "run", "paid": "paid"}
    return cf.ClaimHistory.from_frame(rows, **roles, cumulative=cumulative, **options)


def movements(rows):
    return rows.with_columns((pl.col("paid") - pl.col("paid").shift(fill_value=0)).over("claim"))


def of_cells(rows, cumulative=True, by=(), **options):
    cells = rows.group_by(*by, "run", year=pl.col("loss").dt.year()).agg(pl.col("paid").sum())
    return cf.Triangle.from_frame(
        cells,
        origin="year",
        valuation="run",
        values="paid",
        by=by,
        cumulative=cumulative,
        **options,
    )


def of_sheet(rows):
    cells = rows.group_by("run", year=pl.col("loss").dt.year()).agg(pl.col("paid").sum())
    wide = cells.sort("run").pivot("run", index="year").sort("year")
    return cf.Triangle.from_wide(wide, cumulative=True, value="paid")


READERS = {
    "history": lambda rows: history(rows).triangle(),
    "cells": of_cells,
    "increments": lambda rows: of_cells(movements(rows), cumulative=False),
    "regrained": lambda rows: of_cells(rows, step="year").regrain(step="year"),
}


def reserves(triangle):
    return cf.chain_ladder(triangle, "paid").by_origin["reserve"]


def evenly(last):
    return of_cells(positions([end(year, last.month) for year in range(2018, last.year + 1)]))


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
@pytest.mark.parametrize("dates", UNEVEN.values(), ids=UNEVEN)
def test_uneven_runs_reserve_as_even_ones_on_the_last_date_do(dates, read):
    triangle, even = read(positions(dates)), evenly(dates[-1])
    assert (triangle.valuation, triangle.step) == (dates[-1], "year")
    close(triangle.cumulative().latest()["paid"], even.latest()["paid"])
    # The curves are a fixed list, which has this one only nearly.
    close(reserves(triangle), reserves(even), rtol=0.02)
    assert "valuations_interpolated" in triangle.notes["code"]


@pytest.mark.parametrize(
    "read",
    [
        of_sheet,
        lambda rows: history(movements(rows), cumulative=False).triangle(),
        lambda rows: of_cells(rows, step="quarter").regrain(step="year"),
        lambda rows: history(rows).triangle(step="quarter").regrain(step="year"),
        lambda rows: history(rows).triangle("quarter").regrain(grain="year", step="year"),
    ],
)
def test_other_routes_give_the_same_cells(read):
    rows = positions(UNEVEN["september_last"])
    close(read(rows).to_frame()["paid"], of_cells(rows).to_frame()["paid"])


def test_the_best_estimate_needs_no_case_of_its_own():
    triangle = history(positions(UNEVEN["september_last"])).triangle()
    close(cf.best_estimate(triangle, "paid").by_origin["reserve"][:-1].sum(), 12_476, rtol=0.005)


def test_each_segment_is_interpolated_along_its_own_curve():
    dates = UNEVEN["september_last"]
    both = pl.concat(positions(dates, pace).with_columns(pace=pace) for pace in (4, 40))
    together = of_cells(both, by=["pace"]).to_frame()
    for pace in (4, 40):
        alone = of_cells(positions(dates, pace)).to_frame()
        close(together.filter(pace=pace)["paid"], alone["paid"])


def test_a_shorter_step_shows_the_runs_and_nothing_between():
    cells = of_cells(positions(UNEVEN["september_last"]), step="quarter").to_frame().drop_nulls()
    assert cells["valuation"].unique().sort().to_list() == UNEVEN["september_last"]


@pytest.mark.parametrize(
    "change",
    [
        lambda tri: tri,
        lambda tri: tri.sum().incremental().cumulative(),
        lambda tri: tri.filter(pl.col("origin").dt.year() > 2018),
        lambda tri: tri.with_values(twice=2 * pl.col("paid")),
        lambda tri: pickle.loads(pickle.dumps(tri)),
    ],
)
def test_as_of_the_date_of_a_run_gives_that_runs_own_triangle(change, tmp_path):
    change(of_cells(positions(UNEVEN["september_last"]))).save(tmp_path / "saved.parquet")
    earlier = cf.load(tmp_path / "saved.parquet").as_of(2023)
    assert_frame_equal(earlier.to_frame(), change(of_cells(positions(DECEMBERS))).to_frame())
    assert earlier.notes.is_empty()


def test_as_of_another_date_speaks_up():
    rows = positions(UNEVEN["september_last"])
    with pytest.warns(cf.ClaimframeWarning, match="latest_interpolated"):
        assert of_cells(rows).as_of("2023-09").valuation == end(2023, 9)
    for cut in (of_cells(rows).as_of, history(rows).as_of, lambda at: of_cells(rows, as_of=at)):
        with pytest.warns(cf.ClaimframeWarning, match="as_of_moved"):
            assert cut("2023-06").valuation == end(2022)


def test_an_origin_far_younger_than_any_earlier_valuation_warns():
    with pytest.warns(cf.ClaimframeWarning, match="3 months old, and no earlier one .* 12 months"):
        triangle = of_cells(positions([*DECEMBERS, end(2024, 3)]))
    close(reserves(triangle)[:-1], reserves(evenly(end(2024, 3)))[:-1], rtol=0.02)


def test_a_missing_run_leaves_its_diagonal_unknown():
    triangle = history(positions([*DECEMBERS[:3], *DECEMBERS[4:]])).triangle()
    unknown = triangle.to_frame().filter(pl.col("paid").is_null())
    assert unknown["valuation"].to_list() == [end(2021)] * 4
    close(reserves(triangle), reserves(evenly(end(2023))))
    assert "run_missing" in triangle.notes["code"]


def test_nothing_is_interpolated_across_a_missing_run():
    rows = positions([*DECEMBERS[:2], *DECEMBERS[3:], end(2024, 9)])
    unknown = history(rows).triangle().to_frame().filter(pl.col("paid").is_null())
    assert unknown["valuation"].unique().sort().to_list() == [end(2020, 9), end(2021, 9)]


@pytest.mark.parametrize("days", [[3] * 6, [0, 5, 0, 1, 10, 0], [0, 0, 0, 0, 0, 4], [-2] * 6])
@pytest.mark.parametrize("read", [READERS["history"], of_cells])
def test_a_run_cut_a_few_days_off_belongs_to_the_years_end(days, read):
    cut_on = {day: day + timedelta(late) for day, late in zip(DECEMBERS, days, strict=True)}
    triangle = read(positions(DECEMBERS).with_columns(pl.col("run").replace(cut_on)))
    assert triangle.valuation == end(2023)
    close(triangle.to_frame()["paid"], evenly(end(2023)).to_frame()["paid"])
    assert "valuation_moved" in triangle.notes["code"] or max(days) < 0


def test_a_loss_in_the_days_before_a_late_run_is_left_to_the_next_period():
    rows = positions(DECEMBERS).with_columns(pl.col("run") + timedelta(3))
    new_year = pl.DataFrame(
        [("x", date(2024, 1, 2), date(2024, 1, 3), 9.0)], rows.schema, orient="row"
    )
    for as_of in (None, 2023, "2024-01-03"):
        claims = history(pl.concat([rows, new_year]), as_of=as_of)
        assert (claims.valuation, len(claims)) == (end(2023), 72)


def test_segments_that_are_valued_on_different_dates_warn():
    septembers = positions([end(year, 9) for year in range(2018, 2025)])
    both = [
        positions(UNEVEN["september_last"]).with_columns(cedant=1),
        septembers.with_columns(cedant=2, claim="b" + pl.col("claim")),
    ]
    with pytest.warns(cf.ClaimframeWarning, match="period_missing.*different dates"):
        history(pl.concat(both), by="cedant")


def test_a_ceded_triangle_still_knows_that_its_earlier_diagonals_are_interpolated():
    net = cf.retained_losses(
        of_cells(positions(UNEVEN["september_last"])), cf.QuotaShare(share=0.5)
    )
    with pytest.warns(cf.ClaimframeWarning, match="latest_interpolated"):
        net.as_of("2023-09")


def test_a_last_run_in_the_middle_of_a_month_warns():
    rows = positions(DECEMBERS).with_columns(pl.col("run").replace({end(2023): date(2023, 12, 12)}))
    with pytest.warns(cf.ClaimframeWarning, match="lack 19 days"):
        history(rows.filter(pl.col("loss") < pl.col("run")))


def test_transactions_dated_at_uneven_runs_warn():
    rows = movements(positions(UNEVEN["september_last"]))
    with pytest.warns(cf.ClaimframeWarning, match="uneven_valuations"):
        cf.Triangle.from_transactions(
            rows, origin="loss", valuation="run", values="paid", as_of="2024-09"
        )


def test_amounts_that_fall_are_interpolated_as_those_that_rise():
    rows = positions(UNEVEN["september_last"])
    recoveries = of_cells(rows.with_columns(-pl.col("paid"))).to_frame()["paid"]
    close(recoveries, -of_cells(rows).to_frame()["paid"])


def test_amounts_that_are_half_known_at_once_reserve_as_with_even_runs():
    def reserve(dates):
        return reserves(of_cells(positions(dates).with_columns(pl.col("paid") + 1000)))

    close(
        reserve(UNEVEN["september_last"]),
        reserve([end(y, 9) for y in range(2018, 2025)]),
        rtol=0.03,
    )


def test_a_missing_quarterly_run_is_not_interpolated_on_a_yearly_step():
    dates = [end(year, month) for year in range(2018, 2024) for month in (3, 6, 9, 12)]
    dates.remove(end(2021))
    unknown = history(positions(dates)).triangle().to_frame().filter(pl.col("paid").is_null())
    assert unknown["valuation"].unique().to_list() == [end(2021)]


def test_the_youngest_origin_warns_at_half_a_year_too():
    with pytest.warns(cf.ClaimframeWarning, match="young_origin_interpolated"):
        of_cells(positions([*DECEMBERS, end(2024, 6)]))


def test_counts_by_their_own_dates_are_not_interpolated():
    rows = positions(UNEVEN["september_last"]).with_columns(told="loss")
    cells = history(rows, report_date="told").triangle().to_frame()
    assert cells["reported_count"].to_list() == cells["age"].clip(upper_bound=12).to_list()
