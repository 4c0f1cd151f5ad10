"""The profession's words for the names that code uses: of columns, methods and options."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date

DASH = "–"  # stands for a missing figure

# Any other name is its own words, with spaces for underscores.
WORDS = {
    "above_95": "above 95%",
    "above_99.5": "above 99.5%",
    "additive": "the additive method",
    "aic": "AIC",
    "allocation_at_99": "allocation of the 99% TVaR",
    "anderson_darling": "Anderson-Darling",
    "as_of": "as of",
    "as_if": "as-if loss",
    "below_5": "below 5%",
    "benktander": "Benktander",
    "best_estimate": "best estimate",
    "bic": "BIC",
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "calendar_p": "calendar p-value",
    "calendar_z": "calendar Z",
    "cape_cod": "Cape Cod",
    "case_run_off": "case run-off",
    "cdf": "distribution function",
    "chi_square": "chi-square",
    "clark": "Clark's growth curve",
    "correlation_p": "correlation p-value",
    "correlation_t": "correlation T",
    "fft": "FFT",
    "frequency_severity": "frequency and severity",
    "ibnr": "IBNR",
    "inflation_adjusted": "inflation-adjusted chain ladder",
    "ks": "K-S distance",
    "ler_rating": "loss elimination rating",
    "likelihood": "maximum likelihood",
    "log_likelihood": "log-likelihood",
    "log_linear": "log-linear",
    "mack": "Mack's method",
    "mbbefd": "MBBEFD",
    "model_price": "frequency-severity model",
    "munich": "Munich chain ladder",
    "on_level": "on-level factor",
    "on_level_premium": "on-level premium",
    "one_year_error": "one-year error",
    "p": "probability",
    "p_value": "p-value",
    "paid_bornhuetter_ferguson": "paid Bornhuetter-Ferguson",
    "paid_cape_cod": "paid Cape Cod",
    "paid_chain_ladder": "paid chain ladder",
    "panjer": "Panjer's recursion",
    "poisson_ml": "over-dispersed Poisson",
    "reported_bornhuetter_ferguson": "reported Bornhuetter-Ferguson",
    "reported_cape_cod": "reported Cape Cod",
    "reported_chain_ladder": "reported chain ladder",
    "sf": "survival function",
    "std": "standard deviation",
    "std_error": "standard error",
    "tvar": "TVaR",
    "ulae": "ULAE",
}
_INITIALS = ("ibnr", "tvar", "ulae")
_AT_LEVEL = re.compile(r"(\w+)_(0\.\d+)")
_PYTHON = re.compile(r"\bcf\.|\b[a-z_]+=(?=\W*(\s|$))|\b(?:True|False|None)\b|\w\(\)")


def words(name: str) -> str:
    """Return `standard error` for `std_error`, and `99% TVaR` for `tvar_0.99`."""
    if found := _AT_LEVEL.fullmatch(name):
        return f"{float(found[2]) * 100:.6g}% {words(found[1])}"
    parts = (WORDS[part] if part in _INITIALS else part for part in name.split("_"))
    return WORDS.get(name) or " ".join(parts)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def label(name: str) -> str:
    """Return a name's words as a heading."""
    return capitalised(words(name))


def name_key(name: str | None) -> str:
    """Return what `paid_cape_cod` and a heading such as `Paid Cape Cod` have in common."""
    return " ".join(re.sub("[_-]", " ", name or "").casefold().split())


def day_in_words(day: date) -> str:
    return f"{day.day} {day:%B} {day.year}"


def listed(items: Sequence[str]) -> str:
    """Return `a, b and c`."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def plain_message(message: str, *, with_code: bool = False) -> str:
    """Return a note in words. A remedy that is code is left out, unless the reader can run it."""
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", message)
    kept = [first, *(sentence for sentence in others if with_code or not _PYTHON.search(sentence))]
    text = re.sub(r"\bnull\b(?!['\"])", "missing", " ".join(kept))
    return re.sub(
        r"(?<![\w.'\"])[a-z]+_[a-z_]+\b(?![=(])", lambda found: WORDS.get(found[0], found[0]), text
    )
