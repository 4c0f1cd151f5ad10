"""`claimframe proportional` gives what the library gives."""

from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.pricing.proportional.building import history, reserve, triangle_of

READ = "t.csv --origin year --valuation valued --values paid --exposure premium --cumulative"
STORMS = {"rate": [0.1, 0.01], "loss": [200.0, 1500.0]}
JOB = """
[proportional]
subject_premium = 2000
trend = 0.04
to = 2026
rate_changes = "rates.csv"
cat = "storms.csv"
frequency = "poisson:mean=2"
severity = "pareto:shape=2.5,minimum=20"
cap = 1.5
loading = { brokerage = 0.015 }
treaty = [
    { share = 0.3, sliding = [[0.6, 0.3], [0.8, 0.15]], corridor = [0.8, 0.9, 0.5] },
    "25% quota share,commission=0.2,profit=0.3:0.05",
]
"""


def same(found, expected):
    assert found.columns == expected.columns
    close(found.drop("layer").rows(), expected.drop("layer").rows(), rtol=1e-9)


def test_a_job_file(run):
    history().write_csv("t.csv")
    pl.DataFrame(STORMS).write_csv("storms.csv")
    Path("rates.csv").write_text("date,change\n2023-01-01,0.2\n")
    Path("job.toml").write_text(JOB)
    outputs = "--out a.csv --table total --out b.csv --table at --out p.html --out p.xlsx"
    code, out, errors = run(
        f"proportional {READ} --config job.toml {outputs} --save p.price --strict"
    )
    assert code == 0, errors
    treaties = [
        cf.QuotaShare(
            share=0.3,
            commission=cf.SlidingScale({0.6: 0.3, 0.8: 0.15}),
            corridor=cf.LossCorridor(lower=0.8, upper=0.9, share=0.5),
        ),
        cf.QuotaShare(
            share=0.25, commission=cf.ProfitCommission(share=0.3, expenses=0.05, fixed=0.2)
        ),
    ]
    price = cf.proportional_price(
        reserve(), treaties, subject_premium=2000, trend=0.04, to=2026, cap=1.5,
        rate_changes={"2023-01-01": 0.2}, cat=cf.EventTable.from_frame(STORMS),
        large=(cf.Poisson(mean=2), cf.Pareto(shape=2.5, minimum=20)),
        loading=cf.Loading(brokerage=0.015),
    )  # fmt: skip
    same(pl.read_csv("a.csv"), price.total)
    same(pl.read_csv("b.csv").drop("rate_change"), price.at().drop("rate_change"))
    same(cf.load("p.price").total, price.total)
    assert f"{price.total['margin'][0]:.2%}" in out


def test_a_saved_review_by_segment(run):
    cells = pl.concat([history(line="fire"), history([0.8, 0.9, 0.7, 0.75, 0.8, 0.7], line="car")])
    review = cf.review(triangle_of(cells, by="line"), range_from="mack")
    review.save("a.review")
    Path("cat.csv").write_text("line,cat\nfire,0.05\ncar,0\n")
    line = "proportional a.review --treaty retention=1M,lines=9,commission=0.2 --cat cat.csv"
    assert run(f"{line} --ceded-share 0.4 --out a.csv --table build_up")[0] == 0
    close(pl.read_csv("a.csv")["margin"], [0.8 - 0.775, 0.75 - 3.92 / 6], rtol=1e-6)
    code, _, error = run(f"{line} --strict")
    assert (code, "--ceded-share" in error) == (2, True)
    assert "takes no flags" in run(f"{line} --method cape_cod")[2]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--treaty '400k xs 100k'", "Write a treaty like"),
        ("--treaty '30% qs,sliding=0.5:0.3:0.7'", "lists pairs"),
        ("--treaty '30% qs,comission=0.3'", "Did you mean 'commission'"),
        ("--treaty '30% qs' --frequency poisson:mean=1", "go together"),
        ("--treaty '30% qs' --out t.csv", "t.csv"),
    ],
)
def test_refusals(run, flags, message):
    history().write_csv("t.csv")
    code, _, error = run(f"proportional {READ} {flags}")
    assert (code, message in error) == (2, True), error


def test_against_last_year_with_an_oasis_table(run):
    history([0.5, 0.7]).write_csv("t.csv")
    Path("mplt.csv").write_text(
        "Period,PeriodWeight,EventId,SummaryId,SampleType,MeanLoss\n2,0.25,1,1,1,200\n"
    )
    line = f"proportional {READ} --treaty share=0.5"
    assert run(f"{line} --save old.price")[0] == 0
    assert run(f"{line} --cat mplt.csv --previous old.price --out m.csv --table movement")[0] == 0
    close(pl.read_csv("m.csv").select("opening", "selection", "closing").row(0), [300, 25, 325])
