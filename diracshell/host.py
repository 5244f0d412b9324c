"""The plugin host: finds plugins, checks them, and fills the registries."""

from __future__ import annotations

import functools
import hashlib
import inspect
import os
import sys
import types
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import pluggy

from voxelize.base.errors import InputError, unknown

from . import __version__, hookspecs

KINDS = ("gappings", "terms", "observables")
BUILT_IN = "built-in"
_BUILT_INS = ("gapping.builtin", "diracshell.terms", "diracshell.observables")
_HOOKS = [f"diracshell_{kind}" for kind in KINDS]


@dataclass(frozen=True)
class Entry:
    """A gapping, term or observable, and where it came from."""

    kind: str
    name: str
    function: Callable[..., Any]
    source: str
    version: str = ""

    @property
    def label(self) -> str:
        origin = "" if self.source == BUILT_IN else f" (from {self.source})"
        return f"{self.kind[:-1]} {self.name!r}{origin}"

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    def takes(self, name: str) -> bool:
        return name in inspect.signature(self.function).parameters

    def check_options(self, options: Iterable[str]) -> None:
        """Refuse options that the function lacks, and demand those that it needs."""
        parameters = list(inspect.signature(self.function).parameters.values())[1:]
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        names, given = [p.name for p in named], set(options)
        names += ["levels"] * ("states" in names)  # from which `Model.observe` makes the states
        if all(p.kind != p.VAR_KEYWORD for p in parameters):
            for option in sorted(given - set(names)):
                raise unknown(f"option of the {self.label}:", option, names)
        for p in named:
            if p.default is p.empty and p.name not in given and p.name != "states":
                raise InputError(f"The {self.label} needs the option {p.name!r}. Give it a value.")

    def __call__(self, subject: Any, options: Mapping[str, Any]) -> Any:
        """Call the function. A failure names it and keeps its cause."""
        self.check_options(options)
        try:
            return self.function(subject, **options)
        except InputError as error:
            raise InputError(f"In the {self.label}: {error}") from error.__cause__ or error
        except (MemoryError, Warning):
            raise
        except Exception as error:
            if type(error).__name__ == "ConvergenceError":
                raise
            raise InputError(
                f"The {self.label} failed with {error!r}. Check its options, or mend its code."
            ) from error


class Registry:
    """The built-in and installed plugins, and any local ones (paths, modules or objects)."""

    def __init__(self, local: Any = ()) -> None:
        self.entries: dict[str, dict[str, list[Entry]]] = {kind: {} for kind in KINDS}
        self.broken: list[str] = []
        for module in _BUILT_INS:
            self._add(_entries(import_module(module), BUILT_IN, __version__), strict=True)
        for point in _entry_points():
            source = point.dist.name if point.dist else point.name
            try:
                self._add(
                    _entries(point.load(), source, point.dist.version if point.dist else ""),
                    strict=False,
                )
            except (Exception, SystemExit) as error:  # one broken plugin must not stop the rest
                cause = str(error) if isinstance(error, InputError) else repr(error)
                self.broken.append(f"The installed plugin {source} was skipped: {cause}")
        for message in self.broken:
            warnings.warn(message, stacklevel=2)
        self.local = [entry for plugin in as_list(local) for entry in local_entries(plugin)]
        self._add(self.local, strict=True)

    def _add(self, entries: list[Entry], *, strict: bool) -> None:
        """Register all or none. Two installed plugins may share a name, which is then unusable."""
        for k, entry in enumerate(entries):
            held = [e for e in entries[:k] if (e.kind, e.name) == (entry.kind, entry.name)]
            for rival in held + self.entries[entry.kind].get(entry.name, []):
                if strict or rival.source == BUILT_IN:
                    raise InputError(_clash(rival, entry))
                self.broken.append(_clash(rival, entry))
        for entry in entries:
            self.entries[entry.kind].setdefault(entry.name, []).append(entry)

    def find(self, kind: str, choice: Any) -> Entry:
        """The entry of that name. A bare function stands for itself."""
        if callable(choice):
            return Entry(kind, getattr(choice, "__name__", "function"), choice, "the script")
        if not isinstance(choice, str) or choice not in self.entries[kind]:
            raise InputError(
                " ".join([str(unknown(kind[:-1], choice, self.entries[kind])), *self.broken])
            )
        first, *rivals = self.entries[kind][choice]
        if rivals:
            raise InputError(_clash(first, rivals[0]))
        return first

    def listed(self, kind: str) -> list[Entry]:
        return [entry for _, entries in sorted(self.entries[kind].items()) for entry in entries]


