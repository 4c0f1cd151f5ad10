"""Factors, exclusions, tails and patterns that meet a triangle on other ages."""

import math
from datetime import date

import numpy as np
import polars as pl
import pytest

import claimframe as cf
from claimframe.reserving.development._earning import earned_share, mean_claim_age
from claimframe.reserving.development._spans import with_spans, with_tail
from tests.building import PUBLISHED, close, codes, quiet, triangle
from tests.reserving.building import developed, exact, to_come, warns

TAIL = cf.Tail.constant(1 / developed(72), from_age=72)
DATES = [(0, 12), (3, 3), (3, 12), (9, 6), (12, 12), (11, 1), (-24, 12), (-21, 3)]


def ladder(tri, **choices):
    return cf.chain_ladder(tri, development=cf.Development(**choices))


def growth(fit, start, end):
    whole = dict(fit.factors.select("age", "to_ultimate").rows())
    return whole[start] / whole[end]


def left_out(fit):
    rows = fit.link_ratios.filter(~pl.col("used"))
    return rows.select(pl.col("origin").dt.year(), "age").rows()


def test_a_yearly_factor_is_spread_over_quarters_by_logarithms():
    fit = ladder(exact(3, 3), selected={12: 2.0}, step="year")
    usual = np.diff(np.log([developed(age) for age in range(12, 25, 3)]))
    found = fit.factors.filter(pl.col("age").is_between(12, 21))["factor"]
    close(found, np.exp(usual / usual.sum() * math.log(2)))
    close(growth(fit, 3, 12), developed(12) / developed(3))
    close(growth(fit, 24, 75), developed(75) / developed(24))
    assert codes(fit) == {"development_converted"}


def test_a_quarterly_factor_replaces_its_own_part_of_a_year():
    typed = {age: 1.1 * developed(age + 3) / developed(age) for age in (12, 18)}
    fit = ladder(exact(12), selected=typed, step="quarter", tail=TAIL)
    close(growth(fit, 12, 24), 1.21 * developed(24) / developed(12))
    close(growth(fit, 24, 36), developed(36) / developed(24))


def test_a_yearly_factor_is_shared_by_the_two_steps_that_it_overlaps():
    fit = ladder(
        exact(3), selected={24: 1.1 * developed(36) / developed(24)}, step="year", tail=TAIL
    )
    first = math.log(developed(27) / developed(24)) / math.log(developed(36) / developed(24))
    close(growth(fit, 15, 27), 1.1**first * developed(27) / developed(15))
    close(growth(fit, 15, 39), 1.1 * developed(39) / developed(15))


def test_a_factor_past_the_last_age_is_spread_by_months():
    fit = ladder(exact(3, 3), selected={72: 1.1}, step="year")
    close(fit.factors["factor"].tail(5), [1.1**0.25] * 4 + [1])


def test_each_segment_keeps_its_own_factor():
    cells = pl.concat(exact(3, 3).to_frame().with_columns(line=pl.lit(line)) for line in "ab")
    tri = cf.Triangle.from_frame(
        cells, origin="origin", age="age", values="paid", by="line", cumulative=True
    )
    fit = ladder(tri, selected={"line": ["b"], "age": [12], "factor": [2.0]}, step="year")
    whole = fit.factors.filter(pl.col("age").is_in([12, 24]))["to_ultimate"]
    close([whole[0] / whole[1], whole[2] / whole[3]], [developed(24) / developed(12), 2])


@pytest.mark.parametrize("suffix", ["", "toml", "json"])
@pytest.mark.parametrize(("months", "step"), DATES[:6])
def test_the_development_of_a_fit_remembers_its_ages(months, step, suffix, tmp_path):
    typed = {24: developed(36) / developed(24)}
    given = cf.Development(selected=typed, tail=1 / developed(72), last={36: 2})
    carried = cf.chain_ladder(exact(), development=given).development
    if suffix:
        cf.save(carried, tmp_path / f"choices.{suffix}")
        carried = cf.load(tmp_path / f"choices.{suffix}")
    later = exact(months, step)
    assert carried == given
    close(cf.chain_ladder(later, development=carried).by_origin["reserve"], to_come(later), 1e-5)


