"""Delta tables."""

import polars as pl

from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._stores import Place, for_libraries


def scan_delta(folder: Place) -> pl.LazyFrame:
    """Return the current version of a Delta table."""
    try:
        from deltalake.exceptions import DeltaError
    except ImportError as error:
        raise ClaimframeError(
            f"{str(folder)!r} is a Delta table. To read it: pip install 'claimframe[delta]'"
        ) from error
    path, options = for_libraries(folder)
    try:
        frame = pl.scan_delta(path, storage_options=options or None)
        frame.collect_schema()
    except DeltaError as error:
        raise ClaimframeError(
            f"Cannot read the Delta table {str(folder)!r}: {str(error).splitlines()[0]}. Pass a "
            "Spark frame of it instead."
        ) from error
    return frame
