"""Mesh file -> clean surface -> narrow-band signed distance -> shell of lattice sites."""

from .base.errors import InputError
from .loading import load
from .resolution import check_resolution, choose_spacing
from .shell import Shell, build_shell
from .surface import Surface

__all__ = [
    "InputError",
    "Shell",
    "Surface",
    "build_shell",
    "check_resolution",
    "choose_spacing",
    "load",
]
