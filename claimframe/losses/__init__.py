"""Individual and grouped claims."""

from claimframe.losses._grouped import GroupedLosses
from claimframe.losses._loss_table import LossTable

__all__ = ["GroupedLosses", "LossTable"]
