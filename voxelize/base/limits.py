"""Limits on the size of a job, checked before anything large is allocated."""

from __future__ import annotations

import math
import os

from .cgroups import memory_left
from .errors import InputError, positive, rounded

FILE_BYTES = 2 * 2**30
UNPACKED_BYTES = 2 * 2**30
FACES = 20_000_000
PIXELS = 1_000_000_000
SITES = 200_000_000
SHELL_BYTES_PER_SITE = 450


class TooLarge(InputError):
    """A lattice that cannot fit in memory."""


def free_memory() -> float:
    """Bytes that a job may take: the least that RAM, its cgroups and its own limit have left."""
    import psutil

    if stated := os.environ.get("DIRACSHELL_MEMORY_GB"):
        try:
            return positive("memory", float(stated)) * 1e9
        except ValueError:
            raise InputError(f"Set DIRACSHELL_MEMORY_GB to a number, not {stated!r}.") from None
    bounds = [float(psutil.virtual_memory().available), memory_left()]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        ceiling = process.rlimit(psutil.RLIMIT_AS)[0]
        if ceiling > 0:
            bounds.append(max(1.0, ceiling - process.memory_info().vms))
    return min(bounds)


def check_memory(needed: float, what: str, mend: str) -> None:
    """Refuse work that cannot fit, with an `InputError`.

    Args:
        needed: the bytes that it would take.
        what: how the message starts, such as "These maps".
        mend: a sentence that says what to do.
    """
    free = free_memory()
    if needed > free:
        raise TooLarge(
            f"{what} would take about {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is "
            f"free. {mend}"
        )


def check_faces(count: int) -> None:
    """Refuse a mesh with too many faces."""
    if count > FACES:
        raise InputError(f"It has {count:,} faces, and the limit is {FACES:,}. Decimate the mesh.")


def check_sites(area: float, thickness: float, spacing: float, bytes_per_site: float) -> None:
    """Refuse a shell that cannot fit in memory, and name a spacing that can."""
    free = free_memory()
    room = min(SITES, free / bytes_per_site)
    finest = math.sqrt(area * thickness / room)
    if spacing < finest:
        sites = room * min(finest / spacing, 1e100) ** 2
        raise TooLarge(
            f"A spacing of {spacing:g} needs about {sites:.2g} sites and "
            f"{sites * bytes_per_site / 1e9:.3g} GB of memory. {free / 1e9:.3g} GB is free, and "
            f"the limit is {SITES:,} sites. A spacing of {rounded(1.15 * finest, up=True):g} fits."
        )
