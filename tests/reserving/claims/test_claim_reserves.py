import pickle
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import claimframe as cf
from tests.world import claims as world

ROLES = {"claim": "claim", "date": "loss_date", "valuation": "booked", "paid": "paid"}


def read(rows, **options):
    return cf.ClaimHistory.from_frame(rows, **{**ROLES, "case": "case", **options})


@cache
def invented(count=3000, **options):
    return cf.datasets.claim_history(count, **options)


@cache
def book():
    return read(invented(lines=2), by="line", status="status")


@cache
def quiet_world():
    rows = world.movements(world.positions()).rename({"date": "loss_date"})
    return rows, read(rows, by=["line", "region"])


def positions(*claims, **options):
    """Each claim is its year of loss, then `(paid, case)` by year, with None before its report."""
    rows = [
        (number, year, year + age, *map(float, position))
        for number, (year, *path) in enumerate(claims)
        for age, position in enumerate(path)
        if position
    ]
    schema = ["claim", "loss_date", "booked", "paid", "case"]
    return read(pl.DataFrame(rows, schema, orient="row"), cumulative=True, **options)


def test_each_claim_and_each_origin_of_a_world_without_noise_gets_its_true_cost():
    rows, claims = quiet_world()
    truth = rows.unique("claim")
    for as_of, options in [
        ("2024", {}),
        ("2024-06-30", {}),
        ("2024", {"step": "quarter"}),
        ("2024-09-30", {"grain": "quarter", "pool": "line"}),
    ]:
        fit = cf.claim_reserves(claims.as_of(as_of), **options)
        found = fit.by_claim.join(truth, on="claim")
        assert found["ultimate"].to_numpy() == pytest.approx(found["ultimate_right"], rel=1e-5)
        assert (found["std_error"] < 1e-4 * found["ultimate"]).all()
        period = pl.col("loss_date").dt.truncate("1q" if "grain" in options else "1y")
        cost = truth.group_by("line", "region", origin=period).agg(pl.col("ultimate").sum())
        found = fit.by_origin.join(cost, on=["line", "region", "origin"])
        assert found.height == fit.by_origin.height
        assert found["ultimate"].to_numpy() == pytest.approx(found["ultimate_right"], rel=1e-5)


def test_the_cash_flows_of_that_world_are_its_later_payments():
    rows, claims = quiet_world()
    later = rows.filter(pl.col("loss_date").dt.year() <= 2024, pl.col("booked").dt.year() > 2024)
    truth = later.group_by(year=pl.col("booked").dt.year()).agg(pl.col("paid").sum()).sort("year")
    flows = cf.cash_flows(cf.claim_reserves(claims.as_of(2024)).sum())
    assert flows["cash_flow"].to_list()[:4] == pytest.approx(truth["paid"].to_list(), rel=1e-4)


def test_the_claims_and_the_unreported_part_add_up_to_the_origin():
    fit = cf.claim_reserves(book())
    sums = fit.by_claim.group_by("line", "origin", maintain_order=True).sum()
    origins = fit.by_origin
    assert fit.by_claim.height == len(book())
    assert sums["paid"].to_numpy() == pytest.approx(origins["latest"])
    assert (sums["unpaid"] + origins["unreported"]).to_numpy() == pytest.approx(origins["reserve"])
    assert (sums["unpaid"] - sums["case"]).to_numpy() == pytest.approx(origins["known"], abs=1e-6)
    assert (origins["known"] + origins["unreported"]).to_numpy() == pytest.approx(origins["ibnr"])
    assert fit.sum().total["unreported"].item() == pytest.approx(origins["unreported"].sum())


def test_reopening_and_late_reports_by_hand():
    quiet, reopens, late = [(100, 0), (100, 0)], [(100, 0), (160, 0)], [None, (90, 0)]
    old = [(2023, *path) for path in (quiet, quiet, reopens, late)]
    fit = cf.claim_reserves(positions(*old, (2024, (50, 0)), (2024, (0, 0))))
    assert fit.by_claim["unpaid"].to_list() == pytest.approx([0, 0, 0, 0, 50 * 60 / 300, 0])
    assert fit.by_claim["std_error"][4] == pytest.approx(50 * np.sqrt(60**2 / (3 * 100**2)))
    assert fit.by_origin["unreported"].to_list() == pytest.approx([0, 60 * 90 / 360])


def test_a_list_of_large_claims_learns_nothing_from_amounts_below_its_threshold():
    steady, grows = (2023, (0, 200), (200, 0)), (2023, (0, 10), (200, 0))
    claims = [steady] * 30 + [grows] * 15 + [(2024, (0, 200))] * 10
    fit = cf.claim_reserves(positions(*claims, threshold=100))
    assert fit.by_claim["ultimate"].to_numpy() == pytest.approx(200)
    assert fit.by_origin["unreported"][1] == pytest.approx(2000 * 15 / 30)
    waiting = cf.claim_reserves(positions(*claims, (2024, (0, 10)), threshold=100))
    assert waiting.by_claim["ultimate"][-1] == 10
    assert waiting.total["ultimate"].item() == pytest.approx(fit.total["ultimate"].item())


