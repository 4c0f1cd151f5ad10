import pickle
from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.building import close

ROWS = pl.DataFrame(
    {
        "day": [date(2020, 2, 1), date(2020, 9, 1), date(2022, 7, 1), date(2020, 3, 1)],
        "loss": [100, 500, 250, 80],
        "line": ["fire", "fire", "fire", None],
        "cap": [None, 500, 900, None],
        "remark": list("wxyz"),
    }
)


def table(rows=ROWS, **options):
    return cf.LossTable.from_frame(
        rows, **{"amount": "loss", "date": "day", "by": "line"} | options
    )


@pytest.mark.parametrize("form", ["lazy", "pandas", "arrow", "parquet", "csv"])
def test_it_takes_what_a_triangle_takes(form, tmp_path):
    if form in ("parquet", "csv"):
        data = tmp_path / f"claims.{form}"
        getattr(ROWS, f"write_{form}")(data)
    else:
        data = {"lazy": ROWS.lazy, "pandas": ROWS.to_pandas, "arrow": ROWS.to_arrow}[form]()
    assert table(data, censored_at="cap") == table(censored_at="cap")


def test_rows_keep_their_order_and_their_columns():
    losses = table(threshold=50)
    assert losses.to_frame().columns == ["line", "day", "loss", "cap", "remark", "threshold"]
    assert losses.to_frame()["remark"].to_list() == list("wxyz")
    assert pickle.loads(pickle.dumps(losses)) == losses


def test_the_summary():
    assert table(censored_at="cap", threshold=50).summary().rows() == [
        ("fire", 3, 1, 850, 850 / 3, 250, 500, 50),
        (None, 1, 0, 80, 80, 80, 80, 50),
    ]


def test_counts_keep_empty_periods():
    counts = table(period=(2019, 2023)).counts("year")
    assert counts["count"].to_list() == [0, 2, 0, 1, 0, 0, 1, 0, 0, 0]
    assert counts["year"].to_list() == [*range(2019, 2024)] * 2
    assert table().regroup().counts("quarter")["count"].to_list() == [2, 0, 1, *[0] * 7, 1, 0]
    mid_year = table(year_end=6).regroup().counts()
    assert mid_year.select("period", "year", "count").rows()[:2] == [
        (date(2019, 7, 1), 2020, 2),
        (date(2020, 7, 1), 2021, 1),
    ]


def test_a_trend_moves_thresholds_and_limits_with_the_amounts():
    losses = table(threshold=50, censored_at="cap").trend(0.04, to=date(2027, 7, 1))
    factors = [1.04 ** ((date(2027, 7, 1) - day).days / 365.25) for day in ROWS["day"]]
    close(losses.to_frame()["loss"], ROWS["loss"] * pl.Series(factors))
    close(losses.to_frame()["threshold"], [50 * factor for factor in factors])
    assert losses.summary()["censored"].to_list() == [1, 0]


def test_a_trend_by_index():
    close(
        table().trend({2020: 100, 2022: 120, 2023: 150}, to=2023).to_frame()["loss"],
        [150, 750, 312.5, 120],
    )
    by_line = pl.DataFrame(
        {"line": ["fire", "fire", None, None], "year": [2020, 2022] * 2, "index": [1, 2, 1, 3]}
    )
    close(table().trend(by_line, to=2022).to_frame()["loss"], [200, 1000, 250, 240])
    by_date = {date(2020, 1, 1): 1, date(2023, 1, 1): 8}
    close(table().trend(by_date, to=date(2020, 1, 1)).to_frame()["loss"][0], 100 / 8 ** (31 / 1096))
    with pytest.raises(cf.ClaimframeError, match="does not cover 1 date, such as 2022-07-01"):
        table().trend({2020: 100, 2023: 150}, to=2023)
    with pytest.raises(cf.ClaimframeError, match="above -1 and below 1, not 4"):
        table().trend(4, to=2023)


def test_payments_become_ground_up_losses():
    rows = {
        "paid": [30, 700 * 0.3, 5],
        "d": [10, 100, None],
        "limit": [None, 700, 50],
        "s": [1, 0.3, 0.5],
    }
    losses = cf.LossTable.from_payments(
        rows, amount="paid", deductible="d", limit="limit", share="s"
    )
    assert losses.to_frame().select("amount", "threshold", "censored_at").rows() == [
        (40, 10, None),
        (800, 100, 800),
        (10, 0, 50),
    ]
    assert losses.summary()["censored"][0] == 1
    franchise = cf.LossTable.from_payments(
        {"paid": [30]}, amount="paid", deductible=10, franchise=True
    )
    assert franchise.to_frame()["amount"][0] == 30


