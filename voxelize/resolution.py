"""Whether a lattice resolves a surface, and a spacing at which it would."""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from .base.arrays import Array, area_vectors, dot, length, unit
from .base.errors import rounded
from .base.topology import bodies_and_genus, components
from .distance.queries import scatter
from .periodic.seams import Seams
from .shell import Shell
from .surface import Surface, nearest_of

CLEARANCE = 5.0  # steps between two faces, below which a lattice no longer tells them apart
_SHEET_CLEARANCE = 10.0  # two sheets' whole shells must stay apart: their sides may not match
_BEND = 1.5  # steps: a radius of curvature below this is tight
# Of the area. Less than this is not reported.
_THIN_SHARE = 0.01
_BENT_SHARE = 0.10
_MARGIN = 0.8  # on those shares, in the search for a spacing that would do
_CRUMB = 50.0  # squared steps: a smaller body has no level under half the bulk gap
_SAMPLES = 2000
MOST_CELLS = 25_000  # squared steps: the area up to which a default spacing is refined
# Two faces that meet at a blunter angle than this form an edge, not a thin wall or a narrow gap.
_ACUTE = math.radians(42)
_LEAN = (
    0.7  # near a corner a wedge opens askew, so it is also probed with this slope along its edge
)
WALL = "thin wall"
GAP = "narrow gap"
BEND = "tight curvature"
TOPOLOGY = "topology"


@dataclass(frozen=True)
class Finding:
    """One way in which the lattice falls short of the mesh."""

    kind: str  # "thin wall", "narrow gap", "tight curvature", "topology" or "area"
    message: str  # its description, and then the spacing
    spacing: float  # one at which this finding is gone
    share: float | None = None  # of the area
    place: tuple[float, ...] | None = None
    description: str = ""


@dataclass(frozen=True)
class Resolution:
    """The surface that the lattice holds, and how it differs from the mesh."""

    bodies: int
    genus: int
    area: float
    findings: tuple[Finding, ...]


