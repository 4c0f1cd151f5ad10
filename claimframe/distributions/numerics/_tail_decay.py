"""How fast a survival function falls, far out."""

from __future__ import annotations

import math
from typing import NamedTuple

POWER, LOGNORMAL, WEIBULL, BOUNDED = range(4)


class Decay(NamedTuple):
    """The leading term of −log S(x). Tuples order from the heaviest tail to the lightest.

    It is `rate` times log x for POWER, (log x)² for LOGNORMAL, and x^`exponent` for WEIBULL.
    """

    kind: int
    exponent: float = 0.0
    rate: float = 0.0

    @property
    def moments_below(self) -> float:
        """The moments of lower order exist, and no others."""
        return self.rate if self.kind == POWER else math.inf

    @property
    def hazard(self) -> float:
        """The limit of the hazard rate, which also bounds the moment generating function."""
        if self.kind == WEIBULL and self.exponent == 1:
            return self.rate
        return math.inf if self > (WEIBULL, 1) else 0.0

    def scaled(self, factor: float) -> Decay:
        if factor == 0:
            return Decay(BOUNDED)
        return self._replace(rate=self.rate / factor**self.exponent)

    def powered(self, power: float) -> Decay:
        if self.kind == WEIBULL:
            return self._replace(exponent=self.exponent / power)
        return self._replace(rate=self.rate / power ** (2 if self.kind == LOGNORMAL else 1))
