"""Invented runs in the Open Results Data format, beside plain loops over their rows."""

from collections import defaultdict

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes

PERIODS, SAMPLES = 60, 4
RETURNS = [1.5, 2, 3.3, 7, 12, 25]
FIGURES = ("occurrence", "occurrence_tvar", "aggregate", "aggregate_tvar")
UNEVEN = np.random.default_rng(5).dirichlet(np.full(PERIODS, 9.0))
LAYER = cf.ExcessOfLoss(limit=40, retention=20, reinstatements=[1.0], per="event", premium=9)


def splt(weights=None):
    """Samples without a loss have no row, and event 0 comes twice on one date."""
    random = np.random.default_rng(2)
    periods = [3, 3, *random.integers(1, PERIODS - 2, 50).tolist()]
    dates = [(2, 9), (2, 9), *random.integers(1, [13, 29], (50, 2)).tolist()]
    rows = []
    for event, period, (month, day) in zip([0, *range(51)], periods, dates, strict=True):
        weight = 1 / PERIODS if weights is None else weights[period - 1]
        for summary in (1, 2):
            for sample in (-5, -3, -1, *range(1, SAMPLES + 1)):
                if sample < 0 or random.random() < 0.8:
                    loss = 1e6 if sample < -1 else random.lognormal(3, 1)
                    rows.append((period, weight, event, period, month, day, summary, sample, loss))
    names = "Period PeriodWeight EventId Year Month Day SummaryId SampleId Loss"
    return pl.DataFrame(rows, schema=names.split(), orient="row")


def mplt(rows):
    means = rows.filter(SampleId=-1).rename({"SampleId": "SampleType", "Loss": "MeanLoss"})
    doubled = means.with_columns(pl.col("MeanLoss") * 2, SampleType=2)
    return pl.concat([means.with_columns(SampleType=1), doubled])


def yearly(rows, samples, combine):
    losses = defaultdict(list)
    for period, sample, loss in rows.select("Period", "SampleId", "Loss").rows():
        losses[sample, period].append(loss)
    return np.array([[combine(losses[s, p + 1] or [0]) for p in range(PERIODS)] for s in samples])


def by_rank(amounts, weights, period):
    reached = tail = 0.0
    above = None
    for amount, weight in sorted(zip(amounts, weights, strict=True), reverse=True):
        reached += weight
        if 1 / reached <= period * (1 + 1e-12):
            if above and amount:
                amount += (above[0] - amount) * (period - 1 / reached) / (above[1] - 1 / reached)
            return amount, (tail + weight * amount) / reached
        tail += weight * amount
        above = amount, 1 / reached
    raise AssertionError


@pytest.mark.parametrize("weights", [None, UNEVEN])
@pytest.mark.parametrize("sample_type", [1, 2])
def test_averages_and_curves_are_those_of_a_loop(weights, sample_type):
    rows = splt(weights)
    events = cf.EventTable.from_ord(rows, sample_type=sample_type, years=PERIODS)
    samples = [-1] if sample_type == 1 else range(1, SAMPLES + 1)
    chances = np.full(PERIODS, 1 / PERIODS) if weights is None else weights
    chances = np.tile(chances, len(samples)) / len(samples)
    for summary in (1, 2):
        largest, total = (yearly(rows.filter(SummaryId=summary), samples, f) for f in (max, sum))
        found = events.summary().filter(SummaryId=summary)
        close(found["average_annual_loss"], [total.ravel() @ chances])
        expected = [
            [x for years in (largest, total) for x in by_rank(years.ravel(), chances, period)]
            for period in RETURNS[1:]
        ]
        close(events[summary].exceedance(RETURNS[1:]).select(FIGURES).to_numpy(), expected)


def test_the_other_ways_to_put_samples_together():
    rows = splt().filter(SummaryId=1)
    events, chances = cf.EventTable.from_ord(rows), np.full(PERIODS, 1 / PERIODS)
    largest = yearly(rows, range(1, SAMPLES + 1), max)
    of_means = by_rank(largest.mean(axis=0), chances, 7)
    of_curves = np.mean([by_rank(sample, chances, 7) for sample in largest], axis=0)
    for samples, expected in (("mean_year", of_means), ("mean_curve", of_curves)):
        close(events.exceedance([7], samples=samples).select(FIGURES[:2]).row(0), expected)
    weighted = cf.EventTable.from_ord(splt(UNEVEN).filter(SummaryId=1))
    found = weighted.exceedance([7], samples="mean_year")["occurrence"]
    close(found, by_rank(largest.mean(axis=0), UNEVEN, 7)[:1])
    with pytest.raises(cf.ClaimframeError, match="equally likely"):
        weighted.exceedance([7], samples="mean_curve")


def test_rank_takes_the_next_larger_year_than_the_quantile():
    events = cf.EventTable.from_years({"year": [1, 2, 3], "loss": [90, 50, 20]}, years=10)
    assert events.exceedance([10, 5])["aggregate"].to_list() == [50, 20]
    close(events.exceedance([10, 7.5, 5, 3], rule="rank")["aggregate"], [90, 70, 50, 0])
    with pytest.raises(cf.ClaimframeError, match="rule"):
        events.exceedance([10], rule="ranks")


