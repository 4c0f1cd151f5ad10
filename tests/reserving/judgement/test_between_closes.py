"""Decisions and reviews on another step, date, grain, unit or set of keys than they were made on.

Every origin ends at 1,000, and what it has yet to pay decays exponentially.
"""

import json
import math
from dataclasses import replace
from functools import cache

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes

LADDER = {"weights": {"paid_chain_ladder": 1}, "reason": "Exact"}
CAPE_COD = {"weights": {"paid_cape_cod": 1}, "reason": "Young"}


def developed(age):
    return 1 - math.exp(-age / 40)


def factor(start, end):
    return developed(end) / developed(start)


@cache
def book(months=0, step=12, lines=(("auto", 2018),), scale=1, **stated):
    """Valued so many months after the end of 2023. Each line has its first year."""
    rows = [
        (line, year, age, 1000 * developed(age) / scale, 1500 / scale)
        for line, first in lines
        for year in range(first, 2026)
        for age in range(12 * (2024 - year) + months, 0, -step)
    ]
    cells = pl.DataFrame(rows, schema=["line", "year", "age", "paid", "premium"], orient="row")
    options = {"values": "paid", "by": "line", "exposure": "premium", "cumulative": True}
    return cf.Triangle.from_frame(cells, origin="year", age="age", **options, **stated)


def ladder(triangle, **options):
    return cf.review(triangle, **options).select(**LADDER)


def selected(review, line="auto"):
    return dict(review.factor_choices.filter(line=line).select("age", "selected").rows())


def through_a_file(review, tmp_path):
    cf.save(review.selections, tmp_path / "selections.toml")
    return tmp_path / "selections.toml"


def without_bases(review, tmp_path):
    """Return the file of decisions as it was written before they had a basis."""
    cf.save(review.selections, path := tmp_path / "old.json")
    document = json.loads(path.read_text())
    for decision in document["content"]["decisions"]:
        del decision["basis"]
    path.write_text(json.dumps(document))
    return path


def lapses(match):
    return pytest.warns(cf.ClaimframeWarning, match=f"lapsed_decision.*{match}")


@pytest.mark.parametrize("months", [0, 3])
def test_a_yearly_factor_is_spread_over_quarters_as_their_logarithms(months, tmp_path):
    yearly = ladder(book()).develop("paid", {12: 2.0}, reason="Faster")
    review = cf.review(book(months, 3), selections=through_a_file(yearly, tmp_path), strict=True)
    power = math.log(2.0) / math.log(factor(12, 24))
    expected = {
        age: factor(age, age + 3) ** (power if 12 <= age < 24 else 1) for age in range(9, 27, 3)
    }
    close([selected(review)[age] for age in expected], list(expected.values()))
    assert review.factor_choices.drop_nulls("reason")["age"].to_list() == [12, 15, 18, 21]


def test_a_quarterly_factor_replaces_its_own_part_of_a_year(tmp_path):
    quarterly = ladder(book(9, 3)).develop("paid", {12: 1.3}, reason="Faster")
    yearly = cf.review(book(12), selections=through_a_file(quarterly, tmp_path), strict=True)
    close(selected(yearly)[12], 1.3 * factor(15, 24))
    close(selected(yearly)[24], factor(24, 36))
    assert selected(cf.review(book(15, 3), previous=yearly))[12] == 1.3


def test_four_quarterly_factors_make_the_years_whatever_the_average():
    typed = {12: 1.2, 15: 1.1, 18: 1.1, 21: 1.05}
    quarterly = ladder(book(9, 3)).develop("paid", typed, reason="Market")
    slower = book(12).with_values(paid=pl.col("paid") ** 1.1)
    review = cf.review(slower, selections=quarterly.selections)
    close(selected(review)[12], math.prod(typed.values()))


def test_a_factor_keeps_its_effect_where_the_ages_shift():
    december = ladder(book()).develop("paid", {24: 1.1 * factor(24, 36)}, reason="Slower")
    march = selected(cf.review(book(3), selections=december.selections, strict=True))
    close(march[15] * march[27], 1.1 * factor(15, 39))
    assert march[15] > factor(15, 27) and march[27] > factor(27, 39)


