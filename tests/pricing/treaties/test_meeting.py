from datetime import date

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, triangle
from tests.pricing.building import XL

ROWS = pl.DataFrame(
    {
        "claim": [1, 2, 3, 4],
        "line": ["home", "motor", "home", "motor"],
        "storm": ["A", "A", "B", None],
        "day": [date(2023, 2, 1), date(2023, 2, 2), date(2024, 5, 1), date(2024, 6, 1)],
        "loss": [80.0, 70.0, 400.0, 60.0],
    }
)
LAYER = XL(limit=100, retention=100, reinstatements=[1.0], share=0.5)
PER_EVENT = XL(limit=100, retention=100, per="event")
HALF = cf.QuotaShare(share=0.5)


def table(rows=ROWS, **options):
    return cf.LossTable.from_frame(rows, amount="loss", date="day", event="storm", **options)


def history(rows=ROWS, **options):
    return cf.ClaimHistory.from_frame(
        rows, claim="claim", date="day", paid="loss", event="storm", as_of=2024, **options
    )


def years(**options):
    rows = ROWS.drop_nulls().select("line", "storm", "loss", year=pl.col("day").dt.year() - 2022)
    return cf.EventTable.from_years(rows, years=4, event="storm", **options)


@pytest.mark.parametrize("build", [table, history, years])
def test_each_side_says_what_it_is(build):
    gross = build(unit="EUR thousands")
    ceded, net = cf.ceded_losses(gross, LAYER).basis, cf.retained_losses(gross, LAYER).basis
    assert (ceded.cover, ceded.claim_part, ceded.cover_limit) == (
        "ceded",
        "ceded to 100 xs 100",
        100,
    )
    assert (net.cover, net.claim_part, net.cover_limit) == ("net", "net of 100 xs 100", None)
    assert ceded.unit == net.unit == "EUR thousands"
    assert cf.retained_losses(gross, HALF).basis.claim_part == gross.basis.claim_part


@pytest.mark.parametrize(
    ("programme", "most"),
    [
        (XL(limit=100, retention=100), None),
        (XL(retention=100, aggregate_limit=250, aggregate_deductible=30), 250),
        ([LAYER, XL(limit=50, retention=200, reinstatements=[])], 150),
        ([LAYER, XL(limit=50, retention=200)], None),
        ([HALF, LAYER], None),
        (cf.StopLoss(limit=0.2, retention=0.1, basis="loss_ratio"), 400),
    ],
)
@pytest.mark.parametrize("build", [table, history])
def test_the_most_that_a_programme_pays_in_a_year(build, programme, most):
    ceded = cf.ceded_losses(build(), programme, premium={2023: 1000, 2024: 2000})
    assert ceded.basis.cover_limit == most


def test_the_limit_follows_shares_segments_trends_and_saving(tmp_path):
    ceded = cf.ceded_losses(table(by="line"), XL(limit=50, retention=10, reinstatements=[]))
    assert cf.ceded_losses(ceded, cf.QuotaShare(share=0.2)).basis.cover_limit == pytest.approx(10)
    assert ceded.regroup().basis.cover_limit == 100
    assert ceded.regroup(["line", "storm"]).basis.cover_limit == 50
    assert ceded.trend(0.1, to=2026).basis.cover_limit is None
    ceded.save(tmp_path / "ceded.parquet")
    assert cf.load(tmp_path / "ceded.parquet").basis == ceded.basis
    assert cf.ceded_losses(years(by="line"), LAYER).sum().basis.cover_limit == 200
    layer = cf.ceded_losses(history(), LAYER)
    assert layer.losses().basis.cover_limit == layer.triangle().basis.cover_limit == 100
    assert cf.retained_losses(layer.triangle(), cf.QuotaShare(share=0.25)).basis.cover_limit == 75


def test_triangles_reserves_and_totals_are_marked():
    gross = triangle([10, 20], [12], unit="USD")
    assert cf.ceded_losses(gross, HALF).basis.cover == "ceded"
    assert cf.retained_losses(cf.chain_ladder(gross), HALF).basis.cover == "net"
    losses = table(unit="USD")
    for cession in (cf.cede_model(losses, losses, LAYER), cf.cede_events(years(unit="USD"), LAYER)):
        sides = cession.gross.basis, cession.ceded.basis, cession.retained.basis
        assert [(basis.cover, basis.unit) for basis in sides] == [
            (cover, "USD") for cover in ("as read", "ceded", "net")
        ]


