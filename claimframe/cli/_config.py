"""`--config job.toml`: a command's flags, kept in a file."""

from __future__ import annotations

import tomllib
from typing import Any

from cyclopts import App, ArgumentCollection
from cyclopts.config import Dict

from claimframe._core._errors import ClaimframeError, nearest
from claimframe.cli._options import this_run
from claimframe.io.formats._encoding import read_text
from claimframe.io.formats._faults import failure
from claimframe.io.formats._listing import one_file


def from_config_file(
    known: list[str], app: App, commands: tuple[str, ...], arguments: ArgumentCollection
) -> None:
    """Fill in the flags that the command line leaves out. `known` names all the commands."""
    given = [token.value for a in arguments if "--config" in a.names for token in a.tokens]
    if not given:
        return
    settings = _load(given[-1])
    tables = [name for name in settings if name in known and isinstance(settings[name], dict)]
    sections = {name: settings.pop(name) for name in tables}
    settings |= sections.get(commands[0], {})
    flags = this_run().flags
    for name in settings:
        if name.replace("-", "_") not in flags:
            raise ClaimframeError(
                f"{given[-1]} sets {name!r}, which is no flag. {nearest(name, sorted(flags))}"
            )
    values = {name.replace("_", "-"): _as_typed(value) for name, value in settings.items()}
    Dict(values, use_commands_as_keys=False, source=given[-1])(app, commands, arguments)


def _load(path: str) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(one_file(path), None))
    except tomllib.TOMLDecodeError as error:
        raise ClaimframeError(f"{path!r} is not valid TOML: {error}.") from error
    except (OSError, ClaimframeError) as error:
        raise failure(f"Cannot read {path!r}", error) from error


def _as_typed(value: Any) -> Any:
    """Return a TOML value as it would be typed: a table as `name=value` words."""
    if isinstance(value, dict):
        return [f"{name}={entry}" for name, entry in value.items()]
    if isinstance(value, list):
        return [_joined(entry) for entry in value]
    return value if isinstance(value, bool) else str(value)


def _joined(entry: Any) -> str:
    if isinstance(entry, dict):
        return ",".join(f"{name}={_joined(value)}" for name, value in entry.items())
    return ":".join(map(str, entry)) if isinstance(entry, list) else str(entry)
