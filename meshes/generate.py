"""Write the sample meshes beside this script, each as binary STL and as OBJ."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh
from numpy.typing import NDArray
from skimage.measure import marching_cubes

Array = NDArray[np.float64]


def patch(points: Array, *, closed: bool) -> trimesh.Trimesh:
    """Triangles over a grid of points (rows, columns, 3), whose ends are joined if `closed`."""
    index = np.arange(points.shape[0] * points.shape[1]).reshape(points.shape[:2])
    if closed:
        index = np.pad(index, ((0, 1), (0, 1)), mode="wrap")
    a = index[:-1, :-1]
    b = index[1:, :-1]
    c = index[1:, 1:]
    d = index[:-1, 1:]
    faces = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
    return trimesh.Trimesh(points.reshape(-1, 3), faces, process=False)


def tube(curve: Callable[[Array], Array], radius: float, rings: int, sides: int) -> trimesh.Trimesh:
    """A tube around a closed curve that nowhere runs along z."""
    t = 2 * np.pi * np.arange(rings) / rings
    tangent = curve(t + 1e-5) - curve(t - 1e-5)
    out = np.cross(tangent, [0, 0, 1])
    up = np.cross(out, tangent)
    out, up = (v[:, None] / np.linalg.norm(v, axis=1)[:, None, None] for v in (out, up))
    angle = 2 * np.pi * np.arange(sides)[:, None] / sides
    return patch(
        curve(t)[:, None] + radius * (np.cos(angle) * out + np.sin(angle) * up), closed=True
    )


def circle(t: Array) -> Array:
    return 18 * np.column_stack([np.cos(t), np.sin(t), 0 * t])


def trefoil(t: Array) -> Array:
    r = 20 + 9 * np.cos(3 * t)
    return np.column_stack([r * np.cos(2 * t), r * np.sin(2 * t), 9 * np.sin(3 * t)])


def genus_two() -> trimesh.Trimesh:
    """Two tori, blended smoothly."""
    step = 1.6
    corner = np.array([-40.3, -24.3, -12.2])
    x, y, z = corner[:, None, None, None] + step * np.indices((52, 32, 17))
    rings = [np.hypot(np.hypot(x - centre, y) - 14, z) - 6.5 for centre in (-16, 16)]
    points, faces, _, _ = marching_cubes(-2 * np.logaddexp(-rings[0] / 2, -rings[1] / 2), 0)
    return trimesh.Trimesh(corner + step * points, faces)


def saddle() -> trimesh.Trimesh:
    x, y = np.meshgrid(*[np.linspace(-20, 20, 25)] * 2, indexing="ij")
    return patch(np.stack([x, y, (x**2 - y**2) / 50], axis=-1), closed=False)


def samples() -> dict[str, trimesh.Trimesh]:
    ball = trimesh.creation.icosphere(4)
    return {
        "sphere": ball.copy().apply_scale(11),
        "spheroid": ball.copy().apply_scale([10, 10, 20]),
        "torus": tube(circle, 8, 80, 48),
        "cube": trimesh.creation.box([24, 24, 24]),
        "nanowire": trimesh.creation.cylinder(10, 60, sections=6),
        "genus2": genus_two(),
        "trefoil": tube(trefoil, 5.5, 150, 24),
        "saddle": saddle(),
    }


if __name__ == "__main__":
    for name, mesh in samples().items():
        mesh.export(Path(__file__).with_name(f"{name}.stl"))
        mesh.export(Path(__file__).with_name(f"{name}.obj"), digits=5, header=None)
