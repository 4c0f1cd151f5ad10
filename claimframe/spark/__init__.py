"""The same calls on a Spark cluster."""

from claimframe.spark._by_segment import by_segment

__all__ = ["by_segment"]
