"""From a study's options to the concrete options of each point."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from voxelize.base.errors import InputError, finite, unknown, whole

from ..model.base.expressions import RESERVED, Expression

_SWEEP = ("start", "stop", "count")


def check_keys(what: str, table: Any, known: Any) -> None:
    """Refuse a table with a key that means nothing, and suggest the right one."""
    if not isinstance(table, Mapping):
        raise InputError(f"The {what} must be a table of keys and values, not {table!r}.")
    for key in table:
        if key not in known:
            raise unknown(f"key in the {what}:", key, known)


def axis_values(name: str, values: Any) -> list[Any] | None:
    """The values that a parameter is swept over, or None if it is a constant."""
    if not name.isidentifier() or name in RESERVED | {"mesh", "seed", "failed", "failure"}:
        raise InputError(f"A parameter cannot be called {name!r}. Give it another plain name.")
    if isinstance(values, Mapping):
        check_keys(f"parameter {name!r}", values, _SWEEP)
        if len(values) < len(_SWEEP):
            raise InputError(f"The parameter {name!r} needs a start, a stop and a count.")
        start, stop = (
            finite(f"{key} of {name!r}", Point({}).resolve(values[key])) for key in _SWEEP[:2]
        )
        values = np.linspace(start, stop, whole(f"count of {name!r}", values["count"]))
    if np.isscalar(values):
        return None
    listed = [
        Point({}).resolve(value)
        for value in (values.tolist() if isinstance(values, np.ndarray) else values)
    ]
    alike = all(isinstance(v, str) for v in listed) or all(
        isinstance(v, int | float | np.number) for v in listed
    )
    if not listed or not alike or len(set(listed)) < len(listed):
        raise InputError(f"The parameter {name!r} must list distinct numbers, or distinct names.")
    return listed


@dataclass(frozen=True)
class Point:
    """The parameters' values at one point, and which of them have been asked for."""

    values: Mapping[str, Any]
    used: set[str] = field(default_factory=set)

    def resolve(self, value: Any) -> Any:
        """Put the values in: a string may be a parameter's name, a formula, or just a name."""
        if isinstance(value, Mapping):
            return {
                key: item if key in ("group", "inside") else self.resolve(item)
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [self.resolve(item) for item in value]
        if not isinstance(value, str):
            return value
        if value in self.values:
            self.used.add(value)
            return self.values[value]
        words = set(re.findall(r"[^\W\d]\w*", value))
        formula = re.search(r"[*/+()<>]", value) or words <= set(self.values) | RESERVED
        file_name = re.search(r"[^\W\d]\.[A-Za-z]\w*$", value) and "(" not in value
        if not formula or file_name or (value.isidentifier() and value != "pi"):
            return value
        self.used.update(words & set(self.values))
        return Expression(value, self.values).simplified()
