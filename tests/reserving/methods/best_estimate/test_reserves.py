from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import claimframe as cf
from tests.building import _, book, build, close, codes, no_nan, quiet, triangle

PAID = np.array([0.2, 0.5, 0.7, 0.85, 0.92, 0.95])
REPORTED = np.array([0.6, 0.85, 0.95, 0.98, 1.0, 1.0])
ULTIMATES = np.array([700.0, 900, 800, 1500, 1200, 2000])


def exact(ultimates=ULTIMATES, paid=PAID, reported=REPORTED, **keys):
    """Every origin follows the patterns exactly, at a loss ratio of 80%."""
    rows = [
        (2018 + origin, 12 * (age + 1), u * paid[age], u * reported[age], u / 0.8)
        for origin, u in enumerate(ultimates)
        for age in range(len(ultimates) - origin)
    ]
    frame = pl.DataFrame(rows, ["year", "age", "paid", "reported", "premium"], orient="row")
    return frame.with_columns(**{name: pl.lit(value) for name, value in keys.items()})


def both(frame, **options):
    return build(frame, **({"values": ["paid", "reported"], "exposure": "premium"} | options))


def generated(segments=60, seed=1, **options):
    return cf.Triangle.from_frame(
        cf.datasets.book(segments, seed=seed).with_columns(**options),
        origin="accident_year",
        valuation="calendar_year",
        values=["paid", "reported"],
        by=["segment", "line"],
        exposure="premium",
        cumulative=True,
    )


def fitted(tri, **options):
    return cf.best_estimate(tri, "paid", **({"reported": "reported"} | options))


def test_a_triangle_without_noise_gives_the_true_amounts():
    fit = fitted(both(exact()))
    close(fit.by_origin["ultimate"], ULTIMATES, rtol=1e-9)
    close(fit.by_origin["case"], ULTIMATES * (REPORTED - PAID)[::-1], atol=1e-9)
    close(fit.by_origin["ibnr"], ULTIMATES * (1 - REPORTED)[::-1], atol=1e-6)
    close(fit.factors["developed"], PAID, rtol=1e-9)
    youngest = fit.projection.filter(origin=date(2023, 1, 1))
    close(youngest["paid"], [*2000 * PAID, 2000], rtol=1e-9)
    close(youngest["reported"], [*2000 * REPORTED, 2000], rtol=1e-9)
    flows = cf.cash_flows(fit, level="origin").filter(origin=date(2023, 1, 1))
    close(flows["cash_flow"][:5], 2000 * np.diff(PAID), rtol=1e-9)
    close(flows["cash_flow"][5:].sum(), 2000 * (1 - PAID[-1]), rtol=1e-9)
    # The last two years took the unpaid amount from 300 to 100, and that pace goes on.
    close(flows["cash_flow"][6] / flows["cash_flow"][5], (100 / 300) ** 0.5, rtol=1e-9)


@pytest.mark.parametrize("reported", ["reported", None])
def test_without_premium_it_follows_volumes_that_jump_about(reported):
    fit = fitted(both(exact(), exposure=None), reported=reported)
    # A trace of the a priori ultimate remains, which here is only the level of the neighbours.
    close(fit.by_origin["ultimate"], ULTIMATES * (1 if reported else 0.95), rtol=2e-3)
    assert fit.total["case"].is_null().item() == (reported is None)


def test_the_tail_is_a_factor_on_paid_and_case():
    plain, tailed = fitted(both(exact())), fitted(both(exact()), tail=1.1)
    close(tailed.by_origin["ultimate"], 1.1 * ULTIMATES, rtol=1e-9)
    close(tailed.workings["from_tail"], 0.1 * ULTIMATES, rtol=1e-9)
    spread = np.hypot(1.1 * plain.total["std_error"][0], 0.05 * ULTIMATES.sum())
    close(tailed.total["std_error"], [spread], rtol=1e-9)
    close(cf.cash_flows(tailed)["cash_flow"].sum(), tailed.total["reserve"][0])