def as_list(value: Any) -> list[Any]:
    """One item, or a list or tuple of them, as a list."""
    return list(value) if isinstance(value, list | tuple) else [value]


def _clash(first: Entry, second: Entry) -> str:
    return (
        f"The {first.kind[:-1]} name {first.name!r} is taken twice: by {first.source} and by "
        f"{second.source}. Rename or remove one."
    )


@functools.cache
def _entry_points() -> list[metadata.EntryPoint]:
    return sorted(metadata.entry_points(group=hookspecs.PROJECT), key=lambda point: point.value)


def local_entries(plugin: Any) -> list[Entry]:
    """What a plugin file, module or object offers."""
    if isinstance(plugin, Entry):
        return [plugin]
    if not isinstance(plugin, str | os.PathLike):
        return _entries(plugin, getattr(plugin, "__name__", type(plugin).__name__), "")
    path = Path(plugin)
    try:
        code = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read the plugin {path}: {error.strerror}. Check the path."
        ) from error
    digest = hashlib.sha256(code).hexdigest()[:16]
    name = f"_diracshell_plugin_{digest}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path.resolve())
        try:
            exec(compile(code, str(path), "exec"), vars(module))  # noqa: S102 - plugins are code
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise InputError(
                f"The plugin {path} failed to load with {error!r}. Mend it."
            ) from error
    return _entries(sys.modules[name], path.name, f"sha256:{digest}")


def _entries(plugin: Any, source: str, version: str) -> list[Entry]:
    """Run one plugin's hooks on a manager of its own, so that each fault has one owner."""
    manager = pluggy.PluginManager(hookspecs.PROJECT)
    manager.add_hookspecs(hookspecs)
    for name in dir(plugin):
        member = getattr(plugin, name, None)
        if not inspect.isroutine(member):
            continue
        if (options := manager.parse_hookimpl_opts(plugin, name)) is None:
            if name.startswith("diracshell_"):
                raise InputError(
                    f"In the plugin {source}, {name} lacks @diracshell.hookimpl. Add it."
                )
        elif (hook := options.get("specname") or name) not in _HOOKS:
            if not options.get("optionalhook"):
                raise InputError(f"In the plugin {source}: {unknown('hook', hook, _HOOKS)}")
        elif parameters := list(inspect.signature(member).parameters):
            raise InputError(
                f"In the plugin {source}, the hook {name} has the parameter {parameters[0]!r}, "
                "which is never filled, even with a default. Put options on the function that it "
                "returns."
            )
    manager.register(plugin)
    entries = []
    for kind, hook in zip(KINDS, _HOOKS, strict=True):
        try:
            results = getattr(manager.hook, hook)()
        except Exception as error:
            raise InputError(
                f"In the plugin {source}, {hook} raised {error!r}. Mend it."
            ) from error
        for result in results:
            if not isinstance(result, Mapping) or not all(
                isinstance(name, str) and callable(function) for name, function in result.items()
            ):
                raise InputError(f"In the plugin {source}, {hook} must return {{name: function}}.")
            entries += [
                Entry(kind, name, function, source, version) for name, function in result.items()
            ]
    if not entries:
        raise InputError(
            f"The plugin {source} offers nothing. Give it one of: {', '.join(_HOOKS)}."
        )
    return entries
