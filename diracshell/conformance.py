"""The checks that a plugin should pass, for its author's tests and for `plugins check`."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from voxelize import Shell, build_shell
from voxelize.base.errors import InputError, unknown

from . import exact
from .checks import silenced
from .host import KINDS, Entry, Registry, as_list, local_entries
from .model import Model
from .reproduce.systems import sphere

_RADIUS, _INNER = 11, 4.5  # the paper's sphere; a smaller hollow is too rough for its LCM
_SHELL_ARRAYS = ("cells", "distances", "normals", "faces", "overhang")
Findings = Iterator[tuple[str, bool, str]]


@dataclass(frozen=True)
class Outcome:
    """One check of one gapping, term or observable."""

    subject: str
    check: str
    passed: bool
    detail: str


def check_plugin(
    name: Any, *, plugins: Any = (), options: Mapping[str, Any] | None = None
) -> list[Outcome]:
    """Check a gapping, term or observable by name, or all that a package or .py file offers.

    Args:
        plugins: local plugins, as for `Model`.
        options: for the function under test. A needed one that is not given is set to 0.05.
    """
    is_file = isinstance(name, Path) or str(name).endswith(".py")
    registry = Registry(
        as_list(plugins) if not is_file else [name, *(p for p in as_list(plugins) if p != name)]
    )
    every = [entry for kind in KINDS for entry in registry.listed(kind)]
    chosen = (
        local_entries(name)
        if is_file
        else [e for e in every if _plain(name) in map(_plain, (e.name, e.source))]
    )
    if not chosen:
        known = {word for entry in every for word in (entry.name, entry.source)}
        raise InputError(" ".join([str(unknown("plugin", name, known)), *registry.broken]))
    outcomes = []
    with silenced():
        shell = build_shell(sphere(_RADIUS), 1.0, inner=_INNER, outer=3.5)
        for entry in chosen:
            needed = [
                p
                for p in list(inspect.signature(entry.function).parameters.values())[1:]
                if p.default is p.empty
            ]
            given = {
                p.name: 0.05
                for p in needed
                if p.name != "states" and p.kind == p.POSITIONAL_OR_KEYWORD
            }
            outcomes += _run(entry, shell, given | dict(options or {}))
    return outcomes


def _plain(name: Any) -> str:
    return str(name).lower().replace("_", "-").removeprefix("diracshell-")


def _run(entry: Entry, shell: Shell, options: dict[str, Any]) -> list[Outcome]:
    """The plugin gets a writable copy of the shell, so that a change to it shows."""
    exposed = replace(shell, **{name: getattr(shell, name).copy() for name in _SHELL_ARRAYS})
    for name in _SHELL_ARRAYS:
        getattr(exposed, name).flags.writeable = True
    checks: Callable[..., Findings] = {
        "gappings": _gapping,
        "terms": _term,
        "observables": _observable,
    }[entry.kind]
    findings = []
    try:
        for finding in checks(entry.function, exposed, options):
            findings.append(finding)
    except InputError as error:
        findings.append(("runs, with the right shapes, and is Hermitian", False, str(error)))
    changed = [
        name
        for name in _SHELL_ARRAYS
        if not np.array_equal(getattr(shell, name), getattr(exposed, name))
    ]
    findings.append(
        (
            "leaves the shell untouched",
            not changed,
            f"it changed {', '.join(changed)}" if changed else "",
        )
    )
    return [Outcome(entry.label, check, bool(passed), detail) for check, passed, detail in findings]


def _matrix(build: Callable[[], Model]) -> Findings:
    matrix = build().hamiltonian
    yield "has the right shapes, and is Hermitian", abs(matrix - matrix.conj().T).max() < 1e-10, ""
    yield "gives the same matrix twice", abs(matrix - build().hamiltonian).max() == 0, ""


def _gapping(function: Any, shell: Shell, options: dict[str, Any]) -> Findings:
    def build() -> Model:
        return Model(shell, gapping={"name": function, **options})

    yield from _matrix(build)
    states = build().eigenstates(24)
    weight = states.checks["surface_weight"].min()
    yield (
        "gaps the inner face",
        weight > 0.9,
        f"the 24 states nearest zero are at least {weight:.0%} on the surface",
    )
    error = np.abs(
        np.sort(np.abs(states.energies)) * _RADIUS / np.repeat(exact.sphere(12), 2) - 1
    ).max()
    yield "gives the sphere's levels to 2%", error < 0.02, f"the largest error is {error:.2%}"


def _term(function: Any, shell: Shell, options: dict[str, Any]) -> Findings:
    yield from _matrix(lambda: Model(shell, terms=[{"name": function, **options}]))


def _observable(function: Any, shell: Shell, options: dict[str, Any]) -> Findings:
    model = Model(shell)
    if "states" in inspect.signature(function).parameters:
        options = {**options, "states": model.eigenstates(12, positive=True)}

    def inputs() -> list[Any]:
        states = options.get("states")
        return [
            model.hamiltonian.data.copy(),
            *([states.energies.copy(), states.vectors.copy()] if states else []),
        ]

    before = inputs()
    first, second = (model.observe(function, **options) for _ in range(2))
    finite = all(np.isfinite(first[name]).all() for name in first if name != "kramers_splitting")
    yield "returns labelled, finite numbers", finite, ""
    same = all(np.array_equal(first[name], second[name], equal_nan=True) for name in first)
    yield "gives the same result twice", same, ""
    yield "leaves the model and states untouched", all(map(np.array_equal, before, inputs())), ""
