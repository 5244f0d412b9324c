"""The error that marks a user's mistake, and helpers that word it."""

from __future__ import annotations

import contextlib
import difflib
import math
import numbers
import re
from collections.abc import Iterable
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
DECIMAL_POINT = "Write a decimal point in place of any decimal comma, as in 0.05."


class InputError(ValueError):
    """Something that the caller can mend. The message names the cause and the mend."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    names = sorted(known)
    near = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    choices = f"Choose from: {', '.join(map(harmless, names))}." if names else "There are none."
    return InputError(f"Unknown {kind} {name!r}.{hint} {choices}")


def harmless(text: object) -> str:
    """Text that a terminal only shows: control characters, line breaks too, are spelled out."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], str(text))


def finite(name: str, value: object) -> float:
    """Check a real number.

    Args:
        name: of the quantity, for the message.
        value: must be finite.

    Returns:
        The value as a float.
    """
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):  # from a whole number of over 300 digits
            if math.isfinite(value):
                return float(value)
    raise InputError(f"The {name} must be a finite number, not {value!r}.{_mistyped(value)}")


def _mistyped(value: object) -> str:
    """A mend for a number that came in quotes, or with a comma that parted it in two."""
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    if is_pair or (isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+\s*", value)):
        return f" {DECIMAL_POINT}"
    if isinstance(value, str) and re.fullmatch(r"[-+.\de ]*\d[-+.\de ]*", value):
        return " Leave out the quotes."
    return ""


def positive(name: str, value: object) -> float:
    """Check a positive number.

    Args:
        name: of the quantity, for the message.
        value: must be finite and above zero.

    Returns:
        The value as a float.
    """
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"The {name} must be above zero, not {value!r}.")
    return number


def not_negative(name: str, value: object) -> float:
    """Check a number that may be zero.

    Args:
        name: of the quantity, for the message.
        value: must be finite, and zero or more.

    Returns:
        The value as a float.
    """
    number = finite(name, value)
    if number < 0:
        raise InputError(f"The {name} must be zero or more, not {number:g}.")
    return number


def whole(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    """Check a whole number.

    Args:
        name: of the quantity, for the message.
        value: must be of an integer type.
        least: the lowest value that is allowed.
        most: the highest, if there is one.

    Returns:
        The value as an int.
    """
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        wanted = f"a whole number of {least} or more"
        raise InputError(f"The {name} must be {wanted}, not {value!r}.{_mistyped(value)}")
    if most is not None and int(value) > most:
        raise InputError(f"The {name} is {int(value):,}, and the limit is {most:,}. Give fewer.")
    return int(value)


def rounded(value: float, *, up: bool = False) -> float:
    """Cut a number to two digits, so that advice still holds when it is typed in.

    Args:
        value: a positive number, such as a spacing that would do.
        up: whether to round up instead of down.

    Returns:
        The rounded number.
    """
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    steps = math.ceil(value / unit - 1e-9) if up else math.floor(value / unit + 1e-9)
    return float(f"{steps * unit:.2g}")


def printed(point: Any) -> str:
    """A place or a vector for a message.

    Args:
        point: some numbers. One that is only rounding beside the largest is shown as zero.

    Returns:
        Text such as "(1.5, 0, -2)".
    """
    rounding = 1e-6 * max(map(abs, point))
    return f"({', '.join(f'{x:.6g}' if abs(x) > rounding else '0' for x in point)})"
