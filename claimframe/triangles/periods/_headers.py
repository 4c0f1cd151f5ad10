"""What the labels along the two sides of a wide triangle stand for."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from claimframe._core._arrays import Ints
from claimframe._core._segments import plain_name
from claimframe.triangles.periods._labels import PLAIN_YEAR, is_plain_number, read_labels

_NUMBER_WORDS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen twenty"
)
_NUMBERS = {word: str(number) for number, word in enumerate(_NUMBER_WORDS.split())}
_FIRST_YEAR = r"(at )?(the )?end of|same year|current year|original(ly)? estimate|initial estimate"
_UNITS = {
    "month": r"m|mo|mos|mths?|months?|mois|monate?|meses",
    "quarter": r"q|qtrs?|quarters?|dq",
    "year": r"y|yrs?|years?|dy|ej|jahre?|ans?|années?|años?",
}
_WORDS = (
    "dev|devel|development|d|dp|lag|age|periods?|at|after|later|delay|x|t|n|l|p|v|col|column|paid|"
    "incurred|reported|value|amount|cum|cumulative|sum|report|st|nd|rd|th|abwicklungsjahr|entwicklungsjahr"
)
_RANGE = re.compile(r"(\d{1,3}) ?(?:[-–:/>→]+|to) ?(\d{1,3}|ult\w*\.?)(?: ?(?:m|months?))?")
ULTIMATE = 9999  # the end of a range such as 120-Ult
PREMIUM = re.compile(
    r"premium|\bprem\b|\bprimes?\b|\bprimas?\b|prämie|praemie|beitr|exposure|\b[gn]?[ew]p\b",
    re.IGNORECASE,
)


class Step(NamedTuple):
    """A development label: a `number` of some `unit`, a `range` that ends at it, or a `period`."""

    kind: str
    number: int = 0
    unit: str | None = None
    start: int = 0


def unmarked(label: str) -> str:
    """Return a label without a footnote's mark."""
    return re.sub(r"(?<=\d)\s*(?:[*†‡¹²³]+|\(\w\)|\[\w\]|\(?[Uu]naudited\)?)$", "", label)


@lru_cache(maxsize=1 << 14)
def step_of(label: str | None) -> Step | None:
    """Return what a column's label says of development, or None if it says nothing."""
    if label is None or len(label) > 60:
        return None
    text = plain_name(unicodedata.normalize("NFKC", unmarked(label)))
    if re.match(_FIRST_YEAR, text):
        return Step("number", 0, "year")
    if text in ("999", "9999"):  # the ultimate, which is not an age
        return None
    if re.fullmatch(r"\d\.\d+e\+?0?\d", text):
        text = f"{float(text):g}"
    match = _RANGE.fullmatch(text)
    if match and (end := int(match[2]) if match[2].isdecimal() else ULTIMATE) > int(match[1]):
        return Step("range", end, None, int(match[1]))
    words = re.findall(r"[0-9]+(?:[.,]0+\b)?|[^\W\d]+", text)
    words = [_NUMBERS.get(word) or re.sub(r"[.,]0+", "", word) for word in words]
    numbers, rest = [w for w in words if w.isdecimal()], [w for w in words if not w.isdecimal()]
    units = [unit for word in rest for unit, names in _UNITS.items() if re.fullmatch(names, word)]
    are_known = all(re.fullmatch("|".join([_WORDS, *_UNITS.values()]), word) for word in rest)
    is_age = len(numbers) == 1 and len(numbers[0]) <= 4 and int(numbers[0]) <= 1200
    if is_age and are_known and not text.startswith(("-", "(")):
        return Step("number", int(numbers[0]), units[0] if units else None)
    month = month_of_label(re.sub(r"(?i)^as (?:at|of) ", "", unmarked(label)))
    return None if month is None or month[1] == "plain" else Step("period", month[0])


@lru_cache(maxsize=1 << 14)
def month_of_label(label: str | None) -> tuple[int, str] | None:
    """Return a label's first month and its kind, or its number if it is a plain one."""
    if label is None or len(label) > 60 or not re.search(r"\d", label):
        return None
    text = unmarked(label)
    for day_first in (True, False):
        if span := read_labels([text], year_end=None, plain=1, day_first=day_first, what="")[0]:
            if is_plain_number(text):
                return span.start - PLAIN_YEAR * 12, "plain"
            return span.start, "date" if span.day else "period"
    return None


def is_period(label: str | None) -> bool:
    """Whether a label is a year, another period or a date, and not a plain number."""
    month = month_of_label(label)
    return month is not None and month[1] != "plain"


def first_months(labels: Sequence[str]) -> Ints:
    """Return the first month of each origin, read as one column. Plain numbers count years."""
    texts, found = [unmarked(label) for label in labels], []
    for day_first in (True, False):
        spans = read_labels(texts, year_end=None, plain=12, day_first=day_first, what="")
        found.append(np.array([span.start if span else 0 for span in spans]))
    return max(found, key=lambda months: (months.all(), _follow(months)))


def is_regular(labels: Sequence[str]) -> bool:
    """Whether labels are periods that follow one another, give or take a few gaps."""
    distinct = list(dict.fromkeys(map(unmarked, labels)))
    are_plain = {found[1] == "plain" for found in map(month_of_label, labels) if found}
    return len(are_plain) == 1 and _follow(first_months(distinct), 1 if True in are_plain else 1.5)


def _follow(months: Ints, slack: float = 1.5) -> bool:
    gaps = np.diff(np.sort(months))
    if not len(gaps):
        return bool(months.all())
    least = gaps.min()
    is_even = least in (1, 3, 6, 12) and not (gaps % least).any()
    return bool(months.all() and is_even and np.median(gaps) <= slack * least)


def run_of(steps: Sequence[Step | None]) -> list[int]:
    """Return the places of the first run of labels of one kind that only rise or only fall."""
    run: list[tuple[int, Step]] = []
    for place, step in ((place, step) for place, step in enumerate(steps) if step):
        if run:
            move, so_far = step.number - run[-1][1].number, run[-1][1].number - run[0][1].number
            if step.kind != run[0][1].kind or move == 0 or move * so_far < 0:
                break
        run.append((place, step))
    return [place for place, _ in run]