def test_an_exclusion_follows_its_span_and_can_be_amended():
    december = ladder(book()).develop("paid", cf.Development(exclude=[(2020, 12)]), reason="Odd")
    march = cf.review(book(3, 3), previous=december, strict=True)
    amended = replace(march.development_of("paid"), last=9)
    for review in (march, march.develop("paid", amended, reason="Recent")):
        left_out = review.link_ratios.filter(~pl.col("used"))
        assert left_out.select(pl.col("origin").dt.year(), "age").rows() == [
            (2020, age) for age in (12, 15, 18, 21)
        ]


@pytest.mark.parametrize(("months", "step"), [(3, 3), (12, 12)])
@pytest.mark.parametrize("form", [dict, cf.Development])
def test_a_tail_runs_off_from_the_age_at_which_it_was_chosen(months, step, form, tmp_path):
    december = ladder(book()).develop("paid", form(tail=1 / developed(72)), reason="Curve")
    later = cf.review(
        book(months, step), selections=through_a_file(december, tmp_path), strict=True
    )
    close(later.by_origin["ultimate"], 1000, rtol=1e-4)
    assert set(later.notes.filter(code="carried_tail")["severity"]) == {"note"}
    if form is cf.Development:
        again = later.develop("paid", later.development_of("paid"), reason="Amended")
        close(again.by_origin["ultimate"], 1000, rtol=1e-4)


def test_each_segments_tail_runs_from_its_own_last_age():
    lines = (("auto", 2018), ("fire", 2020))
    december = ladder(book(lines=lines)).develop("paid", {"tail": 1 / developed(48)}, reason="Why")
    later = cf.review(book(12, lines=lines), previous=december)
    close(later.by_origin.filter(line="fire")["ultimate"], 1000, rtol=1e-4)


def test_a_tail_stays_whole_where_the_oldest_origin_is_dropped_each_year():
    december = ladder(book()).develop("paid", {"tail": 1.2}, reason="Why")
    rolled = book(12, lines=(("auto", 2019),))
    assert selected(cf.review(rolled, selections=december.selections))[72] == 1.2
    with lapses("runs from 72 months, but the triangle now ends at 60"):
        cf.review(book(12, lines=(("auto", 2020),)), selections=december.selections)


def test_the_same_tail_given_again_for_a_later_age():
    tail = 1 / developed(72)
    december = ladder(book(), tail=tail)
    twice = 7000 * (developed(84) * tail - 1)
    with pytest.warns(cf.ClaimframeWarning, match=f"counts about {twice:.0f} twice.*from_age=72"):
        cf.review(book(12), tail=tail, previous=december)
    stated = cf.Tail.constant(tail, from_age=72)
    later = cf.review(book(12), tail=stated, previous=december, strict=True)
    close(later.by_origin["ultimate"], 1000, rtol=1e-4)
    close(later.by_origin["best_estimate"], 1000, rtol=0.02)
    cf.review(book(12), tail=1.0001, previous=ladder(book(), tail=1.0001), strict=True)


def test_the_same_development_given_again_on_another_step():
    given = cf.Development(exclude=[(2020, 12)])
    december = cf.review(book(), development=given)
    with pytest.warns(cf.ClaimframeWarning, match="basis_differs.*step='year'"):
        cf.review(book(3, 3), development=given, previous=december)
    cf.review(book(3, 3), development=replace(given, step="year"), previous=december, strict=True)


def test_decisions_without_a_basis_are_read_as_they_stand(tmp_path):
    december = ladder(book()).develop("paid", {12: 1.25, "tail": 1.2}, reason="Old")
    with pytest.warns(cf.ClaimframeWarning, match="carried_tail.*not recorded"):
        march = cf.review(book(3, 3), selections=without_bases(december, tmp_path))
    assert (selected(march)[12], selected(march)[75]) == (1.25, 1.2)
    assert "carried_tail" not in codes(march.develop("paid", {"tail": 1.18}, reason="New"))
    close(
        selected(
            cf.review(
                book(12), selections=march.develop("paid", {"tail": 1}, reason="None").selections
            )
        )[12],
        1.25 * factor(15, 24),
        rtol=0.02,
    )


