"""A saved review opens with the figures that were booked."""

import sys
from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import close, quiet
from tests.reviewing import AUTO, LADDER, book, decided

pytestmark = quiet
SAVED = Path(__file__).parents[2] / "io" / "saved"
TABLES = (
    "by_origin total weights log movement notes attention factor_choices diagnostics link_ratios"
)


@pytest.fixture(scope="module")
def review():
    ratios = pl.DataFrame({"line": ["auto", "fire"], "loss_ratio": [0.8, 0.7]})
    return decided(pool=[], tail=1.01, loss_ratio=ratios, previous=cf.review(book(2022)))


@pytest.fixture(scope="module")
def path(review, tmp_path_factory):
    review.save(path := tmp_path_factory.mktemp("saved") / "2023.review")
    return path


def ranges(reserve):
    return [
        reserve.quantile([0.05, 0.75, 0.995]),
        reserve.tvar(0.99, level="book"),
        reserve.sum().total,
        cf.risk_adjustment(reserve.sum(), discount=0.03),
        cf.cash_flows(reserve, level="origin"),
    ]


@pytest.fixture
def improved(monkeypatch):
    """Stand in for a later release, whose best estimate and chain ladder give other figures."""
    module = sys.modules["claimframe.reserving.judgement.review._methods"]

    def best_estimate(triangle, value, **options):
        return cf.best_estimate(triangle, value, **options | {"tail": 1.2})

    def chain_ladder(triangle, value, development=None):
        return cf.chain_ladder(triangle, value, development=cf.Development(tail=1.2))

    monkeypatch.setattr(module, "best_estimate", best_estimate)
    monkeypatch.setattr(module, "chain_ladder", chain_ladder)


@pytest.mark.filterwarnings("error")
@pytest.mark.usefixtures("improved")
def test_it_opens_whole_after_the_methods_have_changed(review, path):
    kept = cf.load(path)
    assert (kept.triangle, kept.selections) == (review.triangle, review.selections)
    for name in TABLES.split():
        assert getattr(kept, name).equals(getattr(review, name)), name
    ours, theirs = (own.methods | {"booked": own.reserve} for own in (kept, review))
    assert list(ours) == list(theirs)
    for name, fit in ours.items():
        for table in ("by_origin", "total", "factors", "projection", "notes"):
            assert getattr(fit, table).equals(getattr(theirs[name], table)), (name, table)
    assert ours["best_estimate"].workings.equals(theirs["best_estimate"].workings)
    assert all(map(pl.DataFrame.equals, ranges(kept.reserve), ranges(review.reserve)))
    with pytest.warns(cf.ClaimframeWarning, match="range_not_saved"):
        kept.reserve.quantile(0.123)


@pytest.mark.filterwarnings("error")
def test_points_that_were_not_saved_are_worked_out_again(review, path):
    for level in ("origin", "segment", "book"):
        ours, theirs = (own.reserve.quantile(0.123, level=level) for own in (cf.load(path), review))
        close(ours["reserve"], theirs["reserve"])


def test_the_work_goes_on_from_a_saved_review(review, path, tmp_path):
    def further(own):
        own = own.select(weights=LADDER, where=AUTO, reason="x")
        return own.develop("paid", {24: 1.3}, where=AUTO, reason="y").without(2)

    kept = cf.Review.load(path)
    assert further(kept).movement.equals(further(review).movement)
    later = [cf.review(book(2024), pool=[], previous=own).movement for own in (path, review)]
    close(
        later[0].select(pl.col(pl.Float64)).to_numpy(),
        later[1].select(pl.col(pl.Float64)).to_numpy(),
        atol=1e-9,
    )
    kept.save(tmp_path / "again.review")
    assert all(
        map(
            pl.DataFrame.equals,
            ranges(cf.load(tmp_path / "again.review").reserve),
            ranges(review.reserve),
        )
    )


def test_a_function_of_your_own_keeps_its_figures(tmp_path):
    review = cf.review(book()).with_method("mine", lambda triangle: cf.mack(triangle, "paid"))
    review = review.select(weights={"mine": 1}, reason="x")
    review.save(path := tmp_path / "a.review")
    assert cf.load(path).by_origin.equals(review.by_origin)
    later = [
        cf.review(book(2024), previous=own, selections=cf.Selections()) for own in (path, review)
    ]
    close(later[0].movement["experience"], later[1].movement["experience"], atol=1e-9)


def test_format_1_still_opens():
    kept = cf.load(SAVED / "format_1.review")
    assert (kept.triangle, kept.selections) == (book(), decided().selections)
    assert cf.load(SAVED / "format_1_selections.toml") == kept.selections
    booked = pl.read_csv(SAVED / "format_1_review.csv")
    close(kept.by_origin["ultimate"], booked["ultimate"])
    close(kept.reserve.by_origin["std_error"], booked["std_error"])
    close(kept.movement["experience"], booked["experience"])
    close(cf.cash_flows(kept.reserve)["cash_flow"].sum(), kept.total["unpaid"].sum())


def test_files_that_are_refused(path, tmp_path):
    (cut := tmp_path / "cut.review").write_bytes(path.read_bytes()[:-200])
    with pytest.raises(cf.ClaimframeError, match="damaged"):
        cf.Review.load(cut)
    with pytest.raises(cf.ClaimframeError, match="writes its workbook"):
        cf.load(path).save(tmp_path / "a.xlsx")
    book().save(other := tmp_path / "triangle.parquet")
    with pytest.raises(cf.ClaimframeError, match="holds a Triangle"):
        cf.review(book(), previous=other)
