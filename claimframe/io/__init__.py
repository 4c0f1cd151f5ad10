"""Files and foreign frames in, tables out."""

from claimframe.io._documents import load, save
from claimframe.io._source import Source

__all__ = ["Source", "load", "save"]
