"""Settings for the tests and for the examples in the docs."""

import warnings

import polars as pl
import pytest
from hypothesis import HealthCheck, settings

import claimframe as cf

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

PLAIN_TABLES = {
    "tbl_formatting": "NOTHING",
    "tbl_hide_column_data_types": True,
    "tbl_hide_dataframe_shape": True,
    "tbl_width_chars": 110,
    "tbl_cols": 12,
    "fmt_str_lengths": 40,
}


@pytest.fixture(autouse=True)
def examples_run_in_an_empty_folder(request):
    if not isinstance(request.node, pytest.DoctestItem):
        yield
        return
    request.getfixturevalue("doctest_namespace").update(cf=cf, pl=pl)
    request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
    with warnings.catch_warnings(), pl.Config(**PLAIN_TABLES):
        warnings.simplefilter("ignore", cf.ClaimframeWarning)
        yield
