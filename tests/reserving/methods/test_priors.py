"""Bornhuetter-Ferguson, Benktander, expected loss and Cape Cod."""

import polars as pl
import pytest
from hypothesis import given

import claimframe as cf
from tests.building import _, book, build, cells, close, codes, positive_rows, triangle
from tests.reserving.building import bias, of_values, steady, without_tail

# Shares developed are 1, 0.8 and 0.4.
THREE = triangle([40, 80, 100], [50, 100], [30], premium=200)


def test_an_origin_with_premium_and_no_claims_gets_a_reserve():
    fit = cf.bornhuetter_ferguson(triangle([80, 100], [0], premium=150), loss_ratio=0.8)
    close(fit.by_origin["reserve"], [0, 24])


def test_by_hand():
    close(cf.bornhuetter_ferguson(THREE, loss_ratio=0.5).by_origin["reserve"], [0, 20, 60])
    close(cf.benktander(THREE, loss_ratio=0.5).by_origin["reserve"], [0, 0.2 * 120, 0.6 * 90])
    close(cf.expected_loss(THREE, loss_ratio=0.45).by_origin["reserve"], [-10, -10, 60])
    close(cf.cape_cod(THREE).priors["loss_ratio"], [230 / 440] * 3)
    close(cf.bornhuetter_ferguson(THREE, loss_ratio=0.5).projection["paid"][-3:], [30, 70, 90])


def test_cape_cod_trend_and_decay_against_a_loop():
    latest, used_up = [100, 100, 30], [200, 160, 80]
    expected = [
        sum(latest[j] * 1.05 ** (i - j) * 0.75 ** abs(i - j) for j in range(3))
        / sum(used_up[j] * 0.75 ** abs(i - j) for j in range(3))
        for i in range(3)
    ]
    close(cf.cape_cod(THREE, trend=0.05, decay=0.75).priors["loss_ratio"], expected)


@without_tail
@given(positive_rows())
def test_limits_that_give_the_chain_ladder(rows):
    tri = triangle(*rows, premium=500)
    ladder = cf.chain_ladder(tri)
    for fit in (
        cf.bornhuetter_ferguson(tri, prior=ladder),
        cf.bornhuetter_ferguson(tri, prior=ladder.by_origin.select("origin", "ultimate")),
        cf.benktander(tri, loss_ratio=0.1, iterations=5000),
        cf.cape_cod(tri, decay=0),
    ):
        close(fit.by_origin["ultimate"], ladder.by_origin["ultimate"], rtol=1e-9)


LINES = build(
    book(a=[[1, 2], [1]], b=[[1, 4], [1]]).with_columns(premium=100), by="line", exposure="premium"
)


def test_loss_ratios_by_segment_or_origin():
    def reserves(loss_ratio):
        return cf.bornhuetter_ferguson(LINES, loss_ratio=loss_ratio).total["reserve"]

    close(reserves({"line": ["b", "a"], "loss_ratio": [0.8, 0.6]}), [30, 60])
    close(reserves({"year": [2023], "elr": [0.4]}), [20, 30])
    close(reserves({2022: 1, 2023: 0.4}), [20, 30])


def test_a_missing_origin_is_null_and_a_missing_segment_raises():
    prior = pl.DataFrame({"line": ["a", "b"], "origin": [2023, 2022], "prior": [10, 10]})
    with pytest.warns(cf.ClaimframeWarning, match="no_prior"):
        fit = cf.bornhuetter_ferguson(LINES, prior=prior)
    assert (fit.total["reserve"].to_list(), codes(fit)) == ([5, _], {"no_prior"})
    for options in ({"prior": prior.head(1)}, {"loss_ratio": {"line": ["a"], "loss_ratio": [1]}}):
        with pytest.raises(cf.ClaimframeError, match="lacks 1 segment, such as line='b'"):
            cf.bornhuetter_ferguson(LINES, **options)
    bare = pl.concat([cells([[1]], line="a", premium=1.0), cells([[1]], line="b")], how="diagonal")
    with pytest.raises(cf.ClaimframeError, match="exposure lacks 1 segment, such as line='b'"):
        cf.cape_cod(build(bare, by="line", exposure="premium"))


def test_bad_calls():
    for call, message in [
        (lambda: cf.bornhuetter_ferguson(THREE), "either loss_ratio="),
        (lambda: cf.bornhuetter_ferguson(cf.datasets.raa(), loss_ratio=1), "no exposure"),
        (lambda: cf.expected_loss(THREE, loss_ratio=-1), "at least 0"),
        (lambda: cf.cape_cod(THREE, decay=2), "at most 1"),
    ]:
        with pytest.raises(cf.ClaimframeError, match=message):
            call()


def test_percentages_are_caught_and_a_pure_premium_is_not():
    with pytest.warns(cf.ClaimframeWarning, match="Write 70% as 0.7"):
        cf.bornhuetter_ferguson(THREE, loss_ratio=70)
    by_policy = triangle([40, 80, 100], [50, 100], [30], premium=2)
    close(cf.bornhuetter_ferguson(by_policy, loss_ratio=50).by_origin["reserve"], [0, 20, 60])
    with pytest.raises(cf.ClaimframeError, match="trend must be"):
        cf.cape_cod(THREE, trend=3)
    with pytest.raises(cf.ClaimframeError, match="tail factor must be"):
        cf.Development(tail=0.05)


