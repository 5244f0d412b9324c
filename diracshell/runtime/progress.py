"""Long work reports how far it is; whoever shows that listens."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, fraction: float) -> None:
    """Say how far some long work is. The command line shows it.

    Args:
        task: a word or two for the work.
        fraction: about how much of it is done, from 0 to 1.
    """
    if listener := _listener.get():
        listener(task, min(1.0, max(0.0, fraction)))


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the reports made inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def within(stage: str) -> Iterator[None]:
    """Put `stage` before the name of each task that is reported inside the block."""
    outer = _listener.get()
    with listening(outer and (lambda task, fraction: outer(f"{stage}: {task.lower()}", fraction))):
        yield
