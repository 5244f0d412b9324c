"""The scattering matrix at any energies of a range, with as much work as each one needs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array
from voxelize.base.errors import rounded
from voxelize.base.limits import TooLarge, free_memory

from ..model.leads.contact import ContactLayer
from ..model.leads.terminated import Terminated
from ..runtime import progress
from ..runtime.threads import parallel, serial_blas, thread_count
from ..solvers.resolvent.effort import LEVELS, WIDEST, Effort, windows
from . import direct
from .channels import Scattered, scattered
from .ends import End, Window, ends_of, sectors, stretches
from .seeds import LEAST_GAP, zones_of
from .space import Space
from .thresholds import band_edges, cleared, strays
from .with_kwant import WithKwant

ENGINES = ("resolvent", "kwant")
_LEAST_CHANNEL = 0.01  # of the accuracy: a contact's channel that transmits less is left out
_SMALL = 15_000  # unknowns, which the direct solver does within a minute. It is the last resort
_THRESHOLD_DIGITS = 7  # in lattice units: the copies of a degenerate band agree so far
_FURTHEST = 20.0  # in lattice units: no state of any lattice that is in use lies so far out

Solver = Space | direct.Direct | WithKwant


class Scatterer:
    """A device's solvers for a range of energies, in lattice units. Each is made on first use.

    Args:
        accuracy: the error of a transmission above which an energy is solved again, with more work.
        waves: whether scattering states will be asked for.
    """

    def __init__(
        self, device: Terminated, span: Window, accuracy: float, engine: str, *, waves: bool
    ) -> None:
        if max(map(abs, span)) > _FURTHEST:
            raise InputError(
                f"These energies lie far beyond the lattice's cone, which ends near "
                f"±{device.system.lattice_energy:.3g}. Check their unit, or use a smaller spacing."
            )
        self._device = device
        self._accuracy = accuracy
        self._waves = waves
        self._zones = zones_of(device)
        self.method = "direct" if engine == "resolvent" and self._zones is None else engine
        self.windows = windows(*span, WIDEST)
        self._check_memory()
        self.hardest = 0
        self._levels = 1 if engine == "kwant" else LEVELS
        if self.method == "resolvent" and device.matrix.shape[0] <= _SMALL:
            self._levels += 1
        self._made: dict[tuple[Window, int], tuple[list[End], Solver]] = {}

    def _effort(self, window: Window, level: int = 0) -> Effort:
        orbitals = self._device.system.hamiltonian.orbitals
        return Effort.of(self._accuracy, window[1] - window[0], orbitals, min(level, LEVELS - 1))

    def _is_direct(self, level: int) -> bool:
        return self.method == "direct" or level == LEVELS

    def _needed_bytes(self, window: Window, level: int = 0) -> float:
        effort = self._effort(window, level)
        joined = self._device.joined
        if self.method == "kwant":
            return direct.peak_bytes(self._device.matrix.shape[0], joined.hamiltonian.reach)
        leads = stretches(joined, effort.accuracy)
        sites = len(self._device.sites)
        for cells, lead in zip(joined.cells, leads, strict=True):
            sites += cells.shape[1] * (lead.modes if self._is_direct(level) else lead.end)
        unknowns = sites * joined.hamiltonian.orbitals
        if self._is_direct(level):
            return direct.peak_bytes(unknowns, joined.hamiltonian.reach)
        return effort.peak_bytes(unknowns)

    def _check_memory(self) -> None:
        """One window is done at a time, so more energies take no more."""
        free = free_memory()
        needed = self._needed_bytes(self.windows[0])
        if needed <= free:
            return

        coarser = rounded(
            1.1 * self._device.system.shell.spacing * math.sqrt(needed / free), up=True
        )
        mends = {
            "resolvent": "Move the leads closer together",
            "kwant": "Use the default engine",
            "direct": f"Keep each contact {LEAST_GAP:g} steps from the others and from any "
            "pairing, so that the fast engine can serve",
        }
        raise TooLarge(
            f"This device needs about {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is "
            f"free. {mends[self.method]}, or use a spacing of {coarser:g}."
        )

    def _solver(self, window: Window, level: int) -> tuple[list[End], Solver]:
        if (window, level) not in self._made:
            if self._waves:  # the bases are as large as the waves that they came from
                self._made = {key: made for key, made in self._made.items() if key[0] == window}
            device = self._device
            effort = self._effort(window, level)
            ends = ends_of(device, window, effort.accuracy)
            solver: Solver
            if self.method == "kwant":
                solver = WithKwant(device)
            elif self._zones is None or self._is_direct(level):
                solver = direct.Direct(device, ends, effort.accuracy)
            else:
                solver = Space(device, ends, window, effort, self._zones, keep_waves=self._waves)
            self._made[window, level] = ends, solver
            self.hardest = max(self.hardest, level)
        return self._made[window, level]

    def thresholds(self) -> Array:
        """The energies of the range at which any lead's band has a minimum or a maximum."""
        found: list[float] = []
        for window in self.windows:
            ends = ends_of(self._device, window, self._effort(window).accuracy)
            with serial_blas():
                for solver in dict.fromkeys(end.solver for end in ends):
                    found += band_edges(solver, window)
        return np.unique(np.round(found, _THRESHOLD_DIGITS))

    def at(self, energies: Array) -> Iterator[tuple[int, Scattered]]:
        """Each energy's index with its result, window by window."""
        tops = [high for _, high in self.windows[:-1]]
        owners = np.searchsorted(tops, energies)
        order = np.argsort(energies, kind="stable")
        at_once = thread_count() if self.method == "resolvent" else 1
        done = 0
        for number, window in enumerate(self.windows):
            own = order[owners[order] == number].tolist()
            for start in range(0, len(own), at_once):
                batch = own[start : start + at_once]
                yield from zip(batch, self._solved(window, energies[batch]), strict=True)
                done += len(batch)
                progress.report("Scattering", done / len(energies))

    def _solved(self, window: Window, energies: Array) -> list[Scattered]:
        """Those that miss the accuracy go on to the next level, while there is one that fits."""
        results: dict[int, Scattered] = {}
        waiting = list(range(len(energies)))
        for level in range(self._levels):
            is_new = (window, level) not in self._made
            if not waiting or (
                level and is_new and self._needed_bytes(window, level) > free_memory()
            ):
                break
            with serial_blas():
                work = partial(self._one, *self._solver(window, level))
                found = parallel(work, energies[waiting]) if self.method == "resolvent" else []
            found = found or list(map(work, energies[waiting]))
            for k, result in zip(waiting, found, strict=True):
                if k not in results or not result.error > results[k].error:
                    results[k] = result
            waiting = [k for k in waiting if not results[k].error <= self._accuracy]

        for k in waiting:
            message = (
                f"At the energy {energies[k] * self._device.system.lattice_energy:.6g} the "
                f"transmissions are good only to {results[k].error:.1g}. That happens on a very "
                "narrow resonance, far outside the trusted window, or for lack of memory."
            )
            results[k] = replace(results[k], warnings=[*results[k].warnings, message])
        return [results[k] for k in range(len(energies))]

    def _one(self, ends: list[End], solver: Solver, energy: float) -> Scattered:
        device = self._device
        energy, warnings = cleared(device, ends, float(energy))
        warnings += strays(device, ends, energy)
        kinds = [[isinstance(t, ContactLayer)] * len(sectors(device)) for t in device.terminals]
        least = _LEAST_CHANNEL * self._accuracy
        response = solver.response(energy)
        unit = device.system.lattice_energy
        return scattered(response, np.array(kinds), least, self._placed, unit, warnings)

    def _placed(self, wave: Array) -> Array:
        """A wave of unit flux, on the model's sites. It stands for 1/2π states a lattice energy."""
        if not self._waves:
            raise InputError("To get scattering states, make the Scattering with waves=True.")
        device = self._device
        origins = device.joined.origins[device.sites]
        values = np.zeros((len(device.system.shell), device.system.hamiltonian.orbitals), complex)
        values[origins[origins >= 0]] = wave.reshape(len(origins), -1)[origins >= 0]
        return values / math.sqrt(2 * math.pi * device.system.lattice_energy)
