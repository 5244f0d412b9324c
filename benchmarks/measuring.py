"""What a job's process measures with. It imports no diracshell, so it serves any release."""

from __future__ import annotations

import json
import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

RUNS = "BENCHMARK_RUNS"  # the variable that tells each process how often to run


def timed(work: Callable[[], Any], runs: int | None = None) -> tuple[float, Any]:
    """The shortest time of some runs, and the last outcome."""
    times = []
    outcome = None
    for _ in range(runs or int(os.environ.get(RUNS, 1))):
        outcome = None  # so that two outcomes are never held at once
        start = time.perf_counter()
        outcome = work()
        times.append(time.perf_counter() - start)
    return min(times), outcome


def peak_bytes() -> float:
    import resource

    status = Path("/proc/self/status")  # ru_maxrss on Linux starts from the parent's
    if status.exists():
        return 1024 * float(status.read_text().partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def answer(jobs: dict[str, Any]) -> None:
    """Do the job that the command line names, and print its figures."""
    warnings.simplefilter("ignore")
    try:
        figures = jobs[sys.argv[1]](*sys.argv[2:])
    except ImportError as error:
        figures = {"missing": str(error)}
    print(json.dumps({"gb": peak_bytes() / 1e9, **figures}))
