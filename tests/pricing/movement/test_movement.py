"""Against last year: each cause lands in its own column, and the columns add up."""

from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import claimframe as cf
from tests.building import quiet
from tests.pricing.building import XL, codes_of, pareto
from tests.pricing.test_renewal import CLAIMS, EXAMPLE, MODEL, PREMIUM, ROLES

pytestmark = quiet
CAUSES = ["volume", "trend", "new_claims", "development", "terms", "selection"]
LAYERS = [XL(limit=200, retention=150), XL(limit=500, retention=350)]
SIZES = np.random.default_rng(0).permutation(pareto(40, 100))
ROWS = pl.DataFrame({"x": SIZES, "year": 2019 + np.arange(40) % 5})
YEARS = dict.fromkeys(range(2019, 2024), 10_000.0)
PATTERN = cf.Pattern.from_developed({12: 0.5, 24: 0.8, 36: 1.0})
PROFILE = {"sum_insured": [300, 2000], "premium": [7000, 3000]}


def table(rows=ROWS, **roles):
    return cf.LossTable.from_frame(rows, amount="x", date="year", threshold=100, **roles)


def with_claim(rows, x, year):
    return pl.concat([rows, pl.DataFrame({"x": [float(x)], "year": [year]})])


JOB = {
    "claims": table(),
    "layers": LAYERS,
    "premium": YEARS,
    "subject_premium": 11_000,
    "trend": 0.03,
    "to": 2024,
    "severity": cf.Pareto,
    "profile": PROFILE,
    "curve": 3,
    "loss_ratio": 0.4,
}


@cache
def usual_price():
    return cf.renewal(**JOB)


def renewed(last_year, **changes):
    previous = usual_price() if last_year is JOB else cf.renewal(**last_year)
    return cf.renewal(**last_year | changes, previous=previous)


def assert_adds_up(price):
    moved = price.movement
    np.testing.assert_allclose(
        moved.select(pl.sum_horizontal("opening", *CAUSES)).to_series(),
        moved["closing"],
        1e-10,
        1e-9,
    )
    assert moved["closing"][: price.total.height].equals(
        price.total["expected_loss"], check_names=False
    )
    assert not {"movement_not_split", "previous_not_repeated"} & codes_of(price)


def causes_of(price):
    assert_adds_up(price)
    return [cause for cause in CAUSES if price.movement[cause].abs().sum() > 0]


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        (None, {"loading": cf.Loading(mean=0.2), "payments": [0, 1], "discount": 0.03}),
        (None, {"claims": table(ROWS.reverse())}),
        ("volume", {"subject_premium": 12_000}),
        ("volume", {"premium": YEARS | {2023: 12_000}}),
        ("volume", {"rate_changes": {"2022-01-01": 0.1}}),
        ("volume", {"profile": PROFILE | {"premium": [5000, 5000]}}),
        ("trend", {"trend": 0.05}),
        ("trend", {"to": 2025}),
        ("trend", {"premium_trend": 0.02}),
        ("new_claims", {"claims": table(with_claim(ROWS, 600, 2021))}),
        (
            "new_claims",
            {"claims": table(with_claim(ROWS, 600, 2024)), "premium": YEARS | {2024: 1e4}},
        ),
        ("new_claims", {"premium": YEARS | {2024: 1e4}}),
        (
            "new_claims",
            {
                "claims": table(ROWS.filter(pl.col("year") > 2019)),
                "premium": dict(list(YEARS.items())[1:]),
            },
        ),
        ("development", {"claims": table(ROWS.with_columns(pl.col("x") * 1.1))}),
        ("development", {"claims": table(ROWS.sort("x")[:-1])}),
        ("development", {"pattern": PATTERN}),
        ("development", {"development": dict.fromkeys(YEARS, 1.1)}),
        (
            "terms",
            {"layers": [XL(limit=200, retention=180), XL(limit=500, retention=350, share=0.5)]},
        ),
        ("terms", {"layers": LAYERS[1:]}),
        ("terms", {"layers": [XL(limit=50, retention=120), *LAYERS]}),
        ("selection", {"weights": {"burning_cost": [0.9, 0.1], "model_price": [0.1, 0.9]}}),
        ("selection", {"half_credibility": 3}),
        ("selection", {"severity": cf.Exponential}),
        ("selection", {"curve": 4}),
        ("selection", {"expected_loss": [None, 400], "reason": "Judged"}),
    ],
)
def test_one_change_lands_in_its_own_column(cause, changes):
    assert causes_of(cf.renewal(**JOB | changes, previous=usual_price())) == (
        [cause] if cause else []
    )


