"""A treaty that the package lacks needs only its own terms."""

import polars as pl

import claimframe as cf
from claimframe.pricing.treaties._treaty import Proportional, Shares
from tests.building import close
from tests.pricing.building import losses_of


class LargeRisksOnly(Proportional):
    def __init__(self, *, above):
        self._define_treaty(above=above, share=0.5, commission=0.2, name=None)

    def _terms(self):
        return f"half of risks above {self.above}"

    def _shares(self, insured):
        return Shares(ceded=pl.when(insured > self.above).then(self.share).otherwise(0), beyond=0)


def test_cessions_and_accounts_take_it():
    losses = losses_of([100, 100], sum_insured=[500, 4000], date=[2020, 2020])
    programme = [LargeRisksOnly(above=1000), cf.ExcessOfLoss(retention=80, premium=1)]
    close(cf.cede(losses, programme)["retained"], [80, 50])
    profile = {"sum_insured": [500, 4000], "premium": [1, 1]}
    account = cf.treaty_account(losses, programme, premium={2020: 400}, profile=profile)
    close(account["commission"], [20, 0])
