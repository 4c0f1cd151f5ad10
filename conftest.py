"""Settings for the tests and for the examples in the docstrings."""

import os
import sys
import warnings

import polars as pl
import pytest
from hypothesis import HealthCheck, settings

import claimframe as cf

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which have a core each
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The quick tests leave out whole jobs, reports, Spark, the property tests and the longest files.
SLOW_FOLDERS = {"cli", "reports", "spark", "world"}
SLOW_FILES = """
    awkward_policies
    between_closes cede_claims confidence docs errors_hold event_loss_tables fit fit_severity
    layouts methods movement one_set_of_rules package precision properties real_programme registry
    saving schedule_p tables tariff terms
"""
SLOW_FIXTURES = {"spark", "browser", "recalculate"}


def pytest_collection_modifyitems(items):
    for item in items:
        if (
            item.path.parent.name in SLOW_FOLDERS
            or item.path.stem.removeprefix("test_") in SLOW_FILES.split()
            or SLOW_FIXTURES & set(getattr(item, "fixturenames", ()))
            or getattr(getattr(item, "obj", None), "is_hypothesis_test", False)
        ):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def examples_run_in_an_empty_folder(request):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("doctest_namespace").update(cf=cf, pl=pl)
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cf.ClaimframeWarning)
        yield


@pytest.fixture(autouse=True)
def charts_are_closed():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