@pytest.mark.parametrize("weights", [None, UNEVEN])
@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_exported_files(weights, form, tmp_path):
    rows, path = splt(weights), tmp_path / f"gul_S1_splt.{form}"
    for table in (rows, mplt(rows)):
        if form == "csv":
            table.write_csv(path, float_precision=6)
        else:
            table.cast({pl.Float64: pl.Float32, pl.Int64: pl.Int32}).write_parquet(path)
        read, exact = cf.EventTable.from_ord(path), cf.EventTable.from_ord(table)
        assert weights is not None or read.years % PERIODS == 0
        # Six decimals leave an uneven weight of about 0.017 with four digits.
        rtol = 1e-4 if form == "csv" and weights is not None else 1e-6
        close(*(e.exceedance(RETURNS).select(FIGURES).to_numpy() for e in (read, exact)), rtol=rtol)


def test_one_estimate_is_chosen_and_named():
    rows = splt()
    analytical = cf.EventTable.from_ord(rows, sample_type=1).summary()["average_annual_loss"]
    for sample_type, times in ((None, 1), (1, 1), (2, 2)):
        events = cf.EventTable.from_ord(mplt(rows), sample_type=sample_type)
        close(events.summary()["average_annual_loss"], analytical * times)
        assert ("analytical" in repr(events)) == (times == 1)
    assert cf.EventTable.from_ord(rows).years == PERIODS * SAMPLES
    assert cf.EventTable.from_ord(rows.filter(pl.col("SampleId") < 0)).years == PERIODS


def test_samples_and_segments_without_a_loss_count():
    rows = splt().filter((pl.col("SummaryId") == 1) | (pl.col("SampleId") < 0))
    four, eight = (cf.EventTable.from_ord(rows, samples=n).summary() for n in (None, 8))
    close(eight["average_annual_loss"], [four["average_annual_loss"][0] / 2, 0])


def test_more_samples_of_the_same_periods_are_not_more_years():
    once = splt().filter(SampleId=1, SummaryId=1)
    thrice = pl.concat(once.with_columns(SampleId=n) for n in (1, 2, 3))
    errors = [
        [
            events.summary()["std_error"][0],
            events.exceedance([7])["aggregate_tvar_error"][0],
            cf.model_price(events, layer=LAYER).total["std_error"][0],
            cf.cede_events(events, LAYER).summary()["std_error"][1],
        ]
        for events in map(cf.EventTable.from_ord, (once, thrice))
    ]
    close(*errors)


def test_a_programme_on_the_whole_weighted_book():
    rows = splt(UNEVEN).filter(pl.col("SampleId") > 0, pl.col("EventId") > 0)
    by_event = rows.group_by("Period", "SampleId", "EventId").agg(pl.sum("Loss"))
    ceded = yearly(
        by_event, range(1, SAMPLES + 1), lambda x: min(np.clip(np.array(x) - 20, 0, 40).sum(), 80)
    )
    mean = ceded.mean(axis=0) @ UNEVEN
    events = cf.EventTable.from_ord(rows).sum()
    cession = cf.cede_events(events, LAYER)
    compared = cf.compare_programmes(events, {"a": LAYER}, return_periods=[10], confidence=0.9)
    book = cf.portfolio({"a": cession.ceded, "b": cf.Uniform(upper=2)}, simulations=1000)
    found = [
        cession.summary()["average_annual_loss"][1],
        cf.model_price(events, layer=LAYER).total["expected_loss"][0],
        compared["expected_recovery"][1],
        book.total.mean() - 1,
    ]
    close(found, [mean] * 4)
    ranked = by_rank(ceded.ravel(), np.tile(UNEVEN, SAMPLES) / SAMPLES, 4)[0]
    close(cession.exceedance([4])["aggregate"][1], ranked)


@pytest.mark.parametrize(
    ("weight", "last", "years"),
    [(0.000033, 29_990, 30_000), (0.000003, 399_990, 400_000), (0.001019, 900, 981)],
)
def test_a_rounded_weight_gives_the_number_of_periods(weight, last, years):
    rows = {"Period": [1, last], "PeriodWeight": weight, "EventId": [1, 2], "SummaryId": 1}
    events = cf.EventTable.from_ord(pl.DataFrame(rows | {"SampleType": 1, "MeanLoss": [5, 7]}))
    assert events.years == years
    assert "periods_inferred" in codes(events)


def test_dates_order_the_events_of_a_period():
    rows = {"Period": 1, "EventId": [1, 2, 3], "SummaryId": 1, "SampleType": 1}
    rows |= {"Year": [8, 7, 7], "Month": [1, 11, 3], "Day": [5, 1, 2], "MeanLoss": [1, 2, 3]}
    table = cf.EventTable.from_ord(pl.DataFrame(rows), years=2).to_frame()
    assert table.select("event", "day").rows() == [(3, 61), (2, 305), (1, 370)]


