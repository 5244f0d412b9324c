"""Checks on options that several observables have."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from diracshell import toolkit

PLACES = ("both", "sites", "vertices")
SUMS = ("level", "state", "total")

_MOST_VECTORS = 1_000_000  # whose statistical error of 0.1% is under the lattice's own


def on_vertices(options: Mapping[str, Any]) -> bool:
    return bool(options["on"] != "sites")


def seed(value: Any) -> None:
    toolkit.whole("seed", value, least=0)


def vectors(value: Any) -> None:
    toolkit.whole("number of vectors", value, least=2, most=_MOST_VECTORS)
