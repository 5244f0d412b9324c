"""The self-consistent potential of one sample, and the set-up that its voltages share.

Each point of a sweep is a new model, so a set-up is found again by its content. A solution never
starts from an earlier one, and so does not depend on the order of a sweep.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from voxelize.base.arrays import Array

from ..physics.physics import Geometry
from ..physics.terminals import Lead
from ..physics.units import Units
from ..runtime import progress
from ..study.fingerprints import digest, of_surface
from .capacitances import Response
from .elements import Elements
from .poisson import MEV, Poisson, screening_length
from .sample import Sample
from .sizing import Doping, Sizing
from .space import Space
from .splines import SurfaceSplines
from .stack import Stack

_COARSER = 1.7  # the cells of the grid that a solution is compared with, for its error
_LEAST_ERROR = 0.3  # of the accuracy, in φ: the two grids may agree by chance
_KEPT_NODES = 2_000_000  # of all the solutions that a set-up keeps
_DIGITS = 6  # of a doping's profile, by which a set-up is found again

Value = TypeVar("Value")


class Recent:
    """The values that were most recently used, by the content that they were made for."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._values: dict[str, Any] = {}
        self._lock = threading.Lock()

    def get(self, content: list[Any], make: Callable[[], Value]) -> Value:
        key = digest(content)
        with self._lock:
            value: Value = self._values.pop(key) if key in self._values else make()
            self._values[key] = value
            if len(self._values) > self._most:
                del self._values[next(iter(self._values))]
            return value


_samples = Recent(4)
_devices = Recent(2)  # each may take 1 GB
_leads = Recent(12)


def _content_of(geometry: Geometry) -> list[Any]:
    leads = [each if isinstance(each, Lead) else None for each in geometry.terminals]
    return [of_surface(geometry.surface), geometry.units, leads, geometry.alone]


def sample_of(geometry: Geometry) -> Sample:
    return _samples.get(_content_of(geometry), lambda: Sample.of(geometry))


class SetUp:
    """The grid, the elements and the solver of a space."""

    def __init__(
        self, space: Space, sizing: Sizing, units: Units, accuracy: float, coarsening: float = 1.0
    ) -> None:
        progress.report("Meshing the gates", 0)
        self.space = space
        self.accuracy = accuracy
        self.grid = sizing.grid(accuracy, coarsening)
        self.elements = Elements(space, self.grid)
        self.poisson = Poisson(self.elements, units)
        self.splines = SurfaceSplines(self.grid, self.elements.points, self.elements.areas)
        self._arguments = space, sizing, units, accuracy
        self._solutions = Recent(1 + _KEPT_NODES // len(self.elements.holders))

    @classmethod
    def of(
        cls, geometry: Geometry, sample: Sample, stack: Stack, doping: Doping, accuracy: float
    ) -> SetUp:
        """For a geometry's sample, or for one of its leads."""
        space = Space(stack, sample)

        def in_device(points: Array) -> Array:
            return doping(space.before_cuts(points))

        values = in_device(sample.boundary.faces.points)
        profile = np.round((values - values.min()) / (np.ptp(values) or 1), _DIGITS)
        content = [*_content_of(geometry), sample.is_lead and sample.cuts[0].number, accuracy]
        content += [space.fingerprint, stack.names, space.permittivities, stack.charges, profile]
        screening = screening_length(stack.permittivity, geometry.units)
        return (_leads if sample.is_lead else _devices).get(
            content,
            lambda: cls(space, Sizing(space, in_device, screening), geometry.units, accuracy),
        )

    @cached_property
    def coarser(self) -> SetUp:
        return SetUp(*self._arguments, _COARSER)

    @cached_property
    def geometric(self) -> Response:
        """That with the sample as a perfect conductor."""
        return Response.of(self.poisson, None)

    @property
    def capacitance_errors(self) -> Array:
        """For a convergence of first order, as at a far electrode's edges."""
        changes = self.geometric.capacitance - self.coarser.geometric.capacitance
        return np.asarray(np.abs(changes) / (_COARSER - 1))

    def solved(self, potentials: Array, doping: Doping) -> Solution:
        """For the electrodes' potentials. Recent ones are kept, for a sweep of anything else."""
        values = doping(self.space.before_cuts(self.elements.points))

        def solve() -> tuple[Array, Array]:
            nodal = self.poisson.solved(potentials, values)
            return nodal, self.splines.fitted(self.elements.trace @ nodal)

        nodal, coefficients = self._solutions.get([potentials, values], solve)
        fermi_levels = values + MEV * (self.elements.trace @ nodal)
        return Solution(self, potentials, doping, fermi_levels, nodal, coefficients)


@dataclass(frozen=True, eq=False)
class Solution:
    """The electrostatic potential φ, in volts.

    Attributes:
        potentials: those of the electrodes.
        fermi_levels: (q,) μ at the elements' quadrature points, in meV.
        nodal, coefficients: φ on the elements' nodes, and in the splines.
    """

    set_up: SetUp
    potentials: Array
    doping: Doping
    fermi_levels: Array
    nodal: Array
    coefficients: Array

    def on_surface(self, points: Array) -> Array:
        """(m,) φ at points of the surface."""
        return self.set_up.splines.at(self.coefficients, points)

    def fermi_level(self, points: Array) -> Array:
        """(m,) μ = doping + eφ there, in meV."""
        return self.doping(self.set_up.space.before_cuts(points)) + MEV * self.on_surface(points)

    @cached_property
    def response(self) -> Response:
        return Response.of(self.set_up.poisson, self.fermi_levels)

    def lever_arms(self, points: Array) -> Array:
        """(electrodes, m) dμ/d(eV) at points of the surface."""
        splines = self.set_up.splines
        rows = [splines.at(splines.fitted(each), points) for each in self.response.lever_arms]
        return np.reshape(rows, (-1, len(points)))

    @cached_property
    def coarser(self) -> Solution:
        return self.set_up.coarser.solved(self.potentials, self.doping)

    @cached_property
    def mean_error(self) -> float:
        """The mean over the device of the size of μ's change from the `coarser` grid."""
        return float(self.mean(self._changes(self.set_up.elements.points)))

    def errors(self, points: Array) -> Array:
        """(m,) of μ: its change from the `coarser` grid, or the `mean_error` if that is more."""
        floor = _LEAST_ERROR * self.set_up.accuracy * MEV * np.abs(self.on_surface(points))
        return np.asarray(np.maximum(self._changes(points), floor.clip(self.mean_error)))

    def _changes(self, points: Array) -> Array:
        return np.asarray(MEV * np.abs(self.on_surface(points) - self.coarser.on_surface(points)))

    def mean(self, values: Array) -> Array:
        """Of values (..., q) at the quadrature points, over the device without its leads."""
        areas = self.set_up.elements.device_areas
        return np.asarray(values @ areas / areas.sum())