def methods_by_age(review):
    rows = review.weights.sort("origin", descending=True)
    names = ("best_estimate", "paid_cape_cod", "paid_chain_ladder")
    return "".join("-cl"[row.index(1)] for row in rows.select(names).rows())


@pytest.mark.parametrize(
    ("young", "old", "expected"),
    [
        ({"max_age": 24}, {"min_age": 36}, "cccllll"),  # the ages are 3, 15, 27 ... 75
        ({"min_age": 12, "max_age": 24}, {"min_age": 36, "max_age": 72}, "cccllll"),
        ({"min_age": 24, "max_age": 24}, {"min_age": 36, "max_age": 60}, "--cll--"),
        ({"max_age": 24}, {"min_age": 48}, "cc--lll"),
        ({"max_age": 24}, {"min_age": 27}, "cclllll"),
    ],
)
def test_bands_that_met_still_meet(young, old, expected, tmp_path):
    december = cf.review(book()).select(**LADDER, **old).select(**CAPE_COD, **young)
    march = cf.review(book(3, 3), selections=through_a_file(december, tmp_path), strict=True)
    assert methods_by_age(march) == expected
    assert methods_by_age(march.select(**LADDER).without(3)) == expected


def test_a_band_meets_only_those_of_its_own_segment():
    lines = (("auto", 2018), ("fire", 2018))
    december = cf.review(book(lines=lines)).select(**CAPE_COD, max_age=24)
    december = december.select(**LADDER, min_age=36, where={"line": "auto"})
    weights = cf.review(book(3, 3, lines), previous=december).weights
    assert weights.filter(pl.col("origin").dt.year() == 2022)["paid_cape_cod"].to_list() == [1, 0]


def test_a_band_that_holds_no_origin_waits_for_one():
    march = cf.review(book(3, 3)).select(**CAPE_COD, max_age=6)
    december = cf.review(book(12, 3), previous=march, strict=True)
    assert december.log.select("status", "note").row(0) == (
        "carried",
        "No origin has such an age now.",
    )
    assert methods_by_age(cf.review(book(15, 3), previous=december)) == "c-------"


def test_an_ultimate_is_converted_to_the_unit_or_lapses(tmp_path):
    thousands = cf.review(book(scale=1000, unit="EUR thousands"))
    path = through_a_file(thousands.select(ultimate=1.2, origins=2023, reason="Storm"), tmp_path)
    close(cf.review(book(unit="EUR"), selections=path).by_origin["ultimate"][-1], 1200)
    with lapses("in EUR thousands, but this one is in JPY"):
        assert cf.review(book(unit="JPY"), selections=path).weights["override"].count() == 0


def test_a_total_is_shared_only_among_the_business_that_it_was_of(tmp_path):
    both = book(lines=(("auto", 2018), ("fire", 2018)))
    total = cf.review(both.sum()).select(ultimate=2400, origins=2023, reason="Storm")
    by_line = cf.review(both, selections=through_a_file(total, tmp_path), strict=True)
    close(by_line.weights["override"].drop_nulls(), [1200, 1200])
    with lapses("had paid 518, and would now be shared among others, which have paid 259"):
        cf.review(book(), selections=by_line.selections)
    corrected = both.with_values(paid=pl.col("paid") * 1.1).sum()
    assert cf.review(corrected, selections=total.selections).log["status"].item() == "new"


def test_decisions_on_other_keys():
    both = book(lines=(("auto", 2018), ("fire", 2018)))
    total = ladder(both.sum()).develop("paid", {12: 2.0}, reason="Whole book")
    with lapses("of a sum, which is now split by line"):
        assert cf.review(both, selections=total.selections).log["status"].to_list() == [
            "new",
            "lapsed",
        ]
    assert selected(cf.review(book(), selections=total.selections, strict=True))[12] == 2.0
    with lapses("line, which is no longer a key"):
        cf.review(
            both.sum(),
            selections=cf.review(both).select(**LADDER, where={"line": "auto"}).selections,
        )


