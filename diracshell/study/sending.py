"""Pickling a user's code for the workers."""

from __future__ import annotations

import inspect
import pickle
import sys
from collections.abc import Collection
from contextlib import suppress
from types import ModuleType
from typing import Any

from voxelize import InputError

from ..registry.entry import Entry


def by_value(contents: Any, entries: list[Entry], modules: Collection[ModuleType] = ()) -> bytes:
    """Pickle so that local plugins and the script's functions need not exist on the worker.

    Those `modules` go too if they can, since a worker would import them as they are on the disk.
    """
    plugins = [sys.modules.get(getattr(entry.function, "__module__", "")) for entry in entries]
    if modules:
        with suppress(Exception):  # they may hold anything
            return _pickled(contents, [*plugins, *modules])
    try:
        return _pickled(contents, plugins)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"A function of the study cannot be sent to workers: {error}. Keep only plain data in "
            "it."
        ) from error


def _pickled(contents: Any, modules: list[Any]) -> bytes:
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    added = {
        module
        for module in filter(inspect.ismodule, modules)
        if module.__name__ not in registered and module.__name__.partition(".")[0] != "diracshell"
    }
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(contents))
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
