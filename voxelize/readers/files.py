"""The bytes of a user's file."""

from __future__ import annotations

from pathlib import Path

from ..base import limits
from ..base.atomic import protect
from ..base.errors import BACKSLASH, ESCAPED, InputError


def check_exists(path: Path) -> None:
    try:
        if not path.exists():
            hint = BACKSLASH if ESCAPED.search(str(path)) else "Check the path."
            raise InputError(f"There is no such file. {hint}")
        if not path.is_file():
            raise InputError("It is not a file. Give the path of one mesh file.")
    except OSError as error:
        raise _unreadable(error) from error


def contents(path: Path) -> bytes:
    """All of a file, which no output may replace from then on."""
    check_exists(path)
    try:
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise InputError(
                f"It has {size:,} bytes, and the limit is {limits.FILE_BYTES:,}. Decimate the mesh."
            )
        data = path.read_bytes()
    except OSError as error:
        raise _unreadable(error) from error
    protect(path)
    if not data:
        raise InputError("The file is empty. Copy or export it again.")
    if data.startswith(b"version https://git-lfs"):
        raise InputError("It is a Git LFS pointer, not the mesh. Run 'git lfs pull'.")
    return data


def _unreadable(error: OSError) -> InputError:
    return InputError(f"It cannot be read ({error.strerror}). Check its permissions.")
