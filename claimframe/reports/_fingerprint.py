"""A digest of a report's input."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.distributions import Fit
from claimframe.distributions.fitting._fitted import record_of
from claimframe.io.saving._documents import encoded
from claimframe.losses import ClaimHistory, GroupedLosses, LossTable
from claimframe.triangles import Triangle


def fingerprint(inputs: Iterable[Any]) -> str:
    """SHA-256 of the input as it was read, so that it does not depend on the file's dialect."""
    digest = hashlib.sha256()
    for part in _parts(inputs):
        digest.update(part.encode())
    return digest.hexdigest()


def _parts(things: Iterable[Any]) -> Iterable[str]:
    for thing in things:
        if isinstance(thing, Triangle):
            yield from _parts([thing.to_frame(), thing.exposure])
        elif isinstance(thing, LossTable | GroupedLosses):
            yield from _parts([thing.to_frame(), getattr(thing, "period", None)])
        elif isinstance(thing, ClaimHistory):
            yield from _parts([thing.to_frame()])
        elif isinstance(thing, Fit):
            data = record_of(thing).data
            yield from _parts(
                [data]
                if isinstance(data, LossTable | GroupedLosses)
                else [data.segments.keys, data.count, data.weight, data.exposure]
            )
        elif isinstance(thing, pl.DataFrame):
            yield thing.select(
                name
                for name, dtype in thing.schema.items()
                if not dtype.is_nested() and dtype not in (pl.Object, pl.Binary, pl.Duration)
            ).write_csv()
        else:
            try:
                yield repr(encoded(thing))
            except ClaimframeError:
                yield repr(thing)
