"""Distributions and other assumptions as words: `lognormal:mu=10,sigma=2`."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any

import claimframe as cf
from claimframe._core._errors import ClaimframeError, check_choice

_AMOUNT = r"\d[\d_]*\.?\d*(?:e\d+)?\s*(?:k|m|bn|)"
_SHORT_LAYER = re.compile(
    rf"\s*(?:unlimited|(?P<limit>{_AMOUNT}))\s*xs\s*(?P<retention>{_AMOUNT})\s*(,|$)", re.IGNORECASE
)
QUOTA_SHARE = re.compile(r"\s*(\d+\.?\d*)\s*%\s*(?:quota share|qs)\s*", re.IGNORECASE)
_UNITS = {"": 1, "k": 1e3, "m": 1e6, "bn": 1e9}
SAVED = (".json", ".toml")


def terms_of(words: Sequence[str]) -> tuple[str | None, dict[str, Any]]:
    """Return the leading name, if any, and the NAME=VALUE pairs. A list is joined by colons."""
    text = ",".join(words)
    head, _, rest = text.partition(":")
    kind, pairs = (None, text) if "=" in head else (head.strip(), rest)
    terms: dict[str, Any] = {}
    for pair in filter(str.strip, pairs.split(",")):
        name, mark, value = (part.strip() for part in pair.partition("="))
        if not mark:
            raise ClaimframeError(f"Expected NAME=VALUE, not {pair!r}, in {text!r}.")
        terms[name.replace("-", "_")] = value if name == "name" else _typed(value)
    return terms.pop("family", kind), terms


def _typed(text: str) -> Any:
    try:
        if ":" in text or not text:
            return [float(part) for part in text.split(":") if part]
        return float(text)
    except ValueError:
        return text


def build(maker: Callable[..., Any], terms: dict[str, Any], what: str) -> Any:
    """Call a constructor, and name a term that it lacks or does not know."""
    accepted = inspect.signature(maker).parameters
    for name in terms:
        check_choice(f"The term of {what}", name, accepted)
    if lacking := [n for n, p in accepted.items() if p.default is p.empty and n not in terms]:
        raise ClaimframeError(f"{what} lacks {lacking[0]}=.")
    return maker(**terms)


def law_or_family(words: Sequence[str] | None, base: str) -> Any:
    """Return a distribution of this base class if parameters are given, or else its family."""
    if not words:
        return None
    if words[0].lower().endswith(SAVED):
        return cf.load(words[0])
    from claimframe import distributions
    from claimframe.distributions.fitting._fitted import check_family

    name, terms = terms_of(words)
    members = (getattr(distributions, member) for member in distributions.__all__)
    families = tuple(
        m
        for m in members
        if isinstance(m, type) and issubclass(m, getattr(cf, base)) and not inspect.isabstract(m)
    )
    family: Any = check_family(name, families, "lognormal:mu=10,sigma=2")
    if terms.keys() & {"components", "body"} and hasattr(family, "family"):
        return build(family.family, terms, str(name))
    if "cv" in terms and hasattr(family, "from_mean_cv"):
        return build(family.from_mean_cv, terms, str(name))
    return build(family, terms, str(name)) if terms else family


def layers_from(texts: Sequence[str]) -> list[Any]:
    """Return the layers that are written out, or that are in saved files."""
    from claimframe.pricing.treaties._programme import layers_of

    if not texts:
        raise ClaimframeError(
            'Give a layer, such as --layer "400k xs 100k", or try --example danish_fire.'
        )
    layers: list[Any] = []
    for text in texts:
        if QUOTA_SHARE.match(text):
            raise ClaimframeError(f"{text!r} is no layer. Price it with claimframe proportional.")
        if text.lower().endswith(SAVED):
            layers += layers_of(cf.load(text), "price")
        else:
            layers.append(_layer_from(text))
    return layers


def treaties_from(texts: Sequence[str]) -> list[Any]:
    """Return the treaties of a programme: layers, "30% quota share", or saved files."""
    treaties = []
    for text in texts:
        if quota := QUOTA_SHARE.fullmatch(text):
            treaties.append(cf.QuotaShare(share=float(quota[1]) / 100))
        else:
            treaties.append(cf.load(text) if text.lower().endswith(SAVED) else _layer_from(text))
    return treaties


def _layer_from(text: str) -> Any:
    """Return a layer from "400k xs 100k", NAME=VALUE terms, or the first and then the second."""
    terms: dict[str, Any] = {}
    if short := _SHORT_LAYER.match(text):
        terms = {name: amount and _money(amount) for name, amount in short.groupdict().items()}
        text = text[short.end() :]
    if found := re.search(r"(?:^|,)\s*layer=([^,]+)", text):  # a job file's table names it so
        return _layer_from(f"{found[1]},{text[: found.start()]},{text[found.end() :]}")
    kind, named = terms_of([text])
    if kind:
        raise ClaimframeError(
            f"Write a layer like '400k xs 100k' or limit=4e5,retention=1e5, not {text!r}."
        )
    terms |= named
    if isinstance(terms.get("reinstatements"), float):
        terms["reinstatements"] = [terms["reinstatements"]]
    terms = _with_clauses({name: _plain(name, value) for name, value in terms.items()})
    if terms.get("per") == "year":
        del terms["per"]
        return build(cf.StopLoss, terms, "--layer")
    return build(cf.ExcessOfLoss, terms, "--layer")


def _plain(name: str, value: Any) -> Any:
    """Return 2M as a number, and true or false as such."""
    if not isinstance(value, str) or name == "name":
        return value
    if re.fullmatch(_AMOUNT, value, re.IGNORECASE):
        return _money(value)
    return {"true": True, "false": False}.get(value.lower(), value)


def _with_clauses(terms: dict[str, Any]) -> dict[str, Any]:
    """Build the terms that are objects, from their flat spelling."""
    if "index" in terms:
        clause = {n: terms.pop(n) for n in ("base", "franchise", "margin", "future") if n in terms}
        if isinstance(clause.get("base"), float):
            clause["base"] = int(clause["base"])
        terms["index"] = cf.IndexClause(terms["index"], **clause)
    if "swing" in terms:
        names = "minimum", "maximum", "factor", "plus"
        terms["swing"] = cf.SwingRate(**_in_order(terms["swing"], names, "swing=0.02:0.08:1.25"))
    if "corridor" in terms:
        bounds = _in_order(terms["corridor"], ("lower", "upper", "share"), "corridor=0.7:0.9")
        terms["corridor"] = cf.LossCorridor(
            **bounds, basis=terms.pop("corridor_basis", "loss_ratio")
        )
    return terms


def _in_order(given: Any, names: Sequence[str], example: str) -> dict[str, Any]:
    numbers = numbers_in([str(given)], example)
    if not 2 <= len(numbers) <= len(names):
        raise ClaimframeError(f"Write it as {':'.join(names)}, such as {example}.")
    return dict(zip(names, numbers, strict=False))


def numbers_in(words: Sequence[str], what: str) -> list[float]:
    """Return the numbers in words such as 0.2,0.5 or 400k:1M."""
    parts = [part for word in words for part in re.split(r"[,:\[\]]", word) if part.strip()]
    try:
        return [_money(part) for part in parts]
    except (ValueError, KeyError):
        raise ClaimframeError(f"{what} takes numbers, not {','.join(words)!r}.") from None


def files_in(layers: Sequence[str]) -> list[str]:
    """Return whatever in the layers may name a file: each as a whole, and its index."""
    return [
        *layers,
        *(name.strip() for text in layers for name in re.findall(r"index=([^,]+)", text)),
    ]


def _money(text: str) -> float:
    text = text.lower().strip()
    number = text.rstrip("kmbn")
    return float(number) * _UNITS[text[len(number) :]]
