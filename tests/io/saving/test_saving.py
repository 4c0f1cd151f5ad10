import json
import subprocess
import sys
from datetime import date
from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import claimframe as cf
from tests.building import _, book, build, quiet
from tests.distributions.test_properties import LAWS

SAVED = Path(__file__).parents[1] / "saved"


def tables():
    cells = book(a=[[1, _, 3], [4, 5], [0.1]], b=[[2, 3], [7]]).with_columns(
        pl.col("line").replace("b", None).cast(pl.Enum(["a"])), premium=9
    )
    tri = (
        build(cells, by="line", exposure="premium", cumulative=False)
        .cumulative()
        .with_values(double=pl.col("paid") * 2)
    )
    claims = {
        "line": ["007", "b"],
        "day": ["14/03/2021", "01/02/2022"],
        "loss": [5, 50],
        "who": ["x", None],
    }
    losses = cf.LossTable.from_frame(
        claims,
        amount="loss",
        date="day",
        by="line",
        censored_at=50,
        period=(2020, 2023),
        year_end=6,
    )
    pattern = cf.Pattern.from_factors(
        {"line": ["a", "a", "b"], "age": [12, 24, 12], "factor": [2.0, None, 1.5]}
    )
    return {"triangle": tri, "losses": losses.above(10), "pattern": pattern}


def assumptions():
    layer = cf.ExcessOfLoss(limit=4e5, retention=1e5, reinstatements=[], name="first")
    exclude = {"line": ["a", None], "origin": [date(2020, 1, 1)] * 2, "age": [12, 24]}
    return {
        "development": cf.Development(
            last=5,
            exclude=exclude,
            selected={12: 2.5},
            pool=[],
            tail=cf.Tail.weibull(ages=[24, 36]),
        ),
        "pattern": tables()["pattern"],
        "calibration": cf.Calibration(range(30)),
        "laws": [
            cf.Lognormal(mu=10, sigma=2).covered(deductible=5, limit=1e6, per="payment"),
            cf.Spliced(cf.Empirical([1, 2, 4]), cf.Pareto(shape=2, minimum=3), threshold=3),
            cf.Lomax(shape=3, scale=1).power(0.5),
            cf.CompoundCounts(
                primary=cf.Counts([0.5, 0.5]), secondary=cf.Geometric(mean=2).zero_truncated()
            ),
            cf.BetaBinomial(trials=5, a=1, b=2).thinned(0.5),
            cf.compound(cf.Poisson(mean=2), cf.Gamma(shape=2, scale=1), step=0.5, points=64),
        ],
        "programme": cf.Programme(
            [
                cf.QuotaShare(share=0.3, commission=cf.SlidingScale({0.5: 0.35, 0.7: 0.25})),
                cf.Surplus(retention=1e6, lines=9, commission=cf.ProfitCommission(share=0.2)),
                [layer],
                [cf.ExcessOfLoss(retention=2e5)],
                cf.StopLoss(limit=0.2, retention=1.1, basis="loss_ratio"),
            ]
        ),
        "curves": [
            cf.Mbbefd(b=0.5, g=4),
            cf.ExposureCurve.from_table({0.5: 0.8}, shows="below"),
            cf.ExposureCurve.from_severity(cf.Exponential(mean=5)),
        ],
        "loading": cf.Loading(std=0.1),
    }


def same(found, expected):
    assert found == expected
    if not isinstance(found, cf.Pattern):
        assert (
            found.notes.equals(expected.notes) and found.segments.schema == expected.segments.schema
        )
    if isinstance(found, cf.Triangle):
        assert found.incremental() == expected.incremental()


@pytest.mark.parametrize("name", tables())
def test_tables_come_back_whole_now_and_from_format_1(tmp_path, name):
    thing, path = tables()[name], tmp_path / "saved.parquet"
    thing.save(path)
    same(type(thing).load(path), thing)
    assert len(pd.read_parquet(path)) == thing.to_frame().height
    kept = cf.load(SAVED / f"format_1_{name}.parquet")
    assert kept == thing


@pytest.mark.parametrize("suffix", ["json", "toml"])
def test_assumptions_come_back_now_and_from_format_1(tmp_path, suffix):
    things = assumptions() | {"every law": [law for law in LAWS if "scipy" not in repr(law)]}
    cf.save(things, tmp_path / f"saved.{suffix}")
    assert cf.load(tmp_path / f"saved.{suffix}") == things
    assert cf.load(SAVED / f"format_1.{suffix}") == assumptions()


@quiet
def test_real_books(tmp_path):
    book = cf.datasets.schedule_p()
    for thing in (
        book,
        cf.datasets.annual_by_quarter().incremental(),
        cf.chain_ladder(book, "paid").pattern,
    ):
        cf.save(thing, tmp_path / "saved.parquet")
        same(cf.load(tmp_path / "saved.parquet"), thing)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"claimframe_format": 2, "content": {}}, "format 2.*Upgrade"),
        ({"claimframe_format": 1, "content": {"type": "os.system"}}, "not known"),
        ({"claimframe_format": 1, "content": {"type": "Poisson", "mean": -1}}, "mean must be"),
        ({"claimframe_format": 1, "content": {"type": "Poisson", "maen": 1}}, "maen"),
        ({"mean": 1}, "not saved by claimframe"),
    ],
)
def test_documents_that_are_refused(tmp_path, document, message):
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.load(tmp_path / "a.json")


def test_tables_that_are_refused(tmp_path):
    path, rows = tmp_path / "a.parquet", pl.DataFrame({"x": [1]})
    for write, message in (
        (lambda: rows.write_parquet(path), "not saved by claimframe"),
        (lambda: rows.write_parquet(path, metadata={"claimframe": '{"format": 7}'}), "format 7"),
        (lambda: tables()["pattern"].save(path), "holds a Pattern"),
        (lambda: path.write_bytes(path.read_bytes()[:-20]), "damaged"),
    ):
        write()
        with pytest.raises(cf.ClaimframeError, match=message):
            cf.Triangle.load(path)


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.parquet").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(cf.ClaimframeError, match="No space"):
        cf.datasets.raa().save(tmp_path / "a.parquet")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_process_that_dies_while_writing_leaves_the_old_file(tmp_path):
    (tmp_path / "a.parquet").write_text("old")
    script = "import os, claimframe as cf; os.fsync = os._exit; cf.datasets.raa().save('a.parquet')"
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False).returncode
    assert (tmp_path / "a.parquet").read_text() == "old"


def test_a_fresh_process_imports_only_the_packages_that_a_file_needs(tmp_path):
    cf.save(cf.Development(last=5), tmp_path / "a.toml")
    script = (
        "import sys, claimframe as cf; cf.load(sys.argv[1]);"
        "print('claimframe.pricing' in sys.modules, len(cf.load(sys.argv[2])))"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.toml", SAVED / "format_1.json"]
    assert subprocess.check_output(command, text=True).split() == ["False", "7"]
