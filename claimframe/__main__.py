"""Run the command as `python -m claimframe`."""

from claimframe.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
