import pickle

import polars as pl
import pytest
from hypothesis import given

import claimframe as cf
from tests.building import _, book, build, close, codes, positive_rows, quiet, triangle
from tests.reserving.building import without_tail


def test_a_zero_counts():
    fit = cf.chain_ladder(triangle([0, 60, 66], [40, 60], [10]))
    close(fit.factors["factor"], [3, 1.1, 1])
    close(fit.by_origin["ultimate"], [66, 66, 33])
    assert fit.notes["code"].to_list() == ["ratio_from_zero"]


def test_a_cut_off_history():
    fit = cf.chain_ladder(triangle([_, _, 90, 99], [_, 50, 75], [20, 40], [30]))
    close(fit.factors["factor"], [2, 1.5, 1.1, 1])
    close(fit.by_origin["ultimate"], [99, 82.5, 66, 99])


@quiet
@pytest.mark.parametrize(
    ("rows", "ultimates"),
    [
        ([[10, 20, 30], [10, 20]], [30, 30]),  # the youngest origin removed
        ([[10, 20, 30], [20, _], [5]], [30, 60, 15]),  # two origins at one age
        ([[10, 20, 30]], [30]),
        ([[10, 20], [10, 30], [10, 40], [10]], [20, 30, 40, 30]),  # more origins than ages
        ([[0, 0, 0], [5, 10], [1]], [0, 10, 2]),  # 0/0 is 1
        ([[0, 9, 18], [0, 5], [1]], [18, 10, _]),  # x/0 is unknown
        ([[0, 9, 18], [0, 5], [0]], [18, 10, 0]),  # and an origin at 0 does not need it
        ([[10, 20, 30], [_, _], [5]], [30, _, 15]),
    ],
)
def test_awkward_shapes(rows, ultimates):
    for method in (cf.chain_ladder, cf.mack):
        fit = method(triangle(*rows))
        close(fit.by_origin["ultimate"], ultimates)
        close(fit.total["ultimate"], [_ if _ in ultimates else sum(ultimates)])


def test_annual_origins_by_quarter():
    tri = cf.datasets.annual_by_quarter()
    cell = {(o.year, age): x for o, age, x in tri.to_frame().select("origin", "age", "paid").rows()}
    ultimate = cell[2005, 15]
    for age in range(15, 135, 3):
        years = [year for year in range(1995, 2007) if (year, age + 3) in cell]
        ultimate *= sum(cell[y, age + 3] for y in years) / sum(cell[y, age] for y in years)
    close(cf.chain_ladder(tri, "paid").by_origin["ultimate"][10], ultimate)


def test_one_warning_for_the_book_and_the_other_segments_go_on():
    tri = build(book(a=[[0, 5], [1]], b=[[1, 2], [3]], c=[[0, 7], [1]]), by="line")
    with pytest.warns(cf.ClaimframeWarning, match="2 of 3 segments.*line='a'") as caught:
        fit = cf.chain_ladder(tri)
    assert [warning.filename for warning in caught] == [__file__]
    assert fit.total["reserve"].to_list() == [_, 3, _]
    assert fit.notes.columns == ["line", "origin", "age", "code", "message", "severity", "remedy"]
    with pytest.raises(cf.ClaimframeError, match="growth_from_zero") as error:
        cf.chain_ladder(tri, strict=True)
    assert error.value.rows["line"].to_list() == ["a", "c"]


@quiet
def test_doubtful_readings_are_noted():
    assert "stale_latest" in codes(cf.chain_ladder(triangle([1, 2, 3], [2, _], [5])))
    assert "one_age" in codes(cf.chain_ladder(triangle([1])))
    assert "factor_not_positive" in codes(cf.chain_ladder(triangle([-1, 2], [5])))
    fit = cf.chain_ladder(triangle([1, 1, 1], [_, 1], [1], cumulative=False))
    assert (fit.by_origin["latest"].to_list(), "unknown_latest" in codes(fit)) == ([3, _, 1], True)


def test_projection():
    fit = cf.chain_ladder(triangle([10, 20], [5]), development=cf.Development(tail=1.5))
    assert fit.projection.select("age", "paid", "observed").rows() == [
        (12, 10, True), (24, 20, True), (36, 30, False),
        (12, 5, True), (24, 10, False), (36, 15, False),
    ]  # fmt: skip
    assert cf.chain_ladder(triangle([10, 20], [5])).projection["age"].max() == 24


@without_tail
@given(positive_rows())
def test_incremental_data_gives_the_same_reserve(rows):
    tri = triangle(*rows)
    moves = build(tri.incremental().to_frame(), origin="origin", cumulative=False)
    expected = cf.chain_ladder(tri).by_origin["ultimate"]
    close(cf.chain_ladder(moves).by_origin["ultimate"], expected)


def test_results_pickle_print_and_do_not_change():
    fit = cf.cape_cod(triangle([10, 20], [5], premium=40))
    again = pickle.loads(pickle.dumps(fit))
    assert again.priors.equals(fit.priors)
    assert repr(again).splitlines()[-1].split() == ["total", "25.00", "75.0%", "33.33", "8.33"]
    with pytest.raises(AttributeError):
        fit.total = None


def test_bad_calls():
    two = build(book(a=[[1]]).with_columns(x=1), values=["paid", "x"])
    for call, message in [
        (lambda: cf.chain_ladder(two), "several values"),
        (lambda: cf.chain_ladder(two, "payd"), "Did you mean 'paid'"),
        (lambda: cf.chain_ladder(pl.DataFrame()), "Expected a Triangle"),
        (lambda: cf.chain_ladder(two, "x", development={12: 2}), "cf.Development or a cf.Pattern"),
        (lambda: cf.chain_ladder(cf.datasets.raa()).quantile(0.5), "Use cf.mack"),
        (lambda: cf.chain_ladder(cf.datasets.raa()).parameters, "Use poisson_ml"),
    ]:
        with pytest.raises(cf.ClaimframeError, match=message):
            call()


def test_the_summary_says_when_the_last_origin_has_not_ended():
    quarterly = cf.datasets.annual_by_quarter()
    assert "2006 has not ended" in repr(cf.chain_ladder(quarterly, "paid"))
    assert "has not ended" not in repr(cf.chain_ladder(quarterly.as_of(2005), "paid"))