def test_a_yearly_factor_typed_on_quarters_warns():
    with warns("factor_of_longer_step", "1.741 is applied to one step, whose average is 1.207"):
        ladder(exact(3, 3), selected={12: developed(24) / developed(12)})
    assert not codes(ladder(exact(3, 3), selected={12: 1.3}))


@pytest.mark.parametrize(
    ("months", "step", "chosen_on", "exclude", "expected"),
    [
        (3, 3, "year", [(2020, 12)], [(2020, age) for age in (12, 15, 18, 21)]),
        (0, 12, "quarter", [(2020, 18)], [(2020, 12)]),
        (3, 12, "year", [(2020, 12)], [(2020, 3), (2020, 15)]),
        (0, 12, "quarter", [(2020, 3)], []),
        (0, 6, "year", {"origin": [2020], "valuation": ["2021-12-31"]}, [(2020, 12), (2020, 18)]),
        (0, 12, "quarter", {"origin": [2020], "valuation": ["2022Q1"]}, [(2020, 24)]),
        (0, 6, "year", {"origin": [2022]}, [(2022, 6), (2022, 12), (2022, 18)]),
    ],
)
def test_an_exclusion_follows_its_span(months, step, chosen_on, exclude, expected):
    assert left_out(ladder(exact(months, step), exclude=exclude, step=chosen_on)) == expected


def test_windows_and_curves_follow_their_spans():
    tail = cf.Tail.exponential(ages=[36, 48], from_age=60)
    fit = ladder(exact(3, 6), last={12: 2}, tail=tail, step="year")
    assert fit.factors.filter(ratios=2, age=pl.col("age").clip(0, 40))["age"].to_list() == [
        9,
        15,
        21,
    ]
    assert fit.tail.filter("used")["age"].to_list() == [33, 39, 45, 51, 57]
    replaced = fit.tail.filter(pl.col("factor") == pl.col("fitted"))
    assert replaced["age"].min() == 63


def test_factors_of_other_origins_or_claims_warn():
    chosen = ladder(exact(origin_kind="underwriting"), selected={12: 2}).development
    with warns("basis_differs", "by underwriting period, but the triangle is by accident"):
        cf.chain_ladder(exact(origin_kind="accident"), development=chosen)
    quarterly = ladder(evenly("quarter", "2023Q4"), selected={12: 1.2}).development
    with warns("basis_differs", "each quarter"):
        cf.chain_ladder(exact(), development=quarterly)


@pytest.mark.parametrize(("months", "step"), DATES)
def test_a_tail_is_from_its_stated_age(months, step):
    tri = exact(months, step)
    close(ladder(tri, tail=TAIL).by_origin["reserve"], to_come(tri), 1e-5)
    close(cf.additive(tri, tail=TAIL).by_origin["reserve"], to_come(tri), 1e-5)


@pytest.mark.parametrize(("months", "step"), [(12, 12), (24, 12), (12, 3), (12, 6)])
def test_a_pattern_runs_off_past_its_last_age(months, step):
    pattern = ladder(exact(), tail=TAIL).pattern
    later = exact(months, step)
    with warns("pattern_ends_early", "last factor is 1.198"):
        fit = cf.chain_ladder(later, development=pattern)
    close(fit.by_origin["reserve"], to_come(later))


def test_a_table_that_is_all_but_complete_ends_with_its_next_step():
    rows = [[50, 80, 99, 100], [50, 80, 99], [50, 80], [50]]
    for last, left in ((0.99, 0), (0.95, 0.05 * (0.05 / 0.5) ** 0.5)):
        pattern = cf.Pattern.from_developed({12: 0.5, 24: 0.8, 36: last})
        fit = cf.chain_ladder(triangle(*rows), development=pattern)
        close(fit.by_origin["developed"][0], 1 - left)


