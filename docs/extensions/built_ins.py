"""The reference: a directive for the built-in plugins, and docstrings made fit for Sphinx."""

from __future__ import annotations

import inspect
from typing import Any

from docutils import nodes
from sphinx.ext.napoleon import GoogleDocstring
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective

from diracshell.registry.entry import BUILT_IN, Entry
from diracshell.registry.registry import Registry

_TYPE_FIELDS = (":type", ":rtype", ":vartype")


def _plain(line: str) -> str:
    """Docstrings write |E| and v* for mathematics, and `Lead`s for a plural. None is markup."""
    if line.lstrip().startswith((">>>", "...")):
        return line
    pieces = line.split("`")
    for k in range(0, len(pieces), 2):  # those outside code
        plural = "\\ " if k and pieces[k][:1].isalpha() else ""
        pieces[k] = plural + pieces[k].replace("|", r"\|").replace("*", r"\*")
    return "`".join(pieces).replace("±`", "± `")


def _forbid_types(name: str, lines: list[str]) -> None:
    """No docstring states a type, so one that Napoleon has found is half of a sentence."""
    if any(line.lstrip().startswith(_TYPE_FIELDS) for line in lines):
        logging.getLogger(__name__).warning(
            "In the docstring of %s, the words before a colon read as a type. Reword it.", name
        )


def _signature(entry: Entry) -> str:
    """The options that a user gives."""
    options = [own for name, own in entry.options.items() if name != "states"]
    return ", ".join(str(own.replace(annotation=own.empty)) for own in options)


class BuiltIns(SphinxDirective):
    """Describes each built-in of a kind, such as "terms"."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        lines = []
        for entry in Registry().listed(self.arguments[0]):
            if entry.source == BUILT_IN:
                text = map(_plain, (inspect.getdoc(entry.function) or "").splitlines())
                lines += [f".. py:function:: {entry.name}({_signature(entry)})", ""]
                marked_up = GoogleDocstring(list(text), self.config).lines()
                _forbid_types(entry.name, marked_up)
                lines += [f"   {own}" for own in marked_up]
                lines.append("")
        return self.parse_text_to_nodes("\n".join(lines))


def _escape(app: Any, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    lines[:] = map(_plain, lines)


def _check(app: Any, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    _forbid_types(name, lines)


def _hide_constructor(app: Any, what: str, name: str, item: Any, *_: Any) -> tuple[str, str] | None:
    """A class that documents no arguments is made for the user, so those are not public."""
    if what == "class" and "Args:" not in (inspect.getdoc(item) or ""):
        return "", ""
    return None


def setup(app: Any) -> None:
    app.add_directive("built-ins", BuiltIns)
    app.connect("autodoc-process-docstring", _escape, priority=0)  # before any markup is added
    app.connect("autodoc-process-docstring", _check, priority=999)  # after Napoleon
    app.connect("autodoc-process-signature", _hide_constructor)
