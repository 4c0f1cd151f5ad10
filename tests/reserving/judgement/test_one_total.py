"""Ranges that follow the selection, currencies, combined parts and allocation."""

from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import claimframe as cf
from claimframe.reserving.judgement.review._allocation import to_the_cent
from tests.building import build, close, quiet

pytestmark = quiet
LADDER = {"weights": {"paid_chain_ladder": 1}, "reason": "Stable"}
AUTO = {"line": "commercial_auto"}


@pytest.fixture(scope="module")
def lines():
    return cf.datasets.schedule_p().sum(by="line")


def margin(reserve, p=0.9, **options):
    points = reserve.quantile(p, **options)["reserve"]
    mean = reserve.total["reserve"]
    return (points - (mean.sum() if options else mean)).to_numpy()


def test_the_range_comes_from_the_method_that_is_named(tmp_path):
    triangle = cf.datasets.taylor_ashe()
    for review in (
        cf.review(triangle, range_from="mack"),
        cf.review(triangle, range_from="own", methods={"own": cf.mack}),
        cf.review(triangle, range_from="mack").with_method("mack", cf.mack),
    ):
        review.select(**LADDER).save(tmp_path / "saved.review")
        booked = cf.load(tmp_path / "saved.review").reserve
        close(booked.total["std_error"].item(), 2_447_095, rtol=1e-6)  # Mack (1993), table 3
        close(margin(booked), margin(cf.mack(triangle)), rtol=1e-9)
    simulated = [cf.review(triangle, range_from="bootstrap").reserve for _ in range(2)]
    close(*map(margin, simulated))


def test_a_scaled_range_stays_in_proportion(lines):
    shifted, scaled = (cf.review(lines, range_moves=moves) for moves in ("shift", "scale"))
    close(margin(scaled.reserve), margin(shifted.reserve), rtol=1e-9)
    typed = {"add": {1997: 8e6}, "where": AUTO, "reason": "A storm"}
    close(margin(shifted.select(**typed).reserve), margin(shifted.reserve), rtol=1e-9)
    after = scaled.select(**typed)
    growth = (after.total["unpaid"] / scaled.total["unpaid"]).to_numpy()
    assert growth.max() > 5
    close(margin(after.reserve), margin(scaled.reserve) * growth, rtol=1e-9)
    # The lines are no pool, so they are independent or better, and their variances add up.
    errors = after.reserve.total["std_error"].to_numpy()
    whole = after.reserve.sum().total["std_error"].item()
    assert np.sqrt((errors**2).sum()) * (1 - 1e-9) <= whole <= errors.sum()
    close(margin(after.reserve, level="book"), margin(after.reserve.sum()), rtol=1e-9)


def test_the_range_of_incurred_claims_is_narrower():
    triangle = cf.datasets.taylor_ashe()
    whole = cf.review(triangle, range_from="mack").select(**LADDER).reserve
    earned = cf.review(triangle, range_from="mack", earned={2010: 0.25}).select(**LADDER).reserve
    share = (earned.by_origin["reserve"] / whole.by_origin["reserve"]).fill_nan(1)
    close(earned.by_origin["std_error"], whole.by_origin["std_error"] * share)
    before = cf.mack(triangle.filter(pl.col("origin").dt.year() < 2010)).total["std_error"].item()
    assert 0.97 * before < earned.total["std_error"].item() < 0.9 * whole.total["std_error"].item()


def in_currencies(lines, rates):
    """Return the lines with each one's amounts over its rate."""
    cells = lines.to_frame().join(lines.exposure, on=["line", "origin"])
    money = pl.col("line").replace_strict(
        dict(zip(lines.segments["line"], [*rates] * 3, strict=False))
    )
    cells = cells.with_columns(currency=money).with_columns(
        pl.col("paid", "reported", "exposure") / pl.col("currency").replace_strict(rates)
    )
    roles = {"origin": "origin", "values": ["paid", "reported"], "exposure": "exposure"}
    return build(cells, by=["line", "currency"], unit="thousands", **roles)


RATES = {"EUR": 1.0, "JPY": 0.0062}


