"""Checks on the values of options, beyond those on single numbers."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from gapping.parts import checked_array
from voxelize.base.arrays import Array, length
from voxelize.base.errors import InputError, unknown


def point(name: str, value: Any) -> Array:
    """Check a point or a vector.

    Args:
        name: of the option, for the message.
        value: three finite real numbers.

    Returns:
        The array (3,).
    """
    return checked_array(f"option {name!r}", "a value", value, [(3,)], real=True)


def direction(name: str, value: Any) -> Array:
    """Check a direction.

    Args:
        name: of the option, for the message.
        value: three finite real numbers, not all zero.

    Returns:
        The unit vector (3,).
    """
    vector = point(name, value)
    if not vector.any():
        raise InputError(f"The {name} is the zero vector. Give a direction.")
    return vector / length(vector)


def numbers(name: str, value: Any, *, real: bool = True) -> Array:
    """Check a list of numbers.

    Args:
        name: of the option, for the message.
        value: one finite number, or a list of some.
        real: whether complex numbers are refused.

    Returns:
        The array (m,), with m at least 1.
    """
    array = checked_array(f"option {name!r}", "a value", value, None, real=real)
    if array.ndim > 1 or not array.size:
        raise InputError(f"Give the option {name!r} as a number, or as a flat list of some.")
    return np.atleast_1d(array)


def choice(name: str, value: Any, known: Collection[str]) -> str:
    """Check a choice among words. The message suggests the nearest.

    Args:
        name: what is being chosen, for the message.
        value: the choice.
        known: the words to choose from.

    Returns:
        The word.
    """
    if not isinstance(value, str) or value not in known:
        raise unknown(name, value, known)
    return value


def wave_vectors(name: str, value: Any, periods: Any) -> Array:
    """Check a list of wave vectors.

    Args:
        name: of the option, for the message.
        value: one vector of three numbers, or a list of some. With one period, a flat list is one
            of wave numbers along it.
        periods: the model's.

    Returns:
        The array (m, 3), with m at least 1.
    """
    array = checked_array(f"option {name!r}", "a value", value, None, real=True)
    if len(periods) == 1 and array.ndim < 2:
        array = np.outer(array, periods[0] / length(periods[0]))
    array = np.atleast_2d(array)
    if array.shape[1:] != (3,) or not array.size:
        raise InputError(f"Give the option {name!r} as wave vectors: [(kx, ky, kz), ...].")
    return array
