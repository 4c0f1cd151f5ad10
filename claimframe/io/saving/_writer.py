"""The one writer: a file is replaced only once it is whole, and several are replaced together."""

from __future__ import annotations

import errno
import io
import os
import shutil
import signal
import stat
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO

import polars as pl

from claimframe._core._context import collecting, open_collector
from claimframe._core._errors import ClaimframeError
from claimframe.io.formats._faults import StorageError, failure
from claimframe.io.formats._stores import Place, StorePath, place_of
from claimframe.io.parsing._source import FilePath


@dataclass
class _Batch:
    """Files that wait to take their places.

    Attributes:
        targets: Those that it holds back. Any other file is written at once.
        uploads: The bytes of each file for a store.
        drafts: For each file on disk, the hidden one beside it.
        temporary: All the hidden files that it has made.
        stopped_by: A signal that came while the files were taking their places.
    """

    targets: set[str]
    uploads: dict[StorePath, bytes] = field(default_factory=dict)
    drafts: dict[Path, Path] = field(default_factory=dict)
    temporary: list[Path] = field(default_factory=list)
    is_committing: bool = False
    stopped_by: int | None = None

    def beside(self, target: Path) -> Path:
        self.temporary.append(target.with_name(f".{target.name[:50]}.{uuid.uuid4().hex[:8]}.tmp"))
        return self.temporary[-1]

    def commit(self) -> None:
        """Put the files in place: first the uploads, which are the likelier to fail."""
        steps: dict[Place, Callable[[], object]] = {
            **{file: partial(file.write_bytes, content) for file, content in self.uploads.items()},
            **{file: partial(draft.replace, file) for file, draft in self.drafts.items()},
        }
        undo, done = {}, []
        for file in list(steps)[:-1]:  # nothing can fail after the last
            with _failure_named(file):
                undo[file] = self._way_back(file)
        self.is_committing = True
        try:
            for file, step in steps.items():
                with _failure_named(file):
                    step()
                done.append(file)
        except BaseException as error:
            left = [str(file) for file in done if not _succeeds(undo.get(file))]
            if left and isinstance(error, ClaimframeError):
                raise StorageError(
                    f"{error} {', '.join(map(repr, left))} could not be put back, and is from this "
                    "run. The other outputs are not."
                ) from error
            raise

    def _way_back(self, file: Place) -> Callable[[], object] | None:
        """Return what restores a file as it is now, or None without the right to read it."""
        if isinstance(file, StorePath):
            try:
                return partial(file.write_bytes, file.read_bytes())
            except FileNotFoundError:
                return file.unlink
            except PermissionError:
                return None
        if not file.exists():
            return file.unlink
        kept = self.beside(file)
        try:
            kept.hardlink_to(file)
        except (OSError, NotImplementedError):
            shutil.copyfile(file, kept)
        return partial(kept.replace, file)

    def clear(self) -> None:
        for file in self.temporary:
            with suppress(OSError):
                file.unlink()

    def stop(self, number: int, _frame: object = None) -> None:
        """End the process as the signal would have, but leave no hidden file and no half set."""
        if self.is_committing:
            self.stopped_by = number
            return
        self.clear()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
        os._exit(128 + number)  # a container's first process survives the signal


def _succeeds(step: Callable[[], object] | None) -> bool:
    if step is not None:
        with suppress(OSError):
            step()
            return True
    return False


@contextmanager
def all_or_none(paths: Iterable[FilePath]) -> Iterator[None]:
    """Hold back whatever the block writes to these paths, and put it all in place at its end."""
    batch = _Batch({str(target_of(path)) for path in paths})
    # A program's own handler stays, and only the main thread may set one.
    numbers = [
        number
        for number in (signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM))
        if signal.getsignal(number) == signal.SIG_DFL
        and threading.current_thread() is threading.main_thread()
    ]
    try:
        for number in numbers:
            signal.signal(number, batch.stop)
        with collecting(batch):
            yield
        batch.commit()
    finally:
        batch.clear()
        batch.is_committing = False
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        if batch.stopped_by is not None:
            batch.stop(batch.stopped_by)


@contextmanager
def replacing(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a file that takes the path's place only once it is whole: on disk, or in a store."""
    target, batch = target_of(path), open_collector(_Batch)
    if batch is None or str(target) not in batch.targets:
        with all_or_none([path]), replacing(path) as handle:
            yield handle
    elif isinstance(target, StorePath):
        with _failure_named(target):
            yield (content := io.BytesIO())
        batch.uploads[target] = content.getvalue()
    else:
        draft = batch.beside(target)
        with _failure_named(path), draft.open("xb") as file:
            yield file
            file.flush()
            _sync(file)
        with suppress(OSError):  # there is no earlier file, or a share has no modes
            shutil.copymode(target, draft)
        batch.drafts[target] = draft


def target_of(path: FilePath) -> Place:
    """Return the file that a path names, through any links. Refuse one that cannot be written."""
    place = place_of(path)
    if isinstance(place, StorePath):
        return place
    if place is None:
        reason = "results go to a disk, or to an s3://, gs://, az:// or abfss:// store"
    else:
        with _failure_named(path):
            place = place.resolve()
            if not (reason := _obstacle(place)):
                return place
    raise ClaimframeError(f"Cannot write {os.fspath(path)!r}: {reason}.")


def _obstacle(file: Path) -> str:
    if not file.parent.is_dir():
        return "its folder does not exist"
    if not file.exists():
        return ""
    if not file.is_file():
        return "it is a folder or a device. Name a file"
    # The mode counts for an administrator too, whom the system would let through.
    is_locked = not file.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    return "it is read-only. Name another file, or make it writable" if is_locked else ""


def _sync(file: BinaryIO) -> None:
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # a share that cannot
            raise


@contextmanager
def _failure_named(path: FilePath | Place) -> Iterator[None]:
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        raise failure(f"Cannot write {str(path)!r}", error) from error
