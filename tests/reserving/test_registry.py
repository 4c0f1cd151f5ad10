"""What every reserving method must do. A new row of the registry is tested here by itself."""

import inspect
import io
import pickle
import shlex
from functools import cache, partial

import polars as pl
import pytest

import claimframe as cf
from claimframe._core._words import words
from claimframe.cli import main
from claimframe.reserving.methods._registry import METHODS
from tests.building import close, no_nan, quiet
from tests.reserving.building import COUNTED, by_quarter, small_book

pytestmark = [pytest.mark.parametrize("name", METHODS), quiet]

KEYS = ["segment", "line"]
NEEDED = {"loss_ratio": 0.7, "count": "closed_count", "past": 0.03, "future": 0.05}
WHERE_TAKEN = {"reported": "reported", "seed": 1, "simulations": 200, "max_age": 120}
CELLS = small_book()


def options(name):
    accepted = inspect.signature(METHODS[name].function).parameters
    given = {argument: NEEDED[argument] for argument in METHODS[name].needs}
    return given | {argument: own for argument, own in WHERE_TAKEN.items() if argument in accepted}


def method(name):
    return partial(METHODS[name].function, **options(name))


def build(cells, **more):
    columns = {"origin": "accident_year", "valuation": "calendar_year", "values": COUNTED}
    more = {"cumulative": True} | more
    return cf.Triangle.from_frame(cells, **columns, by=KEYS, exposure="premium", **more)


BOOK = build(CELLS)


@cache
def fit_of(name):
    return method(name)(BOOK, "paid")


def amounts(fit):
    return fit.by_origin.select("reserve", "^std_error$").to_numpy()


def test_it_is_public_under_its_name_and_quiet_on_clean_data(name):
    fit = getattr(cf, name)(BOOK, "paid", **options(name), strict=True)
    assert fit.method == name and words(name) in repr(fit) and fit._repr_html_()
    close(fit.by_origin["latest"] + fit.by_origin["reserve"], fit.by_origin["ultimate"])
    assert fit.total["reserve"].sum() > 0


def test_scaling_the_money_scales_the_answer(name):
    larger = build(CELLS.with_columns(pl.col("paid", "reported", "premium") * 1100))
    close(amounts(method(name)(larger, "paid")) / 1100, amounts(fit_of(name)), 1e-7, atol=1e-6)


def test_the_order_and_the_form_of_the_rows_change_nothing(name):
    shuffled = CELLS.sample(fraction=1, shuffle=True, seed=1)
    assert method(name)(build(shuffled), "paid").by_origin.equals(fit_of(name).by_origin)
    moved = CELLS.with_columns(
        (pl.col(COUNTED) - pl.col(COUNTED).shift(fill_value=0)).over(*KEYS, "accident_year")
    )
    fit = method(name)(build(moved, cumulative=False), "paid")
    close(amounts(fit), amounts(fit_of(name)), 1e-7, atol=1e-6)


def test_a_segment_alone_has_the_numbers_it_has_beside_others_of_any_shape(name):
    ragged = CELLS.filter((pl.col("line") != "marine") | (pl.col("accident_year") > 2019))
    whole = method(name)(build(ragged), "paid")
    for line in ("marine", "motor"):
        alone = method(name)(build(ragged.filter(line=line)), "paid")
        close(alone.by_origin["reserve"], whole.by_origin.filter(line=line)["reserve"], 1e-10)


def test_cash_flows_and_the_projection_add_up_to_the_reserve(name):
    for fit in (fit_of(name), fit_of(name).sum(by="segment")):
        places = [*fit.triangle.by, "origin"]
        flows = cf.cash_flows(fit, level="origin").group_by(places, maintain_order=True)
        close(
            flows.agg(pl.col("cash_flow").sum())["cash_flow"], fit.by_origin["reserve"], 1e-9, 1e-6
        )
        last = fit.projection.group_by(places, maintain_order=True).last()
        close(last["paid"], fit.by_origin["ultimate"])


