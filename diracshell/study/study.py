"""A study: the same observables on every combination of meshes, parameters and seeds."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from voxelize import InputError, Surface, load
from voxelize.base.errors import whole
from voxelize.base.limits import free_memory

from ..model.base.term import Term
from ..output.result import Result
from ..registry.defaults import DEFAULT_OBSERVABLE
from ..registry.entry import Entry
from ..registry.registry import Registry, as_list
from ..results.record import plain
from ..runtime import progress
from ..runtime.errors import within
from ..runtime.notices import announce
from ..runtime.threads import thread_count
from ..runtime.version import VERSION
from . import executors
from .files import read_study
from .plan import Point, axis_values, check_keys
from .point import Job, by_value, failure
from .recipes import PointRecipe, ShellPlan, recipe_at
from .stack import Axes, Outcome, stacked
from .store import Store

_MODEL_KEYS = (
    "spacing",
    "gapping",
    "scheme",
    "thickness",
    "wall_width",
    "open",
    "periods",
    "units",
)
_MOST_POINTS = 1_000_000


class Study:
    """Meshes × parameters × seeds × observables. All options are checked when it is made.

    In any option, a string may be a parameter's name or a formula in the parameters.

    Args:
        meshes: a list of what `load` takes, or a dict of them by name.
        observables: names, or dicts of "name" and options such as "levels".
        model: options of `Model`: spacing, gapping, scheme, thickness, wall_width, open,
            periods, units.
        terms: as for `Model`.
        parameters: by name, a list of values, a dict of start, stop and count, or a constant.
        seeds: a list of seeds, or how many. Each term that takes a seed and has none gets them.
        plugins: local plugins, as for `Model`. They are sent to the workers.

    Attributes:
        output: the file that `run` writes by default: the one that a study file names, or None.

    Example:
        >>> study = ds.Study(
        ...     ["meshes/sphere.stl"],
        ...     [{"name": "spectrum", "levels": 2}],
        ...     model={"spacing": 1.5},
        ...     terms=[ds.term("potential", value="v")],
        ...     parameters={"v": [0.0, 0.01]},
        ... )
        >>> energies = study.run(workers=1).variables["energies"]
        >>> energies.dims
        ('mesh', 'v', 'state')
        >>> np.diff(energies.values[0], axis=0).round(4)
        array([[0.01, 0.01]])
    """

    def __init__(
        self,
        meshes: Any,
        observables: Any = DEFAULT_OBSERVABLE,
        *,
        model: Mapping[str, Any] | None = None,
        terms: Any = (),
        parameters: Mapping[str, Any] | None = None,
        seeds: Any = None,
        plugins: Any = (),
    ) -> None:
        self.output: Path | None = None
        self._registry = Registry(plugins)
        self._model = model or {}
        check_keys("model", self._model, _MODEL_KEYS)
        self._terms = [Term.of(term) for term in as_list(terms)]
        self._observables = [Term.named(item) for item in as_list(observables)]
        self._constants, sweeps = _constants_and_sweeps(parameters or {}, seeds)
        if not self._observables or not 0 < _size(sweeps) <= _MOST_POINTS:
            raise InputError(
                f"A study needs an observable, and from 1 to {_MOST_POINTS:,} points a mesh."
            )

        self._recipes = []
        for values in itertools.product(*sweeps.values()):
            point = Point(self._constants | dict(zip(sweeps, values, strict=True)))
            self._recipes.append(
                recipe_at(point, self._model, self._terms, self._observables, self._registry)
            )
        self._meshes = _loaded(meshes, self._model.get("open"), self._periods(sweeps))
        self._axes = {"mesh": list(self._meshes), **sweeps}

    def _periods(self, sweeps: Axes) -> Any:
        """They belong to the meshes, so they are the same at every point."""
        point = Point(self._constants | {name: values[0] for name, values in sweeps.items()})
        periods = point.resolve(self._model.get("periods"))
        if swept := sorted(point.used & set(sweeps)):
            raise InputError(
                f"The periods must fit the mesh, so they cannot follow {swept[0]!r}. Make that a "
                "constant."
            )
        return periods

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], *, plugins: Any = ()) -> Study:
        """Read a study file.

        Args:
            path: of the TOML file. The paths in it are relative to the file.
            plugins: local plugins, besides those that it names.

        Returns:
            The study, with all its options checked.
        """
        try:
            options = read_study(Path(path))
            output = options.pop("output")
            options["plugins"] += as_list(plugins)
            study = cls(**options)
        except InputError as error:
            raise within(f"In {os.fspath(path)}", error) from error.__cause__
        study.output = output
        return study

    def __len__(self) -> int:
        return _size(self._axes)

    def _entries(self) -> list[Entry]:
        """The gappings, terms and observables that the study uses."""
        names = {
            (kind, item["name"]): None
            for recipe in self._recipes
            for kind, items in recipe.named.items()
            for item in items
        }
        return [self._registry.find(kind, name) for kind, name in names]

    def _record(self) -> dict[str, Any]:
        """All that decides the result, and a fingerprint of it."""
        code = {entry.label: entry.version or entry.function for entry in self._entries()}
        record = plain(
            {
                "meshes": self._meshes,
                "model": self._model,
                "terms": self._terms,
                "observables": self._observables,
                "parameters": self._constants | self._axes,
                "code": code | {"diracshell": VERSION},
            }
        )
        text = json.dumps([record, list(self._axes)], sort_keys=True)
        return {**record, "fingerprint": hashlib.sha256(text.encode()).hexdigest()}

    def _recipe(self, index: int) -> PointRecipe:
        return self._recipes[index % len(self._recipes)]

    def _by_shell(self, indices: list[int]) -> dict[tuple[str, ShellPlan], list[int]]:
        """Points, grouped by their mesh's name and the plan of their shell."""
        groups: dict[tuple[str, ShellPlan], list[int]] = {}
        for index in indices:
            mesh = self._axes["mesh"][index // len(self._recipes)]
            groups.setdefault((mesh, self._recipe(index).shell), []).append(index)
        return groups

    def _jobs(self, wanted: list[int], outcomes: dict[int, Outcome]) -> Iterator[Job]:
        """Each shell is built once, just before its points go out. If it fails, so do they."""
        plugins = self._registry.local
        for (mesh, plan), indices in self._by_shell(wanted).items():
            try:
                with progress.listening(None):
                    shell = by_value(plan.built(self._meshes[mesh]), [])
            except InputError as error:
                outcomes |= dict.fromkeys(indices, failure(error))
                continue
            key = hashlib.sha256(shell).hexdigest()
            for index in indices:
                recipe = self._recipe(index)
                settings = recipe.settings | {"plugins": plugins}
                contents = (settings, recipe.observables, list(self._axes))
                yield Job(index, key, shell, by_value(contents, plugins))

    def _default_workers(self, wanted: list[int]) -> int:
        """One for each core, as far as the points and the memory go."""
        needs = [plan.peak_bytes(self._meshes[mesh]) for mesh, plan in self._by_shell(wanted)]
        room = int(free_memory() / max(needs, default=1))
        return max(1, min(thread_count(), len(wanted), room))

    def run(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        scheduler: str | None = None,
        restart: bool = False,
    ) -> Result:
        """Compute every point. A point that fails is recorded, and the rest go on.

        Args:
            output: a .nc file for the result. With one, a stopped study resumes where it was.
            workers: how many local processes; 1 runs in this process.
            executor: any `concurrent.futures` executor to use in their place.
            scheduler: the address of a Dask scheduler to use in their place.
            restart: drop what an earlier run left under `output`.

        Returns:
            The variables of the points, with the dimensions `mesh`, each swept parameter and
            `seed` in front; and `failed` and `failure` for each point.
        """
        if sum(choice is not None for choice in (workers, executor, scheduler)) > 1:
            raise InputError("Give only one of workers, executor and scheduler.")
        if workers is not None:
            whole("number of workers", workers)
        record = self._record()
        output = output or self.output
        store = Store(Path(output), record["fingerprint"], restart=restart) if output else None
        if store and store.finished:
            return store.finished

        outcomes: dict[int, Outcome] = {}
        for index in range(len(self)):
            if store and (earlier := store.load(index)):
                outcomes[index] = earlier
        wanted = [index for index in range(len(self)) if index not in outcomes]
        jobs = self._jobs(wanted, outcomes)
        if scheduler is not None:
            stream = executors.on_dask(jobs, scheduler)
        elif executor is not None:
            stream = executors.on_executor(executor, jobs)
        else:
            workers = workers or self._default_workers(wanted)
            stream = executors.here(jobs) if workers == 1 else executors.on_processes(jobs, workers)
        for index, outcome in stream:
            if store and isinstance(outcome, Result):
                store.keep(index, outcome)
            outcomes[index] = outcome
            progress.report("Points", len(outcomes) / len(self))
        result = stacked(self._axes, [outcomes[index] for index in range(len(self))], record)
        if store:
            store.close(result)
        announce(result.warnings)
        return result

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} {name}" for name, values in self._axes.items())
        return f"<Study of {len(self)} points: {axes}>"


