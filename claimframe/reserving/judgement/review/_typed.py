"""The names that the reports still import from here."""

from claimframe.reserving.judgement.review._workbook import (
    LINE_MARK,
    NUMBER,
    OVERRIDE,
    REASON,
    RECORD,
    SELECTED,
    WEIGHT,
)

__all__ = ["LINE_MARK", "NUMBER", "OVERRIDE", "REASON", "RECORD", "SELECTED", "WEIGHT"]
