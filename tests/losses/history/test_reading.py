from datetime import date, datetime

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes
from tests.losses.history.building import (
    MOVEMENTS,
    POSITIONS,
    assert_cells,
    assert_same,
    by_loop,
    cells,
    history,
    positions_at,
    small,
)

COUNTS = ("reported_count", "closed_count", "open_count")
REPORTED = pl.col("paid") + pl.col("case")
SHUFFLED = MOVEMENTS.sample(fraction=1, shuffle=True, seed=1)


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (SHUFFLED, {}),
        (SHUFFLED, {"status": "status", "report_date": "report_date"}),
        (SHUFFLED.with_columns(total=REPORTED), {"case": None, "reported": "total"}),
        (SHUFFLED.with_columns(total=REPORTED), {"paid": None, "reported": "total"}),
        (SHUFFLED.with_columns(claim=pl.format("No. {}", "claim")), {}),
        (SHUFFLED.with_columns(pl.col("claim") * 10**15), {"claim": ["line", "claim"]}),
        (POSITIONS.reverse(), {"cumulative": True}),
    ],
)
def test_every_form_gives_the_loops_triangle(rows, options):
    claims = history(rows, **options, strict=True)
    assert claims.values == ["paid", "reported", "case", *COUNTS]
    assert_cells(claims, by_loop(), claims.values)


@pytest.mark.parametrize("form", ["pandas", "parquet", "csv"])
def test_any_source(form, tmp_path):
    data = tmp_path / f"claims.{form}"
    rows = MOVEMENTS.with_columns(shut=pl.when(status="closed").then("booked"))
    if form == "pandas":
        data = rows.to_pandas()
    else:
        getattr(rows, f"write_{form}")(data)
    assert history(data, close_date="shut") == history(rows, close_date="shut")


def test_snapshots_of_the_open_claims_only():
    ends = [date(year, 12, 31) for year in range(2021, 2025)]
    snapshots = pl.concat(
        positions_at(end)
        .filter((pl.col("status") == "open") | (pl.col("booked").dt.year() == end.year))
        .with_columns(booked=end)
        for end in ends
    )
    claims = history(snapshots, cumulative=True)
    assert_same(claims, history())
    with pytest.warns(cf.ClaimframeWarning, match="step_without_valuation"):
        claims.triangle(step="quarter")


def test_cells_before_the_first_snapshot_are_unknown():
    late = pl.concat(
        positions_at(end).with_columns(booked=end)
        for end in [date(2023, 12, 31), date(2024, 12, 31)]
    )
    tri = history(late, cumulative=True, report_date="report_date").triangle()
    frame, whole = tri.to_frame(), history().triangle().to_frame()
    close(
        frame["paid"],
        whole.select(pl.when(pl.col("valuation").dt.year() > 2022).then("paid"))["paid"],
    )
    close(frame["reported_count"], whole["reported_count"])
    assert "before_first_valuation" in codes(tri)


def test_a_listing_has_counts_at_their_own_dates():
    listing = {
        "loss": ["2021-03-01", "2021-11-01", "2022-02-01"],
        "told": ["2021-04-01", "2022-01-15", None],
        "shut": ["2022-06-30", "9999-12-31", ""],
        "paid": [10, 5, 0],
        "case": [0, 20, 7],
    }
    claims = cf.ClaimHistory.from_frame(
        listing,
        date="loss",
        paid="paid",
        case="case",
        report_date="told",
        close_date="shut",
        as_of=2022,
    )
    assert cells(claims, "reported", *COUNTS) == [(None, 1, 0, 1), (35, 2, 1, 1), (7, 1, 0, 1)]
    assert claims.losses().to_frame()["reported"].to_list() == [10, 25, 7]


def test_nil_reopened_and_recovered_claims():
    claims = small(
        (1, 2020, 2020, 0, 0.1), (1, 2020, 2020, 0, 0.2), (1, 2020, 2021, 0, -0.3),
        (2, 2020, 2020, 50, 0), (2, 2020, 2021, 0, 9), (2, 2020, 2022, -60, -9),
    )  # fmt: skip
    expected = [(50, 0.3, 1, 1), (50, 9, 1, 1), (-10, 0, 2, 0)]
    close(cells(claims, "paid", "case", *COUNTS[1:])[:3], expected)
    assert (len(claims.losses()), codes(claims.losses())) == (0, {"nil_claims"})


def test_a_date_of_closing_and_a_reopening():
    columns = ("claim", "loss_date", "booked", "paid", "shut")
    claims = small(
        (1, 2020, 2021, 5, 2020), (1, 2020, 2022, 5, None), (1, 2020, 2024, 8, 2023),
        (2, 2020, 2020, 1, 2021),
        columns=columns, case=None, close_date="shut", cumulative=True,
    )  # fmt: skip
    assert cells(claims, *COUNTS[:2])[:5] == [(1, 0), (2, 2), (2, 1), (2, 2), (2, 2)]


def test_paid_alone():
    claims = history(case=None)
    assert claims.values == ["paid", "reported_count"]
    assert_cells(claims, by_loop(), claims.values)


def test_a_claim_that_changes_follows_its_latest_row():
    columns = ("claim", "loss_date", "booked", "paid", "line")
    claims = small(
        (7, 2020, 2022, 1, "fire"),
        (7, 2021, 2021, 2, "motor"),
        columns=columns,
        case=None,
        by="line",
    )
    assert cells(claims, "line", "paid")[:3] == [("fire", 0), ("fire", 2), ("fire", 3)]
    assert codes(claims) == {"claim_changed_date", "claim_changed_segment"}
    assert "claim=7" in claims.notes["message"][0]


