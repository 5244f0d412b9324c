"""Warnings about accuracy."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class AccuracyWarning(UserWarning):
    """A result may be less accurate than it looks. The message says why, and what would help."""


def announce(messages: Iterable[str]) -> None:
    """Warn at the line that called the public function which calls this."""
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=3)


@contextmanager
def silenced() -> Iterator[None]:
    """Announce nothing, for a caller that passes the messages on itself or shows the true error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        yield
