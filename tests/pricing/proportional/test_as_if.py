"""The as-if loss ratios, against loops over the years."""

import statistics
from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes, quiet
from tests.pricing.proportional.building import RATIOS, figures, history, reserve, triangle_of

TREATY = cf.QuotaShare(share=0.4, commission=0.25)
PREMIUMS = [800.0, 900.0, 1000.0, 1200.0, 1100.0, 1500.0]
YEARS = np.arange(2019, 2025)


def price(fit, **options):
    return cf.proportional_price(fit, TREATY, **options)


def test_losses_are_trended_and_premium_is_brought_on_level():
    options = {"trend": 0.05, "to": 2026, "premium_trend": 0.02}
    found = price(reserve(premiums=PREMIUMS), rate_changes={"2023-07-01": 0.1}, **options)
    # Of the earned premium of 2023 an eighth is at the new rates, and of 2024 seven eighths.
    level = 1.1 / np.array([1, 1, 1, 1, 1.0125, 1.0875]) * 1.02 ** (2026 - YEARS)
    losses = np.multiply(RATIOS, PREMIUMS) * 1.05 ** (2026 - YEARS)
    close(found.detail["loss_ratio"], losses / (PREMIUMS * level))
    total = figures(found)
    close(total["loss_ratio"], losses.sum() / (PREMIUMS @ level))
    close(total["subject_premium"], 1500 * level[-1])
    close(total["initial_premium"], 0.4 * 1500 * level[-1])
    close(total["expected_loss"], total["loss_ratio"] * total["initial_premium"])
    close(total["margin"], 0.75 - total["loss_ratio"])
    assert found.basis.price_level.to == date(2026, 7, 1)


def test_the_next_year_is_priced_unless_another_is_named():
    close(price(reserve(), trend=0.05).detail["trend"], 1.05 ** (2025 - YEARS))
    later = price(reserve(), trend=0.05, to="2026-01-01")
    close(later.detail["trend"], 1.05 ** (2025.5 - YEARS), rtol=1e-4)  # half a day


def test_underwriting_years_have_written_premium_and_later_losses():
    fit = reserve(origin_kind="underwriting")
    found = price(fit, rate_changes={"2023-07-01": 0.1}, trend=0.05, to=2026)
    close(found.detail["on_level"], 1.1 / np.array([1, 1, 1, 1, 1.05, 1.1]))
    close(found.detail["trend"], 1.05 ** (2026 - YEARS))
    close(found.detail["earned"], [1, 1, 1, 1, 1, 0.5])
    dated = price(fit, trend=0.05, to="2027-01-01")
    close(dated.detail["trend"], found.detail["trend"], rtol=1e-4)


@pytest.mark.parametrize("kind", ["accident", "underwriting"])
def test_a_price_index(kind):
    levels = dict(zip(range(2019, 2027), [100, 102, 105, 113, 120, 124, 127, 131], strict=True))
    found = price(reserve(origin_kind=kind), trend=levels, to=2025).detail["trend"]
    if kind == "underwriting":
        levels = {year: (levels[year] * levels[year + 1]) ** 0.5 for year in range(2019, 2026)}
    close(found, [levels[2025] / levels[year] for year in YEARS])
    with pytest.raises(cf.ClaimframeError, match="does not cover 2027-07"):
        price(reserve(), trend=levels, to=2027)


def test_the_spread_has_the_error_of_the_mean():
    expected = statistics.stdev(RATIOS) * (1 + 1 / 6) ** 0.5 / statistics.mean(RATIOS)
    close(figures(price(reserve()))["cv"], expected)
    weights = np.array(PREMIUMS) / sum(PREMIUMS)
    variance = np.cov(RATIOS, aweights=PREMIUMS) * (1 + weights @ weights)
    close(figures(price(reserve(premiums=PREMIUMS)))["cv"], variance**0.5 / (weights @ RATIOS))


