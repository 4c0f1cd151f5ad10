import io
import re

import polars as pl
import pytest

from tests.building import close, quiet
from tests.test_docs import ROOT, run_page

YEARS = "events years.csv --years 10"


@pytest.fixture
def years(run):
    pl.DataFrame({"year": [1, 1, 4, 9], "loss": [30, 50, 20, 90]}).write_csv("years.csv")
    return run


def table_of(result):
    code, out, errors = result
    assert code == 0, errors
    return pl.read_csv(io.StringIO(out))


@quiet
def test_the_documented_commands(run):
    page = ROOT / "docs" / "catastrophes.md"
    run_page(page)
    (lines,) = re.findall(r"```console\n(.*?)```", page.read_text("utf-8"), flags=re.S)
    for line in lines.replace("\\\n", " ").splitlines():
        code, out, errors = run(line.removeprefix("claimframe "))
        assert (code, bool(out), errors) == (0, True, ""), line


def test_curves_and_prices(years):
    net = table_of(years(f"{YEARS} --layer '40 xs 20' --return-periods 10 --table exceedance"))
    close(net["aggregate"], [80, 40, 40])
    close(table_of(years(f"{YEARS} --layer '40 xs 20' --table price"))["expected_loss"], [8])


def test_a_book(years):
    line = "portfolio --part a=normal:mean=5,std=1 --events b=years.csv --years 10"
    table = table_of(years(f"{line} --simulations 5000 --level 0.9 --table allocation"))
    close(table["mean"], [5, 19])
    close(table["standalone"][1], 90)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("events years.csv --year year", "--year needs --years"),
        (f"{YEARS} --std loss", "for events with rates"),
        (f"{YEARS} --loading std=0.1", "--loading is for"),
        (f"{YEARS} --table price", "needs --layer"),
        (f"{YEARS} --programme low", "a name, then ="),
        ("events years.csv --years 5", "outside the 5 years"),
        ("portfolio", "Give each part a name"),
        ("portfolio --part a=gamma", "The part 'a'"),
    ],
)
def test_bad_input(years, line, message):
    code, _, errors = years(line)
    assert (code, message in errors) == (2, True), errors


def test_an_oasis_table_is_known_by_its_columns(run):
    rows = {"Period": [1, 1, 2, 2], "PeriodWeight": [0.1, 0.1, 0.3, 0.3], "EventId": [1, 1, 2, 2]}
    rows |= {"SummaryId": 1, "SampleType": [1, 2, 1, 2], "MeanLoss": [100, 80, 10, 20]}
    pl.DataFrame(rows).write_csv("mplt.csv")
    for options, mean in {"": 13, "--sample-type 2": 14, "--scale 2": 26}.items():
        table = table_of(run(f"events mplt.csv {options} --table summary"))
        close(table["average_annual_loss"], [mean])
    for options, loss in {"": 100, "--rule quantile": 10}.items():
        table = table_of(run(f"events mplt.csv {options} --return-periods 10 --table exceedance"))
        close(table["aggregate"], [loss])
    code, _, errors = run("events mplt.csv --sample-type 1 --amount MeanLoss")
    assert code != 0
    assert "Leave out --amount" in errors
