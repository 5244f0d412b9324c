"""Options as the command line spells them. Values are literals or formulas."""

from __future__ import annotations

import ast
import re
from typing import Any

from voxelize import InputError

from ..model.base.expressions import Expression


def _keywords(arguments: str) -> dict[str, Any] | None:
    """The options in '(option=value, ...)', or None if it is not of that form."""
    source = f"f{arguments}"
    try:
        node = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        return None
    if not isinstance(node, ast.Call) or node.args or not all(key.arg for key in node.keywords):
        return None

    def value(item: ast.expr) -> Any:
        try:
            return ast.literal_eval(item)
        except (ValueError, TypeError):
            return Expression(ast.get_source_segment(source, item) or "").simplified()

    return {str(keyword.arg): value(keyword.value) for keyword in node.keywords}


def call(text: str) -> dict[str, Any]:
    """'name' or 'name(option=value, ...)' as a dict."""
    name, bracket, rest = text.strip().partition("(")
    options = _keywords(f"({rest}") if bracket else {}
    if options is None:
        raise InputError(f"Cannot read {text!r}. Write it as name(option=value, ...), in quotes.")
    return {**options, "name": name.strip()}


def assignments(texts: list[str]) -> dict[str, Any]:
    """Some 'option=value' as a dict."""
    found: dict[str, Any] = {}
    for text in texts:
        options = _keywords(f"({text})")
        if not options:
            raise InputError(f"Cannot read {text!r}. Write it as option=value, in quotes.")
        found |= options
    return found


def vectors(texts: list[str] | None) -> list[list[float]] | None:
    """All the numbers in some texts, three at a time. Brackets, commas and semicolons part them."""
    if texts is None:
        return None
    words = re.findall(r"[^][(),;\s]+", " ".join(texts))
    try:
        numbers = [float(word) for word in words]
    except ValueError:
        numbers = []
    if not numbers or len(numbers) % 3:
        raise InputError(
            f"Cannot read {' '.join(texts)!r} as vectors. Write three numbers for each, as in "
            "'(20,0,0),(0,20,0)'."
        )
    return [numbers[start : start + 3] for start in range(0, len(numbers), 3)]
