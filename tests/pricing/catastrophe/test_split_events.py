"""A storm of 80 and 70 in two lines, once in ten years, under a cover of 100 xs 100."""

import pytest

import claimframe as cf

ROWS = {"line": ["home", "motor"], "event": [1, 1], "loss": [80.0, 70.0]}
COVER = cf.ExcessOfLoss(retention=100, limit=100, per="event", premium=5)
TABLES = {
    "years": cf.EventTable.from_years(ROWS | {"year": [9, 9]}, years=10, event="event", by="line"),
    "rates": cf.EventTable.from_frame(ROWS | {"rate": [0.1, 0.1]}, event="event", by="line"),
}


@pytest.mark.parametrize("events", TABLES.values(), ids=TABLES)
def test_an_event_in_two_segments_warns_until_they_are_summed(events):
    with pytest.warns(cf.ClaimframeWarning, match="pays 0 a year, .* would pay 5\\."):
        cf.cede_events(events, COVER)
    assert cf.cede_events(events.sum(), COVER).ceded.mean() == pytest.approx(5)


def test_a_comparison_of_programmes_warns_too():
    with pytest.warns(cf.ClaimframeWarning, match="event_in_several_segments"):
        cf.compare_programmes(TABLES["years"], {"cover": COVER}, return_periods=[5])


def test_one_event_number_in_two_years_is_two_events():
    events = cf.EventTable.from_years(ROWS | {"year": [3, 9]}, years=10, event="event", by="line")
    assert cf.cede_events(events, COVER).summary().height == 6


@pytest.mark.parametrize("events", TABLES.values(), ids=TABLES)
def test_a_model_price_warns_too(events):
    with pytest.warns(cf.ClaimframeWarning, match="event_in_several_segments"):
        cf.model_price(events, layer=COVER)
