"""Which segments and origins a decision is for."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import ClaimframeError, check_whole, counted, nearest
from claimframe._core._segments import Segments, as_text, comparable
from claimframe._core._words import listed
from claimframe.io._table import open_table
from claimframe.triangles.periods._months import period_label
from claimframe.triangles.periods._periods import When, read_periods
from claimframe.triangles.storage._grid import Calendar, Grid

Where: TypeAlias = Mapping[str, object] | Iterable[Mapping[str, object]] | pl.DataFrame | pl.Expr
Key: TypeAlias = str | int | float | bool | None
Group: TypeAlias = tuple[tuple[str, tuple[Key, ...]], ...]  # key columns, each with its values

_NULL = {"null": True}  # TOML has no null of its own
_FEW_GROUPS = 20


class NoMatchError(ClaimframeError):
    """The triangle lacks what a decision is about."""


@dataclass(frozen=True, kw_only=True)
class Scope:
    """The segments in any of the `groups`, and of those the origins that meet all the rest."""

    groups: tuple[Group, ...] = ()
    origins: tuple[int | str, ...] | None = None
    min_age: int | None = None
    max_age: int | None = None

    @classmethod
    def of(
        cls,
        where: Where | None = None,
        origins: When | Iterable[When] | None = None,
        min_age: int | None = None,
        max_age: int | None = None,
        *,
        segments: Segments | None = None,
    ) -> Scope:
        """Check the arguments. An expression or a frame needs the `segments` that it is about."""
        if hasattr(where, "columns") and not isinstance(where, pl.DataFrame):
            where = open_table(where, "where=").loaded()[1]
        if segments is not None and isinstance(where, pl.Expr | pl.DataFrame):
            where = _listed_segments(where, segments)
        return cls(
            groups=_groups(where),
            origins=None if origins is None else tuple(map(_origin, _several(origins))),
            min_age=None if min_age is None else check_whole("min_age", min_age),
            max_age=None if max_age is None else check_whole("max_age", max_age, at_least=1),
        )

    def stored(self) -> dict[str, object]:
        """Return the arguments of `of`, as a file holds them."""
        groups = [{name: _stored_keys(keys) for name, keys in group} for group in self.groups]
        where = groups[0] if len(groups) == 1 else groups or None
        ages = {"min_age": self.min_age, "max_age": self.max_age}
        given = {"where": where, "origins": self.origins, **ages}
        return {name: value for name, value in given.items() if value is not None}

    def segments_text(self) -> str:
        texts = [
            ", ".join(f"{name} {' or '.join(map(_key_text, keys))}" for name, keys in group)
            for group in self.groups
        ]
        if len(texts) > 3:
            texts[3:] = [f"and {len(texts) - 3:,} more"]
        return "; ".join(texts) or "all"

    def origins_text(self) -> str:
        texts = [] if self.origins is None else [_origins_text(self.origins)]
        if self.min_age is not None:
            texts.append(f"aged {self.min_age} months or more")
        if self.max_age is not None:
            texts.append(f"aged {self.max_age} months or less")
        return ", ".join(texts) or "all"

    def members(self, segments: Segments, *, needs_all: bool) -> Flags:
        """Flag the segments. With `needs_all`, every value that is named must be found."""
        if not self.groups:
            return np.ones(len(segments), dtype=bool)
        if (found := _listed_members(self.groups, segments)) is not None:
            return found
        found = np.zeros(len(segments), dtype=bool)
        for group in self.groups:
            inside = np.ones(len(segments), dtype=bool)
            for name, keys in group:
                inside &= _has_key(segments, name, keys, needs_all=needs_all)
            if needs_all and not inside.any():
                raise NoMatchError(f"No segment has {Scope(groups=(group,)).segments_text()}.")
            found |= inside
        if not found.any():
            raise NoMatchError(f"No segment has {self.segments_text()}.")
        return found

    def splits_origins(self, calendar: Calendar) -> bool:
        """Whether the origins that are named are only parts of the calendar's."""
        if self.origins is None:
            return False
        spans = zip(*_spans(self.origins, calendar), strict=True)
        months = np.unique([month for first, last in spans for month in range(first, last + 1)])
        _, counts = np.unique(calendar.origin_of(months), return_counts=True)
        return bool((counts < calendar.grain).any())

    def rows(
        self, grid: Grid, *, needs_all: bool, limits: tuple[Floats, Floats] | None = None
    ) -> Flags:
        """Flag the rows of the grid.

        `limits` replace the ages, by segment. They may hold no origin now, and one at a later date.
        """
        segment, origin = grid.rows
        found = self.members(grid.segments, needs_all=needs_all)[segment]
        if self.origins is not None:
            first, last = _spans(self.origins, grid.calendar)
            first = grid.calendar.origin_of(first)
            months, month = np.unique(origin, return_inverse=True)
            found &= ((months[:, None] >= first) & (months[:, None] <= last)).any(axis=1)[month]
        age = grid.calendar.as_of - origin + 1
        if limits is not None and found.any():
            return np.asarray(found & (age >= limits[0][segment]) & (age <= limits[1][segment]))
        if self.min_age is not None:
            found &= age >= self.min_age
        if self.max_age is not None:
            found &= age <= self.max_age
        if not found.any():
            raise NoMatchError(f"Its segments have no such origin: {self.origins_text()}.")
        return found


def _listed_members(groups: tuple[Group, ...], segments: Segments) -> Flags | None:
    """Find a long list of single segments by one join, if it is that and all of them are there."""
    names = [name for name, _ in groups[0]]
    is_listed = len(groups) > _FEW_GROUPS and set(names) <= set(segments.by)
    if not is_listed or any([n for n, keys in g if len(keys) == 1] != names for g in groups):
        return None
    columns = {name: [group[at][1][0] for group in groups] for at, name in enumerate(names)}
    of_segment, of_group = segments.match(pl.DataFrame(columns, strict=False), None)
    return None if (of_group < 0).any() else np.isin(of_segment, of_group)