@pytest.mark.filterwarnings("ignore::claimframe.ClaimframeWarning")
def test_decisions_on_quarterly_origins_lapse_on_yearly_ones():
    payments = cf.datasets.transactions(2000, years=4)
    roles = {"origin": "loss_date", "valuation": "paid_date", "values": "paid"}
    quarters = cf.Triangle.from_transactions(payments, **roles, grain="quarter")
    year = quarters.valuation.year
    review = (
        cf.review(quarters)
        .select(**LADDER, origins=[f"{year}Q{quarter}" for quarter in (1, 2, 3, 4)])
        .select(**LADDER, origins=f"{year - 1}Q1")
        .select(ultimate=1e6, origins=f"{year}Q1", reason="Storm")
        .develop("paid", cf.Development(average="simple"), reason="Even")
        .develop("paid", cf.Development(last=8), reason="Two years")
        .develop("paid", {12: 1.2}, reason="Market")
    )
    yearly = cf.review(quarters.regrain(grain="year"), selections=review.selections)
    assert yearly.log["status"].to_list() == ["new", "lapsed", "lapsed", "new", "lapsed", "lapsed"]


def test_numbers_lapse_on_another_kind_of_origin_but_weights_do_not():
    accident = ladder(book(origin_kind="accident")).develop("paid", {12: 2.0}, reason="Market")
    with lapses("by accident period, but .* by underwriting period"):
        other = cf.review(book(origin_kind="underwriting"), selections=accident.selections)
    assert other.log["status"].to_list() == ["new", "lapsed"]


def test_a_pattern_of_other_claims_warns_for_one_segment_too(tmp_path):
    pattern = cf.chain_ladder(book(origin_kind="underwriting")).pattern
    review = ladder(book(lines=(("auto", 2018), ("fire", 2018)), origin_kind="accident"))
    with pytest.warns(cf.ClaimframeWarning, match="basis_differs.*underwriting"):
        review = review.develop("paid", pattern, where={"line": "auto"}, reason="Borrowed")
    review.save(tmp_path / "a.review")
    assert set(cf.load(tmp_path / "a.review").notes.filter(code="basis_differs")["line"]) == {
        "auto"
    }