def test_spans_and_tails_change_only_the_members():
    table = {"line": list("aaabbb"), "age": [12, 24, 36] * 2, "factor": [2, 1.5, 1.1] * 2}
    pattern, only_b = cf.Pattern.from_factors(table, tail=1.05), np.array([False, True])
    typed, placed = with_spans(pattern, [(12, 36, 9), (3, 6, 2), (48, 60, 2)], only_b)
    assert placed == [True, False, False]
    close(typed.to_frame()["factor"], [2, 1.5, 1.1, 1.05, 4, 2.25, 1.1, 1.05])
    close(with_tail(pattern, 1.2, 48, only_b).to_frame().filter(age=48)["factor"], [1.05, 1.2])


@pytest.mark.parametrize("kind", ["accident", "underwriting"])
@pytest.mark.parametrize("grain", [3, 12])
def test_earning_against_counting(kind, grain):
    days = (np.arange(600) + 0.5) / 600
    happens = (grain * days[:, None] + 12 * days * (kind == "underwriting")).ravel()
    for age in (1, 2.5, 6, 12, 14, 20, 24, 30):
        close(earned_share(age, grain, kind), (happens < age).mean(), atol=2e-3)
        close(mean_claim_age(age, grain, kind), (age - happens[happens < age]).mean(), atol=0.02)


