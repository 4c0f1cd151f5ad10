"""What a year is expected to cost before its own losses are known."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np

from claimframe._core._arrays import Floats
from claimframe._core._basis import meet
from claimframe._core._errors import ClaimframeError, check_number
from claimframe._core._notes import Notes
from claimframe.losses._experience import Experience
from claimframe.pricing.base._checks import PARTS_OF_A_LOSS, SOME_EXPENSES, adopt
from claimframe.pricing.base._costing import Costing, shares_of
from claimframe.pricing.base._layer_development import require_labels
from claimframe.pricing.base._price import Price, costing_of
from claimframe.pricing.treaties._programme import labels_of
from claimframe.pricing.treaties._treaty import Layer

Prior: TypeAlias = Price | float | Sequence[float] | Mapping[str, float]
_HIGHEST_RATE = 5


def prior_rates(
    prior: Prior, record: Experience, layers: Sequence[Layer], subject: Floats, notes: Notes
) -> Floats:
    """Return the loss before yearly terms for each unit of exposure, `(layer, segment)`, at 100%.

    The unit is one of on-level premium, or without premium one year.
    """
    if isinstance(prior, Price):
        return _of_price(costing_of(prior), record, layers, subject, notes)
    labels = labels_of(layers)
    if isinstance(prior, Mapping):
        require_labels(list(prior), labels, "prior")
        prior = [prior[label] for label in labels]
    given = [prior] if isinstance(prior, Real) or np.ndim(prior) != 1 else list(prior)  # type: ignore[arg-type]
    if len(given) != len(layers):
        raise ClaimframeError(
            f"prior= takes a Price, or a rate for each of the {len(layers)} layers: a list, or a "
            "dict by their labels."
        )
    highest = _HIGHEST_RATE if record.has_premium else None
    name = "A prior rate, such as 0.03," if record.has_premium else "A prior yearly loss"
    rates = np.array([check_number(name, one, at_least=0, at_most=highest) for one in given])
    return np.repeat((rates / shares_of(layers))[:, None], len(subject), axis=1)


def _of_price(
    prior: Costing, record: Experience, layers: Sequence[Layer], subject: Floats, notes: Notes
) -> Floats:
    """A price without a subject premium is taken to be for the volume being priced."""
    if lacking := [layer.label for layer in layers if layer not in prior.layers]:
        raise ClaimframeError(f"The prior does not price the layer {lacking[0]!r} on these terms.")
    segments = record.claims.segments
    if extra := set(prior.by) - set(segments.by):
        raise ClaimframeError(f"The prior has the key {min(extra)!r}, which the losses lack.")
    rows = prior.segments.find_segments(segments)
    segments.require(rows >= 0, "The prior")
    columns = [prior.layers.index(layer) for layer in layers]
    loss = prior.costs.layer_loss[rows][:, columns].T
    volume = prior.subject[rows]
    if len(np.unique(rows)) < len(rows) and not (record.has_premium and (volume > 0).all()):
        raise ClaimframeError(
            "One prior serves several segments only as a rate. Give it subject_premium=, and the "
            "burning cost premium=."
        )
    segments.require(np.isfinite(loss).all(axis=0), "A finite expected loss of the prior")
    codes = meet(
        {"the prior": prior.basis, "the burning cost": record.claims.basis}, PARTS_OF_A_LOSS
    )
    if prior.approach.has_expenses not in (None, "expenses" in record.claims.columns):
        codes.append(SOME_EXPENSES)
    for code in codes:
        notes.add(code, np.arange(len(segments)))
    everywhere = np.ones(loss.T.shape, dtype=bool)
    adopt(notes, prior, "The prior", rows, np.array(columns), everywhere, only_warnings=True)
    return loss / np.where(volume > 0, volume, subject) if record.has_premium else loss


def cape_cod_rates(losses: Floats, developed: Floats, exposure: Floats) -> Floats:
    """Return the losses so far over the exposure that they have used up, `(layer, segment)`."""
    with np.errstate(all="ignore"):
        return np.asarray(losses.sum(axis=2) / (developed * exposure).sum(axis=2))