def test_all_changes_at_once_are_taken_in_the_order_of_the_columns():
    more = with_claim(ROWS, 600, 2024)
    moved = more.with_columns(
        x=pl.when(pl.col("year") == 2022).then(pl.col("x") * 1.3).otherwise("x")
    )
    steps = [
        {"subject_premium": 13_000},
        {"trend": 0.05, "to": 2025},
        {"claims": table(more), "premium": YEARS | {2024: 11_000}},
        {"claims": table(moved), "pattern": PATTERN},
        {"layers": [XL(limit=250, retention=170), XL(limit=500, retention=420)]},
        {"weights": {"burning_cost": 0.5, "exposure_rating": 0.5}},
    ]
    job, levels = JOB, [usual_price().total["expected_loss"]]
    for step in steps:
        job = job | step
        levels.append(cf.renewal(**job).total["expected_loss"])
    price = cf.renewal(**job, previous=usual_price())
    assert price.movement.columns == ["layer", "opening", *CAUSES, "closing"]
    np.testing.assert_allclose(price.movement.select(CAUSES), np.diff(levels, axis=0).T, rtol=1e-9)
    assert_adds_up(price)


def test_a_year_that_drops_out_is_first_brought_on_level_with_the_others():
    job = {"claims": table(), "layers": LAYERS, "premium": YEARS}
    later = {year: 12_500 for year in YEARS if year > 2019}
    price = renewed(job, claims=table(ROWS.filter(pl.col("year") > 2019)), premium=later)
    assert causes_of(price) == ["new_claims"]  # dearer rates on the same risks are no volume


def test_a_year_s_ageing_is_development_and_its_claims_are_new():
    rows = pl.DataFrame({"x": [250.0, 200.0], "year": [2022, 2023]})
    job = {"claims": table(rows), "layers": XL(retention=100), "pattern": PATTERN}
    price = renewed(job, claims=table(with_claim(rows, 130, 2024)))
    opening, aged, closing = (150 / 0.8 + 200) / 2, (150 + 125) / 2, (150 + 125 + 60) / 3
    expected = (opening, 0, 0, closing - aged, aged - opening, 0, 0, closing)
    assert price.movement.row(0)[1:] == pytest.approx(expected)


def test_a_late_report_is_development_where_the_price_allowed_for_it():
    rows = pl.DataFrame({"x": [400.0, 250, 200], "year": [2021, 2022, 2023]})
    job = {"claims": table(rows), "layers": XL(retention=100), "pattern": PATTERN}
    later = table(with_claim(with_claim(rows[1:], 180, 2023), 130, 2024))
    opening, without_2021 = (300 + 150 / 0.8 + 200) / 3, (150 / 0.8 + 200) / 2
    developed, closing = (150 + 180 / 0.8) / 2, (150 + 180 / 0.8 + 60) / 3
    expected = (without_2021 - opening + closing - developed, developed - without_2021)
    for previous in (
        cf.renewal(**job),
        cf.burning_cost(table(rows), job["layers"], development=PATTERN),
    ):
        moved = cf.renewal(**job | {"claims": later}, previous=previous).movement
        assert moved.select("new_claims", "development").row(0) == pytest.approx(expected)


def test_a_later_loss_on_an_old_policy_is_development():
    rows = {"x": [250.0, 200, 180, 130], "began": [date(y, 3, 1) for y in (2022, 2023, 2023, 2024)]}
    rows = pl.DataFrame(
        rows | {"year": [date(y, m, 1) for y, m in [(2022, 6), (2023, 6), (2024, 2), (2024, 6)]]}
    )
    job = {"claims": table(rows[:2], inception="began"), "pattern": PATTERN}
    job |= {"layers": XL(retention=100, risks_attaching=True)}
    job |= {"premium": {2022: 1e4, 2023: 1e4}}
    later = {
        "claims": table(rows, inception="began"),
        "premium": dict.fromkeys([2022, 2023, 2024], 1e4),
    }
    price = renewed(job, **later)
    assert causes_of(price) == ["new_claims", "development"]
    before, after = (150 / 0.8 + 200) / 2, (150 + 180 / 0.8) / 2
    assert price.movement["development"].item() == pytest.approx(after - before)


