"""The `claimframe` command: argument parsing and printing only."""

from claimframe.cli._app import main

__all__ = ["main"]