def test_a_claim_that_drops_out_keeps_its_position():
    rows = (
        (1, 2020, 2020, 0, 5),
        (2, 2020, 2020, 0, 3),
        (2, 2020, 2021, 1, 3),
        (2, 2020, 2021, 1, 3),
    )
    claims = small(*rows, cumulative=True)
    assert cells(claims, "reported")[:2] == [(8,), (9,)]
    assert codes(claims) == {"claim_dropped_out", "repeated_position"}


def test_the_later_of_one_days_positions_counts():
    times = [datetime(2020, 12, 31, hour) for hour in (17, 9)]
    claims = small((1, 2020, times[0], 9, 0), (1, 2020, times[1], 4, 0), cumulative=True)
    assert cells(claims, "paid") == [(9,)]


def test_blank_amounts():
    assert cells(small((1, 2020, 2020, None, 5), (1, 2020, 2020, 2, None)), "reported") == [(7,)]
    with pytest.warns(cf.ClaimframeWarning, match="unknown_amount.*row 2, claim=1"):
        claims = small((1, 2020, 2020, 1, 5), (1, 2020, 2021, None, None), cumulative=True)
    assert cells(claims, "reported")[:2] == [(6,), (6,)]


@pytest.mark.parametrize(
    ("rows", "options", "code"),
    [
        (POSITIONS, {}, "case_never_falls"),
        (MOVEMENTS.unique(["claim", "booked"]), {"cumulative": True}, "paid_keeps_falling"),
        (
            MOVEMENTS.with_columns(pl.col("claim").rank("dense").over("line"), loss_date=2021),
            {},
            "claim_changed_segment",
        ),
    ],
)
def test_a_likely_misreading_warns(rows, options, code):
    with pytest.raises(cf.ClaimframeError, match=code):
        history(rows, **options, strict=True)


def test_two_positions_at_one_date_are_refused_by_claim_and_row():
    rows = ("a", 2020, 2020, 1, 0), ("b", 2020, 2020, 1, 0), ("a", 2020, 2020, 2, 0)
    with pytest.raises(
        cf.ClaimframeError, match="claim='a' on 2020-12-31, in rows 1 and 3"
    ) as error:
        small(*rows, cumulative=True)
    assert error.value.rows["paid"].to_list() == [1, 2]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"booked": date(2001, 1, 1)}, {}, "'booked' is before the claim's date of loss.*row 1,"),
        ({"claim": None}, {}, "no number"),
        ({"status": pl.lit("lapsed")}, {"status": "status"}, "neither open nor closed"),
        ({"status": True}, {"status": "status"}, "does not say which is closed"),
        ({"paid": float("inf")}, {}, "infinite"),
        ({}, {"reported": "ultimate"}, "case= or reported="),
        ({}, {"paid": None}, "Name the amounts"),
        ({}, {"valuation": None}, "as_of="),
        ({}, {"as_of": 1999}, "before the first claim"),
        ({}, {"date": "lossdate"}, "Did you mean 'loss_date'"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        history(MOVEMENTS.with_columns(**change), **options)


def _with_first(name, value):
    is_first = pl.col("claim") == MOVEMENTS["claim"][0]
    return MOVEMENTS.with_columns(pl.when(is_first).then(value).otherwise(name).alias(name))


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        (pl.concat([MOVEMENTS, SHUFFLED]), "rows_repeated"),
        (_with_first("booked", date(2042, 12, 1)), "stray_date"),
        (_with_first("loss_date", date(2002, 1, 1)), "stray_date"),
        (
            MOVEMENTS.with_columns(
                claim=pl.when(pl.col("booked").dt.year() < 2023)
                .then(pl.format("k{}", "claim"))
                .otherwise(pl.format("K{} ", "claim"))
            ),
            "keys_alike",
        ),
    ],
)
def test_slips_in_the_movements_warn(rows, code):
    with pytest.warns(cf.ClaimframeWarning, match=code):
        history(rows)


@pytest.mark.parametrize(
    "blank", ["1900-01-01", "00000000", "30.12.1899", "0001-01-01", "2999-12-31", date(1900, 1, 1)]
)
def test_what_databases_write_for_no_date_of_closing(blank):
    day = "2023-06-30" if isinstance(blank, str) else date(2023, 6, 30)
    rows = [("a", 2023, 2023, 5, 0, day), ("b", 2023, 2023, 7, 0, blank)]
    columns = ("claim", "loss_date", "booked", "paid", "case", "closed_on")
    assert cells(small(*rows, columns=columns, close_date="closed_on"), *COUNTS) == [(2, 1, 1)]


def test_a_status_in_another_language():
    rows = [("a", 2023, 2023, 5, 0, "Geschlossen"), ("b", 2023, 2023, 7, 0, "ouvert")]
    columns = ("claim", "loss_date", "booked", "paid", "case", "state")
    assert cells(small(*rows, columns=columns, status="state"), *COUNTS) == [(2, 1, 1)]


def test_a_layer_that_did_not_move_last_year_is_no_missing_data():
    claims = small(("a", 2022, 2022, 500, 0), ("b", 2023, 2023, 7, 0), as_of=2023)
    layer = cf.ExcessOfLoss(limit=300, retention=100, aggregate_deductible=50)
    assert cells(cf.ceded_losses(claims, layer), "paid", strict=True) == [(250,), (250,), (0,)]
