"""Distributions of claim size."""

from claimframe.distributions.severity import _scipy  # noqa: F401  (tells as_law our families)
