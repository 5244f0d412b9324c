"""From values on lattice sites to densities on a mesh, with their total kept."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from voxelize import Shell
from voxelize.base.arrays import Array, area_vectors, barycentric, dot, length
from voxelize.base.errors import unknown
from voxelize.distance.queries import Nearest
from voxelize.surface import nearest_of

Output = dict[str, Any]
_BLUR_STEPS = 3


class Projection:
    """Sums each column of sites along the normal onto the corners of the face under it.

    The sum is then left to diffuse for about one lattice step. That hides the lattice, and fills
    faces so small that no site stands over them.
    """

    def __init__(self, shell: Shell, vertices: Array, faces: Array, under: Array) -> None:
        from scipy.sparse import coo_array, diags_array
        from scipy.sparse.linalg import splu

        self.vertices, self.faces = vertices, faces
        count, triangles = len(vertices), vertices[faces]
        shares = np.clip(barycentric(triangles[under], shell.feet), 0, None) + 1e-300
        shares /= shares.sum(axis=1, keepdims=True)
        places = faces[under].ravel(), np.repeat(np.arange(len(shell)), 3)
        self._deposit = coo_array((shares.ravel(), places), shape=(count, len(shell))).tocsr()
        areas = np.maximum(length(area_vectors(triangles)), 1e-12 * shell.spacing**2)
        self.areas = np.bincount(faces.ravel(), np.repeat(areas / 3, 3), count)
        cotangents = dot(
            np.roll(triangles, 1, 1) - triangles, np.roll(triangles, 2, 1) - triangles
        ) / (2 * areas[:, None])
        ends = np.roll(faces, 1, 1).ravel(), np.roll(faces, 2, 1).ravel()
        links = coo_array((cotangents.ravel() / 2, ends), shape=(count, count))
        links = (links + links.T).maximum(0)  # no negative weights, so no negative densities
        time = shell.spacing**2 / (2 * _BLUR_STEPS)
        step = diags_array(self.areas + time * links.sum(axis=1)) - time * links
        self._diffuse = splu(
            step.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            options={"SymmetricMode": True},
            diag_pivot_thresh=0,
        ).solve

    def __call__(self, values: Array, axis: int) -> Array:
        """Amounts on the sites along `axis` become amounts per area on the vertices."""
        moved = np.moveaxis(values, axis, 0)
        density = self._deposit @ moved.reshape(len(moved), -1) / self.areas[:, None]
        for _ in range(_BLUR_STEPS if density.size else 0):
            density = self._diffuse(self.areas[:, None] * density)
        return np.moveaxis(density.reshape(len(self.areas), *moved.shape[1:]), 0, axis)


_made: WeakKeyDictionary[Shell, dict[str, Projection]] = WeakKeyDictionary()


def projections(shell: Shell) -> dict[str, Projection]:
    """By name prefix: onto the mesh, and if that is too coarse to draw on, onto a finer one too."""
    if shell not in _made:
        vertices, faces = shell.surface.vertices, shell.surface.faces
        under = shell.faces if shell.faces[0] >= 0 else nearest_of(shell.surface)(shell.feet)[1]
        made = {"": Projection(shell, vertices, faces, under)}
        triangles = vertices[faces]
        long = length(triangles - np.roll(triangles, 1, 1)).max(axis=1) > 4 * shell.spacing
        if length(area_vectors(triangles[long])).sum() > 0.1 * shell.surface.area:
            fine = shell.isosurface()
            if len(fine[1]):
                made["fine_"] = Projection(shell, *fine, Nearest(*fine)(shell.feet)[1])
        _made[shell] = made
    return _made[shell]


def on_mesh(
    shell: Shell, name: str, dims: tuple[str, ...], values: Array, unit: str, on: str = "both"
) -> Output:
    """Entries for amounts along the dimension "site": there, on the mesh, or both."""
    if on not in ("both", "sites", "vertices"):
        raise unknown("place", on, ("both", "sites", "vertices"))
    output: Output = {}
    if on != "vertices":
        output |= {
            name: (dims, values, unit),
            "positions": (("site", "xyz"), shell.positions, "{length}"),
        }
    for prefix, projection in projections(shell).items() if on != "sites" else ():
        vertex = f"{prefix}vertex"
        mapped = tuple(vertex if dim == "site" else dim for dim in dims)
        output |= {
            f"{prefix}surface_{name}": (
                mapped,
                projection(values, dims.index("site")),
                (unit or "1") + "/{length}²",
            ),
            f"{prefix}vertices": ((vertex, "xyz"), projection.vertices, "{length}"),
            f"{prefix}faces": ((f"{prefix}face", "corner"), projection.faces),
            f"{prefix}vertex_area": (vertex, projection.areas, "{length}²"),
        }
    return output
