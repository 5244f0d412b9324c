"""The work of one point, as it runs on a worker."""

from __future__ import annotations

import inspect
import pickle
import sys
from dataclasses import dataclass
from typing import Any

from voxelize import InputError, Shell

from ..model.model import Model, system_of
from ..output.result import Result
from ..registry.defaults import DEFAULT_LEVELS
from ..registry.entry import Entry
from ..runtime import progress
from ..runtime.errors import bug_report, is_bug
from ..runtime.notices import silenced
from ..states.eigenstates import Eigenstates
from .merge import side_by_side

_held: dict[str, Shell] = {}  # the shell of this worker's last point


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Plugins travel inside `recipe`, by value."""

    index: int
    shell_key: str
    shell: bytes
    recipe: bytes  # the model's options, the observables, and the names of the study's axes


def by_value(contents: Any, entries: list[Entry]) -> bytes:
    """Pickle so that local plugins and the script's functions need not exist on the worker."""
    import cloudpickle

    modules = {sys.modules.get(getattr(entry.function, "__module__", "")) for entry in entries}
    for module in modules:
        if inspect.ismodule(module) and module.__name__.partition(".")[0] != "diracshell":
            cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(contents))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"A function of the study cannot be sent to workers: {error}. Keep only plain data in "
            "it."
        ) from error


def failure(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def compute(job: Job) -> Result | str:
    """The point's result, or the message of its failure."""
    try:
        shell = _held.get(job.shell_key) or pickle.loads(job.shell)
        _held.clear()
        _held[job.shell_key] = shell
        with silenced(), progress.listening(None):
            return _observe(shell, *pickle.loads(job.recipe))
    except Exception as error:  # one failed point must not stop the rest
        return bug_report(error) if is_bug(error) else failure(error)


def _observe(
    shell: Shell, settings: dict[str, Any], observables: list[dict[str, Any]], axes: list[str]
) -> Result:
    model = Model(shell, **settings)
    results = []
    solved: dict[int, Eigenstates] = {}
    for observable in observables:
        options = dict(observable)
        name = options.pop("name")
        entry = system_of(model).recipe.registry.find("observables", name)
        if entry.needs_states(model, options):
            levels = options.get("levels", DEFAULT_LEVELS)
            if levels not in solved:
                solved[levels] = model.eigenstates(levels, positive=True)
            options["states"] = solved[levels]
        results.append((entry.name, model.observe(name, **options)))
    return side_by_side(results, axes)
