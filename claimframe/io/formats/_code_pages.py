"""Guessing a legacy code page, from whether its letters spell words of some one language."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import NamedTuple

_VOWEL = "[aeiouyáéíóúàèìòùâêîôûäöü]"
_SAMPLE_BYTES = 1 << 22


class _Language(NamedTuple):
    """Its code page, its letters beyond ASCII, and what it never does with them."""

    encoding: str
    letters: str
    never: str = "$^"


# The more common come first, and win where several fit.
_LANGUAGES = [
    _Language("cp1252", "äöüßé"),
    _Language("cp1252", "àâçéèêëîïôùûüœ", rf"ç[^aouâôû]|œ[^uiédl]|[èê]{_VOWEL}|ê\b|è\b|ù\w|\bè"),
    _Language("cp1252", "áéíóúüñ", rf"ñ(?!{_VOWEL})"),
    _Language("cp1252", "àèéìòù", r"[àèìòù]\w"),
    _Language("cp1252", "áàâãçéêíóôõú", rf"ç[^aouãõáóú]|õ[^e]|ê{_VOWEL}|\bã"),
    _Language("cp1252", "åäöæøé", "[æø][aeiouíáé]"),
    _Language("cp1252", "éëïèóö", rf"è{_VOWEL}"),
    _Language("cp1250", "ąćęłńóśźż", rf"[ńćśź]{_VOWEL}|\b[ąęń]"),
    _Language(
        "cp1250", "áčďéěíňóřšťúůýžäľĺŕô", r"\b[ěůýĺŕ]|[ĺŕ]\b|[^\Waeiouyáéíóú]ř[^\Waeiouyáéí]"
    ),
    _Language("cp1250", "áéíóöőúüű"),
    _Language("cp1250", "čćđšž"),
    _Language("cp1250", "ăâîşţ"),
    _Language("cp1254", "çğıöşüâîİ", r"\bğ"),
    _Language("cp1252", "áðéíóúýþæö", r"\bð|þ\b"),
    _Language("cp1257", "ąčęėįšųūžāēģīķļņõäöü"),
]
_FOREIGN_SCRIPT = re.compile(rb"[\x80-\xff]{4}")


def guess_code_page(raw: bytes) -> tuple[str, set[str]]:
    """Return a code page, and the letters that another plausible one reads differently."""
    sample = raw[:_SAMPLE_BYTES] if not raw[:_SAMPLE_BYTES].isascii() else raw
    words = b" ".join(
        {word for word in re.findall(rb"[A-Za-z\x80-\xff]+", sample) if not word.isascii()}
    )
    fitting = list(
        dict.fromkeys(language.encoding for language in _LANGUAGES if _spells(words, language))
    )
    if not fitting:
        encoding = _fallback(words, raw)
        return encoding, {sign for sign in words.decode(encoding, "ignore") if not sign.isascii()}
    best, *others = (words.decode(encoding) for encoding in fitting)
    doubtful = {
        ours for text in others for ours, theirs in zip(best, text, strict=True) if ours != theirs
    }
    return fitting[0], doubtful


def _spells(words: bytes, language: _Language) -> bool:
    try:
        text = words.decode(language.encoding)
    except UnicodeDecodeError:
        return False
    if re.search(r"\w[‚„…†‡]\w", text) or any(map(_has_inner_capital, text.split())):
        return False
    # Signs such as € and § may stand by themselves, and dashes and quotation marks anywhere.
    text = re.sub(
        r"[\xa0–—‘’“”„«»…·°€®™]|(?<!\S)[^\w\s]+(?!\S)|m[²³]|\b[nN]º|£(?=[kKmM]\b)", " ", text
    )
    text = text.replace("İ", "I" if "İ" in language.letters else "?").lower()
    is_known = all(letter.isascii() or letter in language.letters for letter in text)
    return is_known and "?" not in text and not re.search(language.never, text)


def _has_inner_capital(word: str) -> bool:
    return any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))


def _fallback(words: bytes, raw: bytes) -> str:
    """Names from several languages fit no alphabet, and other scripts have no ASCII letters."""
    is_western = not _FOREIGN_SCRIPT.search(words) and not re.search(
        rb"[\x81\x8d\x8f\x90\x9d]", raw
    )
    if is_western:
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(raw).best()
    return best.encoding if best else "latin-1"
