"""A run writes all its outputs or none, wherever they go, and says why it stopped."""

import errno
import io
import os
import signal
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from claimframe.cli._notes import with_flags
from claimframe.io.formats import _store_options
from tests.building import book, quiet
from tests.reviewing import cells, decided

pytestmark = quiet
CELLS = "--origin year --valuation at --by line --cumulative"
REVIEW = f"{CELLS} --paid paid --reported reported --exposure premium"
ODD = "reserve odd.csv --origin year --age age --values paid --by line --cumulative"


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.fixture
def odd(run):
    """A book with two warnings: one on reading, and one of the method."""
    book(a=[[0, 0, 0], [0, 5], [4]], A=[[1, 2, 3], [1, 2], [1]]).write_csv("odd.csv")
    notes = cf.chain_ladder(
        cf.Triangle.from_frame(
            "odd.csv", origin="year", age="age", values="paid", by="line", cumulative=True
        )
    ).notes
    return sorted(set(notes.filter(severity="warning")["code"]))


def test_notes_are_written_even_when_strict_stops_the_run(run, odd):
    assert len(odd) > 1
    code, out, errors = run(f"{ODD} --strict --notes notes.parquet --out r.csv")
    assert (code, out, sorted(files())) == (2, "", ["notes.parquet", "odd.csv"])
    notes = pl.read_parquet("notes.parquet")
    assert sorted(set(notes.filter(severity="warning")["code"])) == odd
    assert all(name in errors for name in odd)
    assert run(f"{ODD} --notes same.parquet --table notes --out table.parquet")[0] == 0
    assert notes.equals(pl.read_parquet("table.parquet"))
    assert files()["same.parquet"] == files()["notes.parquet"]


def test_an_allowed_warning_passes_and_no_other(run, odd):
    allowed = " ".join(f"--allow {name}" for name in odd[1:])
    code, _, errors = run(f"{ODD} --strict {allowed} --out r.csv")
    assert (code, f"--strict stops at {odd[0]}." in errors, "r.csv" in files()) == (2, True, False)
    code, _, errors = run(f"{ODD} --strict {allowed} --allow {odd[0]} --out r.csv")
    assert (code, odd[0] in errors, "r.csv" in files()) == (0, True, True)


def test_check_takes_notes_and_allow(run):
    Path("a.csv").write_text("line,year,paid\nMotor,2022,1\nMOTOR,2023,2\n")
    assert run("check a.csv --strict --notes n.csv")[0] == 2
    assert pl.read_csv("n.csv")["code"].to_list() == ["keys_alike"]
    assert run("check a.csv --strict --allow keys_alike")[0] == 0


def test_a_clean_run_replaces_old_notes(run):
    Path("n.csv").write_text("stale")
    assert (
        run("aggregate --frequency poisson:mean=2 --severity gamma:mean=5,cv=1 --notes n.csv")[0]
        == 0
    )
    assert Path("n.csv").read_text() == "code,message,severity,remedy\n"


def test_several_tables_and_their_metadata(run):
    pairs = "--out a.parquet --table total --out b.parquet --table quantiles --quantiles 0.9"
    assert run(f"reserve --example raa --out page.html {pairs}")[0] == 0
    fit = cf.mack(cf.datasets.raa())
    assert pl.read_parquet("a.parquet").equals(fit.total)
    assert pl.read_parquet("b.parquet").equals(fit.quantile(0.9))
    assert "52,135" in run("reserve --example raa --out c.csv --out c.json")[1]
    assert pl.read_csv("c.csv").height == pl.read_json("c.json").height == 10
    assert run("triangle --example raa --out t.parquet --out t.csv")[0] == 0
    for name in ("a.parquet", "t.parquet"):
        facts = pl.read_parquet_metadata(name)
        assert facts["claimframe_version"] == cf.__version__
        assert facts["claimframe_valuation"] == "1990-12-31"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--table total --table notes", "in pairs"),
        ("--out a.csv --out b.csv --table total", "in pairs"),
        ("--out a.csv --out ./a.csv", "overwrite the output"),
        ("--out a.csv --notes a.csv", "overwrite the output"),
        ("--out a.csv --notes n.html", "suffix"),
        ("--out a.csv --table total --out b.csv --table priors", "priors"),
        ("--out a.csv --out https://127.0.0.1/b.csv", "results go to a disk"),
    ],
)
def test_outputs_that_are_refused(run, flags, message):
    code, _, errors = run(f"reserve --example raa {flags}")
    assert (code, message in errors, files()) == (2, True, {})


