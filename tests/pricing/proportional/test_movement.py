from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.pricing.proportional.building import history, reserve, triangle_of

CAUSES = ["volume", "trend", "new_claims", "development", "terms", "selection"]
HALF = cf.QuotaShare(share=0.5, commission=0.2)


def until(year, ratios, **options):
    """The reserve of these loss ratios, of which the last is that of the year."""
    later = pl.col("year", "valued") + year - 2024
    return cf.chain_ladder(triangle_of(history(ratios).with_columns(later), **options))


def test_each_cause_by_hand(tmp_path):
    old = cf.proportional_price(until(2024, [0.5, 0.7]), HALF, trend=0.1, cat=0.02)
    old.save(tmp_path / "old.price")
    new = cf.proportional_price(
        until(2025, [0.5, 0.8, 0.4]),
        cf.QuotaShare(share=0.4),
        trend=0.1,
        cat=0.05,
        subject_premium=2000,
        rate_changes={"2026-01-01": 0.25},
        previous=tmp_path / "old.price",
    )
    first = (0.5 * 1.1**2 + 0.7 * 1.1) / 2
    last = (0.5 * 1.1**3 + 0.8 * 1.1**2 + 0.4 * 1.1) / 3 / 1.25
    levels = [
        500 * (first + 0.02),
        1000 * (first / 1.25 + 0.02),
        1000 * (first * 1.1 / 1.25 + 0.02),
        1000 * ((0.5 * 1.1**3 + 0.7 * 1.1**2 + 0.4 * 1.1) / 3 / 1.25 + 0.02),
        1000 * (last + 0.02),
        800 * (last + 0.02),
        800 * (last + 0.05),
    ]
    close(new.movement.drop("layer").row(0), [levels[0], *pl.Series(levels).diff()[1:], levels[-1]])
    close(new.at()["rate_change"], [(first + 0.02) / (last + 0.05) / (1 - 0.2) - 1])
    new.save(tmp_path / "new.price")
    assert cf.load(tmp_path / "new.price").discounted([1], 0.03).movement.equals(new.movement)


def test_nothing_moves_if_nothing_changed():
    treaty = cf.QuotaShare(share=0.3, corridor=cf.LossCorridor(lower=0.7, upper=0.9))
    terms = {"cat": cf.EventTable.from_frame({"rate": [0.1], "loss": [300]}), "cap": 1, "years": 4}
    old = cf.proportional_price(reserve(), treaty, **terms)
    new = cf.proportional_price(reserve(), treaty, **terms, previous=old)
    assert new.movement.select(CAUSES).row(0) == (0,) * 6


def test_a_model_does_not_grow_with_the_premium_and_old_years_drop_out():
    terms = {"cat": cf.EventTable.from_frame({"rate": [0.1], "loss": [300]}), "years": 2}
    old = cf.proportional_price(until(2024, [0.5, 0.7]), HALF, **terms)
    terms["subject_premium"] = 2000
    new = cf.proportional_price(until(2025, [0.5, 0.7, 0.9]), HALF, **terms, previous=old)
    close(new.movement.select(CAUSES).row(0), [300, 0, 200, 0, 0, 0], atol=1e-6)


def test_a_selected_loss_ratio_is_selection():
    old = cf.proportional_price(reserve([0.5, 0.7]), HALF, loss_ratio=0.8)
    new = cf.proportional_price(reserve([0.5, 0.7]), HALF, loss_ratio=0.7, previous=old)
    close(new.movement.select(CAUSES).row(0), [0, 0, 0, 0, 0, -50])


def test_segments_and_treaties_come_and_go():
    def book(*lines):
        cells = pl.concat([history([ratio] * 2, line=line) for line, ratio in lines])
        return cf.chain_ladder(triangle_of(cells, by="line"))

    old = cf.proportional_price(book(("a", 0.4), ("b", 0.6)), HALF)
    treaties = [cf.QuotaShare(share=0.1), HALF]
    new = cf.proportional_price(book(("b", 0.7), ("c", 0.8)), treaties, previous=old)
    assert new.movement["line"].to_list() == [*"bbcca"]
    expected = [[0, 0, 0, 70], [300, 0, 50, 0], [0, 80, 0, 0], [0, 400, 0, 0], [200, -200, 0, 0]]
    close(new.movement.select("opening", "volume", "development", "terms").to_numpy(), expected)
    assert new.at()["rate_change"].is_null().to_list() == [True, False, True, True]


def test_refusals():
    layer = cf.ExcessOfLoss(limit=1, retention=1)
    of_a_layer = cf.model_price(cf.Poisson(mean=1), cf.Pareto(shape=2, minimum=1), layer)
    with pytest.raises(cf.ClaimframeError, match="price of layers, and not of a proportional"):
        cf.proportional_price(reserve(), HALF, previous=of_a_layer)
    old = cf.proportional_price(reserve(unit="EUR"), HALF)
    with pytest.raises(cf.ClaimframeError, match="EUR thousands"):
        cf.proportional_price(reserve(unit="EUR thousands"), HALF, previous=old)


def test_the_saved_sample_opens_whole():
    price = cf.load(Path(__file__).parents[1] / "saved" / "format_1_proportional.price")
    loads = price.build_up.select("attritional", "large", "catastrophe")
    close(loads.row(0), [3.92 / 6, 50 / 2000, 40 / 2000])
    close(price.at()["loss_ratio"], price.total["loss_ratio"], rtol=1e-5)
    close(price.movement["volume"], price.movement["opening"])
    assert price.outcomes.height == 7
    treaty = price.layers[0]
    later = cf.proportional_price(reserve(), treaty, cv=0.1, subject_premium=2000, previous=price)
    close(later.movement["selection"], -price.movement["selection"], rtol=1e-5)


@quiet
def test_a_null_price_has_no_causes():
    old = cf.proportional_price(reserve([0.5]), HALF, cap=1)
    new = cf.proportional_price(reserve(), HALF, cap=1, previous=old)
    assert new.movement.select(CAUSES).row(0) == (None,) * 6


def test_the_rate_change_is_net_of_the_commission(tmp_path):
    def renewed(commission):
        treaty = cf.QuotaShare(share=0.5, commission=commission)
        return cf.proportional_price(book, treaty, cv=0, previous=old)

    book = reserve([0.6, 0.6])
    old = cf.proportional_price(book, HALF, cv=0)
    renewed(0.25).save(tmp_path / "new.price")
    close(cf.load(tmp_path / "new.price").at()["rate_change"], [0.75 / 0.8 - 1])
    # A fifth more premium brings the loss ratio to 50%, and so the commission to 30%.
    sliding = renewed(cf.SlidingScale({0.5: 0.3, 0.7: 0.1}))
    close(sliding.at()["rate_change"], [0], atol=1e-9)
    close(sliding.at(600)["rate_change"], [1.2 * 0.7 / 0.8 - 1], rtol=1e-9)


def test_a_loss_ratio_that_is_selected_in_both_years_moves_with_volume_and_terms():
    old = cf.proportional_price(reserve(), HALF, loss_ratio=0.9, subject_premium=1000)
    terms = {"loss_ratio": 0.8, "subject_premium": 1500, "previous": old}
    new = cf.proportional_price(reserve(), cf.QuotaShare(share=0.4), **terms)
    close(new.movement.drop("layer").row(0), [450, 225, 0, 0, 0, -135, -60, 480])