def test_a_fitted_tail_is_the_chain_ladders_on_the_same_factors():
    tri, curve = both(exact()), cf.Tail.exponential()
    ladder = cf.chain_ladder(tri, "paid", development=cf.Development(tail=curve))
    fit = cf.best_estimate(tri, "paid", tail=curve)
    close(fit.by_origin["ultimate"], ladder.by_origin["ultimate"], rtol=1e-8)
    close(fit.tail["fitted"], ladder.tail["fitted"], rtol=1e-8)
    assert "still_developing" in codes(cf.best_estimate(tri, "paid")) - codes(fit)


def test_a_given_loss_ratio_replaces_the_learned_one():
    tri = generated()
    low, high = (fitted(tri, pool="line", loss_ratio=ratio) for ratio in (0.5, 1.0))
    close(high.workings["loss_ratio"], 1.0)
    close(high.workings["from_prior"][9::10], 2 * low.workings["from_prior"][9::10], rtol=0.01)
    latest_only = fitted(tri, pool="line", loss_ratio={2024: 1.0}).by_origin
    learned, is_latest = fitted(tri, pool="line").by_origin, pl.col("origin").dt.year() == 2024
    close(latest_only.filter(is_latest)["reserve"], high.by_origin.filter(is_latest)["reserve"])
    close(latest_only.filter(~is_latest)["reserve"], learned.filter(~is_latest)["reserve"])


def test_the_workings_add_up_to_the_reserve():
    table = fitted(generated(), pool="line", tail=1.02).workings
    parts = table.select("from_prior", "from_case", "from_paid", "from_tail").sum_horizontal()
    close(parts, table["reserve"], rtol=1e-9)
    assert table["credibility"].is_between(0, 1).all()


def test_a_large_steady_segment_keeps_its_pattern_and_a_thin_one_borrows():
    random, fast = np.random.default_rng(1), np.array([0.6, 0.85, 0.95, 0.98, 0.99, 1.0])

    def noisy(name, scale, pattern, claim):
        frame = exact(ULTIMATES * scale, pattern, name=name)
        step = pl.col("paid").diff().over("year").fill_null(pl.col("paid"))
        drawn = claim * random.poisson(frame.select(step).to_series() / claim)
        return frame.with_columns(paid=pl.lit(drawn * 1.0)).with_columns(
            pl.col("paid").cum_sum().over("year")
        )

    peers = [noisy(f"peer {n}", 100, PAID, 500) for n in range(30)]
    odd = [noisy("large", 1000, fast, 100), noisy("thin", 1, fast, 500)]
    tri = build(pl.concat([*peers, *odd]), by="name", exposure="premium")
    fit = cf.best_estimate(tri, pool=[])
    truth = 1000 * (ULTIMATES * (1 - fast[::-1])).sum()
    close(fit.total.filter(name="large")["reserve"], [truth], rtol=0.05)  # its own chance: 2%
    weight = dict(fit.workings.group_by("name").agg(pl.col("credibility").mean()).iter_rows())
    assert weight["large"] > 0.9 > 0.3 > weight["thin"]
    assert fit.notes.filter(code="odd_in_pool")["name"].to_list() == ["large"]
    assert "1 segment differs from its pool. It matters most for name large" in repr(fit)


def test_a_pool_is_the_same_alone_as_in_a_book():
    tri, motor = generated(), pl.col("line") == "motor"
    columns = ["reserve", "std_error"]
    whole, alone = fitted(tri, pool="line"), fitted(tri.filter(motor), pool="line")
    close(whole.by_origin.filter(motor)[columns].to_numpy(), alone.by_origin[columns], rtol=1e-9)


def test_a_pool_of_one_is_a_segment_alone():
    tri = generated(
        5, line=pl.when(pl.col("segment") == 0).then(pl.lit("a")).otherwise(pl.lit("b"))
    )
    columns = ["reserve", "std_error"]
    pooled, alone = fitted(tri, pool="line").total, fitted(tri).total
    close(pooled[0, columns].to_numpy(), alone[0, columns], rtol=1e-9)


@quiet  # amounts of a millionth look like ratios
@pytest.mark.parametrize("scale", [1e-6, 1e9])
def test_the_units_of_money_and_of_exposure_do_not_matter(scale):
    money = {name: pl.col(name) * scale for name in ("paid", "reported")}
    plain = fitted(generated(), pool="line").by_origin
    scaled = fitted(generated(**money, premium=pl.col("premium") / 777), pool="line").by_origin
    for column in ("reserve", "std_error"):
        close(scaled[column] / scale, plain[column], rtol=1e-8)


