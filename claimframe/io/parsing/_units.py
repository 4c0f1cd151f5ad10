"""The unit that a title or a header states, such as thousands of EUR. It is shown, not applied."""

from __future__ import annotations

import re
from collections.abc import Iterable

from claimframe._core._notes import Code
from claimframe.io.parsing._numbers import CURRENCY_CODE

_MONEY = rf"(?:[€$£¥₹]|{CURRENCY_CODE})"


def _spellings(words: str, letters: str, zeros: str) -> re.Pattern[str]:
    """A word such as thousands, a letter beside a currency as in €k, or zeros as in £'000."""
    return re.compile(
        rf"(?<![^\W_])(?:(?i:{words})|(?:{letters}) ?{_MONEY}|{_MONEY}[ _]?(?:{letters})|"
        rf"(?:{_MONEY} ?['’]?|R?['’]|(?<=\()|(?<=in )){zeros}(?:['’]?s)?|{zeros}['’]?s)"
        r"(?![^\W_]|,0)"
    )


_SCALES = {
    "billions": _spellings("billions?|bn|mrd|milliards?|milliarden", "bn|Md", "000,000,000"),
    "millions": _spellings(
        "millions?|mio|mln|mn|millionen|millones|milioni|miljoen|milhões|млн|mkr",
        "m|M|mn|MM",
        "000,000",
    ),
    "thousands": _spellings(
        "thousands?|tsd|tausend|milliers|miles de|migliaia|duizenden|milhares|tys|тыс|tkr|"
        rf"(?:in|x|×) ?(?:{_MONEY} ?)?1[.,' ]?000(?![.,' ]?\d)",
        "k|K|T",
        "000",
    ),
}


def stated_unit(texts: Iterable[str | None]) -> str | None:
    """Return the first unit that the texts state. In "losses above 1 million" there is none."""
    for text in filter(None, texts):
        for scale, pattern in _SCALES.items():
            found = pattern.search(text)
            if found and not re.search(r"(?<![\d.,])\d{1,3}([.,]\d+)? ?$", text[: found.start()]):
                currency = re.search(rf"{_MONEY}(?![A-Z])", text[max(found.start() - 6, 0) :])
                return f"{scale} of {currency[0]}" if currency else scale
    return None


def unit_note(unit: str, what: str) -> Code:
    message = f"The amounts of {what} are in {unit}. They are not scaled; unit= sets another name."
    return Code("unit", message)