def test_currencies_give_the_book_that_one_currency_gives(lines, tmp_path):
    rates = pl.DataFrame({"currency": list(RATES), "rate": list(RATES.values())})
    review = cf.review(in_currencies(lines, RATES), pool=[], currency="currency", rates=rates)
    plain = cf.review(lines, pool=[])
    review, plain = review.select(**LADDER), plain.select(**LADDER)
    review.save(tmp_path / "saved.review")
    for found in (review, cf.load(tmp_path / "saved.review")):
        close(found.total["unpaid"], plain.total["unpaid"], rtol=1e-9)
        close(found.log["effect"], plain.log["effect"], rtol=1e-6)
        close(margin(found.reserve.sum()), margin(plain.reserve.sum()), rtol=1e-6)
        close(cf.cash_flows(found)["cash_flow"], cf.cash_flows(plain)["cash_flow"], rtol=1e-6)
        converted = found.by_origin["unpaid"] * found.by_origin["exchange_rate"]
        close(converted, plain.by_origin["unpaid"], atol=1e-6)
        assert found.basis.unit == found.reserve.basis.unit == "EUR thousands"
    with pytest.raises(cf.ClaimframeError, match="different currencies"):
        review.select(add={1997: 5}, reason="Storm")


def test_a_total_of_several_currencies_warns(lines):
    review = cf.review(in_currencies(lines, RATES))
    assert "adds up amounts in EUR and JPY" in str(review)
    with pytest.warns(cf.ClaimframeWarning, match=r"currencies_added.*currency='currency'"):
        review.total_by()


@pytest.fixture(scope="module")
def parts(lines):
    third = lines.with_values(paid=pl.col("paid") ** 0.9, reported=pl.col("reported") ** 0.9)
    return {
        name: cf.review(part, previous=cf.review(part.as_of(1996)))
        for name, part in {"small": lines, "large": third}.items()
    }


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_range_of_a_total_follows_the_correlation(parts, correlation):
    whole = cf.combine(parts, correlation=correlation).reserve
    for by in ([], ["line"]):
        a, b = (part.reserve.sum(by).total["std_error"].to_numpy() for part in parts.values())
        error = np.sqrt(a**2 + b**2 + 2 * correlation * a * b)
        close(whole.sum(by).total["std_error"], error, rtol=1e-9)
        added = sum(margin(part.reserve.sum(by)) for part in parts.values())
        close(margin(whole.sum(by)), added * error / (a + b), rtol=1e-9)
    close(margin(whole, level="book"), margin(whole.sum()), rtol=1e-9)
    close(margin(whole.sum("part"))[1], margin(parts["small"].reserve.sum())[0], rtol=1e-9)


