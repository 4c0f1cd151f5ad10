import shlex

import pytest

from claimframe.cli import main
from tests.io.formats.store import store  # noqa: F401


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty folder. Returns the exit code, the output and the errors."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        code = main(shlex.split(line))
        return code, *capsys.readouterr()

    return command
