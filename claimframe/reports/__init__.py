"""Charts, and exhibits to hand to a reviewer."""

from claimframe.reports._plot import plot
from claimframe.reports._report import report

__all__ = ["plot", "report"]
