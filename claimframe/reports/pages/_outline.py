"""The places of a book's page: the book, its groups such as lines, and its segments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from urllib.parse import quote

import numpy as np
import polars as pl

from claimframe._core._arrays import Flags, Floats, Ints
from claimframe._core._errors import counted
from claimframe._core._exhibit import Exhibit, basis_of
from claimframe._core._segments import Segments, as_text
from claimframe._core._text_tables import basis_in_brief, decimals_for
from claimframe._core._words import day_in_words, label, words
from claimframe.reports._exhibits import with_origin_labels
from claimframe.reports.pages._layout import Page, Place
from claimframe.triangles import Triangle
from claimframe.triangles._triangle import contents_of

DETAILED_CELLS = 100_000  # of the segments' rectangles: a thousand triangles of ten years
LISTED_SEGMENTS = 5_000
_MOST_GROUPS = 100
# Put before the name of a column of ours, so that it clashes with no key. It goes with the keys.
NO_KEY = "\0"


@dataclass(frozen=True, eq=False)
class Outline:
    """Places are numbered: the book, the groups, the segments. A lone segment is the book.

    Attributes:
        groups: What the segments are grouped by. It has no keys if they are not.
        group_of: By segment, its group.
        place_of: By segment, its place, or -1 if the book is too large to list it.
        is_detailed: By segment, whether the page holds more than its totals.
        has_sums: Whether the tables of the book and of the groups are wanted.
    """

    triangle: Triangle
    groups: Segments
    group_of: Ints
    place_of: Ints
    is_detailed: Flags
    places: list[Place]
    has_sums: bool

    @classmethod
    def of(
        cls,
        triangle: Triangle,
        sizes: Floats,
        *,
        group_by: Sequence[str] | None = None,
        first: Sequence[int] = (),
    ) -> Outline:
        """`sizes` are the segments' amounts. The largest have room, after those in `first`."""
        grid = contents_of(triangle).grid
        segments, sizes = grid.segments, np.nan_to_num(np.abs(sizes), posinf=0)
        groups, group_of = segments.grouped(_grouping_keys(segments, group_by))
        order = np.argsort(-sizes, kind="stable")
        order = np.concatenate([np.array(first, dtype=np.int64), order[~np.isin(order, first)]])
        listed = order[:LISTED_SEGMENTS]
        is_detailed = np.zeros(len(segments), dtype=bool)
        is_detailed[listed] = np.cumsum((grid.origins * grid.ages)[listed]) <= DETAILED_CELLS
        is_detailed[order[0]] = True
        listed = listed[np.argsort(-sizes[listed], kind="stable")]

        places = [Place("The book", "", None, "book", *_size_of(sizes))]
        for group, (name, address) in enumerate(_named(groups.keys)):
            places.append(Place(name, address, 0, "group", *_size_of(sizes[group_of == group])))
        if len(segments) == 1:
            name = _named(segments.keys)[0][0] if segments.by else ""
            places = [Place("", "", None, "segment", _decimals(sizes[0]), name)]
        else:
            for number, (name, address) in zip(listed, _named(segments.keys[listed]), strict=True):
                parent = 1 + int(group_of[number]) if groups.by else 0
                view = "segment" if is_detailed[number] else "brief segment"
                places.append(Place(name, address, parent, view, _decimals(sizes[number])))
        place_of = np.full(len(segments), -1)
        place_of[listed] = len(places) - len(listed) + np.arange(len(listed))
        return cls(triangle, groups, group_of, place_of, is_detailed, places, len(segments) > 1)

    def all_in_detail(self) -> Outline:
        """Return the outline for the widget, which fetches a segment when it is opened."""
        places = [place._replace(view=place.view.removeprefix("brief ")) for place in self.places]
        return replace(self, places=places, is_detailed=self.place_of >= 0)

    def open_at(self, place: int) -> Outline:
        """Return the outline of only what one place shows."""
        is_open = self.place_of == place
        if not is_open.any():
            return replace(self, is_detailed=is_open)
        place_of = np.where(is_open, place, -1)
        return replace(self, place_of=place_of, is_detailed=is_open, has_sums=False)

    @property
    def segments(self) -> Segments:
        return contents_of(self.triangle).grid.segments

    @property
    def levels(self) -> list[list[str]]:
        """The keys of the sums that the page shows: none for the book, and those of the groups."""
        if not self.has_sums:
            return []
        return [[], self.groups.by] if self.groups.by else [[]]

    @property
    def group_name(self) -> str:
        return " and ".join(map(words, self.groups.by))

    def new_page(self, title: str, ages: int, exhibit: Exhibit) -> Page:
        """Return a page without tables, whose triangles have up to so many ages."""
        months = contents_of(self.triangle).grid.calendar.age(np.arange(ages + 1)).tolist()
        subtitle = f"As of {day_in_words(self.triangle.valuation)}"
        if brief := basis_in_brief(basis_of(exhibit)):
            subtitle += f" · Amounts {brief}"
        return Page(title, subtitle, self.places, months, unit=basis_of(exhibit).unit)

    def name_of(self, segment: int) -> str:
        place = self.place_of[segment]
        return self.places[place].name if place >= 0 else self.segments.title(segment)

    def details(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Return the rows of the detailed segments, with their place instead of their keys."""
        return self._placed(rows, np.where(self.is_detailed, self.place_of, -1))

    def listed(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The same for all segments that have a place."""
        return self._placed(rows, self.place_of)

    def _placed(self, rows: pl.DataFrame, place_of: Ints) -> pl.DataFrame:
        places = np.append(place_of, -1)[self.segments.find(rows)]
        kept = _without(rows, self.segments.by).filter(places >= 0)
        placed = kept.with_columns(place=pl.Series(places[places >= 0]))
        return with_origin_labels(placed, self.triangle)

    def sums(self, rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
        """The same for sums at one of the `levels`."""
        found = self.groups.find(rows) if by else np.zeros(rows.height, dtype=np.int64)
        placed = _without(rows, by).with_columns(place=pl.Series(found + bool(by)))
        return with_origin_labels(placed.filter(found >= 0), self.triangle)

    def at_every_place(
        self, summed: Callable[[list[str]], pl.DataFrame], *finer: str
    ) -> pl.DataFrame:
        """Return the rows of all places. `summed` gives a table by some keys, and `finer` ones."""
        tables = [(self.details if finer else self.listed)(summed([*self.segments.by, *finer]))]
        tables += [self.sums(summed([*by, *finer]), by) for by in self.levels]
        return pl.concat(tables, how="diagonal").sort("place", maintain_order=True)

    def what_is_left_out(self) -> list[str]:
        """Say what a book that is too large for one page leaves out."""
        views = [place.view for place in self.places]
        count, detailed = len(self.segments), views.count("segment")
        if detailed == count:
            return []
        text = (
            f"The totals cover all {count:,} segments. The page holds the triangles of "
            f"{detailed:,}: those that most need attention, and the largest."
        )
        if (listed := detailed + views.count("brief segment")) < count:
            text += f" It lists {counted(listed, 'segment')} in all."
        return [text]


def _without(rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    return rows.drop(keys).rename(lambda name: name.removeprefix(NO_KEY))


def _size_of(members: Floats) -> tuple[int, str]:
    """Return the decimals and the extent of a sum of segments."""
    return _decimals(members.sum()), counted(len(members), "segment")


def _grouping_keys(segments: Segments, wanted: Sequence[str] | None) -> list[str]:
    """By default the key with the fewest values, if there are several keys."""
    counts = {name: segments.keys[name].n_unique() for name in segments.by}
    fewest = sorted((name for name in counts if counts[name] > 1), key=counts.__getitem__)[:1]
    for keys in (list(wanted or ()), fewest):
        count = segments.keys.select(keys).n_unique() if keys else 0
        if 1 < count <= _MOST_GROUPS and count < len(segments):
            return keys
    return []


def _decimals(size: float) -> int:
    return decimals_for([size, size / np.pi])  # as for amounts of this size that are not whole


def _named(keys: pl.DataFrame) -> list[tuple[str, str]]:
    """Return each row's name and address: `Company 86, auto` and `company=86&line=auto`."""
    named = []
    for row in zip(*(as_text(column).to_list() for column in keys.get_columns()), strict=True):
        address = "&".join(
            quote(key, safe="") + ("" if value is None else f"={quote(value, safe='')}")
            for key, value in zip(keys.columns, row, strict=True)
        )
        parts = (
            f"{label(key)} {value}" if value and value.isdigit() else value or "(blank)"
            for key, value in zip(keys.columns, row, strict=True)
        )
        named.append((", ".join(parts), address))
    return named
