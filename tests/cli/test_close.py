"""A quarter's close from the command line and its job file."""

from dataclasses import replace
from pathlib import Path

import polars as pl

import claimframe as cf
from tests.building import close
from tests.world.claims import month
from tests.world.views import View

MARCH = View(step="quarter", as_of=month(2024, 3))
JOB = """
[review]
earned = true
currency = "line"
rates = { motor = 1, liability = 0.5 }
range_from = "mack"
range_moves = "scale"
accept = "As expected"
sign_off = "Chief actuary"
"""
DECISIONS = """
claimframe_format = 1
[content]
type = "Selections"
[[content.decisions]]
weights = { paid_chain_ladder = 1 }
reason = "Exact"
[[content.decisions]]
where = { line = "motor" }
origins = [2023]
add = 1000
reason = "Hail"
"""


def booked(view):
    rate = pl.when(pl.col("line") == "motor").then(1).otherwise(0.5)
    return view.incurred.truth.select((pl.col("unpaid") * rate).sum()).item() + 1000


def test_two_closes_from_one_job_file(run):
    june = replace(MARCH, as_of=month(2024, 6))
    Path("job.toml").write_text(JOB)
    Path("decisions.toml").write_text(DECISIONS)
    MARCH.triangle().save("march.parquet")
    june.triangle().save("june.parquet")
    code, _, errors = run(
        "review march.parquet --config job.toml --selections decisions.toml --save march.review"
    )
    assert (code, errors) == (0, "")
    replace(june, keys=("line", "region")).premium.write_csv("regions.csv")
    code, shown, errors = run(
        "review june.parquet --config job.toml --previous march.review --save june.review "
        "--allocate regions.csv --out ibnr.csv --table allocation "
        "--out progress.csv --table progress "
        "--out years.csv --table by_year --out moves.csv --table sensitivity"
    )
    assert (
        (code, errors) == (0, "") and "Signed off by Chief actuary" in shown and "Earning" in shown
    )
    review = cf.load("june.review")
    close(
        review.movement.select("opening", "closing").sum().row(0),
        [booked(MARCH), booked(june)],
        1e-9,
    )
    close(pl.read_csv("years.csv")["unpaid"].sum(), booked(june), 1e-9)
    close(pl.read_csv("ibnr.csv")["ibnr"].sum(), review.by_origin["ibnr"].sum(), atol=0.1)
    assert pl.read_csv("progress.csv")["status"].to_list() == ["accepted", "accepted"]
    assert run("review june.review --accept More")[0] == 2
    assert run("review june.review --reopen 'Late claim' --save open.review")[0] == 0
    assert cf.load("open.review").log["kind"].to_list()[-2:] == ["sign_off", "reopen"]


def test_saved_parts_are_combined(run):
    for name, part in (("small", "capped"), ("large", "excess")):
        view = View(part=part)
        earlier = cf.review(replace(view, as_of=month(2023)).triangle())
        review = cf.review(view.triangle(), previous=earlier)
        review.select(weights={"reported_cape_cod": 1}, reason="Exact").save(f"{name}.review")
    parts = "review --part attritional=small.review --part large=large.review"
    code, shown, errors = run(
        f"{parts} --correlation 0.3 --sign-off CA --save whole.review --out whole.xlsx"
    )
    assert (code, errors) == (0, "") and "2 parts" in shown and "Unpaid now" in shown
    close(cf.load("whole.review").total["unpaid"].sum(), View().truth["unpaid"].sum(), 1e-9)
    assert run("review whole.review --confidence 0.75 --out margin.csv")[0] == 0
    assert pl.read_csv("margin.csv").columns[:2] == ["part", "line"]
    assert "own name and file" in run("review --part small.review")[2]
    assert "goes with --allocate" in run(f"{parts} --table allocation")[2]