def test_a_combined_review_is_its_parts(parts, tmp_path):
    whole = cf.combine(parts).select(
        add={1997: 1e5}, where={"part": "large", **AUTO}, reason="Fire"
    )
    whole = whole.select(**LADDER, where=AUTO).accept(reason="As expected").sign_off("CA")
    whole.save(tmp_path / "whole.review")
    small = parts["small"].select(**LADDER, where=AUTO)
    large = (
        parts["large"]
        .select(add={1997: 1e5}, where=AUTO, reason="Fire")
        .select(**LADDER, where=AUTO)
    )
    for found in (whole, cf.load(tmp_path / "whole.review")):
        assert isinstance(found, cf.Review) and found.triangle.by == ["part", "line"]
        close(found.total_by("line")["unpaid"], small.total["unpaid"] + large.total["unpaid"])
        close(found.total_by("line")["exposure"], small.total["exposure"])
        close(found.total_by("part")["load"], [1e5, 0])
        close(found.movement["closing"].sum(), found.total["unpaid"].sum())
        flows = [
            cf.cash_flows(r, discount=0.03)["present_value"].sum() for r in (found, small, large)
        ]
        close(flows[0], flows[1] + flows[2], rtol=1e-9)
        close(
            found.sensitivity["effect"],
            small.sensitivity["effect"] + large.sensitivity["effect"],
            rtol=1e-9,
        )
        assert found.log["decision"].to_list() == [1, 2, 3, 4, 5, None]
        assert found.signature == whole.signature and "2 parts" in str(found)
        with pytest.raises(cf.ClaimframeError, match="signed off"):
            found.without(1)
    assert "load" not in whole.reopen(reason="Paid").without(1).total.columns


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p, t: cf.combine({"a": p["small"], "b": cf.review(t.as_of(1996))}), "valuation"),
        (lambda p, t: cf.combine({"a": p["small"], "b": cf.review(t.sum())}), "differ in by"),
        (lambda p, t: cf.combine([p["small"]]), "dict of reviews"),
        (lambda p, t: cf.combine(p, correlation=2), "at most 1"),
        (lambda p, t: cf.combine(p).select(add={1997: 1}, where=AUTO, reason="x"), "one part"),
        (lambda p, t: cf.review(t, previous=cf.combine(p)), r"parts\['large'\]"),
        (
            lambda p, t: cf.combine({"a": p["small"], "b": cf.review(t._with_basis(unit="USD"))}),
            "in USD",
        ),
    ],
)
def test_parts_that_do_not_fit_are_refused(parts, lines, call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call(parts, lines)


@given(
    st.integers(-(10**12), 10**12),
    st.lists(st.integers(0, 1000), min_size=1, max_size=9).filter(any),
)
def test_cents_go_to_the_largest_remainders(cents, weights):
    group = np.zeros(len(weights), dtype=np.int64)
    shares = to_the_cent(np.array([cents / 100]), group, np.array(weights, dtype=float))
    found = [round(share * 100) for share in shares]
    exact = [Fraction(cents * weight, sum(weights)) for weight in weights]
    assert sum(found) == cents
    misses = [abs(got) - abs(true) for got, true in zip(found, exact, strict=True)]
    assert max(misses) - min(misses) < 1.001 and all(abs(miss) < 1 for miss in misses)


def test_an_allocation_loses_nothing(lines):
    review = cf.review(lines.filter(pl.col("line") == "commercial_auto"))
    rows = [
        ("east", 1997, 2.0),
        ("west", 1997, 1.0),
        ("east", 1996, 0.0),
        ("north", 1995, 1.0),
        ("east", 1980, 5.0),
    ]
    table = pl.DataFrame(rows, schema=["region", "origin", "premium"], orient="row")
    found = review.allocate(table.with_columns(line=pl.lit("commercial_auto")), on="premium")
    assert found.columns == ["line", "region", "origin", "premium", "ibnr", "note"]
    assert found["region"].head(5).to_list() == table["region"].to_list()
    sums = found.group_by("origin").agg(pl.col("ibnr").sum()).sort("origin")["ibnr"]
    ibnr = review.by_origin["ibnr"].round(2)
    close(sums, [0, *ibnr.filter(ibnr != 0)], atol=1e-6)
    close(found["ibnr"][0], review.by_origin["ibnr"][-1] * 2 / 3, atol=0.01)
    fallen_back = found.filter(pl.col("origin").dt.year() == 1996)
    assert fallen_back["region"].to_list() == ["east", "west", "north"]
    close(fallen_back["ibnr"] / review.by_origin["ibnr"][-2], [0.5, 0.25, 0.25], rtol=1e-6)
    assert fallen_back["note"].str.contains("no weights").all() and "no such" in found["note"][4]


def test_an_allocation_needs_every_segment(lines, parts):
    table = lines.exposure.rename({"exposure": "premium"})
    found = cf.combine(parts).allocate(table)
    close(
        found.group_by("part").agg(pl.col("ibnr").sum()).sort("part")["ibnr"],
        cf.combine(parts).total_by("part")["ibnr"],
        atol=0.5,
    )
    with pytest.raises(
        cf.ClaimframeError, match=r"no weight above 0 for 1 segment.*commercial_auto"
    ):
        parts["small"].allocate(table.filter(pl.col("line") != "commercial_auto"))
    with pytest.raises(cf.ClaimframeError, match="negative or blank"):
        parts["small"].allocate(table.with_columns(-pl.col("premium")))
