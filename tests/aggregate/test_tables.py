import polars as pl
import pytest
from scipy import stats

import claimframe as cf
from tests.building import close, quiet

POISSON = cf.Poisson(mean=8)
SIZES = cf.Lognormal(mu=1, sigma=0.8)


@quiet
def test_a_row_for_each_segment():
    rows = cf.datasets.danish_fire().with_columns(
        line=pl.when(pl.col("loss") > 200)
        .then(pl.lit("huge"))
        .when(pl.col("date").dt.day() > 15)
        .then(pl.lit("late"))
    )
    losses = cf.LossTable.from_frame(rows, amount="loss", date="date", threshold=1, by="line")
    table = cf.compound_by(losses, quantiles=[0.9, 0.995])
    late = losses.filter(pl.col("line") == "late")
    assert table["line"].to_list() == ["huge", "late", None]
    assert table["quantile_0.995"][1] == cf.compound(late, late).quantile(0.995)
    fitted = cf.compound_by(losses, severity=cf.Loglogistic)
    assert (
        fitted["mean"].is_null().to_list()
        == fitted["note"].is_not_null().to_list()
        == [True, False, False]
    )
    assert cf.compound_by(losses.filter(pl.col("loss") < 200))["tvar_0.99"][0] == 0
    with pytest.raises(cf.ClaimframeError, match="line='huge'"):
        cf.compound_by(losses, severity=cf.Loglogistic, strict=True)


def test_methods_side_by_side():
    table = cf.compare_methods(POISSON, SIZES, quantiles=[0.99], amounts=[30])
    assert table.filter(pl.col("note").is_not_null())["method"].to_list() == ["exact"] * 2
    normal = table.filter(method="normal", measure="quantile").row(0, named=True)
    true = cf.compound(POISSON, SIZES)
    close(
        normal["difference"],
        (true.mean() + stats.norm.ppf(0.99) * true.std()) / true.quantile(0.99) - 1,
    )