def test_filters():
    assert table().filter(pl.col("line") == "fire").segments.height == 1
    large = table().filter(pl.col("loss") > 200)
    assert large.summary()["claims"].to_list() == [2, 0]
    assert large.period == table().period
    assert table().above(250).to_frame()["threshold"].to_list() == [250, 250]


@pytest.mark.parametrize(
    ("amounts", "options", "message"),
    [
        ([1, 0, -2, 5], {}, "zero or negative in 2 rows.*closed at nil"),
        ([1, None, 2, 5], {}, "null in 1 row.*Fill in"),
        ([1, 2, 3, 5], {"threshold": 3}, "below its threshold in 2 rows.*from_payments"),
        ([1, 2, 3, 5], {"period": (2020, 2021)}, "outside the period in 1 row"),
        ([1, 2, 3, 5], {"amount": "losses"}, "Did you mean 'loss'"),
    ],
)
def test_refusals(amounts, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        table(ROWS.with_columns(loss=pl.Series(amounts)), **options)


def test_a_share_of_the_limit_rounded_to_cents_is_censored():
    paid = {"p": [33_333.33, 33_333.0, 33_000.0]}
    losses = cf.LossTable.from_payments(paid, amount="p", limit=1e5, share=1 / 3)
    assert losses.summary()["censored"][0] == 2


def test_time_that_was_never_observed_is_doubted():
    frame = cf.datasets.danish_fire()
    fires = cf.LossTable.from_frame(frame, amount="loss", date="date")
    recent = pl.col("date").dt.year() >= 1986
    assert (
        cf.fit_frequency(fires.during(1986, 1990), "poisson").distribution.mean()
        == frame.filter(recent).height / 5
    )
    for doubtful in (
        fires.filter(recent),
        cf.LossTable.from_frame(frame, amount="loss", date="date", year_end=6),
    ):
        with pytest.warns(cf.ClaimframeWarning, match="period_looks_too_long"):
            cf.fit_frequency(doubtful, "poisson")
        with pytest.warns(cf.ClaimframeWarning, match="period_looks_too_long"):
            cf.compound_by(doubtful)


def test_events():
    rows = {
        "x": [1, 2, 4, 8],
        "day": [2021, 2020, 2020, 2020],
        "e": ["a", "a", "", ""],
        "cap": [1, 9, 9, 9],
    }
    losses = cf.LossTable.from_frame(rows, amount="x", date="day", event="e", censored_at="cap")
    events = losses.by_event().to_frame()
    assert sorted(events.select("x", pl.col("day").dt.year(), "censored_at").rows()) == [
        (3, 2020, 3),
        (4, 2020, None),
        (8, 2020, None),
    ]
    with pytest.raises(cf.ClaimframeError, match=r"by_event\(\)"):
        cf.model_price(losses, cf.Exponential(mean=1), cf.ExcessOfLoss(retention=1, per="event"))


def test_the_price_level_is_remembered(tmp_path):
    assert table().basis.price_level.to is None
    assert table().trend(0, to=2027).basis.price_level.to is None
    trended = table().trend(0.04, to=date(2027, 7, 1))
    level = trended.basis.price_level
    assert str(level) == "trended by 4% a year to 2027-07-01"
    assert (
        trended.above(200).filter(pl.col("loss") > 0).during(2020, 2021).basis.price_level == level
    )
    assert table().above(200).trend(0.04, to=date(2027, 7, 1)).basis.price_level == level
    assert table().trend(0.05, to=date(2027, 7, 1)).basis.price_level != level
    twice = trended.trend({2020: 1, 2022: 2}, to=2022)
    twice.save(tmp_path / "losses.parquet")
    assert (
        cf.LossTable.load(tmp_path / "losses.parquet").basis.price_level == twice.basis.price_level
    )
    assert twice.basis.price_level == trended.trend({2022: 2, 2020: 1}, to=2022).basis.price_level
    assert twice.basis.price_level != trended.trend({2022: 3, 2020: 1}, to=2022).basis.price_level
