"""Charts, and exhibits to hand to a reviewer."""

from claimframe.reports._report import report
from claimframe.reports.charts._plot import plot

__all__ = ["plot", "report"]
