"""Extrapolation along a Pareto curve."""

import math

import pytest

import claimframe as cf
from tests.building import close, codes, quiet

LOW = cf.ExcessOfLoss(limit=4000, retention=1000)
HIGH = cf.ExcessOfLoss(limit=5000, retention=5000)
PRICE = cf.model_price(cf.Poisson(mean=1), cf.Uniform(lower=1000, upper=2000), LOW)


def losses(price):
    return price.total["expected_loss"]


def test_riegels_example():
    # The vignette of his Pareto package: 4,000 xs 1,000 costs 500, so 5,000 xs 5,000 costs 62.5.
    close(losses(cf.extrapolate(PRICE, [LOW, HIGH], shape=2)), [500, 62.5])
    close(losses(cf.extrapolate(PRICE, HIGH, shape=1)), [500 * math.log(2) / math.log(5)])
    close(losses(cf.extrapolate(PRICE, cf.ExcessOfLoss(retention=5000))), [125])


def test_shares_yearly_terms_and_the_loading_are_those_of_the_model_behind():
    model, options = (
        (cf.Poisson(mean=9), cf.Pareto(shape=1.6, minimum=500)),
        {"subject_premium": 1e6},
    )
    options["loading"] = cf.Loading(std=0.1, brokerage=0.1)
    base = cf.ExcessOfLoss(
        limit=4000, retention=1000, aggregate_deductible=2000, reinstatements=[1], share=0.3
    )
    others = [
        cf.ExcessOfLoss(limit=400, retention=600),
        cf.ExcessOfLoss(limit=5000, retention=5000, reinstatements=[1], share=0.6),
    ]
    found = cf.extrapolate(cf.model_price(*model, base, **options), others, 1.6)
    expected = cf.model_price(*model, others, **options).total.drop("layer")
    close(found.total.select(expected.columns).rows(), expected.rows(), rtol=1e-5)
    assert found.notes.select("layer", "code").rows() == [("400 xs 600", "extrapolated_down")]


def test_the_base_is_the_lowest_layer_unless_it_is_named():
    price = cf.model_price(cf.Poisson(mean=1), cf.Uniform(lower=1000, upper=11_000), [HIGH, LOW])
    close(losses(cf.extrapolate(price, HIGH)), [3200 / 8])
    for base in (HIGH, HIGH.label):
        close(losses(cf.extrapolate(price, LOW, base=base)), [1750 * 8])
    with pytest.raises(cf.ClaimframeError, match="base='top' is not known"):
        cf.extrapolate(price, LOW, base="top")


def test_another_shape_keeps_the_price_of_the_base():
    rows = cf.extrapolate(PRICE, [LOW, HIGH]).sensitivity.filter(change="shape 10% lower")
    close(rows["expected_loss"], [500, losses(cf.extrapolate(PRICE, HIGH, 1.8)).item()])


@quiet
def test_segments_of_a_burning_cost_and_a_selection(tmp_path):
    rows = {"line": ["a", "a", "b", "c"], "x": [1500, 3000, 6000, 200], "year": [2023, 2024] * 2}
    claims = cf.LossTable.from_frame(rows, amount="x", date="year", by="line", unit="EUR")
    burn = cf.burning_cost(claims, [LOW, HIGH])
    shapes = {"line": ["a", "b", "c"], "shape": [2, 1, 2]}
    found = cf.extrapolate(burn, [LOW, HIGH], shapes)
    close(losses(found), [1250, 1250 / 8, 2000, 2000 * math.log(2) / math.log(5), 0, 0])
    assert found.notes.filter(code="nothing_to_extrapolate")["line"].to_list() == ["c"]
    assert found.basis.unit == "EUR"
    blend = cf.select_price({"burn": burn, "curve": found}, weights={"burn": 0.5, "curve": 0.5})
    close(losses(blend), (losses(burn) + losses(found)) / 2)
    assert "basis_differs" not in codes(blend)
    found.save(tmp_path / "a.price")
    assert cf.load(tmp_path / "a.price").at().equals(found.at())
    cf.report(found, tmp_path / "book.xlsx")
    cf.report(found, tmp_path / "page.html")
    assert "4k xs 1k, priced by burning cost" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((PRICE, cf.ExcessOfLoss(limit=5, retention=0)), "needs a retention"),
        ((PRICE, cf.ExcessOfLoss(limit=5, retention=9000, per="event")), "per risk"),
        ((PRICE, cf.StopLoss(retention=5000)), "excess of loss layers"),
        ((PRICE, HIGH, 0), "shape must be"),
        ((PRICE.total, HIGH), "starts from a Price"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.extrapolate(*arguments)


def test_an_unlimited_layer_under_a_heavy_tail_warns():
    with pytest.warns(cf.ClaimframeWarning, match="infinite"):
        cf.extrapolate(PRICE, cf.ExcessOfLoss(retention=5000), 0.9)


@quiet
def test_a_segment_without_a_base_price_is_null():
    rows = {
        "line": ["a"] * 5 + ["b"],
        "x": [1100, 1500, 3000, 1200, 8000, 1000],
        "year": [2024] * 6,
    }
    claims = cf.LossTable.from_frame(rows, amount="x", date="year", by="line", threshold=1000)
    price = cf.model_price(claims, cf.fit_severity(claims, cf.Pareto), LOW)
    assert losses(price)[1] is None
    found = cf.extrapolate(price, HIGH).total
    close(found["expected_loss"], [losses(price)[0] / 8, None])
    assert found["initial_premium"][1] is None
