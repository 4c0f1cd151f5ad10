"""Who signed a review off and when, and why it was reopened. It is a record, not access control."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError


@dataclass(frozen=True)
class Signature:
    """`fingerprint` stands for the booked figures, the amounts to date and the decisions."""

    by: str
    at: datetime
    fingerprint: str

    def __str__(self) -> str:
        return f"Signed off by {self.by} on {self.at:%Y-%m-%d %H:%M} UTC ({self.fingerprint})"


@dataclass(frozen=True)
class Event:
    """A sign-off by `text`, or without a fingerprint a reopening for that reason.

    `after` is the number of decisions that had been made.
    """

    text: str
    at: datetime
    after: int
    fingerprint: str | None = None

    @classmethod
    def now(cls, text: str, after: int, fingerprint: str | None = None) -> Event:
        if not isinstance(text, str) or not text.strip():
            raise ClaimframeError(
                "A sign-off needs a name, such as 'Chief actuary'."
                if fingerprint
                else "Reopening needs a reason, such as reason='Late claim'."
            )
        return cls(text, datetime.now(UTC).replace(microsecond=0), after, fingerprint)

    def stored(self) -> dict[str, Any]:
        return {**vars(self), "at": self.at.isoformat()}

    @classmethod
    def restored(cls, facts: Mapping[str, Any]) -> Event:
        at = datetime.fromisoformat(facts["at"])
        return cls(facts["text"], at, facts["after"], facts["fingerprint"])

    def log_row(self) -> dict[str, object]:
        if self.fingerprint is not None:
            choice = str(Signature(self.text, self.at, self.fingerprint))
            return {"kind": "sign_off", "choice": choice}
        choice = f"Reopened on {self.at:%Y-%m-%d %H:%M} UTC"
        return {"kind": "reopen", "choice": choice, "reason": self.text}


def signature_of(events: Sequence[Event]) -> Signature | None:
    if not events or events[-1].fingerprint is None:
        return None
    return Signature(events[-1].text, events[-1].at, events[-1].fingerprint)


def check_open(events: Sequence[Event]) -> None:
    if (signature := signature_of(events)) is not None:
        raise ClaimframeError(
            f"The review was signed off by {signature.by} on {signature.at:%Y-%m-%d}, and takes no "
            "further decision. Call reopen(reason=...) first."
        )


def fingerprint_of(*tables: pl.DataFrame) -> str:
    """Return a digest of the tables, with their amounts to four decimals."""
    digest = hashlib.sha256()
    for table in tables:
        rounded = table.with_columns(pl.col(pl.Float64).round(4) + 0.0)
        digest.update(rounded.write_csv(float_precision=4).encode())
    return digest.hexdigest()[:16]