def test_quarters_have_their_own_rate_levels_and_the_spread_of_their_years():
    quarters = [(year, quarter) for year in YEARS for quarter in (1, 2, 3, 4)]
    season = {1: 0.2, 2: -0.1, 3: -0.15, 4: 0.05}
    rows = [
        (f"{y}Q{q}", f"{later[0]}Q{later[1]}", 250 * (RATIOS[y - 2019] + season[q]), 250.0)
        for at, (y, q) in enumerate(quarters)
        for later in quarters[at:]
    ]
    cells = pl.DataFrame(rows, ["year", "valued", "paid", "premium"], orient="row")
    fit = cf.chain_ladder(triangle_of(cells))
    for name in ("cv", "loss_ratio", "subject_premium", "chance_of_loss"):
        close(figures(price(fit))[name], figures(price(reserve()))[name], rtol=1e-9)
    found = price(fit, rate_changes={"2024-01-01": 0.08}, trend=0.05).detail.tail(4)
    close(found["on_level"], 1.08 / (1 + 0.08 * np.array([1, 3, 5, 7]) / 8))
    close(found["trend"], 1.05 ** np.array([1.375, 1.125, 0.875, 0.625]))


def test_the_latest_years_or_a_selected_loss_ratio():
    recent = price(reserve(), years=3)
    close(figures(recent)["loss_ratio"], statistics.mean(RATIOS[3:]))
    assert codes(recent) == {"spread_from_few_years"}
    selected = figures(price(reserve(), loss_ratio=0.7))
    close([selected["loss_ratio"], selected["cv"]], [0.7, figures(price(reserve()))["cv"]])


def test_ratios_give_the_same_price():
    cells = history(premiums=PREMIUMS).with_columns(pl.col("paid") / pl.col("premium"))
    fit = cf.chain_ladder(triangle_of(cells, ratios=True))
    close(figures(price(fit))["margin"], figures(price(reserve(premiums=PREMIUMS)))["margin"])
    bare = cf.chain_ladder(triangle_of(cells, ratios=True, exposure=None))
    close(figures(price(bare, subject_premium=1e6))["loss_ratio"], statistics.mean(RATIOS))
    with pytest.raises(cf.ClaimframeError, match="Give subject_premium="):
        price(bare)


@quiet
@pytest.mark.parametrize(
    ("ratios", "premiums"),
    [([*RATIOS[:5], None], None), (RATIOS, [1000.0] * 5 + [None]), (RATIOS, [1000.0] * 5 + [0.0])],
)
def test_an_origin_without_an_ultimate_or_a_premium_is_left_out(ratios, premiums):
    fit = reserve(ratios, premiums)
    with pytest.raises(cf.ClaimframeError, match="1 of the 6 origins are left out"):
        price(fit, strict=True)
    close(figures(price(fit))["loss_ratio"], statistics.mean(RATIOS[:5]))
    assert price(fit).detail["loss_ratio"][-1] is None


@quiet
def test_one_year_needs_a_spread_only_for_what_depends_on_it():
    fit, sliding = reserve([0.6]), cf.SlidingScale({0.5: 0.3, 0.7: 0.2})
    found = cf.proportional_price(fit, [TREATY, cf.QuotaShare(share=1, commission=sliding)])
    close(found.total["loss_ratio"], [0.6, 0.6])
    close(found.total["margin"], [0.15, None])
    close(found.total["chance_of_loss"], [None, None])
    assert "no_spread" in codes(found)
    assert 0 < figures(price(fit, cv=0.2, strict=True))["chance_of_loss"] < 0.2


