"""A body spliced to a tail."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from claimframe._core._errors import ClaimframeError, check_number
from claimframe.distributions.base._as_law import as_law
from claimframe.distributions.base._mixture import Mixture


@dataclass(frozen=True)
class SplicedFamily:
    """The family with a body and a tail from these families, which meet at the threshold."""

    body: type | str
    tail: type | str
    threshold: float


class Spliced(Mixture):
    """One distribution up to a threshold, and another above it.

    Args:
        body: The distribution up to and including the threshold, to which it is truncated.
        tail: The distribution above the threshold, to which it is truncated. It is on the ground-up
            scale, so a generalized Pareto tail has the threshold as its location.
        threshold: Where they meet.
        tail_probability: The probability of passing the threshold. By default, the body's own.

    Examples:
        >>> law = cf.Spliced(cf.Uniform(upper=20), cf.Pareto(shape=2, minimum=10), threshold=10)
        >>> round(law.sf(20), 4)
        0.125
    """

    def __init__(
        self, body: Any, tail: Any, *, threshold: float, tail_probability: float | None = None
    ) -> None:
        body = as_law(body)
        tail = as_law(tail)
        threshold = check_number("threshold", threshold)
        above = body.sf(threshold) if tail_probability is None else tail_probability
        if above == 0 and tail_probability is None:
            raise ClaimframeError(
                "The body ends at or below the threshold. Give tail_probability=."
            )
        above = check_number("tail_probability", above, above=0, below=1)
        self._define(body=body, tail=tail, threshold=threshold, tail_probability=tail_probability)
        below = body.truncated(upper=threshold)
        self._keep(_parts=[(1 - above, below), (above, tail._exceeding(threshold))])

    @staticmethod
    def family(body: type | str, tail: type | str, *, threshold: float) -> SplicedFamily:
        """Return the family with such a body and such a tail, to give to `fit_severity`.

        Use it where one family cannot follow both the many small claims and the few large ones.
        The fit starts at the claims' lowest reporting threshold, and its density may jump where
        the parts meet (Klugman, Panjer and Willmot, *Loss Models*). Its parameters are the parts'
        own, as `body_mu` or `tail_shape`, and the `tail_probability`.

        Args:
            body: A family, or its name.
            tail: The same. A Pareto family starts at the threshold.
            threshold: Where they meet. `threshold_scan` helps to choose it.

        Examples:
            >>> rows = cf.datasets.danish_fire()
            >>> fires = cf.LossTable.from_frame(rows, amount="loss", threshold=1)
            >>> family = cf.Spliced.family(cf.Lognormal, cf.GeneralizedPareto, threshold=10)
            >>> round(cf.fit_severity(fires, family).distribution.sf(10) * len(fires))
            109
        """
        return SplicedFamily(body, tail, check_number("threshold", threshold, above=0))
