"""A total keeps its unit through a transform, and warnings of fits state their figures."""

import pytest

import claimframe as cf
from tests.building import close


def total(amount, unit):
    losses = cf.LossTable.from_frame({"loss": [amount]}, amount="loss", unit=unit)
    return cf.compound(cf.Poisson(mean=1), losses)


@pytest.mark.parametrize(
    ("change", "mean"),
    [
        (lambda one: one.scaled(0.5), 1000),
        (lambda one: one.scaled(1000), 2000),
        (lambda one: one.shifted(1).covered(share=0.5), 1500),
        (lambda one: one.retained(share=0.25).truncated(upper=100), 1500),
    ],
)
def test_a_total_in_thousands_is_converted_after_a_transform(change, mean):
    parts = {"a": total(10.0, "EUR"), "b": change(total(2.0, "EUR thousands"))}
    close(cf.portfolio(parts).total.mean(), 10 + mean, 0.01)


def test_a_failed_fit_states_its_figure():
    losses = cf.LossTable.from_frame({"loss": [5.0, 7.0]}, amount="loss")
    with pytest.warns(cf.ClaimframeWarning, match="too_few.*: 2 in all"):
        cf.fit_severity(losses, cf.Lognormal)
    with pytest.warns(cf.ClaimframeWarning, match="as small as 5 "):
        cf.fit_severity(losses, cf.Pareto, fixed={"minimum": 6})