@pytest.mark.parametrize("failing", ["fsync", "replace"])
@pytest.mark.parametrize("call", [1, 2, 3])
def test_a_full_disk_leaves_every_old_file(run, monkeypatch, failing, call):
    for name in ("a.review", "a.csv"):
        Path(name).write_text("old")
    before, real, calls = files(), getattr(os, failing), []

    def full(*arguments):
        is_ours = failing == "fsync" or Path(arguments[1]).parent == Path.cwd()
        if is_ours and any(Path().glob(".*.tmp")):
            calls.append(arguments)
            if len(calls) == call:
                raise OSError(errno.ENOSPC, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(os, failing, full)
    line = "review --example taylor_ashe --save a.review --save-selections new.toml --out a.csv"
    code, out, errors = run(line)
    assert (code, out, "No space left" in errors, files()) == (3, "", True, before)


def test_a_store_that_fails_half_way_is_put_back(run, store, monkeypatch):
    monkeypatch.setattr(_store_options, "_RETRIES", 0)
    store.objects["old.csv"], store.faults["PUT", "last.csv"] = b"old", 500
    outs = " ".join(f"--out {store.url}/{name}.csv" for name in ("old", "new", "last"))
    assert run(f"reserve --example raa --out here.csv {outs}")[0] == 3
    assert (store.objects, files()) == ({"old.csv": b"old"}, {})
    store.faults |= {("POST", ""): 500, ("DELETE", "new.csv"): 500}
    code, _, errors = run(f"reserve --example raa {outs}")
    assert (code, "new.csv' could not be put back" in errors) == (3, True)


TERMINATED = """
import os, signal, sys
from claimframe.cli import main
real = getattr(os, sys.argv[1])
def then_stop(*arguments):
    real(*arguments)
    signal.raise_signal(signal.SIGTERM)
setattr(os, sys.argv[1], then_stop)
main("reserve --example raa --out a.csv --out b.csv".split())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
@pytest.mark.parametrize(("during", "left"), [("fsync", []), ("replace", ["a.csv", "b.csv"])])
def test_sigterm_leaves_all_or_none(run, during, left):
    ended = subprocess.run([sys.executable, "-c", TERMINATED, during], check=False)
    assert (ended.returncode, sorted(files())) == (-signal.SIGTERM, left)


def test_shares_and_read_only_files(run, monkeypatch):
    def refuse(*_arguments, **_options):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    line = "reserve --example raa --out a.csv --out b.xlsx"
    assert run(line)[0] == 0
    first = files()
    with monkeypatch.context() as share:
        share.setattr(os, "chmod", refuse)
        share.setattr(os, "link", refuse)
        assert (run(line)[0], files()) == (0, first)
    Path("a.csv").chmod(0o444)
    code, _, errors = run(f"{line} --last 2")
    assert (code, "read-only" in errors, files()) == (2, True, first)


@pytest.fixture(params=["csv", "folder", "delta", "store", "store delta", "address"])
def place(request, run, tmp_path):
    """Put a table where a pipeline would, and return its path."""

    def put(rows, name):
        folder = tmp_path / f"{name} data"
        folder.mkdir()
        if "delta" in request.param:
            rows.head(2).write_delta(folder)
            rows.write_delta(folder, mode="overwrite")
        elif request.param == "csv":
            rows.write_csv(folder := folder / "rows.csv")
        else:
            rows.head(5).write_parquet(folder / "a.parquet")
            rows.slice(5).write_parquet(folder / "b.parquet")
        if "store" in request.param:
            return request.getfixturevalue("store").hold(folder, name)
        return folder.as_uri() if request.param == "address" else f"'{folder}'"

    return put


@pytest.mark.slow
def test_every_command_reads_every_kind_of_source(run, place):
    claims = cf.datasets.danish_fire().head(300)
    events = pl.DataFrame({"rate": [0.01 * n for n in range(1, 9)], "loss": range(80, 0, -10)})
    premium = cells().select("line", origin="year", exposure="premium").unique().sort(pl.all())
    tables = {"book": cells(), "claims": claims, "events": events, "premium": premium}
    for name, rows in tables.items():
        rows.write_parquet(f"{name}.parquet")
    paths = {name: place(rows, name) for name, rows in tables.items()}
    for line in (
        f"reserve {{book}} {CELLS} --values paid --exposure {{premium}} --method cape_cod"
        " --table total",
        f"review {{book}} {REVIEW} --table total",
        f"triangle {{book}} {CELLS} --values paid --table cells",
        f"backtest {{book}} {CELLS} --values paid --as-of 2023 --table total",
        "check {book} --table contents",
        "fit {claims} --amount loss --family lognormal --table parameters",
        "aggregate {claims} --amount loss --date date --method normal --table total",
        "price {claims} --amount loss --date date --layer '5 xs 5' --table total",
        "events {events} --table summary",
        "portfolio --events a={events} --simulations 1000 --table allocation",
    ):
        code, out, errors = run(line.format(**paths))
        assert code == 0, errors
        assert out == run(line.format(**{name: f"{name}.parquet" for name in tables}))[1]


def test_two_closes_in_a_store(run, store):
    lake = store.url
    store.objects["book.csv"] = cells().write_csv().encode()
    store.objects["job.toml"] = b"as_of = 2023"
    cf.save(decided().selections, f"{lake}/given.toml")
    first = f"--config {lake}/job.toml --selections {lake}/given.toml --save {lake}/2023.review"
    first += f" --save-selections {lake}/kept.toml --out {lake}/2023.xlsx --notes {lake}/n.csv"
    assert run(f"review {lake}/book.csv {REVIEW} {first}")[0] == 0
    assert cf.load(f"{lake}/2023.review").by_origin.equals(decided().by_origin)
    assert len(cf.load(f"{lake}/kept.toml")) == 4
    second = f"review {lake}/book.csv {REVIEW} --previous {lake}/2023.review --table total"
    totals = [run(f"{second} --selections {lake}/{name}") for name in ("kept.toml", "2023.xlsx")]
    assert totals[0][0] == 0 and totals[0][1] == totals[1][1]
    assert "overwrite the input" in run(f"{second} --save {lake}/2023.review")[2]
    assert "the next run" in run(f"triangle {lake} --cumulative --out {lake}/a.csv")[2]
    assert run(f"review {lake}/2023.review --out {lake}/2023.html")[0] == 0
    assert not files()


def test_a_saved_history_in_a_store(run, store):
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}
    claims = cf.ClaimHistory.from_frame(cf.datasets.claim_history(200), **roles, cumulative=False)
    claims.save(f"{store.url}/claims.parquet")
    out = run(f"triangle {store.url}/claims.parquet --cap 5000 --table latest")[1]
    expected = claims.capped(5000).triangle().latest()["paid"]
    assert pl.read_csv(io.StringIO(out))["paid"].equals(expected)


def test_a_remedy_names_the_flag_but_a_segment_keeps_its_name(run):
    cells = cf.datasets.taylor_ashe().to_frame().with_columns(status=pl.lit("open"))
    is_last = pl.col("valuation") == pl.max("valuation")
    stale = pl.col("amount").shift(fill_value=0).over("origin")
    cells.with_columns(amount=pl.when(is_last).then(stale).otherwise("amount")).write_parquet(
        "cells.parquet"
    )
    line = (
        "triangle cells.parquet --origin origin --age age --values amount --by status --cumulative"
    )
    code, _, errors = run(f"{line} --strict")
    assert (code, "as --as-of." in errors, "For status='open'" in errors) == (2, True, True)
    assert run(f"{line} --strict --gaps zero")[0] == 0


def test_a_warning_on_the_whole_feed_is_not_laid_on_its_first_segment(run):
    rows = cf.datasets.transactions(6000, years=3)
    rows.filter(pl.col("paid_date") < pl.date(2024, 11, 1)).write_parquet("rows.parquet")
    roles = "--origin loss_date --valuation paid_date --values paid --by line"
    errors = run(f"triangle rows.parquet --transactions {roles} --as-of 2024")[2]
    assert "data_ends_early in 4 of 4 segments: The data has no rows" in errors


def test_an_argument_with_a_word_for_its_value_is_spelled_as_a_flag_in_remedies_only():
    text = "Give gaps='zero' or as_of=, not other= or 'gaps= '."
    flags = {"gaps", "as_of"}
    assert (
        with_flags(text, flags, has_keys=False)
        == "Give --gaps zero or --as-of, not other= or 'gaps= '."
    )
    assert with_flags(text, flags) == text.replace("as_of=", "--as-of")
