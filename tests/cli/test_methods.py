"""The flags of the further reserving methods are their Python arguments."""

import io
import warnings

import polars as pl
import pytest

import claimframe as cf
from claimframe.reserving.methods.bootstrap._draws import SeededDraws
from tests.building import close
from tests.reserving.building import COUNTED, small_book

CELLS = small_book().drop("segment")
BOOK = cf.Triangle.from_frame(
    CELLS,
    origin="accident_year",
    valuation="calendar_year",
    values=COUNTED,
    by="line",
    exposure="premium",
    cumulative=True,
)
FILE = "book.parquet --origin accident_year --valuation calendar_year --by line --cumulative"
YEARS = list(range(2018, 2025))
INDEX = pl.DataFrame({"year": YEARS, "index": [1.0, 1.0, 1.1, 1.1, 1.2, 1.3, 1.3]})
LEVELS = INDEX.select("year", on_level=1.3 / pl.col("index"))
EXPENSE = pl.DataFrame({"year": YEARS, "paid_expense": [1e5 * n for n in range(1, 8)]})


@pytest.fixture(autouse=True)
def files(run):
    CELLS.write_parquet("book.parquet")
    LEVELS.write_csv("levels.csv")
    INDEX.write_csv("index.csv")
    EXPENSE.write_csv("expense.csv")


def table(run, line):
    code, out, errors = run(line)
    assert code == 0, errors
    return pl.read_csv(io.StringIO(out))


def restated(triangle, value):
    return cf.mack(cf.berquist_sherman(triangle, adjust="case", trend=0.05), value)


def expense(triangle, _value):
    return cf.ulae(cf.munich(triangle, "paid"), paid_expense=EXPENSE, method="paid_to_paid")


@pytest.mark.parametrize(
    ("flags", "fit"),
    [
        (
            "--average-at 12=geometric --last-at 24=2 --tail weibull --tail-from-age 60",
            lambda: cf.chain_ladder(
                BOOK,
                "paid",
                development=cf.Development(
                    average={12: "geometric"}, last={24: 2}, tail=cf.Tail.weibull(from_age=60)
                ),
            ),
        ),
        (
            "--method cape_cod --on-level levels.csv --pool-loss-ratio all --pool line",
            lambda: cf.cape_cod(BOOK, "paid", on_level=LEVELS, pool=[]),
        ),
        (
            "--method additive --pool all --last 3 --tail 1.05 --trend 0.02",
            lambda: cf.additive(BOOK, "paid", pool=[], last=3, tail=1.05, trend=0.02),
        ),
        (
            "--method clark --clark-method cape_cod --curve weibull --max-age 180",
            lambda: cf.clark(BOOK, "paid", method="cape_cod", curve="weibull", max_age=180),
        ),
        (
            "--method inflation_adjusted --past index.csv --future 0.02",
            lambda: cf.inflation_adjusted(BOOK, "paid", past=INDEX, future=0.02),
        ),
        ("--method case_development", lambda: cf.case_development(BOOK, "paid")),
    ],
)
def test_options(run, flags, fit):
    found = table(run, f"reserve {FILE} --values paid --exposure premium {flags} --table total")
    close(found["reserve"], fit().total["reserve"])


@pytest.mark.parametrize(
    ("flags", "method", "value"),
    [
        ("--values reported --method mack --adjust case --case-trend 0.05", restated, "reported"),
        (
            "--values paid --method munich --paid-expense expense.csv "
            "--expense-method paid_to_paid",
            expense,
            "ulae",
        ),
    ],
)
def test_steps_before_and_after_the_method(run, flags, method, value):
    fit = method(BOOK, value)
    close(table(run, f"reserve {FILE} {flags} --table total")["reserve"], fit.total["reserve"])
    test = cf.backtest(fit.triangle if value == "ulae" else BOOK, value, as_of=2023, method=method)
    found = table(run, f"backtest {FILE} {flags} --as-of 2023 --table total")
    close(found["error"], test.total["error"], 1e-9)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--method inflation_adjusted --past 0.02", "needs --future"),
        ("--method frequency_severity", "needs --count"),
        ("--method additive --pool-loss-ratio all", "--pool-loss-ratio does not apply"),
        ("--clark-method ldf", "--clark-method does not apply"),
        ("--method case_development --tail weibull", "Give --tail a factor"),
        ("--case-trend 0.1", "goes with --adjust"),
        ("--last 3 --last-at 12=2", "does not go with --last"),
        ("--average-at simple", "AGE=CHOICE"),
        ("--paid-expense expense.csv --out expense.csv", "overwrite"),
    ],
)
def test_refusals(run, flags, message):
    code, _, errors = run(f"reserve {FILE} --values paid {flags}")
    assert code != 0 and message in errors


def test_too_many_simulations_are_refused_before_any_is_drawn(run, monkeypatch):
    monkeypatch.delattr(SeededDraws, "each_chunk")
    flags = "--method bootstrap --simulations 30000 --level origin --table simulations"
    code, _, errors = run(f"reserve --example schedule_p {flags}")
    assert code != 0 and "233,700,000 rows of simulations" in errors


def test_open_claims_alone_restate_the_case_reserves(run):
    rows = cf.datasets.claim_history(4000, case_adequacy=0.3, seed=1)
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
    cells = cf.ClaimHistory.from_frame(rows, **roles, case="case", as_of=2024).triangle()
    cells = cells.cumulative().to_frame().select("origin", "age", "paid", "reported", "open_count")
    cells.rename({"open_count": "pending"}).write_parquet("cells.parquet")
    triangle = cf.Triangle.from_frame(
        cells, origin="origin", age="age", values=cells.columns[2:], cumulative=True
    )
    command = "reserve cells.parquet --origin origin --age age --cumulative --open-count pending"
    with warnings.catch_warnings(action="ignore"):
        best = cf.best_estimate(triangle, "paid", reported="reported")
        restated = cf.berquist_sherman(triangle, adjust="case", open_count="open_count")
        ladder = cf.chain_ladder(restated, "reported")
    for flags, fit in (
        ("--values paid --reported reported --method best_estimate", best),
        ("--values reported --adjust case", ladder),
    ):
        assert run(f"{command} {flags} --out out.parquet")[0] == 0
        close(pl.read_parquet("out.parquet")["reserve"], fit.by_origin["reserve"], 1e-9, 1e-6)
