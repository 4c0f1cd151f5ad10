"""One close after another: where nothing unexpected happened, the movement shows nothing."""

from dataclasses import replace

import polars as pl
import pytest

import claimframe as cf
from tests.building import close
from tests.world.claims import month
from tests.world.meetings import UNEXPLAINED, decided
from tests.world.views import View

CLOSES = [month(2023) + 3 * quarter for quarter in range(6)]


@pytest.mark.parametrize(
    ("first_step", "view"),
    [
        ("quarter", View(step="quarter")),
        ("quarter", View(step="quarter", form="runs", part="net", keys=("line", "region"))),
        ("quarter", View(step="quarter", grain="quarter", scale=1000)),
        ("month", View(step="quarter", form="transactions")),
    ],
    ids=str,
)
def test_five_quarterly_closes_with_carried_decisions(first_step, view, tmp_path):
    opening = replace(view, as_of=CLOSES[0], step=first_step)
    decided(opening, opening.triangle()).save(path := tmp_path / "last.review")
    for as_of in CLOSES[1:]:
        now = replace(view, as_of=as_of)
        review = cf.review(now.triangle(), previous=path)
        review.save(path)
        moved, scale = review.movement, now.truth["unpaid"].sum()
        assert set(review.log["status"]) == {"carried"}
        close(review.by_origin["unpaid"], now.truth["unpaid"], atol=1e-9 * scale)
        close(moved.select(UNEXPLAINED).to_numpy(), 0, atol=1e-9 * scale)
        paid = now.truth["paid"].sum() - opening.truth["paid"].sum()
        new = now.truth["ultimate"].sum() - opening.truth["ultimate"].sum()
        found = moved.select(pl.col("opening", "paid_in_period", "new_origins").sum()).row(0)
        close(found, [opening.truth["unpaid"].sum(), paid, new], atol=1e-9 * scale)
        opening = now
