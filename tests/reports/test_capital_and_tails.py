import numpy as np
import pytest
from matplotlib import pyplot

import claimframe as cf
from tests.building import close

YEARS = cf.EventTable.from_years({"year": [1, 1, 4, 9], "loss": [30, 50, 20, 90]}, years=10)
LAYER = cf.ExcessOfLoss(limit=40, retention=20, premium=9)
FIRES = cf.LossTable.from_frame(cf.datasets.danish_fire(), amount="loss", threshold=1)


def lines_of(thing, kind=None):
    ax = cf.plot(thing, kind)
    pyplot.close(ax.figure)
    return {line.get_label(): line.get_xydata() for line in ax.get_lines()}


def test_exceedance_curves_end_at_the_number_of_years():
    lines = lines_of(YEARS)
    close(lines["year's total (AEP)"][-1], [10, 80])
    close(lines["largest event (OEP)"][-1], [10, 50])
    close(lines_of(cf.cede_events(YEARS, LAYER))["retained"][-1], [10, 40])


def test_fits_above_different_thresholds_share_a_chart():
    fits = {
        "all": cf.fit_severity(FIRES, cf.Pareto),
        "tail": cf.fit_severity(FIRES.above(10), cf.Pareto),
    }
    x, y = lines_of(fits)["tail"].T
    shape = fits["tail"].distribution.shape
    assert x.min() >= 10
    close(y, 109 / 2167 * (10 / x) ** shape, rtol=1e-9)
    for kind in ("density", "ogive", "mean_excess", "limited_mean", "qq"):
        assert {"Pareto", "Pareto from 10"} <= set(lines_of(list(fits.values()), kind))
    other = cf.fit_severity(cf.LossTable.from_frame({"x": [1, 2, 5]}, amount="x"), cf.Exponential)
    with pytest.raises(cf.ClaimframeError, match="same claims"):
        cf.plot([fits["all"], other])


def test_a_scan_has_hill_and_stability_charts():
    scan = cf.threshold_scan(FIRES, thresholds=[5, 10, 20])
    close(lines_of(scan)["estimate"], scan.select("threshold", "shape").to_numpy())
    close(lines_of(scan, "hill")["estimate"], scan.select("claims", "hill").to_numpy())


@pytest.mark.parametrize(
    ("make", "charts", "text"),
    [
        (lambda: YEARS, 1, "10 equally likely simulated years"),
        (lambda: cf.cede_events(YEARS, LAYER), 2, "retained average annual loss"),
        (lambda: cf.portfolio({"<b>": cf.compound(YEARS)}, simulations=5000), 3, "&lt;b&gt;"),
        (
            lambda: cf.compare_programmes(
                YEARS, {"<b>": LAYER}, return_periods=[5], confidence=0.9
            ),
            1,
            "&lt;b&gt;",
        ),
        (lambda: cf.threshold_scan(FIRES, thresholds=np.array([5, 10])), 3, "Threshold scan"),
    ],
)
def test_reports(make, charts, text, tmp_path):
    result = make()
    cf.report(result, tmp_path / "report.xlsx")
    cf.report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (page.count("<svg"), text in page, "<b><" in page) == (charts, True, False)
