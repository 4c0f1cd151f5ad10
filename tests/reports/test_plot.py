import json
import sys
from html import unescape
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot

import claimframe as cf
from claimframe.reports.charts._plot import charts_of
from tests.building import close, quiet, triangle
from tests.reports.conftest import NAMES
from tests.reports.reading import record_of
from tests.reviewing import book, decided


def test_every_chart_draws_something_on_labelled_axes(results):
    bands = cf.GroupedLosses.from_frame(
        {"a": [0, 10, 30], "b": [10, 30, None], "n": [50, 30, 9]}, lower="a", upper="b", count="n"
    )
    reserve = results["reserve"]
    things = [thing for name, thing in results.items() if name not in ("book", "named")]
    things += [
        reserve.triangle,
        reserve.pattern,
        cf.diagnose(reserve),
        results["prices"][0],
        cf.Poisson(mean=3),
    ]
    things += [
        cf.fit_severity(bands, "lognormal"),
        cf.Mbbefd.swiss_re(3),
        cf.ab0_diagnostic([0, 0, 1, 1, 2]),
    ]
    for thing in things:
        for kind in charts_of(thing):
            ax = np.ravel(cf.plot(thing, kind))[0]
            assert ax.get_xlabel() and ax.get_title("left") and ax.has_data(), kind
            pyplot.close(ax.figure)


def test_what_is_drawn_is_the_result(named):
    fit, ax = cf.chain_ladder(named), pyplot.subplots()[1]
    assert cf.plot(fit, ax=ax, segment="$x$") is ax
    close(
        [bar.get_height() for bar in ax.containers[1]], fit.by_origin.filter(line="$x$")["reserve"]
    )
    assert ax.yaxis.get_major_formatter()(2_500_000) == "2.5M"
    for options, message in (
        ({"kind": "orgins"}, "Did you mean"),
        ({"segment": "z"}, "no segment"),
        ({"kind": "histogram"}, "bootstrap"),
    ):
        with pytest.raises(cf.ClaimframeError, match=message):
            cf.plot(fit, **options)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(cf.ClaimframeError, match="pip install"):
        cf.plot(cf.datasets.raa())


@quiet
def test_objects_show_themselves_in_a_notebook(results, named):
    for thing in (
        results["named"],
        results["prices"][0],
        named,
        cf.diagnose(results["named"]),
        cf.one_year(cf.mack(named)),
    ):
        html = thing._repr_html_()
        assert "<b>A" not in html and all(name in unescape(html) for name in NAMES)
    assert len(results["book"]._repr_html_()) < 10_000
    for thing in (
        results["sizes"],
        results["aggregate"],
        results["backtest"],
        results["named"].pattern,
        cf.chain_ladder(triangle([1])),
    ):
        assert "<td" in thing._repr_html_()
    html = cf.mack(
        cf.datasets.raa(), development=cf.Development(exclude=[(1982, 12)])
    )._repr_html_()
    assert html.count("line-through") == 1 and 'line-through;opacity:.7">40.425<' in html


@quiet
@pytest.mark.parametrize(
    "notebook",
    sorted(Path(__file__).parents[2].glob("examples/*.ipynb")),
    ids=lambda path: path.stem,
)
def test_the_notebooks_run(notebook, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    with pl.Config():  # a notebook's settings end with it
        for cell in json.loads(notebook.read_text("utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
    assert len(pyplot.get_fignums()) >= 2


@quiet
def test_an_unknown_reserve_is_not_drawn_as_zero():
    ax = cf.plot(cf.chain_ladder(triangle([0, 5, 6], [0, 4], [3])), "origins")
    assert [(text.get_position()[0], text.get_text()) for text in ax.texts] == [(2, " missing")]
    pyplot.close(ax.figure)


def test_counts_are_drawn_at_a_typical_exposure():
    fit = cf.fit_frequency([30, 45, 80], cf.Poisson, exposure=[1e6, 2e6, 4e6])
    ax = cf.plot(fit)
    x, y = ax.lines[0].get_data()
    close(np.average(x, weights=y), 155 / 7 * 2, rtol=0.01)
    pyplot.close(ax.figure)


@quiet
def test_a_bootstraps_ranges_are_drawn_for_the_chosen_segment():
    fit = cf.bootstrap(cf.datasets.schedule_p().sum(by="line"), "paid", simulations=400, seed=1)
    ax = cf.plot(fit, "origins", segment="other_liability")
    draws = fit.simulations(level="origin").filter(line="other_liability")["reserve"].to_numpy()
    latest = fit.by_origin.filter(line="other_liability")["latest"].to_numpy()
    drawn = np.array(ax.collections[0].get_segments())[:, :, 1]
    close(drawn, latest[:, None] + np.sort(draws.reshape(10, 400))[:, [19, 379]])
    pyplot.close(ax.figure)


@quiet
def test_residuals_are_worked_out_for_the_one_segment_that_is_drawn(results, monkeypatch):
    from claimframe.reserving.analysis import _diagnostics

    fit = results["book"]
    alone = fit.triangle.filter(pl.col("company") == 86, pl.col("line") == "workers_compensation")
    expected = cf.diagnose(cf.mack(alone, "paid")).residuals["residual"]
    monkeypatch.delattr(_diagnostics, "map_blocks")  # by which a whole book is gone through
    axes = cf.plot(fit, "residuals", segment=(86, "workers_compensation"))
    close(axes[0, 0].lines[0].get_ydata(), expected)


@quiet
def test_a_reviews_methods_and_movement_are_drawn():
    review = cf.review(book(2024), previous=decided())
    ax = cf.plot(review, segment="fire")
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    close(drawn["paid Cape Cod"], review.by_origin.filter(line="fire")["paid_cape_cod"])
    for segment, rows in ((None, review.total), ("fire", review.total.filter(line="fire"))):
        *_, last_step, closing = cf.plot(review, "movement", segment=segment).containers[0]
        ends = [last_step.get_x() + last_step.get_width(), closing.get_width()]
        close(ends, [rows["unpaid"].sum()] * 2)
    pyplot.close("all")


@quiet
def test_a_page_and_a_plot_draw_the_same_columns(tmp_path, no_pictures):
    fit = cf.mack(cf.datasets.raa())
    cf.report(cf.chain_ladder(fit.triangle), tmp_path / "page.html")
    record = record_of(tmp_path / "page.html")
    blocks = (section["blocks"][0] for section in record["views"]["segment"])
    [bars] = (block for block in blocks if block["kind"] == "bars")
    ax = cf.plot(fit, "origins")
    for name, drawn in zip(bars["columns"], ax.containers, strict=True):
        on_page = record["tables"][bars["table"]]["columns"][name]["values"]
        assert [round(bar.get_height()) for bar in drawn] == on_page
    tops = [bar.get_y() + bar.get_height() for bar in ax.containers[-1]]
    close(tops, fit.by_origin["ultimate"])
    pyplot.close(ax.figure)


def test_only_a_reserves_curves_go_on_past_the_latest_age():
    raa = cf.datasets.raa()
    seen, projected = (cf.plot(thing, "development").lines for thing in (raa, cf.chain_ladder(raa)))
    assert [len(line.get_ydata()) for line in seen] == list(range(10, 0, -1))
    assert [line.get_linestyle() for line in projected] == ["-"] * 10 + [":"] * 9
    close(projected[-1].get_ydata()[::9], [2063, 18402], rtol=1e-4)  # the RAA triangle's last year
    pyplot.close("all")
