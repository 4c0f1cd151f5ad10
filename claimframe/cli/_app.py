"""The commands put together, with their exit codes."""

from __future__ import annotations

import errno
import inspect
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import is_dataclass

from cyclopts import App, CycloptsError

from claimframe import __version__
from claimframe._core._context import collecting
from claimframe._core._errors import ClaimframeError, ClaimframeWarning
from claimframe.cli._aggregate import aggregate
from claimframe.cli._backtest import backtest
from claimframe.cli._check import check
from claimframe.cli._config import from_config_file
from claimframe.cli._events import events, portfolio
from claimframe.cli._fit import fit
from claimframe.cli._options import ReadLines, check_whole_numbers, flag
from claimframe.cli._price import price
from claimframe.cli._reserve import reserve
from claimframe.cli._review import review
from claimframe.cli._triangle import triangle

_MANY_CODES = re.compile(r": \w+ \([\d,]+\)(, \w+ \([\d,]+\)){2,}")  # a table shows them better
_ARGUMENT = re.compile(r"(?<!\w)'[^']*'|\b(\w+)=(?=[\s,.;:)]|$)")

app = App(
    name="claimframe",
    help="Non-life reserving and pricing. Try: claimframe reserve --example schedule_p "
    "--method best_estimate",
    version=__version__,
    help_format="markdown",
    config=[from_config_file, check_whole_numbers],
)
for command in (
    reserve,
    review,
    triangle,
    check,
    backtest,
    fit,
    aggregate,
    events,
    portfolio,
    price,
):
    app.command(command)


def _options_of(command: Callable[..., object]) -> set[str]:
    """Return the names of a command's flags."""
    parameters = inspect.signature(command).parameters.values()
    return _names({own.name: own.default for own in parameters if own.kind == own.KEYWORD_ONLY})


def _names(defaults: dict[str, object]) -> set[str]:
    """A default that is a dataclass stands for a group of flags."""
    names: set[str] = set()
    for name, default in defaults.items():
        names |= _names(vars(default)) if is_dataclass(default) else {name}
    return names


def _with_flags(message: str, options: set[str]) -> str:
    """Spell the arguments that a remedy names as flags, leaving quoted text and keys alone."""
    return _ARGUMENT.sub(lambda found: flag(found[1]) if found[1] in options else found[0], message)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 when it is done, and 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write to a pipe in a code page that lacks most scripts.
            stream.reconfigure(
                encoding=None if stream.isatty() else "utf-8", errors="backslashreplace"
            )
    options: set[str] = set()
    try:
        with warnings.catch_warnings(record=True) as caught, collecting(ReadLines()):
            warnings.simplefilter("always", ClaimframeWarning)
            command, bound, _ = app.parse_args(arguments, print_error=False, exit_on_error=False)
            options = _options_of(command)
            command(*bound.args, **bound.kwargs)
            sys.stdout.flush()
    except (ClaimframeError, ClaimframeWarning, CycloptsError) as error:
        print(f"Error: {_with_flags(str(error), options)}", file=sys.stderr)
        return 2
    except OSError as error:
        # The reader, such as head, has seen enough. Windows says so with EINVAL.
        is_closed = error.errno == errno.EINVAL and error.filename is None
        if not (is_closed or isinstance(error, BrokenPipeError)):
            raise
        with suppress(OSError, AttributeError):  # or Python would flush, and fail, once more
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        hint = message.replace("The notes have the details.", "--table notes has the details.")
        print(f"Warning: {_with_flags(_MANY_CODES.sub('', hint), options)}", file=sys.stderr)
    return 0
