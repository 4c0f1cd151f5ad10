"""A change in the strength of case reserves is found, and undone where claims are counted."""

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from benchmarks.accuracy import strengthened
from tests.building import build, close, codes, quiet
from tests.reserving.methods.best_estimate.test_reserves import fitted

UNPAID = 0.7 ** np.arange(1, 9)
COUNTS = [["open_count"], ["open_count", "closed_count"], ["reported_count", "closed_count"]]


def book(strength, counts=(), more_claims=1.0, jitter=0.0):
    """Eight origins of 1,000 without noise, whose case reserves are 80% of what is unpaid."""
    rows = []
    for origin, age in ((o, a) for o in range(8) for a in range(8 - o)):
        year, left = 2016 + origin + age, UNPAID[age]
        case = 800 * left * strength.get(year, 1.0)
        claims = 100 * left * (more_claims if year == 2023 else 1.0) * (1 + jitter * (-1) ** origin)
        rows.append(
            (2016 + origin, 12 * (age + 1), 1000 * (1 - left), case, claims, 100 * (1 - left))
        )
    names = ["year", "age", "paid", "case", "open_count", "closed_count"]
    frame = pl.DataFrame(rows, names, orient="row").with_columns(
        reported=pl.col("paid") + pl.col("case"),
        reported_count=pl.col("open_count") + pl.col("closed_count"),
    )
    return build(frame, values=["paid", "reported", *counts])


def payments(fit):
    return fit.projection.filter(age=96)["paid"].sum() - fit.total["latest"].item()


TRUE = 1000 * (UNPAID - UNPAID[-1]).sum()


@pytest.mark.parametrize(("strength", "words"), [(1.25, r"\+25%"), (0.8, "-20%")])
def test_without_counts_the_change_is_measured_and_its_direction_is_the_estimates(strength, words):
    with pytest.warns(cf.ClaimframeWarning, match=f"large_case_shift.*{words}.*open_count"):
        fit = fitted(book({2023: strength}))
    assert 0.5 < (payments(fit) / TRUE - 1) / (strength - 1) < 1.5
    assert ("too high" if strength > 1 else "too low") in repr(fit)


@pytest.mark.parametrize("counts", COUNTS)
@pytest.mark.parametrize("strength", [{2023: 1.25}, {2022: 1.25, 2023: 1.25}, {2023: 0.8}])
def test_with_counts_it_is_undone(counts, strength):
    with pytest.warns(cf.ClaimframeWarning, match="large_case_shift.*restated to today's level"):
        fit = fitted(book(strength, counts))
    # The size of the change comes from a regression, which is exact only for small ones.
    close(payments(fit), TRUE, rtol=0.01)
    close(fit.by_origin["case"], 800 * UNPAID[::-1] * strength[2023], rtol=1e-9)


@quiet
def test_more_open_claims_are_not_taken_for_stronger_reserves():
    tri = book({2023: 1.25}, COUNTS[1], more_claims=1.25, jitter=0.03)
    assert payments(fitted(tri)) > 1.12 * TRUE


@pytest.mark.parametrize("counts", [[], *COUNTS])
def test_steady_reserves_are_left_alone(counts):
    fit = fitted(book({}, counts), strict=True)
    close(payments(fit), TRUE, rtol=1e-9)
    assert "case_shift" not in codes(fit)


@quiet
@pytest.mark.slow
def test_on_invented_claims_counts_beat_the_chain_ladder_and_nine_in_ten_are_warned_of():
    found = strengthened({2024: 0.25}, range(20))
    assert found["with counts"] < 1 < found["without counts"]
    assert found["warned without counts"] >= 0.9
