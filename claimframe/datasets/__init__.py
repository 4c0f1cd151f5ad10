"""Small public data with its sources, and seeded generators of invented books."""

from claimframe.datasets._claim_history import claim_history
from claimframe.datasets._generators import book, transactions
from claimframe.datasets._policies import policies, policy_payments
from claimframe.datasets._published import (
    abc,
    annual_by_quarter,
    danish_fire,
    merz_wuthrich_2008,
    mortgage,
    raa,
    schedule_p,
    schedule_p_frame,
    taylor_ashe,
    uk_motor,
)

__all__ = [
    "abc",
    "annual_by_quarter",
    "book",
    "claim_history",
    "danish_fire",
    "merz_wuthrich_2008",
    "mortgage",
    "policies",
    "policy_payments",
    "raa",
    "schedule_p",
    "schedule_p_frame",
    "taylor_ashe",
    "transactions",
    "uk_motor",
]
