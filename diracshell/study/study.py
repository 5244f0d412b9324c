"""A study: the same observables on every combination of meshes, parameters and seeds."""

from __future__ import annotations

import itertools
import math
import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from voxelize import InputError, Surface
from voxelize.base.errors import whole
from voxelize.base.limits import free_memory

from ..model.base.expressions import spelled
from ..model.base.sources import Step
from ..model.base.term import Term
from ..output.result import Result
from ..registry.defaults import DEFAULT_OBSERVABLE
from ..registry.entry import Entry
from ..registry.registry import Registry, as_list
from ..results.record import plain
from ..results.vocabulary import PARAMETER_UNITS, POINTS
from ..runtime import progress
from ..runtime.errors import within
from ..runtime.notices import announce
from ..runtime.threads import thread_count
from ..runtime.version import VERSION
from ..solvers.nearby import LEAST_POINTS, halvings
from . import executors, fingerprints
from .files import read_study
from .meshes import Meshes
from .places import check_places
from .plan import MOST_POINTS, Point, axis_values, check_keys, seed_values
from .point import Job, by_value, failure
from .recipes import PointRecipe, ShellPlan, parameter_units, recipe_at
from .stack import Axes, Outcome, place_of, stacked
from .store import Store, locked
from .unstack import FINGERPRINT, index_of

# Each worker solves some points of a sweep in full. Fewer of them, with more threads, repeat less.
_LONG_SWEEP = 16  # points
_THREADS_IN_A_SWEEP = 4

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


