"""Files and foreign frames in, tables out."""

from claimframe.io.parsing._source import Source
from claimframe.io.saving._documents import load, save

__all__ = ["Source", "load", "save"]
