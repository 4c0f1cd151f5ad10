"""Units of money, such as thousands of EUR, as a title, a header or `unit=` states them."""

from __future__ import annotations

import re
from collections.abc import Iterable

from claimframe._core._notes import Code

# ISO 4217, with the currencies that the euro replaced and a few customary codes. Any other three
# capitals may be a multiple, such as MIO, or a remark, such as EST, and must not just be dropped.
_CODES = """
    AED AFN ALL AMD ANG AOA ARS ATS AUD AWG AZN BAM BBD BDT BEF BGN BHD BIF BMD BND BOB BRL BSD BTN
    BWP BYN BZD CAD CDF CHF CLF CLP CNH CNY COP CRC CUP CVE CYP CZK DEM DJF DKK DOP DZD EEK EGP ERN
    ESP ETB EUR FIM FJD FKP FRF GBP GEL GHS GIP GMD GNF GRD GTQ GYD HKD HNL HRK HTG HUF IDR IEP ILS
    INR IQD IRR ISK ITL JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LTL LUF
    LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MTL MUR MVR MWK MXN MYR MZN NAD NGN NIO NIS NLG NOK NPR
    NTD NZD OMR PAB PEN PGK PHP PKR PLN PTE PYG QAR RMB RON RSD RUB RWF SAR SBD SCR SDG SDR SEK SGD
    SHP SIT SKK SLE SOS SRD SSP STG STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU
    UZS VES VND VUV WST XAF XCD XCG XDR XOF XPF YER ZAR ZMW ZWG
"""
CURRENCY_CODE = "|".join(_CODES.split())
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


def scale_of(unit: str) -> float:
    """Return 1,000 for "USD thousands" or "€k", and 1 for a unit that names no scale."""
    found = (scale for scale, pattern in _SCALES.items() if pattern.search(unit))
    return {"billions": 1e9, "millions": 1e6, "thousands": 1e3, None: 1.0}[next(found, None)]


def currency_of(unit: str) -> str | None:
    """Return the code of the currency that a unit names, or the symbol if several share it."""
    found = re.search(rf"{_MONEY}(?![A-Z])", unit)
    return {"€": "EUR", "£": "GBP", "₹": "INR"}.get(found[0], found[0]) if found else None


def unit_note(unit: str, what: str) -> Code:
    message = f"The amounts of {what} are in {unit}. They are not scaled; unit= sets another name."
    return Code("unit", message)