def test_a_short_history_is_developed_to_its_pools_last_age():
    young = exact(ULTIMATES[4:], name="young").with_columns(pl.col("year") + 4)
    fit = fitted(both(pl.concat([exact(name="old"), young]), by="name"), pool=[])
    close(fit.by_origin.filter(name="young")["ultimate"], ULTIMATES[4:], rtol=1e-8)


@quiet
@pytest.mark.parametrize("cumulative", [True, False])
def test_a_cut_off_history_and_a_hole_lose_nothing(cumulative):
    frame, lost = exact(), (pl.col("year") + pl.col("age") // 12 <= 2020)
    lost |= (pl.col("year") == 2020) & (pl.col("age") == 24)
    if not cumulative:
        frame = frame.with_columns(pl.col("paid").diff().over("year").fill_null(pl.col("paid")))
    frame = frame.with_columns(paid=pl.when(~lost).then("paid"))
    fit = cf.best_estimate(build(frame, exposure="premium", cumulative=cumulative))
    close(fit.by_origin["reserve"], ULTIMATES * (0.95 - PAID[::-1]), rtol=1e-4, atol=1e-6)


def test_missing_premiums_and_case_reserves_have_stand_ins():
    gaps = {
        "premium": pl.when(pl.col("year") != 2023).then("premium"),
        "reported": pl.when(pl.col("year") != 2022).then("reported"),
    }
    fit = fitted(both(exact().with_columns(**gaps)))
    assert {"prior_without_exposure", "unknown_case"} <= codes(fit)
    close(fit.by_origin["ultimate"], ULTIMATES, rtol=0.01)
    assert fit.by_origin["case"].is_null().to_list() == [False] * 4 + [True, False]


def test_an_open_claim_is_kept_where_older_origins_had_none():
    frame = exact(reported=np.maximum(PAID, [0.6, 0.7, 0.8, 0, 0, 0]))
    is_open = (pl.col("year") == 2019) & (pl.col("age") == 60)
    fit = fitted(both(frame.with_columns(pl.col("reported") + 400 * is_open)))
    assert fit.by_origin["reserve"][1] >= 400


def test_quarterly_steps_agree_with_annual_ones():
    quarterly = cf.datasets.annual_by_quarter()
    fits = [
        cf.best_estimate(tri, quarterly.values[0]).total
        for tri in (quarterly, quarterly.regrain(step="year"))
    ]
    assert abs(fits[0]["reserve"][0] - fits[1]["reserve"][0]) < fits[1]["std_error"][0] / 2


@quiet
def test_stronger_case_reserves_are_pointed_out():
    case = pl.col("reported") - pl.col("paid")
    stronger = pl.col("paid") + case * pl.when(pl.col("calendar_year") >= 2023).then(1.4).otherwise(
        1
    )
    assert "case_shift" not in codes(fitted(generated(), pool=[]))
    assert "the estimate is too high" in repr(fitted(generated(reported=stronger), pool=[]))


def test_one_age_is_the_case_reserve_with_a_warning():
    with pytest.warns(cf.ClaimframeWarning, match="one_age"):
        fit = fitted(both(exact(ULTIMATES[:1])))
    close(fit.total["reserve"], [700 * 0.4])


def test_zeros_give_zero():
    fit = cf.best_estimate(triangle([0, 0, 0], [0, 0], [0]), strict=True)
    assert fit.total.select("reserve", "std_error").row(0) == (0, 0)
    assert fit.quantile(0.99)["reserve"].item() == 0


def test_an_age_that_nothing_reaches_is_a_warning():
    with pytest.warns(cf.ClaimframeWarning, match="age_without_steps"):
        cf.best_estimate(triangle([_, _, 9], [2, 5], [3]))


@st.composite
def awkward_books(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    zeros, holes, negatives = (
        draw(st.sampled_from(p)) for p in ([0, 0.5, 0.9], [0, 0.2], [0, 0.3])
    )

    def row(length):
        steps = random.lognormal(0, 2, length) * (random.random(length) >= zeros)
        amounts = np.cumsum(np.where(random.random(length) < negatives, -steps, steps))
        return [None if random.random() < holes else a for a in amounts[:-1]] + [amounts[-1]]

    sizes = draw(st.lists(st.integers(1, 8), min_size=1, max_size=4))
    frame = book(**{f"s{n}": [row(size - o) for o in range(size)] for n, size in enumerate(sizes)})
    case = random.lognormal(0, 2, frame.height) * (random.random(frame.height) >= zeros)
    premium = pl.col("year").replace_strict(
        {year: random.choice([-5, 0, 0.01, 20, 30, 40]) for year in range(2010, 2024)}
    )
    frame = frame.with_columns(reported=pl.col("paid") + case, premium=premium)
    return both(frame, by="line", exposure=draw(st.sampled_from(["premium", None])))


@quiet
@given(awkward_books(), st.sampled_from([None, "reported"]), st.sampled_from([None, []]))
def test_no_figure_is_null_or_wild(tri, reported, pool):
    fit = fitted(tri, reported=reported, pool=pool)
    for table in (fit.by_origin, fit.total, fit.sum().total):
        assert table.select("ultimate", "reserve", "std_error").null_count().row(0) == (0, 0, 0)
    assert fit.quantile([0.01, 0.995], level="origin")["reserve"].null_count() == 0
    assert no_nan(fit.workings)
    size = fit.workings["prior"].abs() + fit.by_origin["case"].abs().fill_null(0)
    assert (fit.by_origin["reserve"].abs() <= 10.001 * size).all()
    close(cf.cash_flows(fit)["cash_flow"].sum(), fit.total["reserve"].sum(), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reported": "paid"}, "which is being reserved"),
        ({"reported": "incurred"}, "incurred"),
        ({"pool": "lob"}, "'lob' is not a key"),
        ({"tail": 0.1}, "tail factor"),
        ({"tail": cf.Tail.exponential(from_age=24)}, "from_age"),
        ({"loss_ratio": -1}, "loss_ratio"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        fitted(both(exact()), **options)


def test_a_loss_ratio_needs_exposure():
    with pytest.raises(cf.ClaimframeError, match="needs exposure"):
        cf.best_estimate(cf.datasets.raa(), loss_ratio=0.7)


def test_values_given_the_wrong_way_round_are_doubted():
    with pytest.warns(cf.ClaimframeWarning, match="reported_below_paid"):
        cf.best_estimate(both(exact()), "reported", reported="paid")


def test_a_close_as_expected_has_no_experience_and_a_new_claim_has():
    earlier = fitted(both(exact()).as_of(2022))
    is_hit = (pl.col("year") == 2021) & (pl.col("age") == 36)
    later = both(exact().with_columns(pl.col("reported") + 100 * is_hit))
    moved = cf.roll_forward(earlier, fitted(later))
    # The oldest origin has passed the earlier fit's last age.
    close(moved["experience"][[1, 2, 4]], 0, atol=1e-6)
    assert 100 <= moved["experience"][3] < 105  # once paid, it develops a little further


@quiet
@pytest.mark.parametrize(("year", "pool"), [(1997, "line"), (1993, None)])
def test_rounding_decides_nothing_on_a_real_book(year, pool):
    book = cf.datasets.schedule_p().as_of(year)
    scaled = book.with_values(paid=pl.col("paid") * 1.1, reported=pl.col("reported") * 1.1)
    one, other = (
        cf.best_estimate(own, "paid", reported="reported", pool=pool).total
        for own in (book, scaled)
    )
    for name in ("reserve", "std_error"):
        close(other[name] / 1.1, one[name], rtol=1e-6, atol=1e-6)


def claims_until(valuation, **switches):
    rows = cf.datasets.claim_history(30_000, years=8, lines=2, seed=7, **switches)
    roles = {"claim": "claim", "date": "loss_date", "valuation": "booked", "status": "status"}
    return cf.ClaimHistory.from_frame(
        rows, **roles, paid="paid", case="case", by="line", as_of=valuation, cumulative=False
    )


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_case_reserves_that_grew_by_a_quarter_in_the_last_year_warn(grain):
    fitted(claims_until(2024).triangle(grain=grain), pool="line", strict=True)
    stronger = claims_until(2024, case_adequacy={2024: 0.25}).triangle(grain=grain)
    with pytest.warns(cf.ClaimframeWarning, match=r"large_case_shift \(2\)"):
        fitted(stronger, pool="line")
