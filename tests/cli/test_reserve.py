import io
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import book, build, close

BOOK = cf.datasets.book(3, origins=5)
FLAGS = "--origin accident_year --valuation calendar_year --values paid --by segment --cumulative"
TRIANGLE = build(
    BOOK,
    origin="accident_year",
    age=None,
    valuation="calendar_year",
    by="segment",
    exposure="premium",
)


@pytest.fixture(autouse=True)
def files(run):
    BOOK.write_parquet("book.parquet")


def test_the_example_as_a_process():
    command = [sys.executable, "-m", "claimframe", "reserve", "--example", "schedule_p"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True)
    assert "779 segments" in done.stdout
    assert len(done.stdout.splitlines()) < 20
    assert done.stderr.startswith("Warning:")


@pytest.mark.parametrize("suffix", ["parquet", "csv", "json", "xlsx"])
def test_out(run, suffix):
    assert run(f"reserve book.parquet {FLAGS} --method mack --out r.{suffix}")[0] == 0
    written = getattr(pl, "read_excel" if suffix == "xlsx" else f"read_{suffix}")(f"r.{suffix}")
    assert written.columns == cf.mack(TRIANGLE).by_origin.columns
    close(written["std_error"], cf.mack(TRIANGLE).by_origin["std_error"])
    assert sorted(path.name for path in Path().iterdir()) == ["book.parquet", f"r.{suffix}"]


def test_flags_and_config_are_the_python_arguments(run):
    development = cf.Development(last=3, exclude=[(2022, 12)], selected={24: 1.3}, tail=1.05)
    expected = cf.benktander(TRIANGLE, loss_ratio=0.7, development=development).total["reserve"]
    Path("job.toml").write_text(
        'data = "book.parquet"\norigin = "accident_year"\nvaluation = "calendar_year"\n'
        'values = "paid"\nby = ["segment"]\ncumulative = true\nexposure = "premium"\nas_of = 2024\n'
        '[reserve]\nmethod = "benktander"\nloss_ratio = 0.7\nlast = 2\ntail = 1.05\n'
        "exclude = [[2022, 12]]\nselected = {24 = 1.3}\n"
    )
    for line in (
        f"book.parquet {FLAGS} --exposure premium --method benktander --loss-ratio 0.7 --last 3 "
        "--exclude 2022:12 --selected 24=1.3 --tail 1.05",
        "--config job.toml --last 3",
    ):
        code, out, errors = run(f"reserve {line} --table total")
        assert (code, errors) == (0, "")
        close(pl.read_csv(io.StringIO(out))["reserve"], expected)


def test_transactions_to_cells_to_reserves(run):
    cf.datasets.transactions(5000).write_csv("rows.csv")
    dates = "--transactions --origin loss_date --valuation paid_date --values paid --by line"
    assert run(f"triangle rows.csv {dates} --form cumulative --out cells.csv")[0] == 0
    cells = "cells.csv --origin origin --age age --values paid --by line --cumulative"
    of_cells, of_rows = run(f"reserve {cells}")[1], run(f"reserve rows.csv {dates}")[1]
    assert of_cells.replace("Read 220 rows", "Read 5,000 rows") == of_rows