@quiet
def test_a_segment_is_priced_alone_as_in_a_book():
    books = {"fire": RATIOS, "motor": [0.9, 0.8, 0.85], None: [0.5] * 4, "new": [None]}
    cells = pl.concat(history(ratios, line=line) for line, ratios in books.items())
    treaty = cf.QuotaShare(
        share=0.5,
        commission=cf.ProfitCommission(share=0.3, fixed=0.2),
        corridor=cf.LossCorridor(lower=700, upper=900, basis="money"),
    )
    given = {"subject_premium": [900, 1200, 1500, 5], "cat": [0.05, 0, 0.02, 0]}
    tables = {name: {"line": list(books), name: values} for name, values in given.items()}
    book = cf.proportional_price(cf.chain_ladder(triangle_of(cells, by="line")), treaty, **tables)
    for at, line in enumerate(list(books)[:3]):
        options = {name: values[at] for name, values in given.items()}
        alone = cf.proportional_price(reserve(books[line]), treaty, **options).total.drop("layer")
        found = book.total.filter(pl.col("line").eq_missing(line)).select(alone.columns)
        close(found.row(0), alone.row(0), atol=1e-12)
    assert book.total.filter(line="new")["margin"].item() is None
    assert "no_loss_ratio" in book.notes.filter(line="new")["code"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": 5}, "Write 0.05"),
        ({"cv": 15}, "such as 0.15"),
        ({"cat": 5}, "a share of the premium"),
        ({"cap": 150}, "such as 1.5"),
        ({"ceded_share": 40}, "at most 1"),
        ({"subject_premium": 0}, "above 0"),
        ({"years": 0}, "whole number"),
        ({"large": cf.Pareto(shape=0.9, minimum=5)}, "no finite mean"),
        ({"large": cf.Normal(mean=50, std=30)}, "can be negative"),
        ({"large": (cf.Poisson(mean=1),)}, r"\(frequency, severity\)"),
    ],
)
def test_bad_assumptions(options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        price(reserve(), **options)


def test_what_is_no_reserve_of_money_on_premium():
    with pytest.raises(cf.ClaimframeError, match="exposure="):
        price(reserve(exposure=None))
    with pytest.raises(cf.ClaimframeError, match="not a Triangle"):
        price(triangle_of(history()))
    counts = triangle_of(history().rename({"paid": "count"}), values="count")
    with pytest.raises(cf.ClaimframeError, match="a count"):
        price(cf.chain_ladder(counts))
    with pytest.raises(cf.ClaimframeError, match=r"cf\.renewal"):
        cf.proportional_price(reserve(), cf.ExcessOfLoss(retention=5))
    with pytest.warns(cf.ClaimframeWarning, match="loss ratio is 65,333.3%"):
        price(reserve([1000 * ratio for ratio in RATIOS]))


def test_the_losses_of_risks_attaching_fall_half_a_term_later():
    treaty = cf.QuotaShare(share=0.4, risks_attaching=True)
    for trend in (0.05, {year: 1.05 ** (year - 2019) for year in range(2019, 2027)}):
        found = cf.proportional_price(reserve(), treaty, trend=trend, to=2025)
        close(found.detail["trend"], 1.05 ** (2025.5 - YEARS))
    written = cf.proportional_price(reserve(origin_kind="underwriting"), treaty, trend=0.05)
    close(written.detail["trend"], 1.05 ** (2025 - YEARS))
    with pytest.raises(cf.ClaimframeError, match="Price them apart"):
        cf.proportional_price(reserve(), [treaty, TREATY])


def running(month, premiums, volumes):
    """Five years at a loss ratio of 60%, whose claims are paid as they happen."""
    rows = [
        (2020 + n, age, 0.6 * volume * min(age / 12, 1), premium)
        for n, (premium, volume) in enumerate(zip(premiums, volumes, strict=True))
        for age in range(month, 12 * (4 - n) + month + 1, 12)
    ]
    cells = pl.DataFrame(rows, ["year", "age", "paid", "premium"], orient="row")
    roles = {"origin": "year", "age": "age", "values": "paid", "exposure": "premium"}
    return cf.chain_ladder(cf.Triangle.from_frame(cells, **roles, cumulative=True))


@pytest.mark.parametrize("month", [9, 10, 11])
@pytest.mark.parametrize(("growth", "rise"), [(1.1, 0.12), (1.25, 0.0), (0.85, 0.0)])
def test_a_premium_to_date_shows_through_growth_and_a_rate_rise(month, growth, rise):
    volumes = [1000 * growth**n for n in range(5)]
    whole = [*volumes[:-1], volumes[-1] * (1 + rise)]
    to_date = [*whole[:-1], whole[-1] * month / 12]
    terms = {"rate_changes": {"2024-01-01": rise}, "policy_term": 0, "strict": True}
    treaty = cf.QuotaShare(share=0.5)
    with pytest.raises(cf.ClaimframeError, match=f"premium is {month / 12:.0%} of what"):
        cf.proportional_price(running(month, to_date, volumes), treaty, **terms)
    cf.proportional_price(running(month, whole, volumes), treaty, **terms)
    shrunk = [*volumes[:-1], volumes[-1] * month / 12]
    cf.proportional_price(running(month, to_date, shrunk), treaty, **terms)
