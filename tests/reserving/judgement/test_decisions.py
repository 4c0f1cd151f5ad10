"""Decisions: what they reach, their log, their file, and how they carry."""

from dataclasses import replace
from datetime import date

import pandas as pd
import polars as pl
import pytest

import claimframe as cf
from tests.building import close, codes, quiet
from tests.reviewing import AUTO, FIRE, LADDER, book, cell, cells, column, decided

pytestmark = quiet


@pytest.fixture(scope="module")
def review():
    return cf.review(book())


def reached(review):
    rows = review.by_origin.drop_nulls("reason")
    return [f"{line} {origin.year}" for line, origin in rows.select("line", "origin").rows()]


@pytest.mark.parametrize(
    ("scope", "rows"),
    [
        ({"where": AUTO, "origins": range(2015, 2022)}, ["auto 2020", "auto 2021"]),
        ({"where": {"line": ["auto", "fire"]}, "origins": "2022"}, ["auto 2022", "fire 2022"]),
        ({"where": pl.col("line") != "auto", "max_age": 12}, ["fire 2023"]),
        ({"where": pl.DataFrame(FIRE), "min_age": 24, "max_age": 36}, ["fire 2021", "fire 2022"]),
        ({"where": pd.DataFrame([AUTO]), "origins": 2020}, ["auto 2020"]),
        ({"where": [FIRE], "origins": [date(2021, 1, 1)]}, ["fire 2021"]),
    ],
)
def test_what_a_decision_reaches(review, scope, rows):
    assert reached(review.select(weights=LADDER, **scope, reason="x")) == rows


def test_later_decisions_win_and_the_log_leads_to_the_selection(review):
    chosen = (
        review.select(ultimate=9999, where=AUTO, origins=2022, reason="First")
        .select(
            weights={"paid_chain_ladder": 0.25, "reported_chain_ladder": 0.75},
            where=AUTO,
            reason="Second",
        )
        .select(ultimate={2023: 2000}, where=AUTO, reason="Third")
        .develop("paid", {36: 1.2}, where=AUTO, reason="Fourth")
        .develop("paid", {12: 3}, where=FIRE, reason="Fifth")
    )
    close(column(chosen.by_origin, "ultimate"), [1100, 375 + 990, 450 + 1237.5, 2000])
    assert column(chosen.by_origin, "reason").to_list() == ["Second"] * 3 + ["Third"]
    log = chosen.log
    close(log["effect"][2:], [75, (125 + 150) / 4, 0])
    close(log["effect"].sum(), chosen.total["ultimate"].sum() - review.total["ultimate"].sum())
    assert log["note"].is_null().to_list() == [False, True, True, True, False]
    assert review.log.is_empty()
    close(cell(chosen.without(3).by_origin, "ultimate", "auto", 2023), 525 + 1443.75)
    close(column(chosen.without(4).by_origin, "paid_chain_ladder"), [1100, 1375, 1650, 1925])


def test_the_log_names_origins_that_are_not_there(review):
    chosen = review.select(weights=LADDER, origins=[2023, 2032], reason="x")
    assert chosen.log["note"].item() == "Its segments lack 2032."


def test_one_ultimate_for_several_segments_is_their_total(review):
    chosen = review.select(ultimate=2500, origins=2023, reason="x").by_origin.drop_nulls("reason")
    before = review.by_origin.filter(pl.col("origin").dt.year() == 2023)["unpaid"]
    close(chosen["unpaid"], (2500 - 830) * before / before.sum())


def test_a_decision_runs_only_the_methods_that_it_touches(review):
    before = review.with_method("bf", cf.bornhuetter_ferguson, "paid", loss_ratio=0.8)
    selected = before.select(weights=LADDER, reason="x")
    assert all(fit is before.methods[name] for name, fit in selected.methods.items())
    development = cf.Development(average="simple", last=2, tail=cf.Tail.bondy())
    after = selected.develop("paid", development, where=FIRE, reason="x")
    redone = [name for name, fit in after.methods.items() if fit is not before.methods[name]]
    assert redone == ["paid_chain_ladder", "paid_cape_cod", "bf"]
    alone = cf.cape_cod(book().filter(pl.col("line") == "fire"), "paid", development=development)
    close(column(after.by_origin, "paid_cape_cod", "fire"), alone.by_origin["ultimate"])
    assert after.by_origin.filter(**AUTO).equals(selected.by_origin.filter(**AUTO))
    assert after.development_of("paid", FIRE) == development
    assert after.development_of("paid", AUTO) == cf.Development()


