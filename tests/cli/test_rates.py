from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import pytest

import claimframe as cf

BOOK = cf.datasets.policies(2000, seed=1).with_columns(pl.col("age") // 10 * 10)
FIT = "tariff book.csv --claims claim_count --exposure years --factors age --factors region"
ROLES = {"claims": "claim_count", "exposure": "years", "factors": ["age", "region"]}


@pytest.fixture(autouse=True)
def book(run):
    BOOK.write_csv("book.csv", separator=";", decimal_comma=True)


def test_one_command_goes_from_policies_to_production(run):
    code, out, errors = run(
        f"{FIT} --amount amount --current current_premium --change 0.05 --cap 0.2 --strict "
        "--no-interactions "
        "--out a.html --out a.xlsx --out changes.csv --table changes --sql a.sql --save a.json"
    )
    assert (code, errors) == (0, "")
    assert "Held-out rows" in out
    assert "Held-out rows" in Path("a.html").read_text("utf-8")
    rates = cf.load("a.json").predict(BOOK)["pure_premium"]
    assert rates @ BOOK["years"] == pytest.approx(1.05 * BOOK["current_premium"].sum())
    BOOK.write_parquet("book.parquet")
    query = f"SELECT {Path('a.sql').read_text('utf-8')} FROM 'book.parquet' ORDER BY policy"
    assert np.allclose(np.ravel(duckdb.sql(query).fetchall()), rates)
    changes = pl.read_csv("changes.csv")
    assert changes["policies"].sum() == BOOK.height
    assert "above +20%" not in changes["band"]


def test_the_scores_are_of_a_fit_that_never_saw_the_held_out_rows(run):
    options = "--holdout 0.3 --seed 5 --holdout-by colour --holdout-by power --no-interactions"
    assert (
        run(f"{FIT} {options} --out s.csv --table scores --out r.csv --table relativities")[0] == 0
    )
    group = BOOK.select(pl.struct("colour", "power").rank("dense") - 1).to_series().to_numpy()
    is_held = (np.random.default_rng(5).random(group.max() + 1) < 0.3)[group]
    trial = cf.fit_tariff(BOOK.filter(~is_held), **ROLES, interactions=None)
    expected = cf.compare_tariffs({"proposed": trial}, BOOK.filter(is_held)).total
    assert pl.read_csv("s.csv")["deviance"].item() == pytest.approx(expected["deviance"].item())
    whole = cf.fit_tariff(BOOK, **ROLES, interactions=None)
    written = pl.read_csv("r.csv")
    assert written.filter(table="base")["relativity"].item() == pytest.approx(whole.base)
    assert written["level"].null_count() == 1  # of the base
    regions = written.filter(table="region")["relativity"]
    assert np.allclose(regions, whole.tables["region"]["relativity"])


def test_the_current_tariff_may_be_a_saved_one(run):
    cf.Tariff.from_tables(400, {"age": {18: 1.5, 25: 1}}).save("old.json")
    line = f"{FIT} --amount amount --decreasing age --current old.json --change 0.1 --holdout 0"
    assert run(f"{line} --save new.json")[0] == 0
    old, new = (cf.load(name).predict(BOOK)["pure_premium"] for name in ("old.json", "new.json"))
    assert (new @ BOOK["years"]) / (old @ BOOK["years"]) == pytest.approx(1.1)
    assert cf.load("new.json").tables["age"]["relativity"].diff().max() <= 1e-12


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--cap 0.1", "--cap goes with --change"),
        ("--change 0.1", "--change with --current"),
        ("--holdout 20", "holdout must be"),
        ("--holdout 0.0000001", "leaves no rows"),
        ("--current premum", "Did you mean 'premium'"),
        ("--holdout 0 --table scores", "needs --holdout"),
        ("--table changes", "needs --current"),
        ("--increasing age --decreasing age", "both"),
        ("--save book.csv", "would overwrite the input"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(run, flags, message):
    code, _, errors = run(f"{FIT} --no-interactions --no-smooth --sql a.sql {flags}")
    assert (code, message in errors, Path("a.sql").exists()) == (2, True, False), errors


def test_the_indication_of_a_saved_review(run):
    triangle = cf.Triangle.from_frame(
        cf.datasets.book(2),
        origin="accident_year",
        valuation="calendar_year",
        values=["paid", "reported"],
        by="line",
        exposure="premium",
        cumulative=True,
    )
    review = cf.review(triangle)
    review.save("a.review")
    Path("changes.csv").write_text("date,change\n2022-07-01,0.05\n")
    Path("trend.csv").write_text("line,trend\nliability,0.06\nmarine,0.02\n")
    code, out, _ = run(
        "indicate a.review --effective 2026 --rate-changes changes.csv --trend trend.csv --years 5 "
        "--variable-expense 0.25 --profit -0.02 --credibility segments --out a.xlsx --out a.csv"
    )
    assert (code, "Rate indication" in out) == (0, True)
    expected = cf.rate_indication(
        review,
        effective=2026,
        rate_changes={"2022-07-01": 0.05},
        trend={"line": ["liability", "marine"], "trend": [0.06, 0.02]},
        years=5,
        variable_expense=0.25,
        profit=-0.02,
        credibility="segments",
    )
    assert np.allclose(pl.read_csv("a.csv").drop("line"), expected.total.drop("line"))
