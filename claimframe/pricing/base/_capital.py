"""The capital that a layer needs, for a loading by the cost of capital."""

from __future__ import annotations

from claimframe._core._notes import Code
from claimframe.aggregate import compound
from claimframe.distributions import CountLaw, Law
from claimframe.pricing.base._loading import Loading
from claimframe.pricing.treaties._treaty import Layer

NO_CAPITAL = Code(
    "no_capital",
    "The loss's quantile is not above its mean, as in a remote layer, so the cost of capital adds "
    "nothing.",
    serious=True,
    remedy="Use capital='tvar' in the loading, or a higher confidence.",
)


def capital_of(
    counts: CountLaw,
    inside: Law,
    layer: Layer,
    premium: float,
    loading: Loading,
    uplift: float = 1.0,
) -> float:
    """At a share of 100%. `inside` is the distribution of what each loss puts in the layer."""
    total: Law = compound(counts, inside)
    if layer._has_yearly_terms or uplift != 1:
        total = total._mapped(layer._payment_line(premium, uplift))
    return loading._capital(total)
