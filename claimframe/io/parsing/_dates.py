"""Dates written as text or as numbers, read in one way for a whole column."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from claimframe._core._errors import ClaimframeError

# Wide enough for any book, and narrow enough to catch 0202, 1900-01-01 and 9999-12-31.
FIRST_YEAR, LAST_YEAR = 1901, 2099

# What follows the day in a timestamp. Dropping it keeps the local date, whatever the zone.
TIME_OF_DAY = (
    r"T\d{1,2}:\d\d(?::\d\d)?(?:[^:\d].*)?$"  # ISO, but not the end of 05OCT19:00:00:00
    r"|,?\s+\d{1,2}:\d{2}.*$"  # most others
    r"|:\d\d:\d\d:\d\d(?:\.\d+)?$"  # SAS
    r"|[\s-]\d\d\.\d\d\.\d\d(?:[.,]\d{3,9}.*|\s*[AP]M.*)$"  # Oracle and Db2
)

_MONTH_NAMES = [
    "january januar janvier janv enero ene gennaio januari jän",
    "february februar février févr fév febrero febbraio februari",
    "march märz mär mrz mars marzo maart mrt",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet juil julio luglio",
    "august août agosto ago augustus",
    "september sept septembre septiembre settembre",
    "october oktober okt octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic dicembre",
]
MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in [names[:3], *names.split()]
}
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/. 年]+(\d{1,2})[-/. 月]+(\d{1,2})[.日]?|(\d{4})(\d\d)(\d\d)(?:\.0|t?\d{6})?"
)
_YEAR_LAST = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")
_EXCEL_EPOCH = date(1899, 12, 30)
_DAYS_TO_1904 = 1462


def full_year(digits: str) -> int:
    """Return a year of four digits as it is, and one of two within 1970 to 2069."""
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 70 else 2000)


def read_dates(texts: Iterable[str], *, day_first: bool | None, what: str) -> dict[str, date]:
    """Return the date of each text that is one. Day and month have one order in all of them."""
    cleaned = {text: re.sub(TIME_OF_DAY, "", text.strip()).casefold() for text in texts}
    matches = {text: _YEAR_LAST.fullmatch(clean) for text, clean in cleaned.items()}
    open_order = {text: match for text, match in matches.items() if match}
    if open_order and day_first is None:
        day_first = _is_day_first(open_order, what)
    dates = {}
    for text, clean in cleaned.items():
        with suppress(ValueError):  # no such day, so not a date
            if match := open_order.get(text):
                day, month = (match[1], match[2]) if day_first else (match[2], match[1])
                dates[text] = date(full_year(match[3]), int(month), int(day))
            elif found := _plain_date(clean):
                dates[text] = found
    return dates


def has_open_order(texts: Iterable[str]) -> bool:
    """Whether any is written like 03/04/2021, where the day or the month may come first."""
    return any(_YEAR_LAST.fullmatch(text.strip()) for text in texts)


def is_serial(text: str) -> bool:
    return _SERIAL.fullmatch(text.strip()) is not None


def from_1904(text: str) -> str:
    """Return a day's number in Excel's 1904 system as its number in the usual one."""
    match = _SERIAL.fullmatch(text.strip())
    return str(int(match[1]) + _DAYS_TO_1904) if match else text


def order_shown_by(texts: Iterable[str]) -> bool | None:
    """Return whether the day comes first, if some text can be read in one way only."""
    matches = [_YEAR_LAST.fullmatch(re.sub(TIME_OF_DAY, "", text.strip())) for text in texts]
    first = sum(int(match[1]) > 12 for match in matches if match)
    second = sum(int(match[2]) > 12 for match in matches if match)
    return first >= second if first or second else None


def _is_day_first(matches: dict[str, re.Match[str]], what: str) -> bool:
    if (shown := order_shown_by(matches)) is not None:
        return shown
    unclear = sorted(text for text, match in matches.items() if int(match[1]) != int(match[2]))
    if not unclear or all("." in text for text in unclear):  # nobody writes month.day.year
        return True
    raise ClaimframeError(
        f"Day and month cannot be told apart in {what}, as in {unclear[0]!r}. Settle it with "
        "cf.Source(data, day_first=True) or day_first=False; on the command line, --day-first "
        "or --no-day-first."
    )


def _plain_date(text: str) -> date | None:
    """Read the spellings that leave no doubt: year first, a month's name, an Excel serial."""
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
        return date(year, month, day)
    if re.fullmatch(r"\d{7,8}00000", text):  # a midnight in milliseconds, as pandas writes JSON
        return date(1970, 1, 1) + timedelta(milliseconds=int(text))
    if match := _SERIAL.fullmatch(text):
        return _EXCEL_EPOCH + timedelta(int(match[1]))
    filling = r"(?<=\d)(?:st|nd|rd|th| \d\d\.\d\d\.\d\d)\b| (?:of|de)\b"
    text = re.sub(filling, "", _WEEKDAY.sub("", text))
    words, numbers = re.findall(r"[^\W\d_]+", text), re.findall(r"[0-9]+", text)
    if len(words) == 1 and words[0] in MONTHS and len(numbers) == 2:
        days, years = numbers[::-1] if len(numbers[0]) == 4 else numbers
        if len(years) in (2, 4) and len(days) <= 2:
            return date(full_year(years), MONTHS[words[0]], int(days))
    return None
