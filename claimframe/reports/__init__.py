"""Charts, and exhibits to hand to a reviewer."""

from claimframe.reports._report import report
from claimframe.reports.charts._plot import plot
from claimframe.reports.notebook._start import widget

__all__ = ["plot", "report", "widget"]
