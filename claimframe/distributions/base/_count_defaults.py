"""The longest table of counts."""

from claimframe.distributions.base._count_law import MAX_TABLE

__all__ = ["MAX_TABLE"]
