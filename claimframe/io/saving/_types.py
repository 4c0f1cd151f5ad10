"""The types that can be saved. Each package registers its own, and no other is ever built."""

from __future__ import annotations

import importlib
from typing import Any

from claimframe._core._errors import ClaimframeError, nearest

_REGISTERED: dict[str, type] = {}


def register_types(*kinds: type) -> None:
    """Let `save` write these classes and `load` build them. A package calls it on import.

    A class's name becomes part of the stored format. A table has the methods `save` and `load`.
    An assumption is a `Value` or a dataclass, or has the methods `_stored` and `_restored`.
    """
    _REGISTERED.update({kind.__name__: kind for kind in kinds})


def stored_name(thing: object) -> str | None:
    """Return the name under which a thing is saved: that of its nearest registered class."""
    for kind in type(thing).__mro__:
        if _REGISTERED.get(kind.__name__) is kind:
            return kind.__name__
    return None


def type_named(name: str) -> Any:
    """Return a registered class, importing one package after another until it is there."""
    top = importlib.import_module("claimframe")
    for package in top._PACKAGES:
        if name in _REGISTERED:
            break
        getattr(top, package)
    if name not in _REGISTERED:
        raise ClaimframeError(f"The type {name!r} is not known. {nearest(str(name), _REGISTERED)}")
    return _REGISTERED[name]