def test_a_back_test_and_the_next_close_expect_what_the_earlier_fit_projected(name):
    test = cf.backtest(BOOK, "paid", as_of=2023, method=method(name))
    earlier, places = test.fits[0], [*KEYS, "origin", "age"]
    projected = test.by_origin.join(earlier.projection, on=places, maintain_order="left")
    close(projected["latest"] + projected["predicted"], projected["paid"])
    assert projected.height == 24 and test.summary["median_error"].item() < 0.5
    young = pl.col("origin").dt.year() > 2018
    expected = cf.actual_vs_expected(earlier, BOOK).filter(young)["expected"]
    close(expected, test.by_origin.filter(young)["predicted"])
    assert cf.roll_forward(earlier, fit_of(name))["experience"].null_count() == 0


def test_it_has_a_page_and_a_workbook_and_passes_between_processes(name, tmp_path):
    fit = method(name)(BOOK.filter(pl.col("line") == "motor"), "paid")
    cf.report(fit, tmp_path / "page.html")
    assert words(name) in (tmp_path / "page.html").read_text("utf-8")
    cf.report(fit, tmp_path / "book.xlsx")
    written = pl.read_excel(tmp_path / "book.xlsx", sheet_name="by_origin")
    close(written["reserve"], fit.by_origin["reserve"], 1e-9)
    assert pickle.loads(pickle.dumps(fit)).projection.equals(fit.projection)


def test_the_command_line_gives_the_same(name, tmp_path, capsys):
    CELLS.write_parquet(tmp_path / "book.parquet")
    flags = "--origin accident_year --valuation calendar_year --values paid --cumulative"
    if name == "best_estimate":  # a triangle's counts serve it, so the file's must be named
        flags += " --reported-count reported_count --closed-count closed_count"
    flags += f" --by segment --by line --exposure premium --method {name} --table by_origin"
    flags += "".join(f" --{key.replace('_', '-')} {own}" for key, own in options(name).items())
    assert main(["reserve", str(tmp_path / "book.parquet"), *shlex.split(flags)]) == 0
    close(
        pl.read_csv(io.StringIO(capsys.readouterr().out))["reserve"],
        fit_of(name).by_origin["reserve"],
    )


def test_awkward_segments_are_kept_and_their_nulls_explained(name):
    year, age = pl.col("accident_year"), pl.col("calendar_year") - pl.col("accident_year")
    one, values = CELLS.filter(line="motor"), pl.col(COUNTED)
    kinds = {
        "zeros": one.with_columns(values * 0),
        "negative": one.with_columns(-values),
        "hole": one.filter((year != 2019) | (age != 2)),
        "stale": one.filter((year != 2021) | (age != 3)),
        "cut off": one.filter(pl.col("calendar_year") > 2021),
        "trapezoid": one.filter(age < 4),
        "one cell": one.filter(year == 2024),
        "late start": one.with_columns(values * (age > 0)),
        "no reported": one.with_columns(reported=pl.when(year != 2022).then("reported")),
    }
    cells = pl.concat(own.with_columns(line=pl.lit(kind)) for kind, own in kinds.items())
    fit = method(name)(build(cells), "paid")
    assert fit.total.height == len(kinds)
    for table in (fit.total, fit.by_origin, fit.projection, cf.cash_flows(fit).drop("note")):
        assert no_nan(table)
        nulls = table.filter(pl.any_horizontal(pl.col(pl.Float64).is_null()))
        assert nulls.join(fit.notes, on=KEYS, how="anti").is_empty()
    for kind in ("hole", "trapezoid"):
        assert fit.total.filter(line=kind)["reserve"].item() > 0


def test_years_that_develop_by_quarter(name):
    fit = method(name)(by_quarter(), "paid")
    close(cf.cash_flows(fit)["cash_flow"].sum(), fit.total["reserve"].item(), 1e-9)
    assert fit.total["reserve"].item() > 0


def test_its_row_has_a_flag_for_each_plain_argument(name):
    row = METHODS[name]
    of_factors = {"development", "last", "exclude", "pool", "tail"}
    arguments = set(inspect.signature(row.function).parameters) - {"triangle", "value", "strict"}
    flags = {option.name for option in row.options}
    assert flags <= arguments and words(name) == row.title
    assert all(rest.endswith("_development") for rest in arguments - flags - of_factors)
