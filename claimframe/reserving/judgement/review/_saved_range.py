"""A method's range as it was saved, which holds even if the method has changed since."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from claimframe._core._arrays import Floats, Ints
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import Code, quietly, warn
from claimframe._core._words import amount_in_words
from claimframe.reserving.development._developed import Developed
from claimframe.reserving.judgement._shifted_range import shifted
from claimframe.reserving.judgement.review._archive import Archive
from claimframe.reserving.results._estimate import Estimate
from claimframe.reserving.results._grouping import Grouping
from claimframe.reserving.results._sums import summed
from claimframe.reserving.results._uncertainty import Level, Uncertainty, Variance

_LEVELS = (
    np.array([0.5, 1, 2.5, 5, 10, 25, 50, 60, 65, 70, 75, 80, 85, 90, 95, 97.5, 99, 99.5])
    * 10
    / 1000
)
_ROUNDING = 1e-6
_MATERIAL = 0.001  # of a segment's largest quantile


def save_range(
    estimate: Estimate, archive: Archive, sums: Sequence[Sequence[str]]
) -> dict[str, Any] | None:
    """Keep the errors, the usual points of segments and the book, and the same for these sums."""
    errors = estimate.uncertainty
    if errors is None:
        return None
    for level, variance in (("origin", errors.by_origin), ("segment", errors.by_segment)):
        archive.within(level).put(vars(variance))
    if (year := errors.one_year()) is not None:
        archive.within("one_year").put({"origin": year[0], "segment": year[1]})
    levels: list[Level] = ["segment", "book"] if errors.adds_up else ["segment"]
    with quietly():
        for level in levels:
            points = {"quantile": False, "tvar": True}.items()
            archive.within(level).put(
                {n: errors.points(_LEVELS, level, mean_beyond=b) for n, b in points}
            )
        kept = [
            {
                "by": list(by),
                "range": save_range(summed(estimate, by, None), archive.within(at), []),
            }
            for at, by in enumerate(sums if errors.adds_up else [])
        ]
    return {
        "p": _LEVELS.tolist(),
        "adds_up": errors.adds_up,
        "one_year": year is not None,
        "sums": kept,
    }


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedRange(Uncertainty):
    """What was not kept comes from `redo`, which runs the method again."""

    facts: Mapping[str, Any]
    archive: Archive
    redo: Callable[[], Uncertainty | None]

    @property
    def adds_up(self) -> bool:
        return bool(self.facts["adds_up"])

    def points(self, p: Floats, level: Level, *, mean_beyond: bool) -> Floats:
        matches = np.isclose(p[:, None], self.facts["p"], rtol=1e-12, atol=0)
        if level == "origin" or not matches.any(axis=1).all():
            return self._today().points(p, level, mean_beyond=mean_beyond)
        points = self.archive.within(level).array("tvar" if mean_beyond else "quantile")
        return np.asarray(points[:, matches.argmax(axis=1)])

    def variance_until(self, ends: Ints) -> Floats:
        return self._today().variance_until(ends)

    def one_year(self) -> tuple[Floats, Floats] | None:
        if self.facts.get("one_year"):
            saved = self.archive.within("one_year")
            return saved.array("origin"), saved.array("segment")
        self._today()
        return self._redone.one_year()

    def summed(self, grouping: Grouping, developed: Developed) -> Uncertainty | None:
        def redo() -> Uncertainty | None:
            return self._today().summed(grouping, developed)

        for at, kept in enumerate(self.facts["sums"]):
            if kept["by"] == grouping.grid.segments.by:
                reserve = grouping.add_rows(self.reserve)
                return load_range(kept["range"], self.archive.within(at), developed, reserve, redo)
        return redo()

    @cached_property
    def _redone(self) -> Uncertainty:
        if (redone := self.redo()) is None:
            raise ClaimframeError("This figure was not saved, and the method no longer gives it.")
        return redone

    def _today(self) -> Uncertainty:
        """Return the range that the method gives now, with a warning unless it is the saved one."""
        today = shifted(self._redone, self.developed, self.reserve)
        assert today is not None
        with quietly():
            points = today.points(np.array(self.facts["p"]), "segment", mean_beyond=False)
        saved = self.archive.within("segment").array("quantile")
        if not np.allclose(points, saved, rtol=_ROUNDING, atol=_ROUNDING, equal_nan=True):
            gap = np.nan_to_num(np.abs(points - saved)).max(axis=1)
            size = np.nan_to_num(np.abs(saved)).max(axis=1)
            finding = (
                "This figure of the range was not saved with the review, so it is worked out by "
                "today's method. That method's quantiles differ from the saved ones by up to "
                f"{amount_in_words(gap.max())}."
            )
            remedy = (
                "For the saved range, ask for a segment or the book at a usual level: 0.75, 0.995."
            )
            warn(
                Code(
                    "range_not_saved",
                    finding,
                    serious=bool((gap >= _MATERIAL * size)[gap > 0].any()),
                    remedy=remedy,
                )
            )
        return today


def load_range(
    facts: Mapping[str, Any] | None,
    archive: Archive,
    developed: Developed,
    reserve: Floats,
    redo: Callable[[], Uncertainty | None],
) -> SavedRange | None:
    if facts is None:
        return None
    by_origin, by_segment = (
        Variance(**archive.within(level).arrays(["process", "parameter"]))
        for level in ("origin", "segment")
    )
    return SavedRange(
        developed=developed,
        reserve=reserve,
        by_origin=by_origin,
        by_segment=by_segment,
        facts=facts,
        archive=archive,
        redo=redo,
    )
