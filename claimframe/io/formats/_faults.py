"""Telling a fault of the disk or the store, which may pass, from a mistake in the input."""

from __future__ import annotations

import errno
import re

from claimframe._core._errors import ClaimframeError

_OF_THE_INPUT = {
    *(errno.ENOENT, errno.EACCES, errno.EPERM, errno.EROFS, errno.EISDIR, errno.ENOTDIR),
    *(errno.ENAMETOOLONG, errno.ELOOP, errno.EINVAL, errno.EEXIST),
}
_IN_USE_ON_WINDOWS = (32, 33)


class StorageError(ClaimframeError):
    """The disk or the store failed, so the same call may work later."""


def is_storage_fault(error: BaseException) -> bool:
    """Polars and deltalake give the system's or the store's error only as text."""
    if getattr(error, "winerror", None) in _IN_USE_ON_WINDOWS:
        return True
    if number := getattr(error, "errno", None):
        return number not in _OF_THE_INPUT
    if stated := re.search(r"(?:\(os error|\[Errno) (\d+)", str(error)):
        return int(stated[1]) not in _OF_THE_INPUT
    return re.search(r"Generic (S3|GCS|MicrosoftAzure|HTTP) error", str(error)) is not None


def failure(attempt: str, error: BaseException) -> ClaimframeError:
    """Return our own error for that of a library, after words such as "Cannot read 'a.csv'"."""
    text = getattr(error, "strerror", None) or str(error).strip() or type(error).__name__
    reason = re.sub(r"(https?://\S+?)\?\S+", r"\1", text.splitlines()[0])  # a query may hold a key
    kind = StorageError if is_storage_fault(error) else ClaimframeError
    return kind(f"{attempt}: {reason.rstrip('.')}.")
