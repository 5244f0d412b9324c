"""Checks on arrays that a user gives."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Array, length
from .errors import LARGEST, TOO_LARGE, InputError, shown

_LONGEST_RANGE = 10_000_000  # a range takes no memory until it is made an array


def checked_array(
    owner: str, what: str, value: Any, shapes: list[tuple[int, ...]] | None, *, real: bool = False
) -> Array:
    """`value` as a finite array of one of `shapes`, if any are given. Errors name its `owner`."""
    for part in value if isinstance(value, list | tuple) else [value]:
        if isinstance(part, range) and part[_LONGEST_RANGE:]:
            raise InputError(
                f"The {owner} gave {shown(part)}, and the limit is {_LONGEST_RANGE:,} numbers. "
                "Give fewer."
            )
    try:
        array = np.asarray(value)
        array = array.astype(complex if np.iscomplexobj(array) else float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The {owner} gave {what} that is not an array of numbers.") from None
    if shapes is not None and array.shape not in shapes:
        wanted = " or ".join(str(shape) if shape else "a number" for shape in shapes)
        raise InputError(f"The {owner} gave {what} of shape {array.shape}. It must be {wanted}.")
    if not np.isfinite(array).all():
        raise InputError(
            f"The {owner} gave {what} with NaN or infinity. Make it finite everywhere."
        )
    if (size := np.abs(array).max(initial=0)) > LARGEST:
        raise InputError(f"The {owner} gave {what} that reaches {size:g}, {TOO_LARGE}")
    if real and array.imag.any():
        raise InputError(f"The {owner} is not Hermitian: it gave {what} that is complex, not real.")
    return array.real if real else array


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
    vector = vector / np.abs(vector).max()  # or its square could underflow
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
    if not array.size:
        raise InputError(f"The option {name!r} is an empty list. Give it at least one number.")
    if array.ndim > 1:
        raise InputError(f"Give the option {name!r} as a number, or as a flat list of some.")
    return np.atleast_1d(array)


def flag(name: str, value: Any) -> bool:
    """A yes or a no. A text is refused, since "false" would count as a yes."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise InputError(f"Give `{name}` as True or False, not {shown(value)}.")
    return bool(value)


def table(name: str, value: Any, columns: int, *, least: int, most: int) -> Array:
    """Check a list of points (m, columns)."""
    array = checked_array(f"option {name!r}", "a value", value, None, real=True)
    if array.shape[1:] != (columns,) or not least <= len(array) <= most:
        raise InputError(f"Give the {name} as {least} to {most:,} points of {columns} numbers.")
    return array
