"""Every job, on every view of the world, gives the truth or speaks up."""

from dataclasses import replace

import pytest

import claimframe as cf
from tests.world import jobs
from tests.world.claims import month
from tests.world.views import YEARLY_LIMIT, View, mixed, one_change_each


@pytest.mark.parametrize("view", [*one_change_each(), *mixed(16, seed=1)], ids=str)
def test_each_job_gives_the_truth_or_speaks_up(view):
    outcomes = list(jobs.outcomes(view))
    wrong = {
        name: outcome
        for name, tolerance, outcome in outcomes
        if outcome.value is None or not outcome.value <= tolerance
    }
    assert {name: outcome for name, outcome in wrong.items() if not outcome.said} == {}
    if view.is_plain:
        assert wrong == {}
        assert {name: outcome.said for name, _, outcome in outcomes if outcome.said} == {}


METHODS = ["chain_ladder", "poisson_ml", "cape_cod", "best_estimate", "review"]


@pytest.mark.parametrize(
    ("view", "names"),
    [
        (View(form="runs", dates="one_missing"), [*METHODS, "burning_cost"]),
        (View(form="runs", dates="moved_from_june"), [*METHODS, "burning_cost"]),
        (View(form="runs", dates="year_ends", as_of=month(2024, 9)), ["burning_cost"]),
        (View(extract="late_and_stated"), ["poisson_ml", "best_estimate", "review"]),
        (View(form="transactions", extract="late_and_stated"), ["poisson_ml", "review"]),
        (View(as_of=month(2024, 9), step="quarter", part="net", saved=True), METHODS),
        (View(grain="quarter", step="quarter", as_of=month(2025, 3)), [*METHODS, "liability"]),
    ],
    ids=lambda value: str(value) if isinstance(value, View) else "",
)
def test_a_warning_is_not_enough_where_there_is_a_right_answer(view, names):
    errors = {name: (done.value, tolerance) for name, tolerance, done in jobs.outcomes(view)}
    assert {name: errors[name] for name in names if not errors[name][0] <= errors[name][1]} == {}


@pytest.mark.parametrize("saved", [False, True])
@pytest.mark.parametrize(
    "method", [cf.chain_ladder, cf.mack, cf.cape_cod, cf.additive, cf.munich, cf.best_estimate]
)
def test_a_ceded_reserve_stays_within_the_cover_or_warns(method, saved):
    triangle = jobs.heard(replace(View(part="yearly_limit"), saved=saved).triangle).value
    outcome = jobs.heard(method, triangle, "paid")
    assert outcome.said or outcome.value.by_origin["ultimate"].max() <= YEARLY_LIMIT * (1 + 1e-9)
