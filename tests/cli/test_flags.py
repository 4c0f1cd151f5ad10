"""What holds for the flags of every command."""

import inspect
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from claimframe.reserving.methods._registry import METHODS
from tests.building import quiet


@pytest.mark.parametrize(
    "line",
    [
        "reserve --example raa --last 2.6",
        "reserve --example raa --tail exponential --tail-ages 24 2.6",
        "triangle --example raa --first-lag 2.6",
        "fit --example danish_fire --year-end 2.6",
        "reserve --example raa --config job.toml",
    ],
)
def test_a_fraction_is_no_whole_number(run, line):
    Path("job.toml").write_text("last = 2.6")
    code, _, errors = run(line)
    assert (code, "takes a whole number, not 2.6" in errors) == (2, True)


def test_a_whole_number_may_be_written_with_a_point(run):
    assert run("reserve --example raa --last 5.0") == run("reserve --example raa --last 5")


def test_a_method_offers_every_flag_that_its_function_takes():
    """`pool` is among the flags of the factors."""
    names = {option.name for method in METHODS.values() for option in method.options} - {"pool"}
    for method in METHODS.values():
        taken = names & set(inspect.signature(method.function).parameters)
        assert {option.name for option in method.options} - {"pool"} == taken


def written(run, line):
    code, _, errors = run(f"{line} --out t.parquet")
    assert code == 0, errors
    return cf.load("t.parquet")


@quiet
def test_the_flags_of_the_basis(run):
    rows = cf.datasets.claim_history(200, years=4).filter(pl.col("booked").dt.year() > 2021)
    rows.with_columns(start=pl.col("loss_date").dt.offset_by("-6mo")).write_parquet("a.parquet")
    line = "triangle a.parquet --transactions --origin loss_date --valuation booked"
    stated = "--unit 'EUR thousands' --origin-kind report --records-from 2022"
    for amounts in ("--values paid", "--claim claim --paid-column paid"):
        basis = written(run, f"{line} {amounts} {stated}").basis
        assert (basis.unit, basis.origin_kind) == ("EUR thousands", "report")
        assert basis.records_from == date(2022, 1, 1)
    flags = "--claim claim --paid-column paid --inception start --origin-kind underwriting"
    assert written(run, f"{line} {flags}").to_frame()["origin"].min() == date(2020, 1, 1)
    Path("r.csv").write_text("Year,Premium,12,24\n2022,200,0.25,0.5\n2023,400,0.25,\n")
    for flag, are_ratios in (("--ratios", True), ("--no-ratios", False)):
        found = written(run, f"triangle r.csv --cumulative {flag}")
        assert found == cf.read_triangle("r.csv", cumulative=True, ratios=are_ratios)


@quiet
def test_a_constant_tail_from_an_age_and_the_step_of_the_choices(run):
    line = "reserve --example annual_by_quarter --tail 1.2 --tail-from-age 48 --last-at 12=2"
    assert run(f"{line} --chosen-step year --out r.parquet --method chain_ladder")[0] == 0
    tail = cf.Tail.constant(1.2, from_age=48)
    development = cf.Development(tail=tail, last={12: 2}, step="year")
    fit = cf.chain_ladder(cf.datasets.annual_by_quarter(), "paid", development=development)
    assert pl.read_parquet("r.parquet").equals(fit.by_origin)
