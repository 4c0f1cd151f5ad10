"""What is made on one view and used on another gives the truth or speaks up."""

from dataclasses import replace

import pytest

from tests.world import meetings
from tests.world.claims import month
from tests.world.views import View

DECEMBER, EARLIER = View(), View(as_of=month(2023))


@pytest.mark.parametrize(
    ("first", "second"), [*meetings.one_difference_each(), *meetings.pairs(12, seed=1)], ids=str
)
def test_each_meeting_gives_the_truth_or_speaks_up(first, second):
    silent = {
        name: outcome.value
        for name, tolerance, outcome in meetings.outcomes(first, second)
        if not outcome.said and not outcome.value <= tolerance
    }
    assert silent == {}


@pytest.mark.parametrize(
    "first",
    [
        EARLIER,
        *(replace(EARLIER, **c) for c in ({"saved": True}, {"form": "runs"}, {"step": "quarter"})),
    ],
    ids=str,
)
def test_figures_on_one_basis_meet_exactly_and_quietly(first):
    for name, tolerance, outcome in meetings.outcomes(first, DECEMBER):
        assert (name, outcome.said) == (name, ())
        assert outcome.value <= tolerance, name
