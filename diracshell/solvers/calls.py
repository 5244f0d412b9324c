"""A queue of kernel calls that threads work through without returning to Python.

Each thread takes the next call, waits until enough earlier calls on the same panel have finished,
and makes it. The waits are far shorter than the time that a sleeping core takes to wake, so they
yield in a loop. A call waits only for calls that have been taken, so one thread is always enough.
No more threads take part than there are cores, since the others could only wait.
"""

from __future__ import annotations

import ctypes
import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ..runtime.threads import cores, parallel, thread_count
from .compiler import native
from .kernel import ARGUMENTS

_COLUMNS = 2 + ARGUMENTS  # the panel's counter, the count to wait for, and the kernel's arguments


@functools.cache
def _worker() -> tuple[Callable[..., None], int | None]:
    loads = "\n".join(
        f"%p{k} = getelementptr i64, ptr %row, i64 {k}\n%a{k} = load {'i64' if k < 3 else 'ptr'}, "
        f"ptr %p{k}"
        for k in range(_COLUMNS)
    )
    pointers = ", ".join(f"ptr %a{k}" for k in range(3, _COLUMNS))
    assembly = f"""
        define void @step(i64 %count, ptr %calls, ptr %counters, ptr %kernel, ptr %yield) {{
        entry:
          br label %take
        take:
          %ticket = atomicrmw add ptr %counters, i64 1 monotonic
          %left = icmp slt i64 %ticket, %count
          br i1 %left, label %read, label %done
        read:
          %row = getelementptr [{_COLUMNS} x i64], ptr %calls, i64 %ticket
          {loads}
          %counter = getelementptr i64, ptr %counters, i64 %a0
          br label %check
        check:
          %finished = load atomic i64, ptr %counter acquire, align 8
          %ready = icmp sge i64 %finished, %a1
          br i1 %ready, label %work, label %wait
        wait:
          %ignored = call i32 %yield()
          br label %check
        work:
          call void %kernel(i64 %a2, {pointers})
          %before = atomicrmw add ptr %counter, i64 1 release
          br label %take
        done:
          ret void
        }}"""
    if sys.platform == "win32":
        give_way = ctypes.windll.kernel32.SwitchToThread
    else:
        give_way = ctypes.CDLL(None).sched_yield
    return native(assembly, 4), ctypes.cast(give_way, ctypes.c_void_p).value


def work_through(kernel: Any, calls: list[tuple[int, ...]], panels: int) -> None:
    """Make the calls: rows of (panel, calls on it to wait for, the kernel's arguments)."""
    worker, give_way = _worker()
    table = np.array(calls, np.int64)
    table[:, 0] += 1  # counter 0 hands out the rows
    counters = np.zeros(panels + 1, np.int64)
    arguments = (
        len(calls),
        table.ctypes.data,
        counters.ctypes.data,
        ctypes.cast(kernel, ctypes.c_void_p),
        give_way,
    )
    parallel(lambda _: worker(*arguments), range(min(thread_count(), cores(), len(calls))))
