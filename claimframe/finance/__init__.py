"""From the booked reserve to the ledger and the regulator."""

from claimframe.finance._booked_triangle import booked_triangle
from claimframe.finance._curves import read_curve
from claimframe.finance._ifrs17 import ifrs17
from claimframe.finance._liability import Liability
from claimframe.finance._solvency2 import Provisions, risk_margin, solvency2

__all__ = [
    "Liability",
    "Provisions",
    "booked_triangle",
    "ifrs17",
    "read_curve",
    "risk_margin",
    "solvency2",
]
