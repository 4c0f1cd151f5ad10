from pathlib import Path

import polars as pl
import pytest

import claimframe as cf
from tests.building import close

STATES = pl.read_csv(Path(__file__).parents[2] / "reference" / "hachemeister.csv")
ROLES = {"value": "average_claim", "weight": "claims"}


def test_hachemeister():
    """The figures are those of `cm` in R's actuar."""
    table = cf.credibility(STATES, by="state", **ROLES)
    close(
        table["estimate"], [2055.165350, 1523.706278, 1793.443604, 1442.966549, 1603.285404], 1e-9
    )
    close(
        table.select("collective", "between", "within").row(0),
        [1683.713437, 89_638.72623, 139_120_025.9],
        1e-9,
    )


def test_each_pool_is_as_it_would_be_alone():
    doubled = STATES.with_columns(pl.col("average_claim") * 2, book=pl.lit("b"))
    both = pl.concat([doubled, STATES.with_columns(book=pl.lit("a"))])
    table = cf.credibility(both, by=["book", "state"], pool="book", **ROLES)
    alone = cf.credibility(STATES, by="state", **ROLES)["estimate"]
    close(table["estimate"], [*alone, *alone * 2])


def test_edges():
    rows = {"key": ["a", "a", "b", "b", None], "x": [1, 5, 2, 5, None], "w": [1, 1, 1, 1, 0]}
    table = cf.credibility(rows, by="key", value="x", weight="w")
    assert table["estimate"].to_list() == [3.25] * 3 and table["credibility"].sum() == 0
    assert cf.credibility(rows, by="key", value="x", weight="w", complement=2)["estimate"][0] == 2
    with pytest.warns(cf.ClaimframeWarning, match="credibility_unknown"):
        assert cf.credibility(STATES.filter(state=1), by="state", **ROLES)["estimate"][0] is None
    with pytest.raises(cf.ClaimframeError, match="'x' is null"):
        cf.credibility(rows, by="key", value="x")
