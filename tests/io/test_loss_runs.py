"""Loss runs that are stale, cut short or renumbered, read as a history and as cells."""

from datetime import date

import polars as pl
import pytest

import claimframe as cf

ROWS = cf.datasets.claim_history(4000, years=4, lines=2, seed=1)
ENDS = pl.date_range(date(2021, 3, 1), date(2024, 12, 1), "3mo", eager=True).dt.month_end()
AMOUNTS, MARINE = pl.col("paid", "case"), pl.col("line") == "marine"
ROLES = {"claim": "claim", "date": "loss_date", "paid": "paid", "case": "case", "by": "line"}


def run_at(day):
    claims = ROWS.filter(pl.col("booked") <= day).group_by("claim", "line", "loss_date")
    return claims.agg(AMOUNTS.sum().round(2)).with_columns(run=day).sort("claim")


*EARLIER, LAST = map(run_at, ENDS)
STALE = EARLIER[-1].with_columns(run=ENDS[-1])
RUNS = pl.concat([*EARLIER, LAST])


def ending(*last):
    return pl.concat([*EARLIER, *last])


def history(runs, **options):
    return cf.ClaimHistory.from_frame(runs, **ROLES, valuation="run", cumulative=True, **options)


THIS_YEAR = (
    ROWS.filter(pl.col("booked").dt.year() == 2024)
    .group_by("claim", "line", "loss_date")
    .agg(AMOUNTS.sum())
    .with_columns(run=ENDS[-1])
)
FAULTS = {
    "another_currency": (ending(LAST.with_columns(AMOUNTS * 1.2)), "31 December 2024 lowers or"),
    "year_to_date": (ending(THIS_YEAR), "period_out_of_scale.*31 December 2024 lowers or"),
    "stale": (ending(STALE), "period_missing.*The data has no movement from 1 October 2024"),
    "stale_line": (ending(STALE.filter(MARINE), LAST.filter(~MARINE)), "marine.* no movement"),
    "paid_blank": (ending(LAST.with_columns(paid=pl.lit(None, float))), "has no movement"),
    "open_claims_only": (RUNS.filter(pl.col("case") != 0), "claim_dropped_out"),
    "cut_short": (ending(LAST.head(LAST.height * 8 // 10)), "claim_dropped_out"),
    "renumbered": (
        RUNS.with_columns(pl.col("claim") + 10**6 * (pl.col("run") > date(2022, 12, 31))),
        "claim_dropped_out",
    ),
}


@pytest.mark.parametrize(("runs", "message"), FAULTS.values(), ids=FAULTS)
def test_a_faulty_run_warns(runs, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        history(runs, strict=True)


def test_the_warning_has_the_reserves_that_were_left_behind():
    lost = EARLIER[-1].filter(pl.col("case") != 0).tail(100)
    runs = ending(LAST.join(lost, on="claim", how="anti"))
    with pytest.warns(cf.ClaimframeWarning, match=f"100 claims.* of {lost['case'].sum():,.0f} in"):
        history(runs)


@pytest.mark.parametrize("fault", ["stale", "cut_short", "another_currency"])
def test_a_faulty_run_after_the_valuation_does_no_harm(fault):
    claims = history(FAULTS[fault][0], as_of="2024Q3", strict=True)
    assert claims.summary()["paid"].sum() == pytest.approx(EARLIER[-1]["paid"].sum())


CHANGED = pl.any_horizontal((AMOUNTS.diff().over("claim") != 0).fill_null(True))
SOUND = {
    "whole": RUNS,
    "revalued_at_every_run": RUNS.with_columns(
        AMOUNTS * 1.01 ** (pl.col("run").rank("dense").cast(int) - len(ENDS))
    ),
    "changes_only": RUNS.filter(CHANGED),
    "closed_claims_go": RUNS.filter(CHANGED | (pl.col("case") != 0)),
}


@pytest.mark.parametrize("runs", SOUND.values(), ids=SOUND)
def test_sound_runs_are_quiet_and_right(runs):
    totals = history(runs, strict=True).summary().select(AMOUNTS.sum()).row(0)
    assert totals == pytest.approx(LAST.select(AMOUNTS.sum()).row(0))


def test_movements_that_lack_the_newest_claims_in_their_last_file_warn():
    rows = cf.datasets.claim_history(12_000, years=6, seed=1)
    is_lost = (pl.col("booked") >= date(2024, 10, 1)) & (pl.col("loss_date") >= date(2024, 7, 1))
    message = "step to 31 December 2024 for 1 period of loss from 1 July 2024"
    with pytest.warns(cf.ClaimframeWarning, match=message):
        cf.ClaimHistory.from_frame(rows.filter(~is_lost), **ROLES, valuation="booked", as_of=2024)
    roles = {"origin": "loss_date", "valuation": "booked", "values": "paid", "grain": "quarter"}
    with pytest.warns(cf.ClaimframeWarning, match=message):
        cf.Triangle.from_transactions(rows.filter(~is_lost), **roles)
    in_run_off = rows.filter(pl.col("loss_date") < date(2024, 7, 1))
    cf.ClaimHistory.from_frame(in_run_off, **ROLES, valuation="booked", as_of=2024, strict=True)


def cells(paid):
    """Eight years of two lines. `paid` takes the year of loss and that of the valuation."""
    rows = [
        (line, year, at, size * paid(year, at))
        for line, size in (("a", 1000), ("b", 1700))
        for year in range(2017, 2025)
        for at in range(year, 2025)
    ]
    frame = pl.DataFrame(rows, ["line", "year", "at", "paid"], orient="row")
    roles = {"origin": "year", "valuation": "at", "values": "paid", "by": "line"}
    return cf.Triangle.from_frame(frame, **roles, cumulative=True, strict=True)


def true(year, at):
    return 1 - 0.6 ** (at - year + 1)


def test_a_stale_diagonal_warns_though_it_has_a_new_origin():
    with pytest.raises(cf.ClaimframeError, match=r"period_missing.*31 December 2024"):
        cells(lambda year, at: true(year, max(min(at, 2023), year)))


def test_running_totals_that_turn_to_thousands_warn():
    with pytest.raises(cf.ClaimframeError, match=r"period_out_of_scale.*31 December 2024"):
        cells(lambda year, at: true(year, at) / (1000 if at == 2024 else 1))
