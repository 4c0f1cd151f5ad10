"""Samples with the optional fields of format 1 open with the figures that they were saved with."""

from dataclasses import replace
from datetime import date

import claimframe as cf
from tests.building import close, quiet
from tests.io.saving.test_saving import SAVED
from tests.world.claims import month
from tests.world.views import View

pytestmark = quiet
KINDS = ["weights", "loss_ratio", "load", "tail", "ibnr", "accept"]
UNPAID = [17474836.371527784, 31372711.111111134]


def test_a_signed_and_combined_close():
    review = cf.load(SAVED / "format_1_close.review")
    assert (review.signature.by, review.signature.fingerprint) == (
        "Chief actuary",
        "67623ee3d4a966ed",
    )
    assert review.log["kind"].to_list() == [*KINDS, "sign_off"]
    assert review.basis.earned and review.progress["status"].to_list() == ["accepted", "decided"]
    close(review.total["unpaid"], UNPAID, 1e-9)
    close(review.reserve.quantile(0.75)["reserve"], [18029423.25597289, 32230205.46623609], 1e-9)
    close(review.movement["opening"].sum(), 42978455.72916666, 1e-9)
    again = review.reopen(reason="To check").sign_off("Auditor")
    assert again.signature.fingerprint == review.signature.fingerprint


def test_decisions_of_every_kind():
    review = cf.review(
        View(as_of=month(2020, 3), step="quarter").triangle(),
        selections=SAVED / "format_1_close_selections.toml",
        earned=True, currency="line", rates={"motor": 1, "liability": 0.5},
    )  # fmt: skip
    assert review.log["kind"].to_list() == KINDS
    close(review.total["unpaid"], UNPAID, 1e-9)


def test_a_liability():
    balance = cf.load(SAVED / "format_1_liability.parquet").balance
    close(
        balance.select("unpaid", "liability").sum().row(0), [sum(UNPAID), 48989618.40642812], 1e-9
    )


def test_a_triangle_of_uneven_loss_runs():
    triangle = cf.load(SAVED / "format_1_runs.parquet")
    view = View(as_of=month(2019, 9), keys=(), scale=1000)
    assert (triangle.basis.unit, triangle.valuation) == ("EUR thousands", date(2019, 9, 30))
    close(triangle.latest()["paid"], view.truth["paid"])
    close(triangle.as_of(2018).latest()["paid"], replace(view, as_of=month(2018)).truth["paid"])
