import inspect

import pytest

import claimframe as cf
from claimframe import distributions
from claimframe.distributions._registry import FREQUENCIES, SEVERITIES

ROWS = SEVERITIES | FREQUENCIES


def test_the_registry_holds_every_exported_law():
    exported = [getattr(distributions, name) for name in distributions.__all__]
    laws = {
        kind
        for kind in exported
        if inspect.isclass(kind)
        and issubclass(kind, cf.Law | cf.CountLaw)
        and not inspect.isabstract(kind)
    }
    assert laws == set(ROWS)


def test_every_law_is_saved_and_loaded(tmp_path):
    examples = [row.example for row in ROWS.values()]
    cf.save(examples, tmp_path / "laws.json")
    assert cf.load(tmp_path / "laws.json") == examples


@pytest.mark.parametrize("family", [family for family, row in SEVERITIES.items() if row.start])
def test_a_start_is_enough_to_fit_the_example(family):
    law = SEVERITIES[family].example
    amounts = law.truncated(lower=1).sample(2000, seed=1)
    losses = cf.LossTable.from_frame({"x": amounts}, amount="x", threshold=1)
    location = SEVERITIES[family].location
    fixed = {location: law.parameters[location]} if location else {}
    if end := SEVERITIES[family].end:
        fixed[end] = law.parameters[end]
    fit = cf.fit_severity(losses, family, fixed=fixed)
    for name, estimate, error in fit.parameters.drop_nulls().rows():
        assert abs(estimate - law.parameters[name]) < 4 * error
