"""Values drawn on a mesh, and on a cross-section of the shell."""

from __future__ import annotations

from typing import Any

import numpy as np

from voxelize.base.arrays import Array, area_vectors, frame, length, unit
from voxelize.distance.queries import Nearest

from .canvas import BLUE

VIEW = (0.62, -0.58, 0.53)
_ON_A_GRID = 0.01  # in steps: sites further from a square grid are those of a turned lattice


def camera(view: Any) -> Array:
    """Rows: right, up and toward the viewer, with z upright where it can be."""
    toward = unit(np.array(view, float))
    if abs(toward[2]) > 0.99:
        return frame(toward)
    right = unit(np.cross([0, 0, 1], toward))
    return np.array([right, np.cross(toward, right), toward])


def paint(
    axes: Any, vertices: Array, faces: Array, values: Array, label: str, view: Any = VIEW
) -> None:
    """Colour the mesh by `values` (v,), or by the size of vectors (v, 3), which get arrows too."""
    from matplotlib import colormaps
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import TriMesh
    from matplotlib.colors import Normalize
    from matplotlib.tri import Triangulation

    turn = camera(view)
    points = vertices @ turn.T
    size = length(values) if values.ndim == 2 else values
    normals = np.zeros_like(points)
    np.add.at(normals, faces, area_vectors(points[faces])[:, None])
    light = 0.5 + 0.5 * np.abs(unit(normals) @ unit(np.array([-0.35, 0.45, 0.82])))
    scale = ScalarMappable(
        Normalize(min(0.0, size.min()), 1.08 * size.max() or 1.0), colormaps["viridis"]
    )
    colours = scale.to_rgba(size)
    colours[:, :3] *= light[:, None]
    far_first = faces[np.argsort(points[faces, 2].mean(axis=1))]
    axes.add_collection(
        TriMesh(Triangulation(*points[:, :2].T, far_first), facecolors=colours, rasterized=True)
    )
    if values.ndim == 2 and size.max() > 0:
        pitch = np.ptp(points[:, :2], axis=0).max() / 18
        rays = np.tile([0.0, 0, 1], (len(points), 1))
        seen = np.flatnonzero(
            np.isinf(Nearest(points, faces).ray(points + 0.05 * pitch * rays, rays))
        )
        cells = np.round(points[seen, :2] / pitch)
        order = np.argsort(length(points[seen, :2] / pitch - cells))
        shown = seen[order[np.unique(cells[order], axis=0, return_index=True)[1]]]
        arrows = (values[shown] @ turn[:2].T) * (0.9 * pitch / size.max())
        axes.quiver(
            *points[shown, :2].T,
            *arrows.T,
            color="white",
            pivot="mid",
            angles="xy",
            scale_units="xy",
            scale=1,
            width=0.005,
        )
    axes.update_datalim(points[:, :2])
    axes.autoscale_view()
    axes.set(aspect="equal")
    axes.set_axis_off()
    axes.figure.colorbar(scale, ax=axes, label=label, shrink=0.75).formatter.set_powerlimits(
        (-2, 3)
    )


def section(
    axes: Any,
    positions: Array,
    density: Array,
    distance: Array,
    gapped: Array,
    names: str,
    unit_name: str,
) -> None:
    """One layer of the lattice: the density on its sites, the surface, and the gapped sites."""
    rounded = np.round(positions / np.ptp(positions), 9) * np.ptp(positions)
    spacing = min(np.diff(np.unique(column)).min() for column in rounded.T)
    steps = (positions - positions.min(axis=0)) / spacing
    cells = np.round(steps).astype(int)
    crosses = distance.min() < 0 < distance.max()
    colours = {"cmap": "Oranges", "vmin": 0, "rasterized": True}
    line = {"colors": "black", "linewidths": 0.6}
    if np.abs(steps - cells).max() < _ON_A_GRID:
        across, up = (
            positions[:, k].min() + spacing * np.arange(cells[:, k].max() + 1) for k in (0, 1)
        )
        images = np.full((2, len(up), len(across)), np.nan)
        images[:, cells[:, 1], cells[:, 0]] = density, distance
        mesh = axes.pcolormesh(across, up, images[0], shading="nearest", **colours)
        if crosses:
            axes.contour(across, up, images[1], [0], **line)
    else:
        mesh = axes.scatter(*positions.T, c=density, **colours)
        if crosses:
            axes.tricontour(*positions.T, distance, [0], **line)
    axes.plot(*positions[gapped].T, ".", color=BLUE, markersize=2.5, label="gapped sites")
    axes.set(aspect="equal", xlabel=f"{names[0]} [{unit_name}]", ylabel=f"{names[1]} [{unit_name}]")
    if gapped.any():
        axes.legend(loc="upper right", fontsize="x-small", handletextpad=0, borderaxespad=0)
    axes.figure.colorbar(
        mesh, ax=axes, label="probability per site", shrink=0.75
    ).formatter.set_powerlimits((-2, 3))