def test_expenses_that_are_no_longer_listed_are_not_new_claims():
    job = {"claims": table(ROWS.with_columns(costs=10.0), expenses="costs"), "layers": LAYERS}
    with pytest.warns(cf.ClaimframeWarning, match="Only one year's claims have expenses"):
        assert renewed(job, claims=table()).movement["new_claims"].to_list() == [0, 0]


def test_claims_are_followed_by_their_names():
    def named(names, sizes):
        rows = {"name": list(names), "x": sizes, "year": [2023] * len(sizes)}
        return table(pl.DataFrame(rows))

    job = {"claims": named("abc", [200, 300, 150]), "layers": XL(retention=100)}
    moved = renewed(job, claims=named("abcd", [200, 110, 150, 900])).movement
    assert moved.select("new_claims", "development").row(0) == (800, -190)


def test_claims_that_come_trended_move_by_trend():
    job = {"claims": table().trend(0.03, to=2024), "layers": LAYERS}
    price = renewed(job, claims=table().trend(0.04, to=2025))
    assert price.movement.select(CAUSES[2:]).to_numpy() == pytest.approx(0, abs=1e-9)
    assert (price.movement["trend"] > 0).all()


def test_a_history_s_new_claims_and_development_by_hand():
    layer = XL(limit=5e5, retention=2e5)
    price = cf.renewal(CLAIMS, layer, previous=cf.renewal(CLAIMS, layer, as_of=2023))
    rows = pl.read_csv(EXAMPLE / "claims.csv", try_parse_dates=True).with_columns(
        moved=pl.col("paid").fill_null(0) + pl.col("case").fill_null(0)
    )

    def in_layer(rows):
        return rows.group_by("claim").agg((pl.col("moved").sum() - 2e5).clip(0, 5e5))["moved"].sum()

    before = rows.filter(pl.col("booked") <= date(2023, 12, 31))
    known = rows.filter(pl.col("claim").is_in(before["claim"].implode()))
    moved = price.movement.row(0, named=True)
    assert moved["opening"] == pytest.approx(in_layer(before) / 9)
    assert moved["development"] == pytest.approx((in_layer(known) - in_layer(before)) / 10)
    assert causes_of(price) == ["new_claims", "development"]


@pytest.mark.parametrize(("valued", "model"), [(2023, MODEL), ("2023-09-30", {})])
def test_a_developed_history_from_year_to_year(valued, model):
    job = {"claims": CLAIMS, "layers": XL(limit=5e5, retention=3e5), "as_of": valued, "trend": 0.04}
    job |= PREMIUM | model | {"development": "claims", "method": "cape_cod"}
    assert causes_of(renewed(job, as_of=None)) == CAUSES[:4]
    rows = pl.read_csv(EXAMPLE / "claims.csv").with_columns(pl.col("paid", "case") * 1.1)
    restated = cf.ClaimHistory.from_frame(rows, **ROLES, case="case", threshold=1e5, as_of=2024)
    assert causes_of(renewed(job, claims=restated)) == ["development"]


def test_risks_attaching_with_an_index_clause_on_reported_amounts(tmp_path):
    def listing(rows):
        began = pl.date("year", 1 + pl.int_range(pl.len()) % 12, 1)
        rows = rows.with_columns(began=began, day=began.dt.offset_by("5mo"))
        rows = rows.filter(pl.col("day").dt.year() <= pl.col("year").max())
        return cf.LossTable.from_frame(rows, amount="x", date="day", inception="began")

    layer = XL(limit=300, retention=150, risks_attaching=True, index=cf.IndexClause(0.03))
    job = {"claims": listing(ROWS), "layers": layer, "premium": YEARS, "trend": 0.03, "to": 2025}
    job["payments"] = [0.2, 0.8]
    by_hand = cf.burning_cost(job["claims"], layer, **dict(list(job.items())[2:]))
    assert cf.renewal(**job).total.equals(by_hand.total)
    assert causes_of(renewed(job, subject_premium=12_000)) == ["volume"]
    assert causes_of(renewed(job, payments=[0, 0, 1])) == ["terms"]
    cf.renewal(**job).save(tmp_path / "last.price")
    later = {"claims": listing(with_claim(ROWS, 600, 2024)), "premium": YEARS | {2024: 1e4}}
    assert causes_of(cf.renewal(**job | later, previous=tmp_path / "last.price")) == ["new_claims"]


