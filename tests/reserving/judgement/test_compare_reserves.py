import pytest

import claimframe as cf
from tests.building import (
    close,
    triangle,
)

SMALL = triangle([100, 200, 220], [50, 100], [80], premium=300)


def test_a_selection_by_origin():
    fits = [cf.chain_ladder(SMALL), cf.bornhuetter_ferguson(SMALL, loss_ratio=1.1)]
    weights = {
        "year": [2020, 2021, 2022],
        "chain_ladder": [1, 1, 0.25],
        "bornhuetter_ferguson": [0, 0, 0.75],
    }
    close(cf.compare_reserves(fits, weights=weights)["blended"], [0, 10, 24 + 135])
    halves = cf.compare_reserves(fits, weights=[0.5, 0.5])
    close(halves["blended"], (halves["chain_ladder"] + halves["bornhuetter_ferguson"]) / 2)
    with pytest.raises(cf.ClaimframeError, match="in 2 origins"):
        cf.compare_reserves(fits, weights={"chain_ladder": {2020: 1}})