def test_a_file_that_was_loaded_twice_warns():
    with pytest.warns(cf.ClaimframeWarning, match="rows_repeated"):
        cf.EventTable.from_ord(pl.concat([splt(), splt()]))


MELT = pl.DataFrame(
    {
        "EventId": [1, 1, 2, 2, 3, 3],
        "SummaryId": 1,
        "SampleType": [1, 2] * 3,
        "EventRate": [0.1, 0.1, 0.033333, 0.033333, 0.2, 0.2],
        "MeanLoss": [10.0, 12, 3.4e6, 3_400_000.25, 50, 50],
        "SDLoss": [0.0, 4, 0, 0.3, 0, 70.7],
        "MaxLoss": [0.0, 0, 3.4e6, 3.4e6, 100, 100],
        "FootprintExposure": 3.4e6,
    }
)


def test_a_melt_has_rates_and_secondary_uncertainty():
    events = cf.EventTable.from_ord(MELT, sample_type=2, years=30)
    table = events.to_frame()
    close(table["rate"], [0.1, 1 / 30, 0.2])
    close(table["std"], [4, 0, 50 * 0.99**0.5])
    close(table["maximum"], [3.4e6, 3_400_000.25, 100])
    assert "std_lowered" in codes(events)
    close(events.exceedance([100])["occurrence"], [3_400_000.25])


def test_a_melt_without_rates_needs_the_years(tmp_path):
    MELT.with_columns(EventRate=np.nan).write_csv(tmp_path / "melt.csv")
    with pytest.raises(cf.ClaimframeError, match=r"null in 3 rows.*years="):
        cf.EventTable.from_ord(tmp_path / "melt.csv")
    events = cf.EventTable.from_ord(tmp_path / "melt.csv", years=20)
    close(events.summary()["average_annual_loss"], [3_400_060 / 20])
    assert "rates_assumed" in codes(events)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (splt().drop("Period"), {}, "as an MPLT, an SPLT or a MELT"),
        (splt().drop("PeriodWeight"), {}, "Give years="),
        (splt(), {"years": 20}, "outside the 20 years"),
        (splt(), {"samples": 3}, "samples"),
        (splt(), {"sample_type": 3}, "sample_type"),
        (splt().filter(SampleId=-1), {"sample_type": 2}, "Give sample_type=1"),
        (mplt(splt()), {"samples": 3}, "sampled losses of an SPLT"),
        (splt().with_columns(-pl.col("Loss")), {}, "null or negative"),
    ],
)
def test_what_cannot_be_read(rows, options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.EventTable.from_ord(rows, **options)


RMS = pl.DataFrame(
    {
        "event": [1, 1],
        "area": ["a", "b"],
        "rate": 0.5,
        "loss": [100.0, 100.0],
        "STDDEVI": [12.0, 16.0],
        "STDDEVC": [8.0, 4.0],
        "value": 1000.0,
    }
)


def read_rms(std):
    return cf.EventTable.from_frame(RMS, std=std, maximum="value", event="event", by="area")


def test_independent_parts_add_as_variances_and_correlated_ones_as_they_are():
    events = read_rms(["STDDEVI", "STDDEVC"])
    close(events.to_frame()["std"], [20, 20])
    close(events.sum().to_frame()["std"], [20 + 12])
    close(events.scaled(2).sum().to_frame()["std"], [64])
    drawn = events.simulate(20_000).to_frame().pivot("area", index="event", values="amount")
    # The correlation of 10,000 pairs has an error of 0.01.
    assert np.corrcoef(drawn["a"], drawn["b"])[0, 1] == pytest.approx((0.4 * 0.2) ** 0.5, abs=0.03)


def test_the_two_parts_must_both_be_there_and_in_order():
    with pytest.warns(cf.ClaimframeWarning, match="leave out 'STDDEVC', which is 30%"):
        read_rms("STDDEVI")
    with pytest.raises(cf.ClaimframeError, match="in that order"):
        read_rms(["STDDEVC", "STDDEVI"])


@pytest.mark.parametrize("std", [0, 0.2])
def test_single_precision_refuses_nothing(std):
    rows = {"rate": [0.1], "loss": [3_400_000.25], "std": [std], "top": [3.4e6]}
    events = cf.EventTable.from_frame(rows, std="std", maximum="top")
    close(events.exceedance([100])["occurrence"], [3_400_000.25])


def test_a_factor_for_each_segment():
    events = cf.EventTable.from_ord(splt())
    scaled = events.scaled({"SummaryId": [2, 1], "factor": [3, 1.5]})
    close(
        scaled.exceedance([9])["aggregate"],
        events.exceedance([9])["aggregate"] * pl.Series([1.5, 3]),
    )
    assert "multiplied by 1.5 to 3" in repr(scaled)
    with pytest.raises(cf.ClaimframeError, match="factor"):
        events.scaled(-1)
