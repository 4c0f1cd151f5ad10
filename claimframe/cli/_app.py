"""The commands put together, with their exit codes."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence
from functools import partial

from cyclopts import App, CycloptsError

from claimframe import __version__
from claimframe._core._context import collecting
from claimframe._core._errors import ClaimframeError
from claimframe._core._notes import RunNotes
from claimframe.cli._aggregate import aggregate
from claimframe.cli._backtest import backtest
from claimframe.cli._check import check
from claimframe.cli._config import from_config_file
from claimframe.cli._events import events, portfolio
from claimframe.cli._fit import fit
from claimframe.cli._ledger import ledger
from claimframe.cli._notes import warnings_of_run, with_flags
from claimframe.cli._options import Run, check_whole_numbers, note_flags
from claimframe.cli._price import price
from claimframe.cli._proportional import proportional
from claimframe.cli._rates import indicate, tariff
from claimframe.cli._reserve import reserve
from claimframe.cli._review import review
from claimframe.cli._triangle import triangle
from claimframe.io.formats._faults import StorageError, failure

_COMMANDS = (
    *(reserve, review, ledger, triangle, check, backtest),
    *(fit, aggregate, events, portfolio, price, proportional),
    *(indicate, tariff),
)
app = App(
    name="claimframe",
    help="Non-life reserving and pricing. Try: claimframe reserve --example schedule_p "
    "--method best_estimate",
    version=__version__,
    help_format="markdown",
    config=[
        note_flags,
        partial(from_config_file, [command.__name__ for command in _COMMANDS]),
        check_whole_numbers,
    ],
)
for command in _COMMANDS:
    app.command(command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 when it is done, 2 for bad input, and 3 if a disk or store failed."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write to a pipe in a code page that lacks most scripts.
            stream.reconfigure(
                encoding=None if stream.isatty() else "utf-8", errors="backslashreplace"
            )
    error: Exception | None = None
    with collecting(RunNotes()), collecting(Run()) as run:
        try:
            command, bound, _ = app.parse_args(arguments, print_error=False, exit_on_error=False)
            command(*bound.args, **bound.kwargs)
        except (ClaimframeError, CycloptsError) as refusal:
            error = refusal
        except BrokenPipeError:  # the help, piped into a reader that has seen enough
            return 0
        except OSError as fault:
            error = failure(f"Cannot use {fault.filename or 'a file or a stream'}", fault)
        except KeyboardInterrupt:
            return 130
        for warning in warnings_of_run():
            print(f"Warning: {warning.text(run.flags)}", file=sys.stderr)
    if error is None:
        return 0
    print(f"Error: {with_flags(str(error), run.flags)}", file=sys.stderr)
    return 3 if isinstance(error, StorageError) else 2
