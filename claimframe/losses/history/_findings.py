"""What reading found among the claims, and the notes that it leads to."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from claimframe._core._arrays import Flags
from claimframe._core._errors import counted
from claimframe._core._notes import Code
from claimframe._core._words import amount_in_words

_TOO_FEW_TO_JUDGE = 10


class _Kind(NamedTuple):
    """A finding warns once it holds for more than `warns_above` of the cases looked at.

    If it has an amount, that is the share of the amounts.
    """

    message: str
    remedy: str = ""
    warns_above: float = 1.0
    is_noted: bool = True  # also where it does not warn


_KINDS = {
    "claim_changed_segment": _Kind(
        "The keys change in {claims}. Each claim's whole history goes to its latest segment.",
        "If different segments use the same claim numbers, add the keys to claim=.",
        warns_above=0.2,
    ),
    "claim_changed_date": _Kind(
        "The date of loss changes in {claims}. Each claim's latest date of loss is used.",
        "Check that date= names the date of loss, and claim= a single claim.",
        warns_above=0.5,
    ),
    "blank_keys": _Kind(
        "The latest row has a blank key in {claims}, though earlier rows have one. Each claim's "
        "whole history goes to the segment with the blank.",
        "Fill in the keys.",
        warns_above=0.005,
        is_noted=False,
    ),
    "repeated_position": _Kind("A position is repeated in {rows}, and counts once."),
    "claim_dropped_out": _Kind(
        "The last valuation lacks {claims}, though a case reserve was left{amount}. Each keeps its "
        "last position.",
        "Add a row for any that was settled. Check that the run is whole, and that no claim has "
        "changed its number.",
        warns_above=0.02,
    ),
    "blank_amount": _Kind("An amount is blank in {rows}, and is taken as no movement, or as 0."),
    "unknown_amount": _Kind(
        "No amount is known in {rows}. Those rows leave their claims unchanged.",
        "Fill in the amounts, with 0 if they mean that.",
        warns_above=0.0,
    ),
    "case_never_falls": _Kind(
        "The case reserve never falls in {claims}, though payments follow it. It looks like a "
        "balance, and is read as a movement.",
        "Give cumulative=True if the rows are positions, or take each claim's differences first.",
        warns_above=0.9,
        is_noted=False,
    ),
    "paid_keeps_falling": _Kind(
        "The paid amount falls in {claims}. It looks like a movement, and is read as a running "
        "total.",
        "Give cumulative=False if the rows are movements.",
        warns_above=0.4,
        is_noted=False,
    ),
}


@dataclass(frozen=True)
class Finding:
    name: str
    count: int
    among: int
    example: str
    amount: float = 0.0
    of_amount: float = 0.0

    def __add__(self, other: Finding) -> Finding:
        counts = self.count + other.count, self.among + other.among
        amounts = self.amount + other.amount, self.of_amount + other.of_amount
        return Finding(self.name, *counts, self.example or other.example, *amounts)

    @classmethod
    def of(
        cls, name: str, holds: Flags, describe: Callable[[int], str], among: int | None = None
    ) -> Finding:
        count = int(holds.sum())
        example = describe(int(holds.argmax())) if count else ""
        return cls(name, count, len(holds) if among is None else among, example)


def codes_of(findings: Iterable[Finding]) -> list[Code]:
    """Return the notes. Findings of one name, from parts of a table, add up."""
    whole: dict[str, Finding] = {}
    for found in findings:
        whole[found.name] = whole[found.name] + found if found.name in whole else found
    codes = []
    for found in whole.values():
        kind = _KINDS[found.name]
        can_judge = found.count >= _TOO_FEW_TO_JUDGE or kind.warns_above == 0
        part, total = (
            (found.amount, found.of_amount) if found.of_amount else (found.count, found.among)
        )
        warns = can_judge and part > kind.warns_above * total
        if found.count and (warns or kind.is_noted):
            such_as = f" (such as {found.example})"
            message = kind.message.format(
                claims=counted(found.count, "claim") + such_as,
                rows=counted(found.count, "row") + such_as,
                amount=f", of {amount_in_words(part)} in all" if found.amount else "",
            )
            codes.append(Code(found.name, message, serious=warns, remedy=kind.remedy))
    return codes