def test_layers_are_paired_by_label_and_then_by_overlap():
    job = JOB | {"weights": {"burning_cost": [0.9, 0.1], "model_price": [0.1, 0.9]}}
    layers = [
        XL(limit=900, retention=1000),
        XL(limit=50, retention=100),
        XL(limit=450, retention=400),
    ]
    weights = {"burning_cost": [0, 1, 0.1], "model_price": [1, 0, 0.9]}
    price = renewed(job, layers=layers, weights=weights)
    low, high = cf.renewal(**job).total["expected_loss"]
    assert causes_of(price) == ["terms"]
    assert price.movement["opening"].to_list() == [0, 0, high, low]
    assert price.movement.select("layer", "terms", "closing").row(3) == ("200 xs 150", -low, 0)
    assert price.at()["rate_change"].is_null().to_list() == [True, True, False]


def test_a_layer_without_development_may_be_the_only_one_left():
    job = {"claims": table(), "layers": LAYERS, "development": [PATTERN, None]}
    assert causes_of(renewed(job, layers=LAYERS[1], development=None)) == ["terms"]


def test_a_table_may_be_a_stream_that_can_be_read_only_once():
    stream = pa.table({"loss_ratio": [0.4]}).to_reader()
    assert cf.renewal(**JOB | {"loss_ratio": stream}).total.equals(usual_price().total)


def test_segments_move_as_they_would_alone_and_come_and_go_as_volume():
    def book(lines, rows, subject):
        rows = pl.concat(
            rows.with_columns(pl.col("x") * (1 + ord(k) % 3), line=pl.lit(k)) for k in lines
        )
        premium = rows.select("line", "year", premium=1e4).unique()
        job = {"claims": table(rows, by="line"), "premium": premium, "subject_premium": subject}
        return job | {"layers": LAYERS, "trend": 0.03, "severity": cf.Pareto}

    later = with_claim(ROWS, 600, 2024)
    price = renewed(book("ab", ROWS, 1e4), **book("bc", later, 1.2e4))
    alone = renewed(book("b", ROWS, 1e4), **book("b", later, 1.2e4)).movement
    assert causes_of(price) == ["volume", "trend", "new_claims"]
    np.testing.assert_allclose(price.movement.filter(line="b")[:, 2:], alone[:, 2:], rtol=1e-7)
    others = price.movement.filter(pl.col("line") != "b")
    assert others["line"].to_list() == ["c", "c", "a", "a"]
    assert others["volume"].equals(others["closing"] - others["opening"], check_names=False)


def test_a_quote_with_weight_stays_while_other_things_change():
    job = JOB | {"quote": [500, None], "weights": {"quote": [0.3, 0], "credibility": [0.7, 1]}}
    assert causes_of(renewed(job, trend=0.05)) == ["trend"]
    assert causes_of(renewed(job, quote=[600, None])) == ["selection"]


def test_last_year_s_typed_loss_is_released_in_the_selection():
    typed = {"expected_loss": [900, None], "reason": "Judged"}
    price = cf.renewal(**JOB | {"trend": 0.05}, previous=cf.renewal(**JOB, **typed))
    assert causes_of(price) == ["trend", "selection"]
    assert price.movement["trend"].equals(renewed(JOB, trend=0.05).movement["trend"])


def test_a_loss_that_is_typed_in_both_years_moves_with_volume_and_terms():
    job = {"claims": table(), "premium": YEARS, "reason": "Judged"}
    job |= {"layers": XL(limit=200, retention=150), "loss_cost": 0.09}
    half = XL(limit=200, retention=150, share=0.5)
    moved = renewed(job, subject_premium=15_000, layers=half, loss_cost=0.04).movement
    assert moved.row(0)[1:] == pytest.approx((900, 450, 0, 0, 0, -675, -75, 600))


