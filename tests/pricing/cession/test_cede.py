from collections import defaultdict
from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import claimframe as cf
from tests.building import close, quiet
from tests.pricing.building import XL, YEARS, losses_of, random_losses


def by_loop(losses, layer):
    """Each occurrence in date order, against what is left of the year's terms."""
    rows, groups = losses.to_frame().rows(named=True), defaultdict(list)
    for at in sorted(range(len(rows)), key=lambda at: rows[at]["day"]):
        row = rows[at]
        alone = layer.per == "risk" or row["event"] is None
        groups[row["line"], -1 - at if alone else row["event"]].append(at)
    ceded, used = [0.0] * len(rows), defaultdict(float)
    covers = 1e99 if layer.reinstatements is None else len(layer.reinstatements) + 1
    most = min(covers * layer.limit, layer.aggregate_limit or 1e99)
    for (line, _), members in groups.items():
        total, year = sum(rows[at]["loss"] for at in members), (line, rows[members[0]]["day"].year)
        before = min(max(used[year] - layer.aggregate_deductible, 0), most)
        used[year] += min(max(total - layer.retention, 0), layer.limit)
        paid = min(max(used[year] - layer.aggregate_deductible, 0), most) - before
        for at in members:
            ceded[at] = layer.share * paid * rows[at]["loss"] / total
    return ceded


layers = st.builds(
    XL,
    limit=st.sampled_from([30, 200]),
    retention=st.sampled_from([0, 60]),
    reinstatements=st.sampled_from([None, [], [1.0, 0.5]]),
    aggregate_deductible=st.sampled_from([0, 45]),
    aggregate_limit=st.sampled_from([None, 70]),
    share=st.sampled_from([1, 0.3]),
    per=st.sampled_from(["risk", "event"]),
)
treaties = layers | st.sampled_from(
    [
        cf.QuotaShare(share=0.4, capacity=800),
        cf.Surplus(retention=200, lines=3),
        cf.StopLoss(limit=300, retention=400),
    ]
)


@quiet  # the lines share events
@given(st.integers(0, 1000), layers)
def test_a_layer_equals_a_loop(seed, layer):
    losses = random_losses(seed)
    close(cf.cede(losses, layer)["ceded"], by_loop(losses, layer), atol=1e-11)


@quiet
@given(st.integers(0, 1000), st.lists(treaties, min_size=1, max_size=3))
def test_the_parts_add_up_and_stages_chain(seed, chain):
    losses, programme = random_losses(seed), cf.Programme([[treaty] for treaty in chain])
    result = cf.cede(losses, programme)
    close(result["ceded"] + result["retained"], result["gross"], rtol=1e-15)
    assert result.select(pl.col("uncovered").is_between(0, pl.col("retained") + 1e-9).all()).item()
    close(
        cf.treaty_account(losses, programme)["ceded_loss"].sum(), result["ceded"].sum(), atol=1e-9
    )
    for side, name in ((cf.ceded_losses, "ceded"), (cf.retained_losses, "retained")):
        close(side(losses, programme).to_frame()["loss"].sum(), result[name].sum(), atol=1e-9)


def test_adjacent_layers_add_up_and_each_has_its_own_reinstatements():
    losses = random_losses(1)
    tower = [XL(limit=50, retention=50), XL(limit=100, retention=100)]
    for name in ("ceded", "uncovered"):
        close(
            cf.cede(losses, cf.Programme(tower))[name],
            cf.cede(losses, XL(limit=150, retention=50))[name],
            atol=1e-12,
        )
    tower = [
        XL(limit=50, retention=50, reinstatements=[1.0]),
        XL(limit=100, retention=100, reinstatements=[], name="top"),
    ]
    result = cf.cede(losses, tower)
    for name, layer in zip(("ceded_50 xs 50", "ceded_top"), tower, strict=True):
        close(result[name], by_loop(losses, layer), atol=1e-11)


def test_proportional_treaties():
    losses = losses_of([100, 100, 100], sum_insured=[500, 4000, 20_000])
    surplus = cf.cede(losses, cf.Surplus(retention=1000, lines=9))
    close([surplus["ceded"], surplus["uncovered"]], [[0, 75, 45], [0, 0, 50]])
    close(cf.cede(losses, cf.QuotaShare(share=0.3, capacity=10_000))["ceded"], [30, 30, 15])
    inuring = [
        cf.QuotaShare(share=0.5),
        cf.Surplus(retention=1000, lines=9),
        XL(limit=10, retention=20),
    ]
    close(cf.cede(losses, inuring)["retained"], [40, 20, 5])


def test_a_loss_at_the_retention_cedes_nothing_and_weights_erode():
    assert cf.cede(losses_of([100]), XL(limit=50, retention=100))["ceded"][0] == 0
    losses = losses_of([150, 150], weight=[4, 1], date=[date(2020, 1, 1), date(2020, 2, 1)])
    result = cf.cede(losses, XL(limit=50, retention=100, reinstatements=[1.0]))
    close([result["ceded"], result["uncovered"]], [[25, 0], [25, 50]])


def test_thresholds_and_censoring_follow_their_side():
    losses = losses_of([80, 150, 300], threshold=[60, 120, 60], censored_at=[None, 150, 300])
    with pytest.warns(cf.ClaimframeWarning, match="threshold of 120"):
        ceded = cf.ceded_losses(losses, XL(limit=100, retention=100)).to_frame()
    assert ceded.rows() == [(50, 20, 50), (100, 0, None)]
    assert cf.retained_losses(losses, XL(retention=100)).to_frame()["censored_at"].count() == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cf.cede(YEARS, cf.Surplus(retention=1, lines=2)), "sum_insured="),
        (lambda: cf.cede(YEARS, XL(limit=1, retention=1, per="event")), "event="),
        (lambda: cf.cede(losses_of([1]), XL(limit=1, retention=1, reinstatements=[])), "date="),
        (lambda: cf.cede(YEARS, [XL(limit=5, retention=1), XL(limit=5, retention=3)]), "overlap"),
        (lambda: cf.cede(YEARS, cf.StopLoss(retention=1, basis="loss_ratio")), "premium="),
        (
            lambda: cf.treaty_account(YEARS, XL(retention=1), premium={2020: 1}),
            "no premium in 1 year, such as 2022",
        ),
        (lambda: XL(limit=1, retention=1, reinstatements=2), "lists the price of each"),
        (lambda: cf.QuotaShare(share=30), "at most 1"),
        (lambda: cf.SlidingScale({0.25: 0.5, 0.35: 0.7}), "rises"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        call()
