"""What the caller and the file say of the amounts that are being read."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, TypeAlias

from claimframe._core._basis import AS_READ, WHOLE_CLAIMS, Basis
from claimframe._core._units import currency_of
from claimframe.io._opening import paths_in
from claimframe.io.parsing._source import Data, source_of
from claimframe.triangles.periods._months import day_of
from claimframe.triangles.periods._periods import When, read_one

OriginKind: TypeAlias = Literal["accident", "underwriting", "report"]


def stated_basis(
    unit: str | None, origin_kind: str | None, records_from: When | None = None, year_end: int = 12
) -> Basis:
    """Return the basis that a reader's arguments state."""
    first_day = None
    if records_from is not None:
        first_day = day_of(read_one(records_from, "records_from", year_end=year_end).first_day[0])
    return Basis(
        unit=None if unit == "" else unit,
        origin_kind=origin_kind,
        records_from=first_day,
        cover=AS_READ,
        claim_part=WHOLE_CLAIMS,
    )


def in_unit(data: Data, unit: str | None) -> Data:
    """Return the data so that the caller's unit overrules any that a file states."""
    source = source_of(data)
    is_overruled = unit is not None and (source.unit is not None or paths_in(source.data))
    return replace(source, unit=unit) if is_overruled else data


def with_unit_found(stated: Basis, found: str | None) -> Basis:
    """Return the basis with the file's unit, if the caller gave none. A currency means money."""
    unit = stated.unit or found
    is_money = unit is not None and currency_of(unit) is not None
    return replace(stated, unit=unit, measure=stated.measure or ("money" if is_money else None))
