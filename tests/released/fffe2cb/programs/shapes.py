"""Shapes, measured surfaces, sweeps and the finite elements' second opinion."""

import json
import subprocess
import sys

import numpy as np

import diracshell as ds
from diracshell import shapes

SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
VOLUMES = [
    (shapes.sphere(radius=3), 36 * np.pi),
    (shapes.spheroid(radius=3, height=12), 72 * np.pi),
    (shapes.box(size=(2, 3, 4)).turned((1, 2, 3), 30).moved((1, 0, 0)), 24),
    (shapes.wire(radius=2, length=5, sides=4).scaled(2), 320),
    (shapes.prism(outline=SQUARE, height=2), 32),
    (shapes.cone(radius=3, height=4), 12 * np.pi),
    (shapes.torus(radius=5, tube_radius=1), 10 * np.pi**2),
    (shapes.tube(path=[(0, 0, 0), (0, 0, 5), (5, 0, 5)], radius=1), 10 * np.pi),
    (shapes.junction(angles=[0, 180], radius=1, length=5), 10 * np.pi),
    (shapes.box(4) - shapes.wire(1, 10).named("hole"), 64 - 4 * np.pi),
    (shapes.box(4) | shapes.box(4).moved((2, 0, 0)), 96),
    (shapes.box(4) & shapes.box(4).moved((2, 0, 0)), 32),
    (shapes.height_map(np.full((5, 5), 3.0), pixel=2, base=0), 192),
]
for shape, volume in VOLUMES:
    np.testing.assert_allclose(ds.load(shape).volume, volume, rtol=2e-3)
np.testing.assert_allclose(ds.load(shapes.disk(3, inner_radius=1)).area, 8 * np.pi, rtol=2e-3)
assert {"source", "drain", "front1", "back1"} <= set(shapes.hall_bar(40, 10, 2, 3, 5).parts)
ball = np.linalg.norm(np.mgrid[-10:11, -10:11, -10:11], axis=0)
stack = shapes.image_stack(ball, threshold=8, below=True, voxel=0.5)
np.testing.assert_allclose(ds.load(stack).volume, 4 / 3 * np.pi * 4**3, rtol=0.02)
ds.load(shapes.box(4)).save("box.obj")
assert "top" in shapes.mesh("box.obj").parts

shell = ds.Model("sphere(11)", spacing=1.5).shell
values = [0, 0.01, 0.02, 0.03]
lifted = ds.sweep(
    lambda v: ds.Model(shell, terms=[ds.term("potential", value=v)]), values, 2, positive=True
)
lowest = [states.energies[0] for _, states in lifted]
np.testing.assert_allclose(lowest, np.add(values, 1 / 11), rtol=0.01)

line = ["spectrum", "sphere(radius=11)", "--spacing", "1.5", "--levels", "2", "--cross-check"]
start = [sys.executable, "-m", "diracshell", *line, "--json"]
printed = json.loads(subprocess.run(start, capture_output=True, check=True).stdout)
np.testing.assert_allclose(printed["continuum"], 1 / 11, rtol=2e-3)
np.testing.assert_allclose(ds.exact.continuum("meshes/sphere.stl", 2), 1 / 11, rtol=5e-3)
