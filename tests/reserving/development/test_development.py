import polars as pl
import pytest
from hypothesis import given

import claimframe as cf
from tests.building import _, book, build, close, codes, positive_rows, quiet, triangle
from tests.reserving.building import without_tail

# The first ratios are 2, 4, 3, 1.5 and 2.5.
ROWS = [[10, 20], [20, 80], [30, 90], [40, 60], [100, 250], [7]]


def first_factor(tri=None, **options):
    fit = cf.chain_ladder(tri or triangle(*ROWS), development=cf.Development(**options))
    return fit.factors["factor"][0], fit.link_ratios.filter(age=12)["reason"].to_list()


@pytest.mark.parametrize(
    ("options", "factor", "reasons"),
    [
        ({}, 500 / 200, [_] * 5),
        ({"average": "simple"}, 13 / 5, [_] * 5),
        ({"average": "regression"}, 31900 / 13000, [_] * 5),
        ({"last": 2}, 310 / 140, ["window"] * 3 + [_, _]),
        ({"drop_high": 1, "drop_low": 1}, 360 / 140, [_, "high", _, "low", _]),
        ({"last": 2, "drop_high": 1, "drop_low": 1}, 310 / 140, ["window"] * 3 + [_, _]),
        ({"exclude": [(2021, 12)]}, 420 / 180, [_, "excluded", _, _, _]),
        ({"exclude": {"valuation": [2022]}}, 420 / 180, [_, "excluded", _, _, _]),
        ({"exclude": {"year": ["2021"]}}, 420 / 180, [_, "excluded", _, _, _]),
        (
            {"last": 4, "exclude": [(2021, 12)], "drop_high": 1},
            310 / 140,
            ["window", "excluded", "high", _, _],
        ),
        ({"selected": {12: 1.7}}, 1.7, [_] * 5),
    ],
)
def test_choosing_ratios(options, factor, reasons):
    found, why = first_factor(**options)
    close(found, factor)
    assert why == reasons


def test_a_simple_average_leaves_out_a_ratio_from_zero():
    tri = triangle([0, 5], [10, 20], [1])
    assert first_factor(tri, average="simple") == (2, ["not_positive", _])
    fit = cf.chain_ladder(tri, development=cf.Development(average="simple"))
    assert codes(fit) == {"ratio_left_out"}


def test_one_of_tied_ratios_is_dropped_the_same_alone_and_in_a_batch():
    tied = [[10, 30, 30, 30], [20, 60, 60], [40, 80], [5]]
    batch = build(book(a=tied, b=[[1, 2, 3, 4], [1, 9, 9], [1, 1], [1]]), by="line")
    assert first_factor(triangle(*tied), drop_high=1) == (110 / 50, [_, "high", _])
    assert first_factor(batch, drop_high=1)[0] == 110 / 50


LINES = build(book(a=[[10, 20, 30], [10, 30], [10]], b=[[30, 40], [10]]), by="line")


def test_pooling_lends_a_young_segment_the_later_factors():
    fit = cf.chain_ladder(LINES, development=cf.Development(pool=[]))
    close(fit.factors["factor"], [1.8, 1.5, 1] * 2)
    close(fit.by_origin["ultimate"], [30, 45, 27, 60, 27])
    assert fit.pattern.by == []


@without_tail
@given(positive_rows(), positive_rows())
def test_pooled_factors_are_those_of_the_summed_triangle(one, other):
    def squared(rows):
        return [row + row[-1:] * (len(rows) - n - len(row)) for n, row in enumerate(rows)]

    tri = build(book(a=squared(one), b=squared(other)), by="line")
    options = {"average": "simple", "last": 4, "drop_high": 1}
    pooled = cf.chain_ladder(tri, development=cf.Development(pool=[], **options))
    summed = cf.chain_ladder(tri.sum(), development=cf.Development(**options))
    close(pooled.factors.filter(line="b")["factor"], summed.factors["factor"])


def test_exclusions_and_selections_by_segment():
    exclude = pl.DataFrame({"line": ["a"], "origin": [2022], "age": [12], "reason": ["large"]})
    fit = cf.chain_ladder(LINES, development=cf.Development(exclude=exclude, pool=[]))
    assert fit.factors["factor"][0] == 60 / 40
    assert fit.link_ratios["used"].to_list() == [True, True, False, True]
    selected = pl.DataFrame({"line": ["b", "b"], "age": [24, 36], "factor": [1.2, 1.1]})
    fit = cf.chain_ladder(LINES, development=cf.Development(selected=selected))
    close(fit.factors["factor"], [2.5, 1.5, 1, 4 / 3, 1.2, 1.1, 1])


