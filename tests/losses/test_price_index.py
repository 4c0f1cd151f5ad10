import numpy as np
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes, triangle

YEARS = range(2020, 2024)
LOSSES = cf.LossTable.from_frame({"x": [50.0] * 4, "on": list(YEARS)}, amount="x", date="on")
PAID = triangle([10, 20, 25, 26], [11, 22, 27], [12, 23], [13])
USES = [
    lambda index: LOSSES.trend(index, to=2023),
    lambda index: cf.burning_cost(LOSSES, cf.ExcessOfLoss(retention=1), trend=index, to=2023),
    lambda index: cf.IndexClause(index),
    lambda index: cf.inflation_adjusted(PAID, past=index, future=0),
]


def by_year(numbers):
    return dict(zip(YEARS, numbers, strict=True))


@pytest.mark.parametrize("use", USES)
def test_rates_in_place_of_levels(use):
    with pytest.raises((cf.ClaimframeError, cf.ClaimframeWarning), match="look like"):
        use(by_year([0.015, 0.03, 0.08, 0.06]))


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    "index",
    [
        by_year([1.5, 3, 8, 6]),
        by_year([2, 3, 5, 7]),
        by_year([3, 3, 3, 3]),
        by_year([1, 3, 8, 6]),
        by_year([1.015, 1.03, 1.08, 1.06]),
        by_year([1.19, 1.15, 1.06, 1]),
        {"year": list(YEARS), "inflation_rate": [2.0, 2.1, 2.3, 2.6]},
    ],
)
def test_percentages_and_factors_in_place_of_levels(use, index):
    with pytest.warns(cf.ClaimframeWarning, match="index_looks_like_rates"):
        use(index)


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    "levels",
    [
        [100, 103, 102, 101],
        [1, 1.03, 1.02, 1.08],
        [0.82, 0.9, 0.95, 1],
        [1.02, 1.05, 1.13, 1.2],
        [1, 1.7, 2.8, 5],
        [1, 1, 1, 1],
    ],
)
def test_sound_indices_are_quiet(use, levels):
    use(by_year(levels))


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("level", [1.05, 5, 105])
def test_a_level_in_place_of_a_rate(use, level):
    with pytest.raises(cf.ClaimframeError, match=r"Write 0\.05 for 5% a year"):
        use(level)


@pytest.mark.parametrize("method", ["burning_cost", "inflation_adjusted"])
def test_strict_results_refuse_them(method):
    index = by_year([1.5, 3, 8, 6])
    calls = {
        "burning_cost": lambda: cf.burning_cost(
            LOSSES, cf.ExcessOfLoss(retention=1), trend=index, to=2023, strict=True
        ),
        "inflation_adjusted": lambda: cf.inflation_adjusted(
            PAID, past=index, future=0, strict=True
        ),
    }
    with pytest.raises(cf.ClaimframeError, match=r"move prices by \+300%"):
        calls[method]()


def test_each_segments_index_is_judged_alone():
    rows = {"x": [50.0, 50.0], "on": [2020, 2020], "line": ["a", "b"]}
    losses = cf.LossTable.from_frame(rows, amount="x", date="on", by="line")
    index = pl.DataFrame({"line": np.repeat(["a", "b"], 4), "year": [*YEARS, *YEARS]})
    sound = index.with_columns(
        index=pl.Series([100, 110, 120, 130, 1.1, 1.2, 1.3, 1.32], strict=False)
    )
    trended = losses.trend(sound, to=2023)
    close(trended.to_frame()["x"], [65, 60])
    assert not codes(trended)
    with pytest.warns(cf.ClaimframeWarning, match="numbers 2, 6, 3, 4"):
        losses.trend(index.with_columns(index=pl.Series([100, 110, 120, 130, 2, 6, 3, 4])), to=2023)


def test_an_index_may_have_remarks_but_no_second_column_of_numbers():
    losses = cf.LossTable.from_frame({"x": [80], "on": [2020]}, amount="x", date="on")
    index = {"remark": ["final", None], "index": [100, 125], "year": [2020, 2025]}
    assert losses.trend(index, to=2025).to_frame()["x"].item() == pytest.approx(100)
    with pytest.raises(cf.ClaimframeError, match="needs a column of periods"):
        losses.trend(index | {"wages": [100, 140]}, to=2025)
