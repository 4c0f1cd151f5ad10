"""Individual and grouped claims, and their histories."""

from claimframe.io.saving._types import register_types
from claimframe.losses._grouped import GroupedLosses
from claimframe.losses._loss_table import LossTable
from claimframe.losses.history._claim_history import ClaimHistory

__all__ = ["ClaimHistory", "GroupedLosses", "LossTable"]

register_types(ClaimHistory, LossTable)
