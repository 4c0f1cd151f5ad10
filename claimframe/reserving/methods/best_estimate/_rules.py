"""A pool's rule for each age: next amount = a × a priori ultimate + b × case reserve + c × paid.

There is one rule for the next payment and one for the next case reserve (Schnieper, 1991; Dahms,
2008). `b` and `c` start from Bornhuetter-Ferguson on reported amounts and a credibility blend on
paid amounts, and move as far as a ridge regression on the pool's past steps supports. `a` then
makes the rule reproduce the pool's past in total.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from claimframe._core._arrays import Floats
from claimframe.reserving.methods.best_estimate._averages import Averages, Evidence
from claimframe.reserving.methods.best_estimate._constants import RIDGE


@dataclass(frozen=True, kw_only=True)
class Rule:
    """By age and pool: the `mean` for each unit of prior, and the three multiples."""

    mean: Floats
    of_prior: Floats
    of_case: Floats
    of_paid: Floats

    def expected(self, evidence: Evidence) -> Floats:
        """Return what the rule expects of each past step."""
        of_pools = evidence.steps.of_pools
        expected = of_pools(self.mean) * evidence.prior
        expected += of_pools(self.of_paid) * evidence.paid
        if evidence.case is not None:
            expected += of_pools(self.of_case) * evidence.case
        return expected


@dataclass(frozen=True)
class Target:
    """The payment or the next case reserve, and the multiples that weights of 1 stand for."""

    averages: Averages
    mean: Floats
    case_unit: Floats
    paid_unit: Floats

    @classmethod
    def of(cls, averages: Averages, *, is_case: bool) -> Target:
        """Where the past says little, a case reserve is kept."""
        mean = averages.next_case if is_case else averages.payment
        kept = np.maximum(mean, 0.0) + (averages.trace if is_case else 0.0)
        return cls(averages, mean, kept / averages.case_basis, mean / averages.paid_basis)

    def rule(self, on_case: Floats, on_paid: Floats) -> Rule:
        of_case, of_paid = on_case * self.case_unit, on_paid * self.paid_unit
        of_prior = self.mean - of_case * self.averages.case - of_paid * self.averages.paid
        return Rule(mean=self.mean, of_prior=of_prior, of_case=of_case, of_paid=of_paid)

    def starting_rule(self) -> Rule:
        return self.rule(*self.averages.starting_weights)

    def learned_rule(self, evidence: Evidence, residual: Floats, precision: Floats) -> Rule:
        """Return the rule after the regression.

        `residual` is what the starting rule left of each step. `precision` is 1 over its variance.
        """
        steps, averages, panel = evidence.steps, self.averages, evidence.steps.panel

        def summed(*factors: Floats, unit: Floats) -> Floats:
            return np.asarray(panel.total(steps.by_age(*factors)) * unit)

        weighted_paid = precision * evidence.paid
        paid_paid = summed(weighted_paid, evidence.paid, unit=self.paid_unit**2) + RIDGE
        paid_pull = summed(weighted_paid, residual, unit=self.paid_unit)
        on_case, on_paid = averages.starting_weights
        if evidence.case is not None:
            weighted_case = precision * evidence.case
            case_case = summed(weighted_case, evidence.case, unit=self.case_unit**2) + RIDGE
            both = summed(weighted_case, evidence.paid, unit=self.case_unit * self.paid_unit)
            case_pull = summed(weighted_case, residual, unit=self.case_unit)
            case_alone = np.maximum(case_case - both**2 / paid_paid, RIDGE)
            change = (case_pull - both * paid_pull / paid_paid) / case_alone
            learned = np.clip(on_case + change, 0.0, 1 / averages.case_share)
            paid_pull -= both * (learned - on_case)
            on_case = learned
        # Past this weight, which is the chain ladder's, a larger prior would lower the prediction.
        left = np.maximum(1 - on_case * averages.case_share, 0.0)
        most = left * averages.paid_basis / np.maximum(averages.paid_so_far, averages.trace)
        return self.rule(on_case, np.clip(on_paid + paid_pull / paid_paid, 0.0, most))
