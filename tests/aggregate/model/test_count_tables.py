"""A table of observed counts that stands for a frequency."""

import math

import pytest

import claimframe as cf
from tests.building import close

# In two years, line 1 has six claims that add up to 210, and line 2 has two that add up to 100.
CLAIMS = {
    "line": [1, 1, 1, 1, 1, 1, 2, 2],
    "year": [2022, 2022, 2023, 2023, 2023, 2023, 2022, 2023],
    "loss": [10, 20, 30, 40, 50, 60, 30, 70],
}
LOSSES = cf.LossTable.from_frame(CLAIMS, amount="loss", date="year", by="line")
ALL = cf.ExcessOfLoss(limit=100, retention=0)


@pytest.fixture(params=["frame", "lazy", "pandas", "dict", "csv", "parquet"])
def given(request, tmp_path):
    def in_form(counts):
        if request.param in ("csv", "parquet"):
            path = tmp_path / f"counts.{request.param}"
            getattr(counts, f"write_{request.param}")(path)
            return path
        if request.param == "pandas":
            return counts.to_pandas()
        if request.param == "dict":
            return counts.to_dict(as_series=False)
        return counts.lazy() if request.param == "lazy" else counts

    return in_form


@pytest.mark.parametrize("dropped", [[], ["period", "observed"]])
def test_each_segment_has_its_own_counts(given, dropped):
    counts = given(LOSSES.counts().drop(dropped))
    close(cf.model_price(counts, LOSSES, ALL, strict=True).total["expected_loss"], [105, 50])
    close(cf.compound_by(LOSSES, frequency=counts, strict=True)["mean"], [105, 50])


def test_one_total_pools_the_segments(given):
    close(cf.compound(given(LOSSES.counts()), LOSSES.regroup()).mean(), 155)


def test_a_segment_without_counts_is_refused():
    with pytest.raises(cf.ClaimframeError, match="The frequency lacks 1 segment"):
        cf.model_price(LOSSES.counts().filter(line=1), LOSSES, ALL)


def test_segments_of_other_periods_are_not_pooled_in_silence():
    counts, pooled = LOSSES.counts().head(3), LOSSES.regroup()
    with pytest.warns(cf.ClaimframeWarning, match="same periods"):
        cf.compound(counts, pooled)
    with pytest.raises(cf.ClaimframeError, match="uneven_periods"):
        cf.model_price(counts, pooled, ALL, strict=True)
    with pytest.raises(cf.ClaimframeError, match="uneven_periods"):
        cf.compound_by(pooled, frequency=counts, strict=True)


def test_the_range_has_the_error_of_the_counts():
    """Eight Poisson claims give the logarithm of their mean a variance of 1/8."""
    sizes = cf.Uniform(upper=50)
    total = cf.model_price({"count": [3, 5]}, sizes, ALL, confidence=0.9).total
    spread = math.exp(1.644853627 / 8**0.5)
    close(total.select("lower", "upper").row(0), [100 / spread, 100 * spread], rtol=1e-4)