def test_what_is_typed_into_the_workbook_keeps_its_basis(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    cf.report(ladder(book(0, 3)), path := tmp_path / "review.xlsx")
    workbook = openpyxl.load_workbook(path, data_only=True)
    rows = list(workbook["factors"].iter_rows())
    header = next(row for row in rows if "reason" in [str(cell.value).lower() for cell in row])
    at = {str(cell.value).lower(): place for place, cell in enumerate(header)}
    for row in rows:
        if typed := {"12": 1.3, "72": 1 / developed(72)}.get(str(row[at["age"]].value)[:2]):
            row[at["selected"]].value, row[at["reason"]].value = typed, "Typed"
    workbook.save(path)
    later = selected(cf.review(book(12), selections=path, strict=True))
    close(later[12], 1.3 * factor(15, 24))
    close(later[84], 1 / developed(84), rtol=1e-4)


def test_a_previous_review_in_another_unit_is_converted():
    before = ladder(book(scale=1000, unit="EUR thousands"))
    later = book(12, unit="EUR")
    expected = cf.review(later, previous=ladder(book(unit="EUR"))).movement
    found = cf.review(later, previous=before, strict=True).movement
    numbers = pl.col(pl.Float64)
    close(found.select(numbers).to_numpy(), expected.select(numbers).to_numpy(), atol=1e-8)
    close(before.actual_vs_expected(later)["actual_paid"], expected["paid_in_period"][:-1] / 1000)


@pytest.mark.parametrize(
    ("then", "now", "message"),
    [
        ({"unit": "EUR"}, {"unit": "JPY"}, "basis_differs.*in EUR, but this one is in JPY"),
        ({"origin_kind": "accident"}, {"origin_kind": "report"}, "basis_differs.*by report period"),
        ({"scale": 1000}, {}, "history_differs.*payments of 3.61, but this triangle has 3,614"),
    ],
)
def test_a_previous_review_of_something_else(then, now, message, tmp_path):
    with pytest.warns(cf.ClaimframeWarning, match=message):
        review = cf.review(book(12, **now), previous=cf.review(book(**then)))
    review.save(tmp_path / "a.review")
    assert message.partition(".")[0] in codes(cf.load(tmp_path / "a.review"))


def test_a_segment_or_an_origin_that_vanishes_with_its_reserve():
    both = (("auto", 2018), ("fire", 2018))
    before = ladder(book(lines=both), tail=1 / developed(72))
    tail = cf.Tail.constant(1 / developed(72), from_age=72)
    unpaid = [1000 * (1 - developed(age)) for age in range(12, 84, 12)]
    emptied = pl.when(pl.col("origin").dt.year() == 2023, line="fire").then(0).otherwise("paid")
    for later, amount, example in [
        (book(12), sum(unpaid), "2023 of line fire"),
        (book(12, lines=(("auto", 2019), both[1])), unpaid[-1], "2018 of line auto"),
        (book(12, lines=both).with_values(paid=emptied), unpaid[0], "2023 of line fire"),
    ]:
        with pytest.raises(cf.ClaimframeError, match=f"vanished.*booked {amount:,.0f} .*{example}"):
            cf.review(later, previous=before, tail=tail, strict=True)


def test_a_settled_origin_may_be_dropped():
    before = ladder(book()).select(ultimate=1000 * developed(72) + 1, origins=2018, reason="Closed")
    rolled = book(12, lines=(("auto", 2019),))
    review = cf.review(rolled, previous=before, selections=cf.Selections(), strict=True)
    assert review.notes.filter(code="reserve_vanished")["severity"].item() == "note"


def test_comparisons_convert_the_unit_and_a_blend_refuses():
    triangles = {"ours": book(unit="EUR"), "theirs": book(scale=1000, unit="EUR thousands")}
    fits = {name: cf.chain_ladder(triangle) for name, triangle in triangles.items()}
    table = cf.compare_reserves(fits)
    close(table["theirs"], table["ours"], atol=1e-9)
    reviews = {name: ladder(triangle) for name, triangle in triangles.items()}
    close(cf.compare_reviews(reviews, by=[])["ratio"], 1)
    with pytest.raises(cf.ClaimframeError, match="'theirs' is in EUR thousands"):
        cf.blend_reserves(fits, weights=[0.5, 0.5])
    with pytest.raises(cf.ClaimframeError, match="'mine' is in EUR thousands"):
        reviews["ours"].with_method("mine", lambda _: fits["theirs"])


def test_comparisons_of_different_things_warn():
    triangles = {kind: book(origin_kind=kind) for kind in ("accident", "report")}
    fits = {name: cf.chain_ladder(triangle) for name, triangle in triangles.items()}
    for compare in (cf.compare_reserves, cf.blend_reserves):
        with pytest.warns(cf.ClaimframeWarning, match="basis_differs.*by report period"):
            compare(fits, weights=[0.5, 0.5])
    with pytest.warns(cf.ClaimframeWarning, match="in EUR, but the review 'b' is in JPY"):
        cf.compare_reviews({"a": cf.review(book(unit="EUR")), "b": cf.review(book(unit="JPY"))})


@pytest.mark.parametrize("steps", [(3, 12), (12, 3)])
def test_a_blend_of_two_steps_is_timed_on_the_first(steps):
    fits = {f"step {step}": cf.chain_ladder(book(0, step)) for step in steps}
    flows = cf.cash_flows(cf.blend_reserves(fits, weights=[0.5, 0.5]))
    close(flows["cash_flow"], cf.cash_flows(fits[f"step {steps[0]}"])["cash_flow"], rtol=1e-9)


def test_a_basis_that_was_mistyped_by_hand(tmp_path):
    path = through_a_file(ladder(book()).develop("paid", {12: 2.0}, reason="Why"), tmp_path)
    path.write_text(path.read_text().replace("step = 12", 'step = "year"'))
    with pytest.raises(cf.ClaimframeError, match=r"Decision 2 cannot be read.*step.*in months"):
        cf.review(book(), selections=path)


def test_car_years_are_not_converted_with_the_unit():
    frame = book(12).to_frame().with_columns(cars=1.5)
    roles = {"origin": "origin", "age": "age", "values": "paid", "by": "line", "exposure": "cars"}
    later = cf.Triangle.from_frame(frame, **roles, cumulative=True, unit="EUR")
    before = cf.review(book(scale=1000, unit="EUR thousands")).select(**CAPE_COD)
    assert cf.review(later, previous=before).movement["note"].count() == 0


def test_a_history_that_has_grown_by_a_third_is_another_one():
    before = cf.review(book())
    cf.review(book(12, scale=1 / 1.2), previous=before, strict=True)
    with pytest.warns(cf.ClaimframeWarning, match="history_differs"):
        cf.review(book(12, scale=1 / 1.3), previous=before)


def test_a_total_lapses_if_a_small_segment_has_joined():
    frame = book(lines=(("auto", 2018), ("fire", 2018))).to_frame()
    frame = frame.with_columns(paid=pl.col("paid") * pl.when(line="fire").then(0.01).otherwise(1))
    both = cf.Triangle.from_frame(
        frame, origin="origin", age="age", values="paid", by="line", cumulative=True
    )
    total = cf.review(book().sum()).select(ultimate=1200, origins=2023, reason="Storm")
    with lapses("shared among others"):
        cf.review(both, selections=total.selections)


def test_a_tail_stays_whole_in_a_segment_that_is_cut_off_at_an_age():
    def cut_off(months):
        frame = book(months, lines=(("auto", 2018), ("fire", 2018))).to_frame()
        frame = frame.filter((pl.col("line") == "auto") | (pl.col("age") <= 48))
        return cf.Triangle.from_frame(
            frame, origin="origin", age="age", values="paid", by="line", cumulative=True
        )

    december = ladder(cut_off(0)).develop("paid", {"tail": 1.2}, reason="Why")
    later = cf.review(cut_off(12), selections=december.selections)
    assert selected(later, "fire")[48] == 1.2 > selected(later)[84]


@pytest.mark.filterwarnings("ignore::claimframe.ClaimframeWarning")
def test_reviews_of_other_claims_are_not_compared_or_added_in_silence():
    whole, earned = (cf.review(book(3, 3), earned=earned) for earned in (None, True))
    with pytest.warns(cf.ClaimframeWarning, match="of incurred claims only"):
        cf.compare_reviews({"whole": whole, "earned": earned})
    parts = {"gross": cf.review(book()), "net": cf.review(book()._with_basis(cover="net"))}
    with pytest.raises(cf.ClaimframeError, match="net of reinsurance"):
        cf.combine(parts, strict=True)
    with pytest.raises(cf.ClaimframeError, match="Each part has its own selections"):
        cf.review(book(), selections=cf.combine(parts))


def test_a_years_factor_that_is_typed_for_a_quarter_warns_until_it_is_replaced():
    with pytest.warns(cf.ClaimframeWarning, match="factor_of_longer_step"):
        review = ladder(book(3, 3)).develop("paid", {12: factor(12, 24)}, reason="From December")
    assert "factor_of_longer_step" not in codes(review.develop("paid", {12: 1.25}, reason="Mended"))


def test_an_a_priori_and_a_stated_tail_lapse_on_capped_claims():
    stated = cf.Development(tail=cf.Tail.constant(1.2, from_age=72))
    whole = (
        cf.review(book())
        .expect(loss_ratio=0.7, reason="Plan")
        .develop("paid", stated, reason="Why")
    )
    with lapses("is of whole claims, but .* is capped at 100"):
        capped = cf.review(
            book()._with_basis(claim_part="capped at 100"), selections=whole.selections
        )
    assert capped.log["status"].to_list() == ["lapsed", "lapsed"]
    cf.review(book()._with_basis(cover="net"), selections=whole.selections, strict=True)
