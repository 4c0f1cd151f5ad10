"""The steps of a burning cost, which can be taken again with one assumption changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Notes
from claimframe.pricing.base._layer_development import ENDS_EARLY, shares_developed
from claimframe.pricing.base._price import LARGER_LOSSES, MORE_CLAIMS, MORE_TREND, price_notes
from claimframe.pricing.experience._as_if import AsIfYears
from claimframe.pricing.experience._layer_priors import cape_cod_rates
from claimframe.pricing.experience._layer_triangles import LayerTriangles
from claimframe.pricing.experience._loss_record import LossRecord
from claimframe.pricing.experience._missing_losses import note_cells
from claimframe.reserving import Development, Pattern
from claimframe.triangles.periods._periods import When


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """`development` has each layer's own assumption, and `prior` is as `prior_rates` gives it."""

    record: LossRecord
    on_level_premium: Floats
    subject_premium: Floats
    development: Sequence[Any]
    as_of: When | None
    method: str
    prior: Floats | None
    average: str

    @cached_property
    def triangles(self) -> LayerTriangles:
        return LayerTriangles(self.record, self.record.layers)

    @property
    def develops_claims(self) -> bool:
        return any(isinstance(own, Development) for own in self.development)

    @property
    def develops_whole_years(self) -> bool:
        """Whether a year that is still running is developed to all of its twelve months."""
        has_pattern = any(isinstance(own, Pattern) for own in self.development)
        return self.develops_claims or (has_pattern and self.as_of is None)

    @cached_property
    def exposure(self) -> Floats:
        """Each year's on-level premium, or else its share observed; 0 if it is not in use."""
        experience = self.record.experience
        measure = self.on_level_premium
        if not experience.has_premium:
            measure = experience.years.observed.copy()
            if self.develops_whole_years:
                measure[:, -1] = 1.0
        return np.where(experience.in_use, measure, 0.0)

    def years(self, notes: Notes) -> AsIfYears:
        record = self.record
        losses = record.cutter.sums(record.latest, record.layers)
        developed, counts_developed = self._shares(notes)
        prior = self.prior
        if self.method == "cape_cod":
            prior = cape_cod_rates(losses.total, developed, self.exposure)
        expected = None if prior is None else prior[..., None] * self.exposure
        usual_count = cape_cod_rates(losses.count, counts_developed, self.exposure)[..., None]
        late_count = (1 - counts_developed) * usual_count * self.exposure
        return AsIfYears(
            record=record,
            on_level_premium=self.on_level_premium,
            subject_premium=self.subject_premium,
            exposure=self.exposure,
            losses=losses,
            share_developed=developed,
            prior_loss=expected,
            developed=(
                losses.total / developed
                if expected is None
                else np.maximum(losses.total + (1 - developed) * expected, 0)
            ),
            developed_count=losses.count + np.nan_to_num(late_count),
        )

    def _shares(self, notes: Notes) -> tuple[Floats, Floats]:
        """Return the shares developed of the amounts and of the counts."""
        experience = self.record.experience
        reported = experience.share_reported()
        if experience.claims.diagonals is not None and any(
            own is not None for own in self.development
        ):
            raise ClaimframeError(
                "These losses are at ultimate already. Leave out development=, or give the history."
            )
        may_be_nil = self.method != "chain_ladder"
        amounts, counts = np.tile(reported, (2, len(self.record.layers), 1, 1))
        for number, own in enumerate(self.development):
            if isinstance(own, Development):
                amounts[number] = self.triangles.developed(
                    number, own, notes, may_be_nil=may_be_nil
                )
                counts[number] = self.triangles.counts_developed(number)
            elif own is not None:
                amounts[number], is_cut_short = shares_developed(
                    experience, own, self.as_of, may_be_nil=may_be_nil
                )
                note_cells(notes, ENDS_EARLY, experience, is_cut_short, layer=number)
        return amounts, counts

    def what_ifs(self, years: AsIfYears) -> dict[str, Floats]:
        """Return the expected loss `(segment, layer)` at 100% under each of some changes."""
        record = self.record

        def with_claims(factors: Floats) -> AsIfYears:
            return replace(self, record=record.scaled(factors)).years(price_notes())

        level = record.experience.claims.price_level
        rate = 0.0 if level is None else level.rate or 0.0
        changed = {
            MORE_TREND: with_claims(((1.01 + rate) / (1 + rate)) ** record.years_trended()),
            LARGER_LOSSES: with_claims(np.full(len(record.latest.amount), 1.1)),
            MORE_CLAIMS: replace(years, developed=years.developed * 1.1),
            "burning cost without its largest loss": with_claims(self._all_but_the_largest()),
        }
        to_come = years.developed - years.losses.total
        if to_come.any():
            more = replace(years, developed=np.maximum(years.developed + to_come / 4, 0))
            changed["development to come 25% higher"] = more
        if self.prior is not None:
            higher = replace(self, prior=self.prior * 1.25)
            changed["prior 25% higher"] = higher.years(price_notes())
        return {name: own.mean(own.recoveries, self.average) for name, own in changed.items()}

    def _all_but_the_largest(self) -> Floats:
        """Return 0 for each segment's largest claim, and 1 for the others."""
        claims, amount = self.record.experience.claims, self.record.latest.amount
        order = np.lexsort([-amount, claims.segment])
        factors = np.ones(len(amount))
        factors[order[np.unique(claims.segment[order], return_index=True)[1]]] = 0.0
        return factors
