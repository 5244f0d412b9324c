"""What fills space: the regions as constructive solid geometry, each primitive with a level set.

A primitive is a mesh, a coat, a simple shape, one comparison of a formula, or a function. Its
level is negative inside. The elements follow each primitive by itself, so that an edge where two
meet stays sharp, and a layer between two is kept however thin it is.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from voxelize import InputError, Surface
from voxelize.base.arrays import Array, length
from voxelize.base.errors import printed
from voxelize.distance.field import SheetField

from ..methods.fem.coarsening import without_flat_vertices
from ..methods.fem.conforming import conforming
from ..methods.fem.mesh import Mesh
from ..physics.expressions import Expression
from ..physics.places import Places
from ..physics.regions import Coat, Combination, Region, form_of, runs_code, test_of
from .boundaries import Boundary, scanned
from .frames import best_frame
from .sample import Sample
from .stack import Stack

SAMPLE, RIM = "sample", "rim"  # the sample's own primitives
NUDGE = 1e-4  # of the sample's thickness: beyond a mesh's rounding, and within any layer

_GRAZING = 1e-3  # of the points on a cell's wall: so few may just lie on a slanted interface
_ANYWHERE = np.array([3.1, 4.1, 5.9])  # in sizes of the sample: a point that is no special one
_OCTANTS = np.array(list(itertools.product((-1.0, 1.0), repeat=3))) * (1, 0.71, 0.43)


class Primitive(NamedTuple):
    """A level set, and whether its level is a signed distance and not just ±1."""

    level: Callable[[Array], Array]
    is_distance: bool


class Space:
    """A stack around a sample.

    A material is a number: 0 for the vacuum, then the dielectrics, the electrodes and the sample.

    Attributes:
        primitives: by a text that tells each from the others. The sample's come last.
        permittivities: by material. It is NaN for an electrode.
        first_electrode: its material.
        nudge, margin: a length that is rounding, and one within which two boundaries coincide.
    """

    def __init__(self, stack: Stack, sample: Sample) -> None:
        self.stack = stack
        self.sample = sample
        self.nudge = NUDGE * sample.thickness
        self.margin = 10 * self.nudge
        self._regions = [each.region for each in stack.dielectrics]
        self._regions += [each.region for each in stack.electrodes]
        self._boundaries: dict[str, Boundary] = {}
        self._leaves = {_key(leaf): leaf for each in self._regions for leaf in _leaves(each)}
        self.primitives = {key: self._primitive(leaf) for key, leaf in self._leaves.items()}
        if not sample.is_solid:
            self.primitives[RIM] = Primitive(sample.overhang, True)
        self.primitives[SAMPLE] = Primitive(sample.distance, True)

        of_dielectrics = [each.permittivity for each in stack.dielectrics]
        metals = [np.nan] * len(stack.electrodes)
        self.permittivities = np.array([1.0, *of_dielectrics, *metals, stack.permittivity])
        self.first_electrode = 1 + len(stack.dielectrics)

    @cached_property
    def cell_centre(self) -> Array:
        """That of a periodic sample's mesh."""
        periods = self.sample.surface.periods
        assert periods is not None
        fractions = self.sample.corners @ np.linalg.pinv(periods)
        return np.asarray((fractions.min(axis=0) + fractions.max(axis=0)) / 2 @ periods)

    def before_cuts(self, points: Array) -> Array:
        """Where the stack and the doping are asked about a lead's points: just before its cut."""
        sample = self.sample
        if sample.is_lead:
            plane = sample.cuts[0].plane
            return plane.projected(points) - self.nudge * plane.normal
        for wall in sample.walls:
            points = points - (wall.heights(points) + self.nudge).clip(0)[:, None] * wall.normal
        return points

    def folded(self, points: Array) -> Array:
        """Where the stack is asked about any points: within the cell, or `before_cuts`."""
        if (periods := self.sample.surface.periods) is None:
            return self.before_cuts(points)
        fractions = (points - self.cell_centre) @ np.linalg.pinv(periods)
        half = 0.5 - self.nudge / length(periods)
        within = (fractions - np.round(fractions)).clip(-half, half)
        return np.asarray(points + (within - fractions) @ periods)

    def check_periodic(self, points: Array) -> None:
        """The stack must be the same on opposite walls of the cell, across from some points."""
        if (periods := self.sample.surface.periods) is None:
            return
        fractions = (points - self.cell_centre) @ np.linalg.pinv(periods)
        for period, along in zip(periods, fractions.T, strict=True):
            half = 0.5 - self.nudge / length(period)
            walls = [points + np.outer(side * half - along, period) for side in (-1, 1)]
            differs = np.not_equal(*map(self.materials_at, walls))
            if differs.mean() > _GRAZING:
                place = walls[0][differs][self.sample.closest(walls[0][differs])[0].argmin()]
                raise InputError(
                    f"The electrodes and dielectrics are not periodic: they differ between "
                    f"{printed(place)} and {printed(place + period)}. Let each either cross the "
                    "whole cell, or keep clear of its walls."
                )

    def _primitive(self, region: Region) -> Primitive:
        sample = self.sample
        match form_of(region):
            case Coat(thickness):
                return Primitive(lambda points: self._clearance(points) - thickness, True)
            case Surface() as solid:
                mesh = _mesh_of(solid)
                field = SheetField(mesh.vertices, mesh.faces)
                return Primitive(lambda points: field.sample(self.folded(points)).distance, True)
            case Expression(text) if text.strip().isidentifier() or text in sample.surface.groups:
                _refuse_group(region)
        test = test_of(region)
        refusal = functools.partial(_refuse_group, region)

        def level(points: Array) -> Array:
            places = Places(sample.surface, self.nudge, self.folded(points), refusal)
            return 1.0 - 2 * test(places)

        return Primitive(level, False)

    def _clearance(self, points: Array) -> Array:
        sample = self.sample
        return sample.distance(points) if sample.is_solid else sample.closest(points)[0]

    def levels(self, key: str, points: Array) -> Array:
        """(n,) a primitive's, which is exactly zero on its boundary."""
        level, is_distance = self.primitives[key]
        margin = self.nudge / 10
        if is_distance:
            values = level(points)
            return np.where(np.abs(values) < margin, 0.0, values)
        around = level((points[:, None] + margin * _OCTANTS).reshape(-1, 3))
        return np.trunc(around.reshape(len(points), -1).mean(axis=1))

    def materials(self, inside: Mapping[str, Array]) -> Array:
        """Those of some places, from whether each primitive holds them. A later one wins."""
        materials = np.zeros(len(inside[SAMPLE]), int)
        for material, region in enumerate(self._regions, 1):
            materials[_holds(region, inside)] = material
        materials[inside[SAMPLE] & self.sample.is_solid] = len(self.permittivities) - 1
        return materials

    def materials_at(self, points: Array) -> Array:
        return self.materials({k: each.level(points) < 0 for k, each in self.primitives.items()})

    def electrodes_of(self, materials: Array) -> Array:
        """The number of the electrode that each is, or -1."""
        is_metal = np.isnan(self.permittivities[materials])
        return np.where(is_metal, materials - self.first_electrode, -1)

    def check_short_circuit(self) -> None:
        """Refuse an electrode at the sample's faces. The elements find any smaller contact."""
        points, normals, _ = self.sample.boundary.faces
        electrodes = self.electrodes_of(self.materials_at(points + self.margin * normals))
        if electrodes.max() >= 0:
            raise self.touching(electrodes.max(), None, points[electrodes.argmax()])

    def touching(self, electrode: int, other: int | None, place: Array) -> InputError:
        """The error for an electrode that touches another, or else the sample."""
        names = self.stack.names
        touched, fix = "the sample", "give it a `clearance`, which it then keeps from the sample"
        if other is not None:
            touched, fix = f"the electrode {names[other]!r}", "join the two regions with |"
        return InputError(
            f"The electrode {names[electrode]!r} touches {touched} near {printed(place)}, which "
            f"is a short circuit. Move it, or {fix}."
        )

    @property
    def boundaries(self) -> list[Boundary]:
        """The sample's, and then that of each of the stack's primitives."""
        return [self.sample.boundary, *map(self._boundary_of, self._leaves)]

    def _boundary_of(self, key: str) -> Boundary:
        if key not in self._boundaries:
            self._boundaries[key] = self._found(key)
        return self._boundaries[key]

    def _found(self, key: str) -> Boundary:
        sample, form = self.sample, form_of(self._leaves[key])
        if isinstance(form, Coat):
            return sample.boundary.offset(form.thickness)
        if isinstance(form, Surface):
            mesh = _mesh_of(form)
            thickness = 3 * (form.volume or 0.0) / form.area
            return Boundary.of_mesh(mesh, mesh.twins, np.zeros(0, int), thickness)
        level = self.primitives[key].level
        hints = [form] if isinstance(form, np.ndarray) else []
        frame = np.linalg.qr(best_frame(sample, [sample.boundary]).T)[0].T
        return scanned(
            lambda at: level(at) < 0,
            frame,
            sample.corners,
            sample.thickness,
            hints,
            is_prism=sample.is_lead,
        )

    @property
    def meshes(self) -> list[Surface]:
        """Those among the primitives."""
        return [form for form in map(form_of, self._leaves.values()) if isinstance(form, Surface)]

    @property
    def charges(self) -> Array:
        """(m, 4) the fixed ones. An infinite lead has none."""
        return self.stack.charges[: 0 if self.sample.is_lead else None]

    def values_of_code(self) -> list[Array]:
        """The boundary of each function, whose text does not say all, and that of each mesh."""
        functions = [key for key, leaf in self._leaves.items() if runs_code(leaf)]
        scans = [self._boundary_of(key).faces.points for key in functions]
        return scans + [mesh.vertices for mesh in self.meshes]

    @property
    def fingerprint(self) -> list[Any]:
        """What tells its regions from any others."""
        return [*map(str, self._regions), *self.values_of_code()]

    def check_found(self, key: str, is_inside: Array) -> None:
        """Refuse a primitive whose scan saw no boundary, if some simplices contradict that."""
        if key not in self._leaves or len(self._boundary_of(key).faces.points):
            return
        far = self.sample.corners[0] + _ANYWHERE * np.ptp(self.sample.corners, axis=0).max()
        if (is_inside != (self.primitives[key].level(far[None]) < 0)).any():
            raise InputError(
                f"The region {self._leaves[key]} is too thin or too small to be found by sampling. "
                "Give it as a shape, or as comparisons that are joined by &."
            )


@functools.lru_cache(16)
def _mesh_of(solid: Surface) -> Mesh:
    return without_flat_vertices(conforming(replace(solid, groups={})))


def _refuse_group(region: Region) -> NoReturn:
    raise InputError(
        f"The region {region} is a part of the surface, but an electrode or a dielectric fills "
        "space. Give a formula such as 'z < -110', a shape, or regions.coat(thickness)."
    )


def _leaves(region: Region) -> list[Region]:
    form = form_of(region)
    if isinstance(form, Combination):
        return [leaf for operand in form.operands for leaf in _leaves(operand)]
    return [region]


def _key(leaf: Region) -> str:
    return f"{leaf} {id(test_of(leaf))}" if runs_code(leaf) else str(leaf)


def _holds(region: Region, inside: Mapping[str, Array]) -> Array:
    form = form_of(region)
    if not isinstance(form, Combination):
        return inside[_key(region)]
    truths = [_holds(operand, inside) for operand in form.operands]
    return form.join(*truths) if len(truths) == 1 else functools.reduce(form.join, truths)
