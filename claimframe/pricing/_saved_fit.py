"""A fit inside a saved price: enough to draw it and to price with it, but not to fit again."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from claimframe.distributions import Fit
from claimframe.distributions.fitting._count_samples import CountSample
from claimframe.distributions.fitting._likelihood import ParameterEstimates
from claimframe.io.saving._documents import encoded
from claimframe.io.saving._types import type_named
from claimframe.losses import GroupedLosses

_OF_THE_FIT = ("all", "observations", "threshold", "free", "notes_on_law", "chosen", "exposure")
_OF_ESTIMATES = ("values", "free", "covariance", "log_likelihood", "converged")
_OF_COUNTS = ("segments", "segment", "weight", "count", "exposure", "threshold", "losses")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SavedFit(Fit[Any]):
    _laws: Sequence[Any]

    def _law(self, segment: int) -> Any:
        return self._laws[segment]

    @staticmethod
    def facts_of(fit: Fit[Any]) -> dict[str, Any]:
        """Raise if its family or its distributions cannot be saved."""
        estimates, data = fit._estimates, fit._data
        is_fitted = estimates.converged & [at in fit._members for at in range(len(fit._all))]
        laws = [fit._law(at) if fitted else None for at, fitted in enumerate(is_fitted)]
        encoded([law for law in laws if law is not None])
        if isinstance(data, CountSample):
            data = {name: getattr(data, name) for name in _OF_COUNTS}
        elif isinstance(data, GroupedLosses):
            data = {"data": data.to_frame(), "by": data.by, "threshold": data.threshold}
        return {name: getattr(fit, f"_{name}") for name in (*_OF_THE_FIT, "composite")} | {
            "family": type_named(fit.family.__name__),
            "method": fit.method,
            "data": data,
            "estimates": {name: getattr(estimates, name) for name in _OF_ESTIMATES},
            "laws": laws,
        }

    @classmethod
    def restored(cls, facts: Mapping[str, Any]) -> SavedFit:
        data = facts["data"]
        if isinstance(data, dict) and "data" in data:
            data = GroupedLosses.from_frame(**data, lower="lower", upper="upper", count="count")
        elif isinstance(data, dict):
            data = CountSample(**data)
        return cls(
            **{f"_{name}": facts[name] for name in (*_OF_THE_FIT, "composite", "laws")},
            family=facts["family"],
            method=facts["method"],
            _data=data,
            _estimates=ParameterEstimates(**facts["estimates"], drift={}),
            _build=facts["family"],
            _tests=_no_tests,
        )


def _no_tests(fit: Fit[Any]) -> dict[str, Any]:
    """The price has their table."""
    return {}
