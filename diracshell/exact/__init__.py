"""Exact levels to compare with, in units of ħv per length. Degenerate levels are repeated."""

from .disks import andreev_asymptote, andreev_density, andreev_disk, disk
from .elements import continuum
from .round import revolution, sphere, spheroid, torus, wire

__all__ = [
    "andreev_asymptote",
    "andreev_density",
    "andreev_disk",
    "continuum",
    "disk",
    "revolution",
    "sphere",
    "spheroid",
    "torus",
    "wire",
]