def test_the_error_of_a_claim_is_the_scatter_of_claims_like_it():
    old = [(2023, (0, 100), (cost, 0)) for cost in (60, 180) * 50]
    last = cf.claim_reserves(positions(*old, (2024, (0, 100)))).by_claim.row(-1, named=True)
    assert last["ultimate"] == pytest.approx(120, rel=0.002)
    assert last["std_error"] == pytest.approx(60, rel=0.01)


def test_the_error_includes_what_is_still_open_in_the_precedents():
    oldest = [(2022, (0, 100), (0, 100), (cost, 0)) for cost in (40, 160) * 50]
    middle = [(2023, (0, 100), (0, 100))] * 100
    fit = cf.claim_reserves(positions(*oldest, *middle, (2024, (0, 100))))
    assert fit.by_claim["std_error"].to_list()[-2:] == pytest.approx([60, 60], rel=0.01)


def test_invented_claims_are_reserved_without_bias_and_with_honest_errors():
    rows = invented(40_000, inflation=0.06, as_of=None)
    fit = cf.claim_reserves(read(rows, as_of=2024))
    truth = rows.unique("claim").select("claim", truth="ultimate")
    known = fit.by_claim.join(truth, on="claim").filter(pl.col("case") > 0)
    assert known["unpaid"].sum() == pytest.approx((known["truth"] - known["paid"]).sum(), rel=0.03)
    score = (known["truth"] - known["ultimate"]) / known["std_error"]
    assert score.std() == pytest.approx(1, abs=0.2)
    late = truth.join(fit.by_claim, on="claim", how="anti")["truth"].sum()
    assert fit.total["unreported"].item() == pytest.approx(late, rel=0.12)


def test_a_flat_case_reserve_is_carried_to_the_level_of_its_own_origin():
    def year(at, cost):
        settled = [(at, *[(cost, 0)] * (2025 - at))] * 200
        return settled + [(at, *[(0, 1), *[(cost, 0)] * 9][: 2025 - at])] * 200

    claims = positions(
        *(claim for at in range(2019, 2025) for claim in year(at, 100 * 1.1 ** (at - 2019)))
    )
    assert cf.claim_reserves(claims).by_claim["ultimate"][-1] == pytest.approx(
        100 * 1.1**5, rel=0.01
    )


@pytest.mark.parametrize("feature", ["injury", "score"])
def test_a_feature_tells_claims_apart_and_survives_saving(feature, tmp_path):
    is_severe = pl.col("claim") % 5 == 0
    rows = invented(10_000).with_columns(
        paid=pl.col("paid") * (1 + (is_severe & (pl.col("status") == "closed"))),
        injury=pl.when(is_severe).then(pl.lit("severe")),
        score=pl.col("claim") % 5 + pl.col("claim") / 1e6,
    )
    read(rows, features=feature).save(tmp_path / "claims.parquet")
    fit = cf.claim_reserves(cf.ClaimHistory.load(tmp_path / "claims.parquet"))
    still_open = fit.by_claim.filter(pl.col("case") > 0).drop("origin")
    sums = still_open.group_by(severe=is_severe).sum().sort("severe")
    mild, severe = sums["unpaid"] / sums["case"]
    assert mild == pytest.approx(1.1, abs=0.15)
    assert severe / mild == pytest.approx(1.8, abs=0.25)


def test_a_feature_is_read_without_hindsight():
    claims = read(invented(), features="status")
    assert claims.to_frame()["status"].unique().to_list() == ["open"]


def test_a_thin_segment_borrows_from_its_pool_only():
    rows = invented().with_columns(part=pl.when(pl.col("claim") >= 2950).then(1).otherwise(0))
    claims = read(rows, by="part")
    pooled = cf.claim_reserves(claims).total.row(1, named=True)
    assert pooled["known"] > 0
    assert pooled["unreported"] > 0.4 * pooled["case"]
    with pytest.warns(cf.ClaimframeWarning, match="still open"):
        alone = cf.claim_reserves(claims, pool="part")
    assert alone.total.select("known", "unreported").row(1) == pytest.approx((0, 0), abs=1e-6)
    assert alone.by_claim.filter(pl.col("case") > 0, part=1)["std_error"].is_null().all()


def test_the_unit_of_one_segment_does_not_matter_to_the_pool():
    factor = pl.when(pl.col("line") == "marine").then(1000).otherwise(1)
    rows = invented(lines=2).with_columns(pl.col("paid", "case") * factor)
    scaled = cf.claim_reserves(read(rows, by="line", status="status")).total["reserve"]
    plain = cf.claim_reserves(book()).total["reserve"]
    assert (scaled / plain).to_list() == pytest.approx([1, 1000], rel=1e-4)


