import io

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.reviewing import book, cells, decided

pytestmark = quiet
BOOK = "review book.csv --origin year --valuation at --by line --exposure premium --cumulative"
VALUES = "--values paid --values reported"


@pytest.fixture
def run(run):
    cells().write_csv("book.csv")
    return run


def test_two_closes(run):
    cf.save(decided().selections, "selections.toml")
    first = f"{BOOK} {VALUES} --as-of 2023 --selections selections.toml"
    code, out, _ = run(f"{first} --save 2023.review --out 2023.xlsx")
    assert (code, out.splitlines()[0]) == (0, "Review as of 2023-12-31, 2 segments, 4 decisions")
    assert cf.load("2023.review").by_origin.equals(decided().by_origin)

    second = f"{BOOK} --paid paid --reported reported --previous 2023.review --selections 2023.xlsx"
    code, out, errors = run(f"{second} --table movement --save-selections selections.toml")
    assert (code, "One large claim" in errors, len(cf.load("selections.toml"))) == (0, True, 3)
    expected = cf.review(book(2024), previous=decided()).movement
    close(pl.read_csv(io.StringIO(out))["experience"], expected["experience"], atol=1e-9)
    printed = run(f"{second} --out 2024.review")[1]
    assert "_" not in printed
    lines = printed.partition("movement")[2].splitlines()[1:10]
    *steps, closing = (float(line.split()[-1].replace(",", "")) for line in lines)
    close([sum(steps), closing], [expected["closing"].sum()] * 2, atol=4)  # each is rounded
    assert cf.load("2024.review").triangle == book(2024)
    assert run(f"{second} --strict")[0] == 2


def test_a_saved_review_opens_as_it_was_booked(run):
    review = cf.review(book(2024), previous=decided())
    review.save("a.review")
    assert run("review a.review --table movement --out a.parquet")[0] == 0
    assert pl.read_parquet("a.parquet").equals(review.movement)
    code, _, errors = run("review a.review --tail 1.05")
    assert (code, "--previous" in errors) == (2, True)


def test_the_flags_of_reserve(run):
    line = f"{BOOK} {VALUES} --pool all --last 2 --tail 1.05 --loss-ratio 0.8"
    review = cf.review(
        book(2024), pool=[], tail=1.05, loss_ratio=0.8, development=cf.Development(last=2)
    )
    assert run(f"{line} --out a.parquet")[0] == 0
    assert pl.read_parquet("a.parquet").equals(review.by_origin)
    assert run(f"{line} --confidence 0.8 --discount 0.03 --out b.parquet")[0] == 0
    assert pl.read_parquet("b.parquet").equals(
        cf.risk_adjustment(review.reserve, confidence=0.8, discount=0.03)
    )
    assert "To read first" in run("review --example schedule_p --by line")[1]
    assert run("review --example taylor_ashe")[::2] == (0, "")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--table movement", "needs --previous"),
        ("--previous a.review --save a.review", "would overwrite"),
        ("--save book.csv", "would overwrite"),
        ("--save nowhere/a.review", "folder does not exist"),
        ("--save-selections a.csv", ".toml"),
        ("--selections missing.toml", "missing.toml"),
    ],
)
def test_flags_that_are_refused(run, flags, message):
    code, _, errors = run(f"{BOOK} {VALUES} {flags}")
    assert (code, message in errors) == (2, True)