def test_factors_from_the_pool_a_pattern_or_beyond_the_last_age(review):
    def ladder(development):
        chosen = review.develop("paid", development, where=FIRE, reason="x")
        close(column(chosen.by_origin, "paid_chain_ladder"), [1100, 1375, 1650, 1925])
        return cell(chosen.by_origin, "paid_chain_ladder", "fire", 2023)

    close(ladder(cf.Development(pool=[])), 130 * 3520 / 1810 * 2660 / 2160 * 1300 / 1190)
    close(ladder(cf.Pattern.from_factors({12: 2, 24: 1.5, 36: 1, 48: 1, 60: 1.1})), 429)
    close(ladder(cf.Development(selected={12: 2, 24: 1, 36: 1, 48: 1.5})), 390)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"weights": {"paid_ladder": 1}},
            "Decision 1 \\('Why'\\).*'paid_ladder'.*'paid_chain_ladder'",
        ),
        ({"weights": {"paid_chain_ladder": 0.9}}, "add up to 0.9"),
        ({"weights": {"paid_chain_ladder": 2, "best_estimate": -1}}, "at least 0"),
        (
            {"weights": LADDER, "where": {"line": ["auto", "fier"]}},
            "'Why'.*matches nothing.*'fier'.*'fire'",
        ),
        ({"weights": LADDER, "where": {"lob": "auto"}}, "'lob', which is no key"),
        ({"weights": LADDER, "where": "auto"}, "keys and their values"),
        ({"weights": LADDER, "where": pl.col("line") == "x"}, "names no segment"),
        ({"weights": LADDER, "origins": [2031]}, "matches nothing.*2031"),
        ({"weights": LADDER, "origins": []}, "origins= is empty"),
        ({"weights": LADDER, "min_age": 60}, "matches nothing.*60 months"),
        ({"weights": LADDER, "reason": " "}, "needs a reason"),
        ({"weights": LADDER, "ultimate": 5}, "either"),
        ({"ultimate": 5, "where": AUTO}, "one ultimate for 4 origins"),
        ({"ultimate": 5, "origins": [2023, 2032]}, "one ultimate for 2 origins"),
        ({"ultimate": float("nan"), "origins": 2023}, "finite"),
    ],
)
def test_selections_that_are_refused(review, arguments, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        review.select(**{"reason": "Why"} | arguments)


@pytest.mark.parametrize(
    ("value", "development", "message"),
    [
        ("payd", {12: 2}, "Did you mean 'paid'"),
        ("paid", {48: 1.1}, "No factor starts at the age 48.*'tail'"),
        ("paid", {12: 0}, "above 0"),
        ("paid", cf.Development(exclude=[(2010, 12)]), "'Why'.*match no link ratio"),
        ("paid", 1.5, "Give a cf.Development"),
    ],
)
def test_factors_that_are_refused(review, value, development, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        review.develop(value, development, reason="Why")


def test_added_methods(review, tmp_path):
    def doubled(triangle):
        return cf.expected_loss(triangle, "paid", loss_ratio=2)

    with pytest.raises(cf.ClaimframeError, match="no other method or column"):
        review.with_method("Ultimate", doubled)
    with pytest.raises(cf.ClaimframeError, match="other segments, origins or dates"):
        review.with_method("old", lambda triangle: doubled(triangle.as_of(2022)))
    chosen = review.with_method("mine", doubled).select(weights={"mine": 1}, reason="x")
    assert set(column(cf.review(book(2024), previous=chosen).by_origin, "ultimate")) == {4000}
    cf.save(chosen.selections, path := tmp_path / "a.toml")
    with pytest.raises(cf.ClaimframeError, match="methods=\\{'mine'"):
        cf.review(book(), selections=path)
    again = cf.review(book(), selections=path, methods={"mine": doubled})
    assert again.by_origin.equals(chosen.by_origin)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_selections_come_back_from_their_file(tmp_path, suffix):
    review = decided()
    excluded = pl.DataFrame({"origin": [date(2020, 1, 1)], "age": [24]})
    amended = replace(
        review.development_of("paid", FIRE), exclude=excluded, tail=1.01, last={12: 2}
    )
    review = review.develop("paid", amended, where=FIRE, reason='Said "no"\nand left: é')
    review = review.develop("paid", cf.Pattern.from_factors({12: 3}), where=AUTO, reason="Market")
    cf.save(review.selections, path := tmp_path / f"selections.{suffix}")
    assert cf.load(path) == review.selections
    again = cf.review(book(), selections=path)
    assert again.by_origin.equals(review.by_origin)
    assert again.log.equals(review.log)


@pytest.mark.parametrize(
    "keys", [(None, "a"), (date(2020, 1, 1), date(2021, 1, 1)), (1.5, 2.0), (True, False)]
)
def test_keys_of_any_type(tmp_path, keys):
    frame = cells().with_columns(line=pl.Series(keys)[(cells()["line"] == "fire").cast(int)])
    review = cf.review(book(frame=frame)).select(
        weights=LADDER, where={"line": keys[0]}, reason="x"
    )
    cf.save(review.selections, path := tmp_path / "a.toml")
    again = cf.review(review.triangle, selections=path).by_origin
    close(again.drop_nulls("reason")["ultimate"], [1100, 1375, 1650, 1925])


def test_a_further_decision_only_adds_lines_to_the_file(tmp_path):
    cf.save(decided().selections, path := tmp_path / "a.toml")
    before = path.read_text().partition("\n[end]")[0]
    cf.save(decided().select(weights=LADDER, origins=2020, reason="More").selections, path)
    assert path.read_text().startswith(before)


def written(tmp_path, decision):
    path = tmp_path / "by_hand.toml"
    path.write_text(
        f'claimframe_format = 1\n[content]\ntype = "Selections"\n[[content.decisions]]\n{decision}'
    )
    return path


def test_a_file_written_by_hand(tmp_path):
    path = written(
        tmp_path, 'reason = "x"\nwhere.line = "fire"\nmin_age = 48\nweights.paid_cape_cod = 1'
    )
    assert reached(cf.review(book(), selections=path)) == ["fire 2020"]


@pytest.mark.parametrize(
    ("decision", "message"),
    [
        ("origins = [2023]\nultimate = 5", "needs as_of"),
        ("orgins = [2023]\nweights.best_estimate = 1", "Decision 1.*'orgins'.*'origins'"),
        ("weights.munich = 1", "No method is named 'munich'"),
        ('where.line = "marine"\nweights.best_estimate = 1', "matches nothing"),
        ("as_of = 2024-12-31\nweights.best_estimate = 1", "made as of 2024-12-31"),
        ('value = "paid"\ndevelopment.lats = 3', "'lats'.*'last'"),
        ("origins = [2023]", "exactly one of"),
    ],
)
def test_files_that_are_refused(tmp_path, decision, message):
    with pytest.raises(cf.ClaimframeError, match=message):
        cf.review(book(), selections=written(tmp_path, f'reason = "x"\n{decision}'))


def test_decisions_carry_but_an_ultimate_lapses_aloud():
    with pytest.warns(cf.ClaimframeWarning, match="Decision 4 \\('One large claim'\\)"):
        later = cf.review(book(2024), previous=decided())
    assert later.log["status"].to_list() == ["carried"] * 3 + ["lapsed"]
    assert reached(later) == [
        f"{line} {year}" for line in ("auto", "fire") for year in range(2020, 2024)
    ]
    assert cell(later.by_origin, "reason", "fire", 2023) == "Mature"
    assert "lapsed" in cell(later.by_origin, "note", "fire", 2023)
    assert "lapsed" in later.attention.filter(**FIRE)["message"].item()
    assert "carried_factors" in codes(later)
    factor, tail = later.factor_choices.filter(line="auto", value="reported")["selected"][::4]
    assert factor == 1.3 and 1 < tail < 1.02
    assert len(later.selections) == 3
    confirmed = later.select(ultimate=320, where=FIRE, origins=2023, reason="Still open")
    assert "lapsed_decision" in codes(later) - codes(confirmed)
    with pytest.raises(cf.ClaimframeError, match="lapsed"):
        cf.review(book(2024), selections=decided().selections, strict=True)
    assert cf.review(book(2024), previous=decided(), selections=cf.Selections()).log.is_empty()


def test_a_decision_on_a_segment_that_has_gone_lapses():
    earlier = cf.review(book()).select(weights=LADDER, where=FIRE, reason="Gone")
    with pytest.warns(cf.ClaimframeWarning, match="'Gone'.*No segment has line fire"):
        later = cf.review(book(2024).filter(pl.col("line") == "auto"), previous=earlier)
    assert later.log["status"].to_list() == ["lapsed"]


def test_the_log_is_in_words():
    assert decided().log.select("segments", "choice").rows() == [
        (
            "line fire",
            "paid: volume-weighted average of the latest 2 origins; without the ratio of 2021 at "
            "12 months",
        ),
        ("line auto", "reported: 1.3 at 12 months, 1.02 as the tail"),
        ("all", "50% reported chain ladder, 50% bf"),
        ("line fire", "320"),
    ]
    fixed = cf.Development(selected={24: 1.2}, drop_low=2, tail=1.05)
    choice = cf.review(book()).develop("paid", fixed, reason="x").log["choice"].item()
    assert choice.endswith("the 2 lowest ratios of each age; 1.2 at 24 months; tail factor 1.05")


@pytest.mark.parametrize(
    ("name", "lack"),
    [
        ("paid_cape_cod", "exposure"),
        ("paid_bornhuetter_ferguson", "loss_ratio="),
        ("reported_chain_ladder", "reported amounts"),
    ],
)
def test_a_standard_method_that_is_not_run_says_what_it_needs(name, lack):
    with pytest.raises(cf.ClaimframeError, match=f"does not run '{name}'. It needs {lack}"):
        cf.review(cf.datasets.raa()).select(weights={name: 1}, reason="x")
