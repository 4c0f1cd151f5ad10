"""The one period parser: what a year, a label or a date stands for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from claimframe.io.parsing._dates import FIRST_YEAR, LAST_YEAR, MONTHS, full_year, read_dates
from claimframe.triangles.periods._months import month_of

PLAIN_YEAR = 2000  # the plain origin number 0 starts in January of this year


class Span(NamedTuple):
    """A period by its first month and its length in months. A date has its day too."""

    start: int
    length: int
    day: int = 0


_PREFIX = re.compile(
    r"^(?:(?:accident|underwriting|policy|calendar|report|loss|origin|treaty|fiscal)\s*)?"
    r"(?:year|yr|period|quarter|month|ay|uy|uwy|py|cy|ry|fy|yoa|ye|y|x)?[\s:._'’-]*"
)
_YEAR = re.compile(r"(\d{4})(?:\s*(?:ay|uy|uwy|py|cy|fy))?")
_TWO_YEARS = re.compile(r"(\d{4})\s*[-/–]\s*(\d{4}|\d\d)")
_PARTS_OF_YEARS = [
    re.compile(r"(?P<year>\d{4}|\d\d)[-/ _.]*(?P<unit>[qthsm])\s*(?P<n>\d\d?)"),  # 2019Q1
    re.compile(r"(?P<unit>[qths])(?P<n>\d)[-/ _.']*(?P<year>\d{4}|\d\d)"),  # Q1 2019
    re.compile(r"(?P<n>\d)(?P<unit>[qh])[-/ _.']*(?P<year>\d{4}|\d\d)"),  # 1Q19
    re.compile(r"(?P<year>\d{4})(?:[-/. ]|(?=\d\d$))(?P<n>\d\d?)"),  # 2019-03
    re.compile(r"(?P<n>\d\d?)[-/. ](?P<year>\d{4})"),  # 03/2019
    re.compile(r"(?P<n>[^\W\d_]+)[-/., ']*(?P<year>\d{4}|\d\d)"),  # Mar-19
    re.compile(r"(?P<year>\d{4})[-/. ]*(?P<n>[^\W\d_]+)"),  # 2019 March
]
_RANGE = re.compile(r"(\d{4})-(\d\d)\.\.(\d{4})-(\d\d)")
_NUMBERED_PART = re.compile(r"((?:19|20)\d\d)([-/. ]?)([1-4])")
_UNITS = {"m": 1, "q": 3, "t": 3, "h": 6, "s": 6}


def read_labels(
    texts: Sequence[str], *, year_end: int | None, plain: int, day_first: bool | None, what: str
) -> list[Span | None]:
    """Return what each distinct text of one column stands for, or None if it is not a period.

    A year is named after the calendar year in which it ends. `plain` is the length of the
    periods that plain numbers count.
    """
    clean = [_clean(text) for text in texts]
    if spans := _plain_numbers(clean, plain, year_end or 12) or _numbered_parts(clean, plain):
        return spans
    split = are_split_years(texts)
    spans = [_label(text, year_end, split) for text in clean]
    rest = [text for text, span in zip(texts, spans, strict=True) if span is None]
    dates = read_dates(rest, day_first=day_first, what=what)
    days = {text: Span(month_of(day), 1, day.day) for text, day in dates.items()}
    spans = [span or days.get(text) for text, span in zip(texts, spans, strict=True)]
    return [one if one and FIRST_YEAR <= one.start // 12 <= LAST_YEAR else None for one in spans]


def are_split_years(texts: Sequence[str]) -> bool:
    """Whether all are years such as 2019/20. Alone, 2011-12 is a month, and 2011/12 a year."""
    matches = [_TWO_YEARS.fullmatch(_clean(text)) for text in texts]
    if not all(match and (int(match[1]) + 1 - int(match[2])) % 100 == 0 for match in matches):
        return False
    return len(texts) > 1 or not re.fullmatch(r"\d{4}-(0\d|1[012])", texts[0].strip())


def is_plain_number(text: str) -> bool:
    """Whether a label such as 3 or "Year 3" only counts periods."""
    return re.fullmatch(r"[0-9]{1,3}", _clean(text)) is not None


def _clean(text: str) -> str:
    return _PREFIX.sub("", text.strip().casefold()).removesuffix(".0")


def _plain_numbers(texts: list[str], length: int, year_end: int) -> list[Span | None]:
    """Read 0, 1, 2 … as consecutive periods, and 98, 99, 00, 01 as years."""
    if not all(map(is_plain_number, texts)):
        return []
    numbers = [int(text) for text in texts]
    high = max(numbers)
    if length == 12 and 70 <= high < 100 and not any(40 <= number < 70 for number in numbers):
        return [_year(full_year(f"{number:02}"), year_end) for number in numbers]
    zero = _year(PLAIN_YEAR, year_end).start
    return [Span(zero + number * length, length) for number in numbers]


def _numbered_parts(texts: list[str], plain: int) -> list[Span | None]:
    """Read 2022-4, 2023-1 as quarters, and 2022-2, 2023-1 as halves, where months make no sense."""
    matches = [match for text in texts if (match := _NUMBERED_PART.fullmatch(text))]
    if len(matches) < len(texts):
        return []
    parts = sorted({(int(match[1]), int(match[3])) for match in matches})
    count = 12 // plain if plain in (3, 6) else max(number for _, number in parts)
    places = [year * count + number for year, number in parts]
    follow = places[-1] - places[0] == len(places) - 1 and len(places) > 2
    is_telling = parts[0][0] < parts[-1][0] or matches[0][2] in (".", "")
    fits = count in (2, 4) and all(number <= count for _, number in parts)
    if not fits or not (plain in (3, 6) or (follow and is_telling)):
        return []
    length = 12 // count
    return [Span(int(match[1]) * 12 + (int(match[3]) - 1) * length, length) for match in matches]


def may_be_quarters(months: Sequence[int]) -> bool:
    """Whether months such as 202204, 202301 follow one another only if they are quarters."""
    places = sorted({month // 12 * 4 + month % 12 for month in months})
    return (
        max(month % 12 for month in months) == 3
        and min(months) // 12 < max(months) // 12
        and 3 < len(places) == places[-1] - places[0] + 1
    )


def _year(ending_in: int, year_end: int) -> Span:
    return Span(ending_in * 12 + year_end - 12, 12)


def _label(text: str, year_end: int | None, split: bool) -> Span | None:
    if match := _YEAR.fullmatch(text):
        return _year(int(match[1]), year_end or 12)
    if split and (match := _TWO_YEARS.fullmatch(text)):
        return Span(int(match[1]) * 12 + (year_end or 6) % 12, 12)
    if match := _RANGE.fullmatch(text):
        first, last = (int(match[n]) * 12 + int(match[n + 1]) - 1 for n in (1, 3))
        return Span(first, last - first + 1) if last - first + 1 in (1, 3, 6, 12) else None
    for pattern in _PARTS_OF_YEARS:
        if match := pattern.fullmatch(text):
            length = _UNITS[match.groupdict().get("unit", "m")]
            number = int(match["n"]) if match["n"].isdecimal() else MONTHS.get(match["n"], 0)
            if 1 <= number <= 12 // length:
                return Span(full_year(match["year"]) * 12 + (number - 1) * length, length)
    return None
