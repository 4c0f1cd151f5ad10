"""The note on a layer that needs no capital."""

from claimframe.pricing.base._loading import NO_CAPITAL

__all__ = ["NO_CAPITAL"]
