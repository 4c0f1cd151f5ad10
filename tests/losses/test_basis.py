from datetime import date
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes

ROWS = pl.DataFrame(
    {
        "loss": [20.0, 35, 60, 90, 150],
        "year": [2021, 2021, 2022, 2023, 2023],
        "line": list("ababa"),
        "storm": [1, 1, 2, 3, 3],
    }
)
STATED = {"unit": "CHF thousands", "origin_kind": "underwriting"}
LOSSES = cf.LossTable.from_frame(
    ROWS, amount="loss", date="year", by="line", event="storm", threshold=10, **STATED
)


@pytest.mark.parametrize(
    ("change", "threshold"),
    [
        (lambda losses: losses.above(50), 50),
        (lambda losses: losses.filter(pl.col("line") == "a").during(2021, 2022), 10),
        (lambda losses: losses.regroup().trend({2021: 100, 2022: 150, 2023: 200}, to=2021), 5),
        (lambda losses: losses.by_event(), 0),
        (lambda losses: cf.fit_severity(losses.above(30), cf.Exponential)["a"], 30),
        (lambda losses: cf.fit_frequency(losses, cf.Poisson).for_exposure(2), 10),
        (lambda losses: cf.compound(losses.regroup(), losses.regroup()), 10),
    ],
)
def test_the_basis_survives(change, threshold):
    basis = change(LOSSES).basis
    assert {"unit": basis.unit, "origin_kind": basis.origin_kind} == STATED
    assert basis.threshold == pytest.approx(threshold)


def test_it_is_saved_and_printed(tmp_path):
    total = cf.compound(LOSSES.regroup(), cf.fit_severity(LOSSES.regroup(), cf.Exponential))
    for thing, name in ((LOSSES.trend(0.1, to=2025), "losses.parquet"), (total, "total.toml")):
        cf.save(thing, tmp_path / name)
        assert cf.load(tmp_path / name).basis == thing.basis
    bands = {"from": [0], "to": [9], "n": [2]}
    for thing in (
        LOSSES,
        cf.fit_frequency(LOSSES, cf.Poisson),
        cf.LossTable.from_payments(ROWS, amount="loss", deductible=5, **STATED),
        cf.GroupedLosses.from_frame(
            bands, lower="from", upper="to", count="n", unit=STATED["unit"]
        ),
        cf.EventTable.from_years(ROWS, years=3, unit=STATED["unit"]),
    ):
        assert "in CHF thousands" in repr(thing)
        assert "in CHF thousands" in thing._repr_html_()


def test_a_unit_in_a_title_is_taken_unless_overruled(tmp_path):
    path = Path(tmp_path / "losses.csv")
    path.write_text("Large losses in EUR thousands,\nloss,year\n20,2021\n35,2022\n")
    assert cf.LossTable.from_frame(path, amount="loss").basis.unit == "thousands of EUR"
    assert cf.LossTable.from_frame(path, amount="loss", unit="USD").basis.unit == "USD"


def monthly(last):
    days = [
        date(y, m, 15) for y in range(2021, 2025) for m in range(1, 13) if date(y, m, 15) < last
    ]
    rows = {"day": days, "loss": [3.0] * len(days)}
    return cf.LossTable.from_frame(rows, amount="loss", date="day", period=(2021, last))


@pytest.mark.parametrize(("last", "notes"), [(100, {"whole_year_cut"}), (100 * 182 / 366, set())])
def test_half_a_year_has_half_a_years_exposure_however_it_is_given(last, notes):
    exposure = {2021: 100, 2022: 100, 2023: 100, 2024: last}
    fit = cf.fit_frequency(monthly(date(2024, 6, 30)), cf.Poisson, exposure=exposure)
    close(fit.for_exposure(100).distribution.mean(), 42 / (3 + 182 / 366))
    assert codes(fit) == notes


def test_a_first_half_year_is_set_against_the_next_whole_one():
    losses = monthly(date(2024, 12, 31)).during(date(2021, 7, 1), 2024)
    fit = cf.fit_frequency(losses, cf.Poisson, exposure={2021: 90, 2022: 100, 2023: 200, 2024: 300})
    close(fit.distribution.mean(), 42 / (600 + 90 * 184 / 365))


def test_an_exposure_between_the_two_readings_warns():
    exposure = {2021: 100, 2022: 100, 2023: 100, 2024: 70}
    with pytest.warns(cf.ClaimframeWarning, match="part_year_unclear.*cover 50% of the year"):
        cf.fit_frequency(monthly(date(2024, 6, 30)), cf.Poisson, exposure=exposure)


def test_an_event_of_total_losses_is_no_lower_bound():
    rows = {"loss": [3, 5, 4, 4], "insured": [3, 5, 9, 4], "limit": [3, 5, 4, 4], "e": [1, 1, 2, 2]}
    losses = cf.LossTable.from_frame(
        rows, amount="loss", sum_insured="insured", censored_at="limit", event="e"
    )
    assert losses.by_event().to_frame()["censored_at"].to_list() == [None, 8]
