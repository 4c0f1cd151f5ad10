"""Key columns: their types, and the signs that they split or merge segments by mistake."""

from __future__ import annotations

import polars as pl

from claimframe._core._errors import ClaimframeError, counted
from claimframe.io.parsing._read_log import ReadLog

LOST = "\ufffd"  # what stands for a byte that could not be decoded
LIKE_A_FORMULA = r"'*[=+\-@\t\r]"  # how text starts that gets an apostrophe in our own CSV


def typed_key(texts: pl.Series) -> pl.Series:
    """Return text as integers if that loses nothing, or else without a formula's apostrophe."""
    head = texts.head(100)
    if head.cast(pl.Int64, strict=False).count() == head.count():
        whole = texts.cast(pl.Int64, strict=False)
        if whole.cast(pl.String).eq_missing(texts).all():
            return whole
    is_marked = texts.str.starts_with("'").any()
    return texts.str.replace(f"^'({LIKE_A_FORMULA})", "$1") if is_marked else texts


def iso_dates(texts: pl.Series) -> pl.Series:
    """Return text as dates if all of it is written like 2021-03-14, and otherwise as it is."""
    if not texts.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        return texts
    days = texts.str.to_date("%Y-%m-%d", strict=False)
    return days if days.count() == texts.count() else texts


def check_letters(texts: pl.Series, what: str, log: ReadLog) -> None:
    """Refuse a key that lost a letter, and warn of one whose letters rest on a guess."""
    if not log.doubtful_letters:
        return
    distinct = texts.unique().sort()
    touched = distinct.filter(distinct.str.contains_any(sorted(log.doubtful_letters)))
    lost = touched.filter(touched.str.contains(LOST, literal=True))
    if len(lost):
        raise ClaimframeError(
            f"The key {lost[0]!r} in {texts.name!r} of {what} has a byte that does not fit the "
            "rest of the file. Correct it, or name the file's encoding with cf.Source(path, "
            "encoding=...)."
        )
    if len(touched):
        log.warn(
            "encoding_doubtful",
            f"The encoding of {what} is a guess, and {counted(len(touched), 'key')} in "
            f"{texts.name!r} may be misspelled, such as {touched[0]!r}.",
            "Name it with encoding=, such as 'cp1252' for western Europe, 'cp1250' for central "
            "Europe or 'cp1254' for Turkish.",
        )


def check_blanks(keys: pl.Series, what: str, log: ReadLog) -> None:
    """Warn of a key that is written only where it changes, as a pivot table has it."""
    if not keys.has_nulls() or keys[0] is None or 2 * keys.null_count() < len(keys):
        return
    is_named = keys.is_not_null()
    repeats = (keys == keys.forward_fill().shift()).any()
    if not repeats and not (is_named & is_named.shift()).sum() > keys.count() / 2:
        log.warn(
            "blank_keys",
            f"{keys.name!r} in {what} is blank in {counted(keys.null_count(), 'row')}, below each "
            "of its values. Those rows make a segment of their own.",
            f"If a blank means the value above, give fill_down={keys.name!r}.",
        )


def plain_keys(texts: pl.Series) -> pl.Series:
    """Return keys in one case, with single spaces, one form of accents and no final point."""
    spaced = texts.str.normalize("NFKC").str.replace_all(r"[\s\u200b\ufeff]+", " ")
    return spaced.str.strip_chars().str.strip_suffix(".").str.to_lowercase()


def check_twins(keys: pl.DataFrame, log: ReadLog) -> None:
    """Warn of keys that differ only in case, in spaces or in how an accent is stored."""
    for column in keys:
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum) or len(column) < 2:
            continue
        distinct = column.unique().drop_nulls().cast(pl.String)
        plain = plain_keys(distinct)
        if plain.n_unique() == len(plain):
            continue
        first = plain.filter(plain.is_duplicated()).min()
        one, other, *_ = distinct.filter(plain == first).sort()
        finding = (
            f"The keys {one!r} and {other!r} in {column.name!r} differ only in case, spaces or "
            "a final point, and make two segments."
        )
        log.warn("keys_alike", finding, "If they are one, write them alike.")