def evenly(grain, as_of, kind="accident"):
    """Claims of 1 happen evenly, and 4% of what each still owes is paid every month."""
    start, delay, month = np.mgrid[: 12 * 6, : 12 if kind == "underwriting" else 1, :90].reshape(
        3, -1
    )
    days = {"start": start, "paid_on": start + delay + month}
    rows = pl.DataFrame(
        {**days, "paid": np.diff(1 - 0.96 ** np.append(0, np.arange(90) + 0.5))[month]}
    )
    rows = rows.with_columns(
        pl.date(2019 + pl.col(name) // 12, pl.col(name) % 12 + 1, 15).alias(name) for name in days
    )
    rows = rows.filter(pl.col("paid_on") < date(2025, 1, 1))
    return cf.Triangle.from_transactions(
        rows,
        origin="start",
        valuation="paid_on",
        values="paid",
        grain=grain,
        as_of=as_of,
        origin_kind=kind,
    )


def shares(fit):
    """Return the shares developed by origin, of the amount at five years."""
    return fit.by_origin["developed"][-3:] / fit.by_origin["developed"][1]


@quiet
@pytest.mark.parametrize("kind", ["accident", "underwriting"])
def test_a_december_pattern_allows_for_the_unearned_part_in_september(kind):
    pattern = ladder(evenly("year", "2024Q4", kind), tail=1.08).pattern
    september = evenly("year", "2024Q3", kind)
    found, own = cf.chain_ladder(september, development=pattern), cf.chain_ladder(september)
    close(shares(found), shares(own), 0.06)  # the last is extrapolated
    close(shares(found)[:2], shares(own)[:2], 0.01)


def test_a_quarterly_pattern_serves_years_exactly():
    pattern = cf.chain_ladder(evenly("quarter", "2024Q4")).pattern
    years = evenly("year", "2024Q4")
    found, own = cf.chain_ladder(years, development=pattern), cf.chain_ladder(years)
    close(found.factors["factor"][:5], own.factors["factor"][:5])


def test_a_yearly_pattern_serves_quarters_but_for_the_youngest():
    pattern = ladder(evenly("year", "2024Q4"), tail=1.08).pattern
    quarters = evenly("quarter", "2024Q4")
    with warns("before_pattern", "extrapolated"):
        found = cf.chain_ladder(quarters, development=pattern)
    assert found.notes.filter(code="before_pattern")["origin"].to_list() == [date(2024, 10, 1)]
    close(found.factors["factor"][2:18], cf.chain_ladder(quarters).factors["factor"][2:18], 0.02)


def test_a_factor_from_before_a_pattern_warns_if_it_could_move_the_reserve():
    slow, fast = ({12: first, 24: 1.5, 36: 1.3, 48: 1.1} for first in (2.9, 1.3))
    november = evenly("year", "2024-11")
    cf.chain_ladder(november, development=cf.Pattern.from_factors(slow), strict=True)
    for as_of, factors in (("2024-10", fast), ("2024Q1", slow)):
        with warns("before_pattern", "extrapolated"):
            cf.chain_ladder(evenly("year", as_of), development=cf.Pattern.from_factors(factors))


@pytest.mark.parametrize("name", ["pattern.parquet", "pattern.toml"])
def test_a_pattern_keeps_its_basis(name, tmp_path):
    capped = exact()._with_basis(claim_part="capped at 100")
    cf.save(cf.chain_ladder(capped).pattern.interpolate(range(12, 84, 12)), tmp_path / name)
    pattern = cf.load(tmp_path / name)
    assert (pattern.basis.grain, pattern.basis.claim_part) == (12, "capped at 100")
    with warns("basis_differs", "The pattern is capped at 100, but the triangle is of whole"):
        cf.chain_ladder(exact(), development=pattern)
    cf.chain_ladder(exact(), development=cf.Pattern.from_developed(pattern.to_frame()), strict=True)


def test_a_pattern_of_another_unit_or_treaty_year_is_quiet():
    def net(unit, size, words):
        return exact(unit=unit)._with_basis(threshold=size, cover="net", claim_part=words)

    pattern = cf.chain_ladder(net("EUR", 5000.0, "net of 1m xs 1m")).pattern
    cf.chain_ladder(net("EUR thousands", 5.0, "net of 2m xs 1m"), development=pattern, strict=True)
    with warns("basis_differs", "above 5, but the triangle is of claims above 8"):
        cf.chain_ladder(net("EUR thousands", 8.0, "net of 2m xs 1m"), development=pattern)


@pytest.mark.parametrize(
    "method", [cf.chain_ladder, cf.mack, cf.poisson_ml, cf.cape_cod, cf.additive]
)
def test_a_steep_last_factor_without_a_tail_warns(method):
    rows = [[10, 50, 150, 342], [11, 52, 160], [9, 48], [12]]
    with warns("tail_missing", "factor of 2.2[48] in the last 12 months"):
        method(triangle(*rows, premium=500))
    ladder(triangle(*rows), tail=1.0)


def test_steady_growth_without_a_tail_warns_and_published_triangles_do_not():
    with warns("tail_missing", "1.25"):
        cf.chain_ladder(exact(step=3, first=2019, share=lambda age: age / 100))
    for name in PUBLISHED:
        assert "tail_missing" not in codes(cf.chain_ladder(getattr(cf.datasets, name)()))


def test_a_tail_of_unknown_pace_halves_each_year():
    pattern = cf.Pattern.from_developed({12: 0.6}).interpolate([12, 24, 36])
    close(pattern.to_frame()["developed"], [0.6, 0.8, 0.9])


def test_a_span_with_a_fall_in_it_shares_the_difference_by_size():
    pattern = cf.Pattern.from_factors({12: math.exp(0.3), 24: math.exp(-0.1)}, tail=1)
    typed, _ = with_spans(pattern, [(12, 36, math.exp(0.6))], np.array([True]))
    close(np.log(typed.to_frame()["factor"]), [0.6, 0, 0], atol=1e-12)


def test_an_excluded_year_covers_each_of_its_months():
    fit = ladder(exact(0, 1), exclude={"origin": [2020], "valuation": [2021]}, step="quarter")
    assert left_out(fit) == [(2020, age) for age in range(12, 24)]


def test_an_excluded_diagonal_follows_its_year_to_another_month():
    diagonal = {"origin": [2020], "valuation": ["2021-12-31"]}
    december = ladder(exact(), exclude=diagonal).development
    assert left_out(cf.chain_ladder(exact(3), development=december)) == [(2020, 3), (2020, 15)]
