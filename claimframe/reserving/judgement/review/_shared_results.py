"""What no decision changes, worked out once for a review and all that follow from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from claimframe._core._notes import Code
from claimframe.reserving.development._pattern import Pattern
from claimframe.reserving.judgement.review._diagnostics import Diagnosis, diagnose
from claimframe.reserving.judgement.review._factor_tables import usual_averages
from claimframe.reserving.judgement.review._methods import Inputs
from claimframe.reserving.judgement.review._movement import Opening


@dataclass(frozen=True, eq=False)
class SharedResults:
    """`opened` gives the opening position, or is None without a previous review.

    `notes` are about the whole book, and say where it does not follow on from that review.
    """

    inputs: Inputs
    opened: Opening | Callable[[], Opening] | None
    notes: tuple[Code, ...] = ()
    strict: bool = False
    changed_arguments: tuple[str, ...] = ()

    @cached_property
    def opening(self) -> Opening | None:
        return self.opened() if callable(self.opened) else self.opened

    @cached_property
    def diagnosis(self) -> Diagnosis:
        return diagnose(self.inputs)

    @cached_property
    def averages(self) -> dict[str, dict[str, Pattern | None]]:
        return usual_averages(self.inputs)