@pytest.mark.parametrize(
    ("build", "cede"),
    [
        (table, cf.cede),
        (table, cf.treaty_account),
        (table, lambda losses, layer: cf.cede_model(losses, losses, layer)),
        (history, cf.ceded_losses),
        (years, cf.retained_losses),
        (years, cf.cede_events),
    ],
)
def test_what_is_ceded_already(build, cede):
    layer = XL(limit=100, retention=100)
    with pytest.warns(cf.ClaimframeWarning, match="but each amount is ceded to 100 xs 100"):
        cede(cf.ceded_losses(build(), layer), XL(limit=50, retention=20))
    net = cf.retained_losses(build(), [layer, XL(limit=50, retention=200)])
    with pytest.warns(cf.ClaimframeWarning, match="net of 100 xs 100 and 50 xs 200"):
        cede(net, layer)
    cede(net, XL(limit=100, retention=10))  # the first programme inures to this one


def test_a_layer_on_the_part_above_a_cap():
    with pytest.warns(cf.ClaimframeWarning, match="in excess of 50"):
        cf.ceded_losses(history().excess(50), LAYER)
    cf.ceded_losses(history().capped(300), LAYER)


@pytest.mark.parametrize("build", [table, history])
@pytest.mark.parametrize(
    ("programme", "warning"),
    [
        (XL(limit=100, retention=58), None),
        (XL(limit=100, retention=57), "threshold_above_retention"),
        ([HALF, XL(limit=100, retention=30)], None),
        ([HALF, XL(limit=100, retention=28)], "threshold_above_retention"),
        (HALF, None),
        (PER_EVENT, "small_losses_missing"),
        (cf.StopLoss(retention=100), "small_losses_missing"),
    ],
)
def test_claims_above_a_threshold(build, programme, warning, recwarn):
    cf.ceded_losses(build(threshold=60), programme)
    assert [warning in str(heard.message) for heard in recwarn] == [True] * bool(warning)


def test_the_net_of_recorded_claims_needs_the_others_only_under_yearly_terms():
    cf.retained_losses(table(threshold=60), XL(limit=100, retention=20))
    with pytest.warns(cf.ClaimframeWarning, match="threshold of 60"):
        cf.retained_losses(table(threshold=60), XL(limit=100, retention=20, reinstatements=[]))


def test_a_layer_above_the_threshold_has_all_of_its_claims():
    assert cf.ceded_losses(history(threshold=60), LAYER).basis.threshold == 0
    assert cf.retained_losses(history(threshold=60), LAYER).basis.threshold == 60
    with pytest.warns(cf.ClaimframeWarning, match="threshold_above_retention"):
        cf.ceded_losses(history(threshold=60).trend(0.4, to=2026), XL(retention=100))


@pytest.mark.parametrize(
    ("build", "cede"),
    [
        (table, cf.cede),
        (table, cf.treaty_account),
        (history, cf.retained_losses),
        (years, cf.retained_losses),
    ],
)
def test_an_event_in_two_segments(build, cede):
    apart, whole = ("25 a year", 37.5) if build is years else (100, 150)
    figures = f"pays {apart}, and on whole events it would pay {whole}"
    with pytest.warns(cf.ClaimframeWarning, match=figures):
        cede(build(by="line"), PER_EVENT)
    cede(build(by="line"), XL(limit=100, retention=200, per="event"))  # the storm is below it


def test_an_event_limit_in_two_segments():
    with pytest.warns(cf.ClaimframeWarning, match="pays 50, and on whole events it would pay 40"):
        cf.cede(table(by="line"), XL(limit=50, retention=60, event_limit=20))


def test_events_that_only_share_a_name():
    later = ROWS.with_columns(pl.col("day").replace(date(2023, 2, 2), date(2023, 9, 2)))
    assert cf.cede(table(later, by="line"), PER_EVENT)["ceded"].sum() == 100


def test_regrouping_cedes_across_segments():
    net = cf.retained_losses(history(by="line").regroup(), PER_EVENT).regroup("line")
    close(net.summary()["paid"], [80 * 2 / 3 + 300, 70 * 2 / 3 + 60])
    net = cf.retained_losses(table(by="line").regroup(), PER_EVENT).regroup("line")
    close(net.summary()["total"], [80 * 2 / 3 + 300, 70 * 2 / 3 + 60])
