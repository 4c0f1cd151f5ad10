"""From a file's bytes to its text. A legacy code page is told by the words that it spells."""

from __future__ import annotations

import codecs
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._packing import read_bytes
from claimframe.io.formats._stores import Place
from claimframe.io.parsing._keys import LOST
from claimframe.io.parsing._read_log import ReadLog

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_VOWEL = "[aeiouyáéíóúàèìòùâêîôûäöü]"
_SAMPLE_BYTES = 1 << 22


def is_plain_utf8(file: Path) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        with file.open("rb") as handle:
            while block := handle.read(1 << 20):
                if not block.isascii() or decoder.getstate()[0]:
                    decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def read_text(file: Place, encoding: str | None, log: ReadLog | None = None) -> str:
    """Return the text, with every kind of line end as a line feed.

    With a `log`, a stray byte is not an error yet, since it may lie in a column that is never used.
    """
    is_lenient, log = log is not None and encoding is None, log or ReadLog()
    raw = read_bytes(file)
    name = encoding or _unicode_form(raw)
    if name is None:
        name, doubtful = _guess_code_page(raw)
        log.doubtful_letters |= doubtful
        log.note(
            "encoding_inferred", f"{file.name!r} is read as {name}.", "encoding= sets another."
        )
    try:
        text = raw.decode(name, "replace" if is_lenient else "strict")
    except (UnicodeError, LookupError) as error:
        raise ClaimframeError(
            f"Cannot decode {file.name!r}: {error}. Name its encoding with cf.Source(path, "
            "encoding=...)."
        ) from error
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text and ("\0" in text.partition("\n")[0] or re.search("[\x01-\x08]", text[:4096])):
        raise ClaimframeError(
            f"{file.name!r} is not a CSV, JSON, Parquet or Arrow file, nor a workbook."
        )
    if "\0" in text or (LOST in text and LOST.encode() not in raw):
        text = text.replace("\0", LOST)
        log.doubtful_letters.add(LOST)
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


def _unicode_form(raw: bytes) -> str | None:
    """Return the form of Unicode that the bytes are in, or None if they are in a code page."""
    for name, marks in _MARKS.items():
        if raw.startswith(marks):
            return name
    head = raw[:4096]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        lenient = raw[: error.start + (1 << 22)].decode(errors="replace")
        intact = len(re.findall(f"[^\0-\x7f{LOST}]", lenient))
        return "utf-8" if intact >= 2 * lenient.count(LOST) else None
    return "utf-8"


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


def _guess_code_page(raw: bytes) -> tuple[str, set[str]]:
    """Return a code page, and the letters that another plausible one reads differently."""
    sample = raw[:_SAMPLE_BYTES] if not raw[:_SAMPLE_BYTES].isascii() else raw
    found = set(re.findall(rb"[A-Za-z\x80-\xff]+", sample))
    words = b" ".join(word for word in found if not word.isascii())
    spelled = (language.encoding for language in _LANGUAGES if _spells(words, language))
    fitting = list(dict.fromkeys(spelled))
    if not fitting:
        encoding = _fallback(words, raw)
        return encoding, {sign for sign in words.decode(encoding, "ignore") if not sign.isascii()}
    best, *others = (words.decode(encoding) for encoding in fitting)
    pairs = (pair for text in others for pair in zip(best, text, strict=True))
    return fitting[0], {ours for ours, theirs in pairs if ours != theirs}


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
    if not _FOREIGN_SCRIPT.search(words) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(raw).best()
    return best.encoding if best else "latin-1"
