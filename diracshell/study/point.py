"""The work of one point, as it runs on a worker."""

from __future__ import annotations

import inspect
import pickle
import sys
import threading
from dataclasses import dataclass
from typing import Any

from voxelize import InputError, Shell
from voxelize.base.errors import whole

from ..model.model import Model, system_of
from ..output.result import Result
from ..registry.defaults import DEFAULT_LEVELS
from ..registry.entry import Entry
from ..runtime import progress
from ..runtime.errors import bug_report, is_bug
from ..runtime.notices import silenced
from ..solvers.eigen import Method, solved
from ..solvers.nearby import Nearby
from ..states.eigenstates import Eigenstates
from ..states.search import Request
from .merge import side_by_side


class _Held(threading.local):
    """What a worker keeps from one point to the next, for as long as they have one key."""

    key = ""
    shell: Shell
    nearby: Nearby


_held = _Held()


def forget() -> None:
    """Free what this thread has kept."""
    vars(_held).clear()


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Plugins travel inside `recipe`, by value."""

    index: int
    key: str  # the same for the points of one run on one shell
    shares: bool  # whether those are enough to share their solves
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
        if _held.key != job.key:
            forget()
            _held.shell = pickle.loads(job.shell)
            _held.nearby = Nearby()
            _held.key = job.key
        method = _held.nearby.solved if job.shares else solved
        with silenced(), progress.listening(None):
            return _observe(_held.shell, method, *pickle.loads(job.recipe))
    except Exception as error:  # one failed point must not stop the rest
        return bug_report(error) if is_bug(error) else failure(error)


def _observe(
    shell: Shell,
    method: Method,
    settings: dict[str, Any],
    observables: list[dict[str, Any]],
    axes: list[str],
) -> Result:
    model = Model(shell, **settings)
    results = []
    found: dict[int, Eigenstates] = {}
    for observable in observables:
        options = dict(observable)
        name = options.pop("name")
        entry = system_of(model).recipe.registry.find("observables", name)
        if entry.needs_states(model, options):
            levels = options.get("levels", DEFAULT_LEVELS)
            if levels not in found:
                request = Request(whole("number of levels", levels), positive=True)
                found[levels], _ = system_of(model).solve(request, method)
            options["states"] = found[levels]
        results.append((entry.name, model.observe(name, **options)))
    return side_by_side(results, axes)
