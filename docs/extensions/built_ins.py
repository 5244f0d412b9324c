"""The reference: a directive for the built-in plugins, and docstrings made fit for Sphinx."""

from __future__ import annotations

import inspect
from typing import Any

from docutils import nodes
from sphinx.ext.napoleon import GoogleDocstring
from sphinx.util.docutils import SphinxDirective

from diracshell.registry.entry import BUILT_IN, Entry
from diracshell.registry.registry import Registry


def _plain(line: str) -> str:
    """Docstrings write |E| and v* for mathematics, and `Lead`s for a plural. None is markup."""
    if line.lstrip().startswith((">>>", "...")):
        return line
    pieces = line.split("`")
    for k in range(0, len(pieces), 2):  # those outside code
        plural = "\\ " if k and pieces[k][:1].isalpha() else ""
        pieces[k] = plural + pieces[k].replace("|", r"\|").replace("*", r"\*")
    return "`".join(pieces).replace("±`", "± `")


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
                lines += [f"   {own}" for own in GoogleDocstring(list(text), self.config).lines()]
                lines.append("")
        return self.parse_text_to_nodes("\n".join(lines))


def _escape(app: Any, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    lines[:] = map(_plain, lines)


def setup(app: Any) -> None:
    app.add_directive("built-ins", BuiltIns)
    app.connect("autodoc-process-docstring", _escape, priority=0)  # before any markup is added