def absent_origins(scope: Scope, grid: Grid, rows: Ints) -> list[int | str]:
    """Return the origins that are named, and that none of these rows belongs to."""
    months = np.unique(grid.rows[1][rows])
    spans = {origin: _spans((origin,), grid.calendar) for origin in scope.origins or ()}
    ends = months + grid.calendar.grain - 1
    return [o for o, (first, last) in spans.items() if not any((ends >= first) & (months <= last))]


def _several(given: Any) -> list[Any]:
    is_one = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def _listed_segments(where: pl.Expr | pl.DataFrame, segments: Segments) -> list[dict[str, Any]]:
    if isinstance(where, pl.DataFrame):
        keys = where.select(name for name in segments.by if name in where.columns)
        if not keys.width:
            raise ClaimframeError(f"where= has none of the key columns {segments.by}.")
    else:
        keys = filtered(segments.keys, where)
    return keys.unique(maintain_order=True).to_dicts()


def filtered(table: pl.DataFrame, where: pl.Expr) -> pl.DataFrame:
    try:
        return table.filter(where)
    except pl.exceptions.PolarsError as error:
        reason = str(error).splitlines()[0]
        raise ClaimframeError(f"Cannot apply where= to the keys: {reason}") from error


def _groups(where: object) -> tuple[Group, ...]:
    if where is None:
        return ()
    given = _several(where)
    if not given:
        raise NoMatchError("where= names no segment. Leave it out to mean all of them.")
    if not all(isinstance(group, Mapping) for group in given):
        raise ClaimframeError(
            f"where= takes keys and their values, such as {{'line': 'auto'}}, not {where!r}."
        )
    groups = tuple(
        tuple((str(name), tuple(map(plain_key, _several(keys)))) for name, keys in group.items())
        for group in given
    )
    return () if () in groups else groups


def plain_key(value: object) -> Key:
    """Return a key's value as TOML can hold it. Dates and decimals are matched by their text."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or value == _NULL:
        return None
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Iterable | pl.Expr):
        raise ClaimframeError(f"where= takes plain values or lists of them, not {value!r}.")
    return str(as_text(pl.Series([value])).item())


def _stored_keys(keys: tuple[Key, ...]) -> object:
    stored = [_NULL if key is None else key for key in keys]
    return stored[0] if len(stored) == 1 else stored


def _key_text(key: Key) -> str:
    return "(blank)" if key is None else str(key)


def _has_key(segments: Segments, name: str, keys: tuple[Key, ...], *, needs_all: bool) -> Flags:
    if name not in segments.by:
        remedy = "Give origins=." if name == "origin" else nearest(name, segments.by)
        raise ClaimframeError(f"where= names {name!r}, which is no key of the triangle. {remedy}")
    wanted, column = comparable(pl.Series(keys, strict=False), segments.keys[name])
    if needs_all and len(absent := (~wanted.is_in(column.implode(), nulls_equal=True)).arg_true()):
        key, known = keys[absent[0]], as_text(column).drop_nulls().unique(maintain_order=True)
        raise NoMatchError(f"No segment has {name}={key!r}. {nearest(str(key), known)}")
    return column.is_in(wanted.implode(), nulls_equal=True).to_numpy()


def _origin(when: object) -> int | str:
    key = plain_key(when)
    if key is None or isinstance(key, bool):
        raise ClaimframeError(f"origins= takes periods such as 2019 or '2019Q1', not {when!r}.")
    text = str(key).removesuffix(".0")
    return int(text) if text.isdecimal() else text


def _origins_text(origins: tuple[int | str, ...]) -> str:
    years = [origin for origin in origins if isinstance(origin, int)]
    if len(years) == len(origins) > 2 and years == list(range(years[0], years[-1] + 1)):
        return f"{years[0]} to {years[-1]}"
    if len(origins) > 12:
        return f"{counted(len(origins), 'origin')} from {origins[0]} to {origins[-1]}"
    return ", ".join(map(str, origins)) or "none"


@lru_cache(maxsize=256)
def _spans(origins: tuple[int | str, ...], calendar: Calendar) -> tuple[Ints, Ints]:
    """Return the first and the last month of each period."""
    if not origins:
        raise NoMatchError("origins= is empty. Leave it out to mean all of them.")
    table = open_table({"origin": [str(origin) for origin in origins]}, "origins=")
    periods = read_periods(table, "origin", year_end=calendar.year_end, plain=calendar.grain)
    return periods.start, periods.end


def origins_in_words(months: Ints, grain: int) -> str:
    names = [period_label(month, grain) for month in np.unique(months).tolist()]
    if len(names) > 3:
        return f"{len(names)} origins from {names[0]} to {names[-1]}"
    return listed(names)


def beside(segments: Segments, columns: Iterable[pl.Series]) -> list[pl.Series]:
    """Return result columns, of which one that has the name of a key ends in an underscore."""
    return [c.alias(f"{c.name}_") if c.name in segments.by else c for c in columns]


def messages_at(places: Ints, noted: Ints, messages: pl.Series) -> pl.Series:
    """Return a column `note` with the messages of each of the places as one text."""
    table = pl.DataFrame({"place": noted, "note": messages})
    joined = table.group_by("place").agg(pl.col("note").str.join(" "))
    every = pl.DataFrame({"place": places})
    return every.join(joined, on="place", how="left", maintain_order="left")["note"]
