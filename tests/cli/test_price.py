from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import close


def test_the_example(run):
    code, out, errors = run("price --example danish_fire")
    assert (code, errors) == (0, "")
    assert "Side by side" in out and "200 xs 100" in out


def test_three_approaches_from_files_and_a_job(run):
    fires = cf.datasets.danish_fire()
    fires.write_csv("fires.csv")
    pl.DataFrame({"year": range(1979, 1991), "premium": [1000] * 11 + [2000]}).write_csv(
        "premium.csv"
    )
    Path("profile.csv").write_text("band,sum_insured,premium\nsmall,20,1500\nlarge,300,500\n")
    Path("job.toml").write_text(
        """data = "fires.csv"
        amount = "loss"
        date = "date"
        period = [1979, 1990]
        premium = "premium.csv"
        profile = "profile.csv"
        curve = 3
        loss_ratio = 0.6
        severity = "pareto"
        above = 10
        [[layer]]
        limit = 10
        retention = 10
        [[layer]]
        limit = 30
        retention = 20
        reinstatements = [1.0]
        name = "top"
        """
    )
    assert run("price --config job.toml --out prices.parquet")[0] == 0
    prices = pl.read_parquet("prices.parquet").filter(layer="10 xs 10")
    assert prices["method"].to_list() == ["burning_cost", "exposure_rating", "model_price"]
    close(prices["expected_loss"][0], (fires["loss"] - 10).clip(0, 10).sum() * 2 / 13)
    close(prices["expected_count"][2], 109 * 2 / 13)
    out = run(
        "price --config job.toml --table comparison --weights burning_cost=0.5,model_price=0.5"
    )[1]
    assert "blended" in out and "top" in out


def test_named_laws(run):
    line = "price --frequency poisson:mean=0.5 --severity pareto:shape=1.2,minimum=100"
    line += ' --layer "0.1k xs 100,reinstatements={}"'
    assert "24.98" in run(line.format(1))[1]
    assert "27.85" in run(line.format(""))[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("price --example danish_fire --layer 5", "400k xs 100k"),
        ("price --example danish_fire --layer limit=5", "lacks retention="),
        ("price --example danish_fire --curve 3", "--curve needs --profile"),
        ('price --layer "5 xs 5"', "Give a file of claims"),
    ],
)
def test_bad_input(run, line, message):
    code, _, errors = run(line)
    assert (code, message in errors) == (2, True), errors


def test_all_approaches_are_for_one_volume(run):
    pl.DataFrame({"year": range(1980, 1991), "premium": 1000}).write_csv("premium.csv")
    Path("profile.csv").write_text("sum_insured,premium\n20,400\n300,100\n")
    line = "price --example danish_fire --premium premium.csv --profile profile.csv --curve 3"
    line += ' --loss-ratio 0.6 --layer "10 xs 10" --strict --out prices.csv'
    curve = cf.Mbbefd.swiss_re(3)
    own = 240 * (1 - curve(0.5)) + 60 * (curve(20 / 300) - curve(10 / 300))
    for more, subject, scale in (
        ("", 1000, 2),
        ("--subject-premium 1500", 1500, 3),
        ("--no-scale", 1000, 1),
    ):
        assert run(f"{line} {more}")[0] == 0
        prices = pl.read_csv("prices.csv")
        close(prices["subject_premium"], [subject] * 3)
        close(prices["expected_loss"][1], own * scale)