class Study:
    """Meshes × parameters × seeds × observables. All options are checked when it is made.

    In any option, a string may be a parameter's name or a formula in the parameters.

    Args:
        meshes: a list of what `load` takes, or a dict of them by name. A shape that is given as
            text, such as "wire(radius=a, length=40)", or as a dict, may use the parameters.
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
        if not self._observables:
            raise InputError("`observables` is an empty list. Name at least one, or leave it out.")
        if _size(sweeps) > MOST_POINTS:
            raise InputError(
                f"The study has {_size(sweeps):,} points a mesh, and the limit is "
                f"{MOST_POINTS:,}. Give its parameters fewer values, or use fewer seeds."
            )
        sources = Meshes(meshes, self._registry, self._model.get("open"), self._periods(sweeps))
        self._plan(sources, sweeps)
        self._axes = {"mesh": list(self._surfaces), **sweeps}

    def _plan(self, meshes: Meshes, sweeps: Axes) -> None:
        """Work out the recipe of each point, and its surface for each mesh."""
        self._recipes: list[PointRecipe] = []
        steps: list[list[Step | None]] = []
        places = []
        groups = meshes.groups()
        for values in itertools.product(*sweeps.values()):
            progress.report("Checking", len(steps) / _size(sweeps))
            swept = dict(zip(sweeps, values, strict=True))
            point = Point(self._constants | swept, groups=groups)
            steps.append(meshes.steps_at(point))
            places.append(place_of({name: swept[name] for name in swept if name in point.used}))
            self._recipes.append(
                recipe_at(point, self._model, self._terms, self._observables, self._registry)
            )
        spacings = [recipe.shell.spacing for recipe in self._recipes]
        self._surfaces = meshes.surfaces(steps, spacings, places)
        for surfaces in self._surfaces.values():
            check_places(surfaces, self._recipes)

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

    def _fingerprints(self) -> list[str]:
        """One for each point."""
        recipes = [fingerprints.of_recipe(recipe, self._registry) for recipe in self._recipes]
        return [
            fingerprints.digest([fingerprints.of_surface(surface), recipe])
            for surfaces in self._surfaces.values()
            for surface, recipe in zip(surfaces, recipes, strict=True)
        ]

    def _record(self) -> dict[str, Any]:
        """All that decides the result. A shape that changes has its surface at each point."""
        code = {entry.label: entry.version or entry.function for entry in self._entries()}
        meshes = {
            name: own[0] if len(set(own)) == 1 else own for name, own in self._surfaces.items()
        }
        record: dict[str, Any] = plain(
            {
                "meshes": meshes,
                "model": self._model,
                "terms": self._terms,
                "observables": self._observables,
                "parameters": self._constants | self._axes,
                "code": code | {"diracshell": VERSION},
            }
        )
        return record

    def _recipe(self, index: int) -> PointRecipe:
        return self._recipes[index % len(self._recipes)]

    def _by_shell(self, indices: list[int]) -> dict[tuple[Surface, ShellPlan], list[int]]:
        """Points, grouped by their surface and the plan of their shell."""
        surfaces = [surface for own in self._surfaces.values() for surface in own]
        groups: dict[tuple[Surface, ShellPlan], list[int]] = {}
        for index in indices:
            groups.setdefault((surfaces[index], self._recipe(index).shell), []).append(index)
        return groups

    def _jobs(self, wanted: list[int], outcomes: dict[int, Outcome]) -> Iterator[Job]:
        """Each shell is built once, just before its points go out. If it fails, so do they."""
        plugins = self._registry.local
        for (surface, plan), indices in self._by_shell(wanted).items():
            try:
                with progress.listening(None):
                    shell = by_value(plan.built(surface), [])
            except InputError as error:
                outcomes |= dict.fromkeys(indices, failure(error))
                continue
            key = uuid.uuid4().hex
            shares = len(indices) >= LEAST_POINTS
            for index in self._spread(indices) if shares else indices:
                recipe = self._recipe(index)
                settings = recipe.settings | {"plugins": plugins}
                contents = (settings, recipe.observables, list(self._axes))
                yield Job(index, key, shares, shell, by_value(contents, plugins))

    def _spread(self, indices: list[int]) -> list[int]:
        """Those points from a coarse grid to the whole, so that most lie between solved ones."""
        sizes = [len(values) for values in self._axes.values()]
        stages = np.zeros(len(indices), int)
        for places in np.unravel_index(indices, sizes):
            distinct, ranks = np.unique(places, return_inverse=True)
            stages = np.maximum(stages, halvings(len(distinct))[ranks])
        return [indices[k] for k in np.argsort(stages, kind="stable")]

    def _default_workers(self, wanted: list[int]) -> int:
        """One for each core, as far as the points and the memory go. A sweep takes fewer."""
        groups = self._by_shell(wanted)
        needs = [plan.peak_bytes(surface) for surface, plan in groups]
        room = int(free_memory() / max(needs, default=1))
        workers = thread_count()
        longest = max(map(len, groups.values()), default=0) / len(self._axes.get("seed", [0]))
        if longest >= _LONG_SWEEP and all(own.takes("states") for own, _ in holdings(self)[1]):
            workers //= _THREADS_IN_A_SWEEP
        return max(1, min(workers, len(wanted), room))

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
            output: a .nc file for the result. With one, a stopped study resumes where it was,
                and one with more values, seeds or meshes computes only its new points.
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

        def stream(wanted: list[int], outcomes: dict[int, Outcome]) -> executors.Outcomes:
            jobs = self._jobs(wanted, outcomes)
            if scheduler is not None:
                return executors.on_dask(jobs, scheduler)
            if executor is not None:
                return executors.on_executor(executor, jobs)
            count = workers or self._default_workers(wanted)
            return executors.here(jobs) if count == 1 else executors.on_processes(jobs, count)

        keys = self._fingerprints()
        if output := output or self.output:
            with locked(Path(output)):
                result = self._completed(keys, Store(Path(output), keys, restart=restart), stream)
        else:
            result = self._completed(keys, None, stream)
        announce(result.warnings)
        return result

    def _completed(
        self, keys: list[str], store: Store | None, stream: Callable[..., executors.Outcomes]
    ) -> Result:
        """The result, from the points that are stored and those that `stream` computes."""
        record = self._record() | {FINGERPRINT: fingerprints.digest([keys, [*self._axes.items()]])}
        outcomes: dict[int, Outcome] = {}
        if store:
            if (earlier := store.earlier) and earlier.is_whole(record[FINGERPRINT]):
                return earlier.result
            store.begin()
            for index, key in enumerate(keys):
                if (point := store.load(key)) and not _clashes(point, self._axes):
                    outcomes[index] = point

        wanted = [index for index in range(len(self)) if index not in outcomes]
        with closing(stream(wanted, outcomes)) as computed:
            for index, outcome in computed:
                if store and isinstance(outcome, Result):
                    store.keep(keys[index], outcome)
                outcomes[index] = outcome
                progress.report("Points", len(outcomes) / len(self))
        ordered = [outcomes[index] for index in range(len(self))]
        record[PARAMETER_UNITS] = parameter_units(
            self._recipes[0], self._terms, self._observables, self._registry, self._axes
        )
        record[POINTS] = index_of(list(self._axes), ordered, keys)
        result = stacked(self._axes, ordered, record)
        if store:
            store.close(result)
        return result

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} {name}" for name, values in self._axes.items())
        return f"<Study of {len(self)} points: {axes}>"


def _clashes(point: Result, axes: Axes) -> bool:
    """Whether a stored point uses a name that has since become an axis of the study."""
    return any({name, *own.dims} & set(axes) for name, own in point.variables.items())


def holdings(study: Study) -> tuple[int, list[tuple[Entry, dict[str, Any]]]]:
    """How many distinct surfaces a study has, and its observables with their options."""
    count = len({surface for own in study._surfaces.values() for surface in own})
    observed = [item for recipe in study._recipes for item in recipe.observables]
    return count, [(study._registry.find("observables", item["name"]), item) for item in observed]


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
        sweeps["seed"] = seed_values(seeds)
    if len({spelled(name) for name in parameters}) < len(parameters):
        raise InputError("Two parameters have one name, such as µ and μ. Rename one.")
    return constants, sweeps
