import io

import polars as pl
import pytest

import claimframe as cf
from tests.building import close

LAWS = "aggregate --frequency poisson:mean=100 --severity lognormal:mu=0,sigma=2"


def test_named_laws(run):
    code, out, _ = run(f"{LAWS} --quantiles 0.999 --table total")
    assert code == 0
    close(pl.read_csv(io.StringIO(out))["quantile_0.999"], [5853.06], rtol=1e-5)
    assert "translated_gamma" in run(f"{LAWS} --table methods")[1]
    assert run(f"{LAWS} --step 1 --points 100 --table distribution")[1].count("\n") == 101


def test_a_file_of_claims_by_segment(run):
    fires = cf.datasets.danish_fire().with_columns(half=pl.col("date").dt.month() // 7)
    fires.write_csv("fires.csv")
    assert run("aggregate fires.csv --amount loss --date date --by half --out out.parquet")[0] == 0
    sums = fires.group_by("half").agg(pl.col("loss").sum() / 11).sort("half")
    close(pl.read_parquet("out.parquet")["mean"], sums["loss"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("aggregate --frequency poisson --severity gamma", "both distributions"),
        ("aggregate --frequency poisson:maen=1 --severity gamma", "Did you mean 'mean'"),
        ("aggregate --frequency poisson:mean=1 --severity gamma:shape=2", "lacks scale="),
        ("aggregate --frequency poisson:mean=x --severity gamma", "must be a finite number"),
        (f"{LAWS} --method exact", "method='fft'"),
    ],
)
def test_bad_input(run, line, message):
    code, _, errors = run(line)
    assert (code, message in errors) == (2, True), errors