def test_a_price_that_renewal_did_not_make():
    job = {"premium": YEARS, "trend": 0.03, "development": PATTERN}
    last_year = cf.burning_cost(table(), LAYERS, **job)
    assert causes_of(cf.renewal(table(), LAYERS, **job, to=2026, previous=last_year)) == ["trend"]
    model = cf.model_price(
        cf.Poisson(mean=8), cf.Pareto(shape=2, minimum=100), LAYERS, subject_premium=1e4
    )
    price = cf.renewal(**JOB, previous=model)
    assert "previous_not_repeated" in codes_of(price)
    at_old_volume = cf.renewal(**JOB | {"subject_premium": 1e4}).total["expected_loss"]
    np.testing.assert_allclose(
        price.movement["volume"], price.total["expected_loss"] - at_old_volume
    )


def test_a_catastrophe_table_is_volume_and_need_not_be_saved(tmp_path):
    events = cf.EventTable.from_frame({"rate": [0.1, 0.02], "loss": [110, 250]})
    cf.renewal(None, XL(retention=100, per="event"), frequency=events).save(tmp_path / "a.price")
    layer = XL(retention=150, per="event")
    events = cf.EventTable.from_frame({"rate": [0.2, 0.04], "loss": [110, 250]})
    price = cf.renewal(None, layer, frequency=events, previous=tmp_path / "a.price")
    assert price.movement.row(0)[1:] == pytest.approx((4, 4, 0, 0, 0, -4, 0, 4))
    assert_adds_up(price)


def test_the_rate_change_counts_the_reinstatements():
    model = {"claims": None, "frequency": cf.Poisson(mean=0.1), "severity": cf.Uniform(upper=1e9)}
    free, paid = (XL(limit=1, retention=0, reinstatements=[price]) for price in (0, 1))
    price = renewed(model | {"layers": free}, layers=paid, expiring=0.2)
    assert price.at(0.2)["rate_change"].item() == pytest.approx(1 - np.exp(-0.1))


def test_the_rate_change_is_of_the_premium_for_each_unit_of_loss():
    job = JOB | {"layers": LAYERS[1], "loading": cf.Loading(mean=0.25)}
    price = renewed(job, subject_premium=22_000)
    before, after = price.movement.select("opening", "closing").row(0)
    assert price.at()["rate_change"].item() == pytest.approx(0, abs=1e-12)
    assert price.at(after)["rate_change"].item() == pytest.approx(-0.2)
    paid = renewed(job, subject_premium=22_000, expiring=before * 1.1).discounted([0, 1], 0.05)
    assert paid.at(after * 1.21)["rate_change"].item() == pytest.approx(0.1)
    assert paid.movement.equals(price.movement)


def test_years_that_cannot_be_followed_warn_and_still_add_up():
    last_year = cf.renewal(CLAIMS.as_of(2023).losses(), XL(retention=5e5))
    with pytest.raises(cf.ClaimframeError, match=r"movement_not_split.*new claims"):
        cf.renewal(CLAIMS, XL(retention=5e5), previous=last_year, strict=True)
    moved = cf.renewal(CLAIMS, XL(retention=5e5), previous=last_year).movement.row(0, named=True)
    assert moved["development"] == pytest.approx(moved["closing"] - moved["opening"])


def test_what_cannot_be_last_year_s_price_is_refused():
    price = cf.renewal(table(), LAYERS)
    assert not hasattr(price, "movement")
    with pytest.raises(cf.ClaimframeError, match="takes a Price"):
        cf.renewal(table(), LAYERS, previous=price.total)
    with pytest.raises(cf.ClaimframeError, match="expiring= needs previous="):
        cf.renewal(table(), LAYERS, expiring=[1, 2])
    with pytest.raises(cf.ClaimframeError, match="has the keys"):
        cf.renewal(table(ROWS.with_columns(line=1), by="line"), LAYERS, previous=price)
    last_year = cf.renewal(table(unit="EUR"), LAYERS)
    moved = cf.renewal(table(unit="EUR thousands"), LAYERS, previous=last_year).movement
    assert moved.select(CAUSES).null_count().row(0) == (2,) * 6
    with pytest.raises(cf.ClaimframeError, match="basis_differs"):
        cf.renewal(table(unit="USD"), LAYERS, previous=last_year, strict=True)
