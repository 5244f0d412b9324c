"""The lock that keeps two runs off one output."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from voxelize import InputError
from voxelize.base.atomic import check_writable, remove_abandoned


def _has_locks(folder: Path) -> bool:
    """A cluster's file system may refuse them, with any of several errors."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Refuse a second run. The system frees the lock of one that is killed, if it has locks."""
    import filelock

    target = check_writable(output, (".nc",)).resolve()
    lock: filelock.BaseFileLock
    if _has_locks(target.parent):
        path = target.with_name(f".{target.name}.lock")
        lock = filelock.FileLock(path, timeout=0)
    else:  # the file itself must do
        path = target.with_name(f".{target.name}.held")
        lock = filelock.SoftFileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing {output}, or is suspended. Wait for it, end it, or write to "
            f"another file. If there is surely none, delete {path}."
        ) from None
    try:
        remove_abandoned(target.parent)
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()
