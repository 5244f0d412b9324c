"""Calls as the command line and study files spell them: name(option=value, ...)."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable
from typing import Any

from voxelize.base.errors import DECIMAL_POINT, InputError

from .expressions import Expression, whole_if_it_is

_DECIMAL_COMMA = re.compile(r"(?:=\s*-?\d+,\d|\b0,0\d)")


def parsed(text: str, form: str, shown: str | None = None) -> ast.expr:
    """The tree of some text, which should be of that `form`. Nothing in it is ever run."""
    try:
        return ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise unreadable(shown or text, form) from None


def unreadable(text: str, form: str) -> InputError:
    mend = f"Write it as {form}, in quotes."
    if _DECIMAL_COMMA.search(text):
        mend = DECIMAL_POINT
    return InputError(f"Cannot read {text[:200]!r}. {mend}")


def given_twice(option: str) -> InputError:
    return InputError(f"The option {option!r} is given twice. Leave one out.")


def constant(text: str) -> Any:
    """A formula with no parameters: its value, or itself if it depends on position."""
    return whole_if_it_is(Expression(text).simplified())


def keywords_of(call: ast.Call, value_of: Callable[[ast.expr], Any]) -> dict[str, Any]:
    found = {}
    for keyword in call.keywords:
        if keyword.arg is None:
            raise InputError("Write each option as option=value.")
        if keyword.arg in found:
            raise given_twice(keyword.arg)
        found[keyword.arg] = value_of(keyword.value)
    return found


def value_of(node: ast.expr, formula: Callable[[str], Any]) -> Any:
    """A literal, a list or a table of values, or else a formula."""
    match node:
        case ast.List(elts=items) | ast.Tuple(elts=items):
            values = [value_of(item, formula) for item in items]
            return tuple(values) if isinstance(node, ast.Tuple) else values
        case ast.Name(id="true" | "false" as word):  # as TOML spells them
            return word == "true"
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return formula(ast.unparse(node))