class _Probes:
    """Points spread over a surface, with the free distance behind and in front of each."""

    def __init__(self, surface: Surface) -> None:
        self._nearest = nearest_of(surface)
        self.points, self._normals = scatter(surface.vertices[surface.faces], _SAMPLES)
        self.clearance = _SHEET_CLEARANCE if surface.is_sheet and not surface.closed else CLEARANCE
        self.room = {WALL: self._room(surface, -1), GAP: self._room(surface, 1)}

    def _room(self, surface: Surface, side: int) -> Array:
        """The distance to the next face, or within a blunt wedge, as far as that wedge opens."""
        room, face = self._nearest.hit(self.points, side * self._normals)
        facing = unit(area_vectors(surface.vertices[surface.faces[face]]))
        wedge = (face >= 0) & (np.abs(dot(facing, self._normals)) < math.cos(_ACUTE))
        if wedge.any():
            middles = self.points[wedge] + side * room[wedge, None] / 2 * self._normals[wedge]
            opening = side * unit(facing + self._normals)[wedge]
            edge = unit(np.cross(facing, self._normals))[wedge]
            for lean in (0, -_LEAN, _LEAN):
                reach = self._nearest.ray(middles, unit(opening + lean * edge))
                room[wedge] = np.maximum(room[wedge], reach)
        return room

    def within(self, shell: Shell) -> _Probes:
        """Those on the part of the mesh that counts for a shell."""
        kept = shell.counts(self.points)
        if kept.all() or not kept.any():
            return self
        part = copy.copy(self)
        part.points = self.points[kept]
        part._normals = self._normals[kept]
        part.room = {kind: room[kept] for kind, room in self.room.items()}
        return part

    def clearing(self, room: Array) -> float:
        """The spacing at which all but a small share of the probes have room enough."""
        return float(np.quantile(room, _THIN_SHARE * _MARGIN, method="lower")) / self.clearance

    def bent(self, spacing: float) -> Array:
        """Where a ball of radius r on the surface sinks in by r/2, as a bend of 0.75 r makes it."""
        radius = _BEND * spacing / 0.75
        depths = [self._nearest(self.points + s * radius * self._normals)[0] for s in (-1, 1)]
        roomy = np.minimum(*self.room.values()) >= self.clearance * spacing
        return roomy & (np.minimum(*depths) < radius / 2)

    def finding(self, kind: str, hit: Array, what: str, spacing: float) -> Finding:
        points = self.points[hit]
        crowd = length(points[:, None] - points[:: max(1, len(points) // 100)])
        place = tuple(map(float, points[np.argmin(np.quantile(crowd, 0.2, axis=1))]))
        description = (
            f"{kind.capitalize()}: {hit.mean():.1%} of the area {what}, for example near "
            f"({', '.join(f'{x:.4g}' for x in place)})."
        )
        message = f"{description} A spacing of {rounded(spacing):g} would do."
        return Finding(kind, message, rounded(spacing), float(hit.mean()), place, description)


_probed: WeakKeyDictionary[Surface, _Probes] = WeakKeyDictionary()
_checked: WeakKeyDictionary[Shell, Resolution] = WeakKeyDictionary()  # many models share a shell


def _probes(surface: Surface) -> _Probes:
    if surface not in _probed:
        _probed[surface] = _Probes(surface)
    return _probed[surface]


def _probes_on(where: Surface | Shell) -> _Probes:
    return _probes(where.surface).within(where) if isinstance(where, Shell) else _probes(where)


def rooms(where: Surface | Shell) -> dict[str, Array]:
    """The free distance behind (`WALL`) and in front of (`GAP`) points all over the surface."""
    return _probes_on(where).room


def is_resolved(where: Surface | Shell, spacing: float, *, bends: bool) -> bool:
    """Whether a spacing leaves no thin wall or narrow gap, nor if asked any tight curvature."""
    probes = _probes_on(where)
    if spacing > min(map(probes.clearing, probes.room.values())):
        return False
    return not bends or bool(probes.bent(spacing).mean() <= _MARGIN * _BENT_SHARE)


def finest_feature(shell: Shell) -> float:
    """By what factor the spacing could grow, before walls or gaps are too thin for it."""
    probes = _probes(shell.surface)
    return probes.clearing(np.minimum(*probes.room.values())) / shell.spacing


def choose_spacing(
    surface: Surface, *, cells: float = 6000, most_cells: float = MOST_CELLS
) -> float:
    """A spacing at which the area is `cells` squared steps, refined for thin walls and gaps.

    Args:
        surface: a clean surface.
        cells: its area in squared steps, if it has no thin parts.
        most_cells: the area at which refining stops. `check_resolution` reports what is left.

    Returns:
        The spacing, in the mesh's unit.
    """
    probes = _probes(surface)
    needed = probes.clearing(np.minimum(*probes.room.values()))
    coarsest, finest = (math.sqrt(surface.area / n) for n in (cells, max(cells, most_cells)))
    return float(f"{min(coarsest, max(0.99 * needed, finest)):.3g}")


def check_resolution(shell: Shell) -> Resolution:
    """Compare the surface that the shell holds with its mesh, and look for features too fine.

    Args:
        shell: the lattice around a surface.

    Returns:
        The `bodies`, `genus` and `area` that the lattice holds, and the `findings`, each with its
        `kind` and `message`.
    """
    if shell not in _checked:
        _checked[shell] = _resolution(shell)
    return _checked[shell]


def _follows(shell: Shell, held: Array, probes: Array) -> bool:
    """Whether the points that the lattice holds come near all of the mesh that counts."""
    from scipy.spatial import KDTree

    corners = shell.surface.vertices
    points = np.vstack([probes, corners[shell.counts(corners)]])
    return bool(len(held)) and KDTree(held).query(points)[0].max() < _BEND * shell.spacing


def _crumbs(vertices: Array, faces: Array, spacing: float) -> int:
    """How many bodies are too small for a state. A tilted knife edge sheds some at any spacing."""
    body = components(len(vertices), faces[:, :2].ravel(), faces[:, 1:].ravel())
    areas = np.bincount(body[faces[:, 0]], length(area_vectors(vertices[faces])))
    return int(((areas > 0) & (areas < _CRUMB * spacing**2)).sum())


def _resolution(shell: Shell) -> Resolution:
    surface = shell.surface
    spacing = shell.spacing
    probes = _probes(surface).within(shell)
    findings = []
    for kind, room in probes.room.items():
        if (hit := room < probes.clearance * spacing).mean() > _THIN_SHARE:
            what = f"is within {probes.clearance:g} lattice steps of another face"
            findings.append(probes.finding(kind, hit, what, probes.clearing(room)))
    if (hit := probes.bent(spacing)).mean() > _BENT_SHARE:
        finer = 0.8 * spacing
        while probes.bent(finer).mean() > _MARGIN * _BENT_SHARE and finer > spacing / 100:
            finer *= 0.8
        what = f"is at a sharp edge or bends with a radius under {_BEND:g} lattice steps"
        findings.append(probes.finding(BEND, hit, what, finer))
    vertices, faces = shell.isosurface()
    if surface.periods is None:
        bodies, genus = bodies_and_genus(faces)
    elif surface.closed and len(faces):
        bodies, genus = Seams(vertices, faces, surface.periods).bodies_and_genus()
    else:  # a jagged rim cannot be told from a seam
        bodies, genus = surface.bodies, surface.genus
    area = float(length(area_vectors(vertices[faces])).sum())
    if shell.presence is not None and _follows(shell, vertices, probes.points):
        return Resolution(bodies, genus, area, tuple(findings))
    finer = rounded(min([spacing / 2, *(finding.spacing for finding in findings)]))
    advice = f"Try a spacing of {finer:g}."
    extra = bodies - surface.bodies
    if genus != surface.genus or extra < 0 or (extra and extra > _crumbs(vertices, faces, spacing)):
        what = (
            f"Topology: the lattice holds {bodies} bodies of genus {genus}, but the mesh has "
            f"{surface.bodies} of genus {surface.genus}."
        )
        findings.append(Finding(TOPOLOGY, f"{what} {advice}", finer, description=what))
    if surface.closed and (share := abs(area / surface.area - 1)) > 0.05:
        what = f"Area: the lattice holds {area / surface.area:.1%} of the mesh's area."
        findings.append(Finding("area", f"{what} {advice}", finer, share, description=what))
    return Resolution(bodies, genus, area, tuple(findings))