def test_a_dict_by_segment_is_explained():
    lines = build(book(motor=[[1, 2], [1]]).with_columns(premium=3), by="line", exposure="premium")
    with pytest.raises(cf.ClaimframeError, match="For one by segment, give a table"):
        cf.expected_loss(lines, loss_ratio={"motor": 0.7})


def test_an_origin_with_nothing_developed_keeps_its_whole_prior():
    tri = of_values(paid=[[0, 80, 100], [0, 90], [0]], premium=[150, 160, 170])
    for development in (None, cf.Pattern.from_developed({12: 0, 24: 0.8, 36: 1})):
        fit = cf.bornhuetter_ferguson(tri, loss_ratio=0.7, development=development, strict=True)
        close(fit.by_origin["reserve"], [0, 22.4, 119])
    close(cf.cape_cod(tri, strict=True).by_origin["reserve"][2], 170 * 190 / (150 + 128))
    for method in (cf.chain_ladder, cf.mack, cf.bootstrap):
        with pytest.raises(cf.ClaimframeError, match="immature_at_zero"):
            method(tri, development=cf.Development(selected={12: 10}), strict=True)


def test_on_level_factors_by_hand():
    factors = {2020: 1.2, 2021: 1.1, 2022: 1}
    ratio = 230 / (240 + 176 + 80)
    close(
        cf.cape_cod(THREE, on_level=factors).priors["loss_ratio"], [1.2 * ratio, 1.1 * ratio, ratio]
    )
    with pytest.warns(cf.ClaimframeWarning, match="no_on_level"):
        assert cf.cape_cod(THREE, on_level={2020: 1.2, 2021: 1}).by_origin["reserve"][2] is None
    with pytest.raises(cf.ClaimframeError, match="must be above 0"):
        cf.cape_cod(THREE, on_level={2020: -0.05})


def test_on_levelling_removes_the_bias_of_rate_changes():
    square, tri = steady()
    years = range(2015, 2025)
    factors = cf.on_level_factors({"2021-01-01": 0.2, "2023-01-01": 0.2}, years)
    premium = dict(zip(years, 1e8 / factors["on_level"], strict=True))
    level, rising = (
        build(tri.to_frame(), origin="origin", exposure=own)
        for own in (dict.fromkeys(years, 1e8), premium)
    )
    noise = bias(cf.cape_cod(level), square)
    assert bias(cf.cape_cod(rising), square) - noise > 0.15
    close(bias(cf.cape_cod(rising, on_level=factors), square), noise, 1e-9)


def test_a_pooled_loss_ratio():
    """Shares developed are 1/2 and 1/4, or 1/3 if the factors are pooled too."""
    close(cf.cape_cod(LINES, pool=[]).priors["loss_ratio"], 8 / (150 + 125))
    both = cf.cape_cod(LINES, pool=[], development=cf.Development(pool=[]), trend=0.1, decay=0.5)
    whole = cf.cape_cod(LINES.sum(), trend=0.1, decay=0.5)
    close(both.sum().by_origin["reserve"], whole.by_origin["reserve"])
    assert cf.cape_cod(LINES, pool="line").total.equals(cf.cape_cod(LINES).total)


def still_earning(premiums, volumes, as_of, kind):
    """Each year's claims cost 60% of its volume, and are paid evenly over four years."""
    rows = [
        (2020 + n, age, 0.6 * volume * min(age / 48, 1), premium)
        for n, (premium, volume) in enumerate(zip(premiums, volumes, strict=True))
        for age in range(as_of, 12 * (4 - n) + as_of + 1, 12)
    ]
    table = pl.DataFrame(rows, ["year", "age", "paid", "premium"], orient="row")
    roles = {"origin": "year", "age": "age", "values": "paid", "exposure": "premium"}
    triangle = cf.Triangle.from_frame(table, **roles, cumulative=True, origin_kind=kind)
    return cf.bornhuetter_ferguson(triangle, loss_ratio=0.6, strict=True)


@pytest.mark.parametrize(
    ("kind", "month", "growth", "share"),
    [("accident", 9, 1.2, 0.75), ("underwriting", 12, 1.0, 0.5), ("underwriting", 12, 1.3, 0.5)],
)
def test_premium_to_date_is_told_from_a_real_fall_in_volume(kind, month, growth, share):
    whole = [100 * growth**n for n in range(5)]
    to_date = [*whole[:-1], whole[-1] * share]
    still_earning(whole, whole, month, kind)
    still_earning(to_date, to_date, month, kind)
    with pytest.raises(cf.ClaimframeError, match="exposure_to_date"):
        still_earning(to_date, whole, month, kind)
    bad_year = still_earning(to_date, [*whole[:-1], 2 * whole[-1]], month, kind)
    assert bad_year.notes.filter(code="exposure_to_date")["severity"].to_list() == ["note"]


@pytest.mark.parametrize("month", [6, 9])
def test_a_book_that_shrinks_every_year_has_its_whole_premium(month):
    whole = [100 * 0.7**n for n in range(5)]
    assert "exposure_to_date" not in still_earning(whole, whole, month, "accident").notes["code"]
    with pytest.raises(cf.ClaimframeError, match="exposure_to_date"):
        still_earning([*whole[:-1], whole[-1] * month / 12], whole, month, "accident")
