"""Treaties as they are typed."""

import claimframe as cf
from claimframe.cli._terms import treaties_from


def test_shares_and_multiples():
    assert treaties_from(["12.5% quota share", "1.5bn xs 2M", "unlimited xs 250k"]) == [
        cf.QuotaShare(share=0.125),
        cf.ExcessOfLoss(limit=1.5e9, retention=2e6),
        cf.ExcessOfLoss(retention=2.5e5),
    ]