def test_overrides_that_match_nothing_warn():
    for options in ({"exclude": [(1999, 12)]}, {"selected": {240: 1.1}}):
        with pytest.warns(cf.ClaimframeWarning, match="nothing_matched"):
            cf.chain_ladder(LINES, development=cf.Development(**options))


def test_a_pattern_applies_to_a_bare_diagonal():
    diagonal = triangle([_, _, 100], [_, 50], [10])
    factors = cf.Pattern.from_factors({12: 2.0, 24: 1.25}, tail=1.1)
    for pattern in (
        factors,
        cf.Pattern.from_to_ultimate({12: 2.75, 24: 1.375, 36: 1.1}),
        cf.Pattern.from_developed({12: 1 / 2.75, 24: 1 / 1.375, 36: 1 / 1.1}),
        cf.Pattern.from_factors(factors.to_frame()),
    ):
        fit = cf.chain_ladder(diagonal, development=pattern)
        close(fit.by_origin["ultimate"], [110, 68.75, 27.5])


def test_a_pattern_longer_or_shorter_than_the_triangle():
    long = cf.Pattern.from_factors({12: 2, 24: 1.5, 36: 1.2, 48: 1.1})
    close(cf.chain_ladder(triangle([1]), development=long).by_origin["ultimate"], [3.96])
    tri = triangle([1, 2, 3], [1, 2], [1])
    fit = cf.chain_ladder(tri, development=cf.Pattern.from_factors({12: 1.1}))
    close(fit.by_origin["ultimate"], [3, 2, 1.1])
    assert codes(fit) == {"beyond_pattern"}
    with pytest.warns(cf.ClaimframeWarning, match="pattern_ends_early"):
        fit = cf.chain_ladder(tri, development=cf.Pattern.from_factors({12: 3}))
    close(fit.by_origin["ultimate"], [3, 2, 3])


def test_a_quarterly_pattern_serves_annual_ages_exactly():
    pattern = cf.Pattern.from_factors({age: 1 + 1 / age for age in range(3, 30, 3)})
    fit = cf.chain_ladder(triangle([1, 1], [1]), development=pattern)
    expected = pattern.to_frame().filter(pl.col("age").is_in([12, 24]))["to_ultimate"].reverse()
    close(fit.by_origin["ultimate"], expected)
    assert fit.notes.is_empty()


@quiet
def test_a_fitted_pattern_reproduces_its_fit():
    tri = cf.datasets.schedule_p()
    fit = cf.mack(tri, "paid")
    again = cf.mack(tri, "paid", development=fit.pattern)
    assert again.by_origin.equals(fit.by_origin)
    part = cf.chain_ladder(tri.filter(pl.col("company") == 86), "paid", development=fit.pattern)
    assert part.total["reserve"].equals(fit.total.filter(company=86)["reserve"])


def test_a_pattern_that_lacks_a_segment_names_it():
    pattern = cf.chain_ladder(LINES.filter(pl.col("line") == "a")).pattern
    with pytest.raises(cf.ClaimframeError, match="pattern lacks 1 segment, such as line='b'"):
        cf.chain_ladder(LINES, development=pattern)
    with pytest.raises(cf.ClaimframeError, match="by 'line', which is no key"):
        cf.chain_ladder(LINES.sum(), development=pattern)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"average": "volumes"}, "Did you mean 'volume'"),
        ({"last": 0}, "at least 1"),
        ({"drop_high": -1}, "at least 0"),
        ({"tail": 0}, "above 0"),
        ({"selected": {12: -2}}, "not above 0"),
        ({"selected": {1: 2.0}}, "ages are in months: 12, 24"),
        ({"selected": [2.0, 1.5]}, "age in months"),
        ({"exclude": {"lob": ["a"], "origin": [2022]}}, "'lob', which is no key"),
        ({"pool": "lines"}, "Did you mean 'line'"),
    ],
)
def test_bad_assumptions(options, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.chain_ladder(LINES, development=cf.Development(**options))


def test_assumptions_are_values():
    one, other = (cf.Development(selected={12: 2}, tail=1.05) for _ in range(2))
    assert (one, hash(one)) == (other, hash(other))
    assert one != cf.Development(selected={12: 3}, tail=1.05)
    assert repr(cf.Development(last=5)) == "Development(last=5)"