def test_loss_runs_that_start_late_are_used_from_their_start():
    rows = world.positions().rename({"date": "loss_date"})
    runs = pl.concat(
        world.at(rows, world.month(year)).with_columns(booked=year) for year in (2022, 2023, 2024)
    )
    claims = read(runs, case=None, reported="reported", cumulative=True, by="line")
    truth = rows.unique("claim").filter(pl.col("loss_date").dt.year() <= 2024)["ultimate"].sum()
    assert cf.claim_reserves(claims).total["ultimate"].sum() == pytest.approx(truth, rel=1e-4)


def test_payments_alone_will_do():
    rows = invented(20_000, as_of=None)
    fit = cf.claim_reserves(read(rows, case=None, status="status", as_of=2024))
    truth = rows.filter(pl.col("booked").dt.year() > 2024)["paid"].sum()
    assert fit.total["reserve"].item() == pytest.approx(truth, rel=0.15)
    assert fit.by_claim["case"].is_null().all()


@pytest.mark.parametrize("value", ["paid", "reported"])
def test_a_booked_figure_is_spread_in_proportion(value):
    booked = cf.chain_ladder(book().triangle("half"), value)
    fit, free = cf.claim_reserves(book(), total=booked), cf.claim_reserves(book(), grain="half")
    assert fit.by_origin["ultimate"].to_numpy() == pytest.approx(booked.by_origin["ultimate"])
    is_last = pl.col("origin") == pl.col("origin").max()
    ours, theirs = (
        one.by_claim.filter(is_last, pl.col("case") > 0, line="marine")["unpaid"]
        for one in (fit, free)
    )
    factor = fit.by_origin["unreported"][-1] / free.by_origin["unreported"][-1]
    assert ours.to_numpy() == pytest.approx(theirs * factor)


def test_a_review_takes_it_as_a_method_and_gives_it_a_total(tmp_path):
    review = cf.review(book().regroup().triangle(), "paid", reported="reported")
    review = review.with_method("claims", cf.claim_reserves, claims=book())
    review = review.select(weights={"claims": 1}, reason="By claim")
    alone = cf.claim_reserves(book().regroup()).total["reserve"].item()
    assert review.total["unpaid"].item() == pytest.approx(alone)
    review = review.select(add=1e5, origins=2015, reason="A late claim")
    review.save(tmp_path / "review.parquet")
    fit = cf.claim_reserves(book(), total=cf.Review.load(tmp_path / "review.parquet"))
    spread = fit.by_claim["unpaid"].sum() + fit.total["unreported"].item()
    assert spread == pytest.approx(alone + 1e5)


def test_a_back_test_sees_only_what_was_known():
    test = cf.backtest(
        book().triangle(), "paid", as_of=2022, method=cf.claim_reserves, claims=book()
    )
    earlier = read(invented(lines=2, as_of=2022), by="line", status="status")
    assert_frame_equal(test.fits[0].by_origin, cf.claim_reserves(earlier).by_origin)
    assert test.total["relative_error"].abs().max() < 0.3


def test_it_is_reported_and_pickled(tmp_path):
    fit = cf.claim_reserves(book())
    cf.report(fit, tmp_path / "fit.html")
    cf.report(fit, tmp_path / "fit.xlsx")
    assert "by individual claims" in repr(fit)
    assert_frame_equal(pickle.loads(pickle.dumps(fit)).by_claim, fit.by_claim)


def test_a_book_that_has_not_run_off_is_warned_of():
    with pytest.raises(cf.ClaimframeError, match="oldest origin's claims are still open"):
        cf.claim_reserves(positions((2023, (0, 9), (2, 7)), (2024, (0, 9))), strict=True)


def test_what_cannot_be_reserved_is_refused():
    claims, triangle = book(), book().triangle()
    other = cf.chain_ladder(claims.capped(1e4).triangle(), "paid")
    earlier = cf.chain_ladder(triangle.as_of(2023), "paid")
    for words, arguments, options in [
        ("as claims=", [triangle], {}),
        ("needs a ClaimHistory", [invented()], {}),
        ("not of these claims' payments", [claims], {"total": other}),
        ("not of these claims' payments", [triangle, "reported"], {"claims": claims}),
        ("Cut them with as_of", [claims], {"total": earlier}),
        ("Leave them out", [triangle], {"claims": claims, "grain": "year"}),
        ("which the history lacks", [triangle], {"claims": read(invented())}),
        ("pool", [claims], {"pool": "region"}),
        ("earlier valuations", [positions((2024, (1, 1)))], {}),
        ("payments", [read(invented(), paid=None, case=None, reported="paid")], {}),
    ]:
        with pytest.raises(cf.ClaimframeError, match=words):
            cf.claim_reserves(*arguments, **options)


def test_a_first_estimate_has_a_factor_of_its_own():
    sizes = range(100, 140)
    untouched = [(2023, (0, size), (2 * size, 0)) for size in sizes]
    begun = [(2023, (paid, size), (paid + size, 0)) for size in sizes for paid in (1, 50)]
    fit = cf.claim_reserves(positions(*untouched, *begun, (2024, (0, 120)), (2024, (1, 120))))
    assert fit.by_claim["unpaid"].to_list()[-2:] == pytest.approx([240, 120], rel=1e-4)
