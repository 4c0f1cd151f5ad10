"""The distribution of a method's standardised errors, as back-tests found it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from importlib import resources
from statistics import NormalDist
from typing import Literal, Protocol

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from claimframe._core._arrays import Floats
from claimframe._core._errors import ClaimframeError, check_choice, check_number
from claimframe._core._value import Value
from claimframe.io.saving._types import register_types

_FEWEST = 20
_TAIL_SHARE = 0.1


class Scored(Protocol):
    """A back-test."""

    @property
    def total(self) -> pl.DataFrame: ...


class Calibration(Value):
    """Widens the range of `Reserve.quantile` to the errors that a back-test found.

    A score is the error in the log of the ultimate, over its standard deviation. Their observed
    distribution replaces the normal one. It is made symmetric, since one period's bias does not
    carry over, and its largest tenth is a fitted Pareto tail. It never narrows a range.

    Args:
        scores: The standardised log errors, such as a back-test's `score`.

    Examples:
        >>> fit = cf.mack(cf.datasets.taylor_ashe())
        >>> wide = fit.quantile(0.95, calibration=cf.Calibration.schedule_p())
        >>> wide["reserve"].item() > fit.quantile(0.95)["reserve"].item()
        True
    """

    scores: Floats
    _beyond: Floats  # the chance of a larger size than each score of the body
    _index: float  # of the Pareto tail

    def __init__(self, scores: ArrayLike) -> None:
        sizes = np.sort(np.abs(np.asarray(scores, dtype=np.float64).ravel()))
        if len(sizes) < _FEWEST or not np.isfinite(sizes).all():
            raise ClaimframeError(
                f"A calibration needs at least {_FEWEST} finite scores, and has "
                f"{np.isfinite(sizes).sum()} of {len(sizes)}. Back-test more segments or dates."
            )
        body = len(sizes) - max(round(_TAIL_SHARE * len(sizes)), 5)
        # Hill's estimator of the tail's index.
        growth = np.log(np.maximum(sizes[body:], 1e-9) / max(sizes[body - 1], 1e-9)).mean()
        sizes.flags.writeable = False
        self._define(scores=sizes)
        self._keep(_beyond=1 - np.arange(body + 1) / (len(sizes) + 1), _index=1 / max(growth, 1e-9))

    @classmethod
    def from_backtest(cls, backtest: Scored) -> Calibration:
        """Learn from the outcomes of a back-test of a stochastic method that have a score."""
        total = getattr(backtest, "total", None)
        if not isinstance(total, pl.DataFrame) or "score" not in total.columns:
            raise ClaimframeError(
                "A calibration is learned from cf.backtest of a method with errors, such as "
                "cf.mack."
            )
        return cls(total["score"].drop_nulls())

    @staticmethod
    def schedule_p(value: Literal["paid", "reported"] = "paid") -> Calibration:
        """Mack's errors on the US Schedule P triangles of 1997 that are positive throughout.

        They are ten years by ten, with volume-weighted factors, and followed to their last age.
        """
        check_choice("value", value, ["paid", "reported"])
        return _schedule_p(value)

    def _sizes(self) -> Floats:
        return np.append(0.0, self.scores[: len(self._beyond) - 1])

    def _score(self, p: Floats) -> Floats:
        beyond, sizes, last = 2 * np.minimum(p, 1 - p), self._sizes(), self._beyond[-1]
        body = np.interp(-beyond, -self._beyond, sizes)
        learned = np.where(beyond < last, sizes[-1] * (last / beyond) ** (1 / self._index), body)
        normal = -normal_scores(beyond / 2)
        return np.asarray(np.sign(p - 0.5) * np.maximum(learned, normal))

    def _percentile(self, scores: Floats) -> Floats:
        from scipy.special import ndtr

        size, sizes = np.abs(scores), self._sizes()
        with np.errstate(all="ignore"):
            far = self._beyond[-1] * (sizes[-1] / size) ** self._index
        beyond = np.where(size > sizes[-1], far, np.interp(size, sizes, self._beyond))
        return np.asarray(0.5 + np.sign(scores) * (1 - np.maximum(beyond, 2 * ndtr(-size))) / 2)

    def to_frame(self, p: Iterable[float] = (0.75, 0.9, 0.95, 0.99, 0.995)) -> pl.DataFrame:
        """Return `p`, the `normal` score that it would have, and the `calibrated` one."""
        chances = levels(p)
        normal = normal_scores(chances)
        return pl.DataFrame({"p": chances, "normal": normal, "calibrated": self._score(chances)})

    def __repr__(self) -> str:
        score = self._score(np.array([0.95]))[0]
        return f"Calibration from {len(self.scores):,} outcomes: 95% is at {score:.2f}, not 1.64"


def levels(p: float | Iterable[float]) -> Floats:
    """Return one probability or several as an array, each strictly between 0 and 1."""
    several = p if isinstance(p, Iterable) and not isinstance(p, str) else [p]
    return np.array([check_number("p", level, above=0, below=1) for level in several])


def normal_scores(p: Floats) -> Floats:
    return np.array([NormalDist().inv_cdf(level) for level in p])


def check_calibration(calibration: Calibration | None) -> Calibration | None:
    if calibration is not None and not isinstance(calibration, Calibration):
        raise ClaimframeError(
            f"calibration= takes one such as cf.Calibration.schedule_p(), not {calibration!r}."
        )
    return calibration


@cache
def _schedule_p(value: str) -> Calibration:
    """The scores are shipped as data, and a test works them out again."""
    content = (resources.files("claimframe.reserving") / "schedule_p_scores.csv").read_bytes()
    return Calibration(pl.read_csv(content).filter(value=value)["score"])


register_types(Calibration)