def test_text_like_a_formula_stays_text(run):
    book(**{"=1+1": [[1, 2], [1]]}).write_parquet("odd.parquet")
    line = "reserve odd.parquet --origin year --age age --values paid --by line --cumulative"
    assert "=1+1" in run(f"{line} --out r.csv")[1]
    assert pl.read_csv("r.csv")["line"][0] == "'=1+1"
    run(f"{line} --out r.xlsx")
    assert pl.read_excel("r.xlsx")["line"][0] == "=1+1"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("reserve", "either a file or --example"),
        (f"reserve missing.csv {FLAGS}", "no file or folder"),
        (f"reserve book.parquet {FLAGS} --by lin", "Did you mean 'line'"),
        (f"reserve book.parquet {FLAGS.removesuffix('--cumulative')}", "--cumulative"),
        (f"reserve book.parquet {FLAGS} --out book.parquet", "overwrite the input"),
        (f"reserve book.parquet {FLAGS} --out r.txt", "suffix"),
        (f"reserve book.parquet {FLAGS} --out no/r.csv", "folder does not exist"),
        ("reserve --example raa --loss-ratio 0.7", "--loss-ratio does not apply to --method mack"),
        ("reserve --example raa --method poisson_ml --last 3", "--last does not apply"),
        ("reserve --example raa --method bf", "--method"),
        ("reserve --example schedule_p --strict --out r.csv", "growth_from_zero"),
        ("reserve --config none.toml", "Cannot read"),
        ("reserve --config typo.toml", "Did you mean 'method'"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(run, line, message):
    Path("typo.toml").write_text('metod = "mack"')
    code, out, errors = run(line)
    assert (code, out) == (2, "")
    assert message in errors
    assert sorted(path.name for path in Path().iterdir()) == ["book.parquet", "typo.toml"]


@pytest.mark.parametrize("command", ["reserve", "triangle"])
def test_help_shows_an_example(run, command):
    assert f"claimframe {command} --example" in run(f"{command} --help")[1]


def test_ranges_and_cash_flows(run):
    fit = cf.mack(cf.datasets.raa())
    assert (
        run("reserve --example raa --quantiles 0.9 --calibration schedule_p --out q.parquet")[0]
        == 0
    )
    assert pl.read_parquet("q.parquet").equals(
        fit.quantile(0.9, calibration=cf.Calibration.schedule_p())
    )
    assert "present value" in run("reserve --example raa --discount 0.03")[1]
    assert "81080.5" in run("reserve --example merz_wuthrich_2008 --table one_year")[1]
    code, _, errors = run("reserve --example raa --discount 0.03 --table factors")
    assert (code, "--discount does not apply" in errors) == (2, True)


def test_a_sheet_a_saved_triangle_and_saved_assumptions(run):
    sheet = Path(__file__).parents[1] / "io/files/workbook.xlsx"
    Path("paid.xlsx").write_bytes(sheet.read_bytes())
    tri, development = cf.read_triangle(sheet, cumulative=True), cf.Development(last=2)
    tri.save("saved.parquet")
    cf.save(development, "development.toml")
    for data in ("paid.xlsx --cumulative", "saved.parquet"):
        assert run(f"reserve {data} --development development.toml --out out.parquet")[0] == 0
        assert pl.read_parquet("out.parquet").equals(
            cf.chain_ladder(tri, development=development).by_origin
        )
    assert "overwrite the input" in run("reserve paid.xlsx --cumulative --out paid.xlsx")[2]


@pytest.mark.parametrize(
    "command",
    [
        "fit --example danish_fire --family pareto",
        "aggregate --example danish_fire",
        "price --example danish_fire",
    ],
)
def test_every_command_writes_a_page(run, command):
    assert run(f"{command} --out page.html")[0] == 0
    assert "<svg" in Path("page.html").read_text("utf-8")


def test_names_reach_the_terminal_as_typed(run):
    names = ["<b>A&B</b>", "=1+1", "$x$", "[red]"]
    pl.DataFrame({"k": names}).with_columns(year=2020, age=12, paid=1).write_csv("a.csv")
    out = run("reserve a.csv --origin year --age age --values paid --by k --cumulative")[1]
    assert all(name in out for name in names)


def test_a_written_triangle_is_read_whole_and_remedies_are_flags(run):
    assert run("triangle --example raa --out raa.parquet")[0] == 0
    assert "52,135" in run("reserve raa.parquet")[1]
    Path("t.csv").write_text("AY,First,24\n2021,1,2\n2022,1,\n")
    assert "range with --cells." in run("reserve t.csv --cumulative")[2]
    assert "Give either --loss-ratio (" in run("reserve --example raa --method benktander")[2]


@pytest.mark.parametrize("data", ["in", "in/*.csv", "in/**/*.csv", "i*"])
def test_an_output_that_the_next_run_would_read_is_refused(run, data):
    Path("in").mkdir()
    BOOK.write_csv("in/book.csv")
    code, _, errors = run(f"reserve {data} {FLAGS} --out in/reserves.csv")
    assert code and "the next run" in errors and not Path("in/reserves.csv").exists()
    assert run(f"reserve {data} {FLAGS} --out reserves.csv")[0] == 0


def test_development_from_a_file_of_several_assumptions(run):
    cf.save({"development": cf.Development(tail=1.5), "other": cf.Poisson(mean=1)}, "all.toml")
    assert run("reserve --example raa --development all.toml") == run(
        "reserve --example raa --tail 1.5"
    )
    cf.save(cf.Poisson(mean=1), "law.toml")
    assert "holds no Development" in run("reserve --example raa --development law.toml")[2]
