"""The base of laws, treaties and other assumptions: immutable, and equal if built alike."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NoReturn

import numpy as np


class Value:
    """An object that is fully described by the arguments of its constructor."""

    _arguments: dict[str, Any]

    def _define(self, **arguments: Any) -> None:
        """Record the arguments, as attributes too unless a method has the name."""
        self.__dict__["_arguments"] = arguments
        self._keep(
            **{name: value for name, value in arguments.items() if not hasattr(type(self), name)}
        )

    def _keep(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    @property
    def parameters(self) -> dict[str, Any]:
        """The arguments that build an equal object."""
        return dict(self._arguments)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A {type(self).__name__} cannot be changed. Build another one.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return _frozen(self._arguments) == _frozen(other._arguments)

    def __hash__(self) -> int:
        return hash((type(self), _frozen(self._arguments)))

    def __repr__(self) -> str:
        defaults = type(self).__init__.__kwdefaults__ or {}
        shown = (
            f"{name}={_shown(value)}"
            for name, value in self._arguments.items()
            if name not in defaults or _frozen(value) != _frozen(defaults[name])
        )
        return f"{type(self).__name__}({', '.join(shown)})"


def _frozen(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, Mapping):
        return tuple((name, _frozen(entry)) for name, entry in value.items())
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.6g}"
    if isinstance(value, np.ndarray | list | tuple):
        if len(value) > 8:
            return f"<{len(value):,} values>"
        return f"[{', '.join(map(_shown, value))}]"
    return repr(value)
