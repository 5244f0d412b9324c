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

from gapping.schemes import DEFAULT, Scheme
from voxelize import InputError, Surface, load
from voxelize.base.errors import positive, whole
from voxelize.base.limits import free_memory

from .. import __version__, checks, progress
from ..host import KINDS, Entry, Registry, as_list
from ..results.provenance import plain
from ..results.result import Result
from ..shells import default_spacing, depths, shell_for
from ..solvers.eigen import bytes_per_site
from ..solvers.threads import thread_count
from ..terms.term import Term
from ..transport.terminals import terminals_of
from ..units import Units
from . import executors
from .merge import stacked
from .plan import Point, axis_values, check_keys
from .point import Job, by_value, failure
from .store import Store

_MODEL_KEYS = ("spacing", "gapping", "scheme", "thickness", "wall_width", "open", "units")
_MOST_POINTS = 1_000_000


class Study:
    """Meshes × parameters × seeds × observables. All options are checked when it is made.

    In any option, a string may be a parameter's name or a formula in the parameters.

    Args:
        meshes: a list of what `load` takes, or a dict of them by name.
        observables: names, or dicts of "name" and options such as "levels".
        model: options of `Model`: spacing, gapping, scheme, thickness, wall_width, open, units.
        terms: as for `Model`.
        parameters: by name, a list of values, a dict of start, stop and count, or a constant.
        seeds: a list of seeds, or how many. Each term that takes a seed and has none gets them.
        plugins: local plugins, as for `Model`. They are sent to the workers.
    """

    def __init__(
        self,
        meshes: Any,
        observables: Any = "spectrum",
        *,
        model: Mapping[str, Any] | None = None,
        terms: Any = (),
        parameters: Mapping[str, Any] | None = None,
        seeds: Any = None,
        plugins: Any = (),
    ) -> None:
        self._output: Path | None = None
        self._registry = Registry(plugins)
        self._model, parameters = model or {}, parameters or {}
        check_keys("model", self._model, _MODEL_KEYS)
        check_keys("parameters", parameters, parameters)
        self._terms = [Term.of(term) for term in as_list(terms)]
        self._observables = [Term.named(item) for item in as_list(observables)]
        swept = {name: axis_values(name, values) for name, values in parameters.items()}
        self._constants = {
            name: Point({}).resolve(parameters[name]) for name in swept if swept[name] is None
        }
        self._axes: dict[str, list[Any]] = {
            name: values for name, values in swept.items() if values
        }
        if seeds is not None:
            listed = (
                seeds
                if isinstance(seeds, list | tuple | range)
                else range(whole("number of seeds", seeds))
            )
            self._axes["seed"] = [whole("seed", seed, 0) for seed in listed]
        if not self._observables or not 0 < _size(self._axes) <= _MOST_POINTS:
            raise InputError(
                f"A study needs an observable, and from 1 to {_MOST_POINTS:,} points a mesh."
            )
        self._recipes = [self._recipe(values) for values in itertools.product(*self._axes.values())]
        self._meshes = _loaded(meshes, self._model.get("open"))
        self._axes = {"mesh": list(self._meshes), **self._axes}

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], *, plugins: Any = ()) -> Study:
        """Read a TOML study file. Its paths are relative to the file."""
        from .files import read_study

        try:
            options = read_study(Path(path))
            output = options.pop("output")
            study = cls(**options | {"plugins": options["plugins"] + as_list(plugins)})
        except InputError as error:
            raise InputError(f"In {os.fspath(path)}: {error}") from error.__cause__
        study._output = output
        return study

    def _checked(self, kind: str, term: Term, point: Point) -> dict[str, Any]:
        name = point.resolve(term.name) if kind == "gappings" else term.name
        entry, options = self._registry.find(kind, name), point.resolve(term.options)
        entry.check_options(options)
        if kind == "observables" and "terminals" in options:
            terminals_of(options["terminals"])
        return {**options, "name": name}

    def _recipe(self, values: tuple[Any, ...]) -> dict[str, Any]:
        """One point's options, with every formula worked out."""
        point = Point(self._constants | dict(zip(self._axes, values, strict=True)))
        given = {
            key: point.resolve(value)
            for key, value in self._model.items()
            if key not in ("gapping", "open")
        }
        if isinstance(units := given.get("units"), Mapping):
            check_keys("units", units, ("length", "velocity"))
            given["units"] = Units(**units)
        for key in {"spacing", "thickness"} & set(given):
            positive(key, given[key])
        Scheme.named(given.get("scheme", DEFAULT), given.get("wall_width", 1.0))
        given["gapping"] = self._checked(
            "gappings", Term.named(self._model.get("gapping", "axial")), point
        )
        given["terms"] = [self._checked("terms", term, point) for term in self._terms]
        random = [
            t
            for t in given["terms"]
            if self._registry.find("terms", t["name"]).takes("seed") and "seed" not in t
        ]
        for k, term in enumerate(random if "seed" in point.values else ()):
            term["seed"] = point.resolve("seed") + (k << 32)  # two random terms must differ
        observables = [
            self._checked("observables", observable, point) for observable in self._observables
        ]
        if unused := sorted(set(point.values) - point.used):
            raise InputError(
                f"No option uses {unused[0]!r}. Check its spelling in the terms, or remove it."
            )
        return {"model": given, "observables": observables}

    def __len__(self) -> int:
        return _size(self._axes)

    def _entries(self) -> list[Entry]:
        """The gappings, terms and observables that the study uses."""
        found: dict[tuple[str, Any], Entry] = {}
        for recipe in self._recipes:
            named = [recipe["model"]["gapping"]], recipe["model"]["terms"], recipe["observables"]
            for kind, items in zip(KINDS, named, strict=True):
                found |= {
                    (kind, item["name"]): self._registry.find(kind, item["name"]) for item in items
                }
        return list(found.values())

    def _record(self) -> dict[str, Any]:
        record = {
            "meshes": self._meshes,
            "model": self._model,
            "terms": self._terms,
            "observables": self._observables,
            "parameters": self._constants | self._axes,
            "code": {e.label: e.version or e.function for e in self._entries()}
            | {"diracshell": __version__},
        }
        text = json.dumps([plain(record), list(self._axes)], sort_keys=True)
        return {**plain(record), "fingerprint": hashlib.sha256(text.encode()).hexdigest()}

    def _lattice(self, index: int) -> tuple[str, float | None, float | None, str, float, int]:
        """What decides the shell of a point."""
        mesh, recipe = (
            self._axes["mesh"][index // len(self._recipes)],
            self._recipes[index % len(self._recipes)],
        )
        model, levels = (
            recipe["model"],
            max(whole("number of levels", o.get("levels", 20)) for o in recipe["observables"]),
        )
        return (
            mesh,
            model.get("spacing"),
            model.get("thickness"),
            model.get("scheme", DEFAULT),
            model.get("wall_width", 1.0),
            levels,
        )

    def _jobs(self, wanted: list[int], outcomes: dict[int, Result | str]) -> Iterator[Job]:
        """Each shell is built once, just before its points go out."""
        groups: dict[Any, list[int]] = {}
        for index in wanted:
            groups.setdefault(self._lattice(index), []).append(index)
        for (mesh, spacing, thickness, scheme, width, levels), indices in groups.items():
            try:
                with progress.listening(None):
                    shell = shell_for(
                        self._meshes[mesh],
                        spacing,
                        Scheme.named(scheme, width),
                        thickness=thickness,
                        levels=levels,
                    )
            except InputError as error:
                outcomes |= dict.fromkeys(indices, failure(error))
                continue
            packed = by_value(shell, [])
            key = hashlib.sha256(packed).hexdigest()
            for index in indices:
                recipe = self._recipes[index % len(self._recipes)]
                settings = {
                    k: v for k, v in recipe["model"].items() if k not in ("spacing", "thickness")
                }
                contents = (
                    settings | {"plugins": self._registry.local},
                    recipe["observables"],
                    list(self._axes),
                )
                yield Job(index, key, packed, by_value(contents, self._registry.local))

    def _default_workers(self, wanted: list[int]) -> int:
        """One for each core, as far as the points and the memory go."""
        need = 0.0
        for mesh, spacing, thickness, scheme, width, levels in set(map(self._lattice, wanted)):
            surface = self._meshes[mesh]
            step = spacing or default_spacing(surface, levels)
            sites = (
                surface.area
                / step**2
                * sum(depths(surface, step, Scheme.named(scheme, width), thickness))
            )
            need = max(need, 3e8 + sites * bytes_per_site(2 * levels, 4, real=False))
        return max(1, min(thread_count(), len(wanted), int(free_memory() / max(need, 1))))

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
        """
        if sum(choice is not None for choice in (workers, executor, scheduler)) > 1:
            raise InputError("Give only one of workers, executor and scheduler.")
        if workers is not None:
            whole("number of workers", workers)
        record, output = self._record(), output or self._output
        store = Store(Path(output), record["fingerprint"], restart=restart) if output else None
        if store and store.finished:
            return store.finished
        loaded = ((index, store.load(index)) for index in range(len(self))) if store else ()
        outcomes: dict[int, Result | str] = {
            index: result for index, result in loaded if result is not None
        }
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
        checks.announce(result.warnings)
        return result

    def __repr__(self) -> str:
        axes = " × ".join(f"{len(values)} {name}" for name, values in self._axes.items())
        return f"<Study of {len(self)} points: {axes}>"


def _size(axes: Mapping[str, list[Any]]) -> int:
    return math.prod(map(len, axes.values()))


def _loaded(meshes: Any, open: str | None) -> dict[str, Surface]:
    if isinstance(meshes, Mapping):
        found = {str(name): load(mesh, open=open) for name, mesh in meshes.items()}
    else:
        surfaces = [load(mesh, open=open) for mesh in as_list(meshes)]
        names = [surface.name for surface in surfaces]
        found = {
            f"{s.name} ({k + 1})" if names.count(s.name) > 1 else s.name: s
            for k, s in enumerate(surfaces)
        }
    if not found:
        raise InputError("A study needs at least one mesh. List them under 'meshes'.")
    return found