def _size(axes: Mapping[str, list[Any]]) -> int:
    return math.prod(map(len, axes.values()))


def _constants_and_sweeps(parameters: Any, seeds: Any) -> tuple[dict[str, Any], Axes]:
    check_keys("parameters", parameters, parameters)
    constants = {}
    sweeps = {}
    for name, given in parameters.items():
        values = axis_values(name, given)
        if values is None:
            constants[name] = Point({}).resolve(given)
        else:
            sweeps[name] = values
    if seeds is not None:
        if not isinstance(seeds, list | tuple | range):
            seeds = range(whole("number of seeds", seeds))
        sweeps["seed"] = [whole("seed", seed, least=0) for seed in seeds]
    return constants, sweeps


def _loaded(meshes: Any, open: str | None, periods: Any) -> dict[str, Surface]:
    if isinstance(meshes, Mapping):
        found = {str(name): load(mesh, open=open, periods=periods) for name, mesh in meshes.items()}
    else:
        surfaces = [load(mesh, open=open, periods=periods) for mesh in as_list(meshes)]
        names = [surface.name for surface in surfaces]
        found = {
            f"{s.name} ({k + 1})" if names.count(s.name) > 1 else s.name: s
            for k, s in enumerate(surfaces)
        }
    if not found:
        raise InputError("A study needs at least one mesh. List them under 'meshes'.")
    return found
