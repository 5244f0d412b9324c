"""Print the manual's accuracy table: the largest error of each case in each scheme.

python benchmarks/accuracy.py [WORD ...]    only the rows that hold one of these words
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

import diracshell as ds
from diracshell.reproduce import systems

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))  # the shapes of the tests
import shapes

SCHEMES = ("paper", "calibrated", "high-order")


def level_error(model: ds.Model, true: Any, least: float = 0.0) -> float:
    """Relative to each level, or to `least` where that is larger."""
    found = model.eigenstates(len(true), positive=True).energies
    return float((np.abs(found - true) / np.maximum(true, least)).max())


def radius_of(mesh: Any) -> float:
    """That of a sphere with the same area."""
    return float(np.sqrt(mesh.area / (4 * np.pi)))


def sphere(radius: float, count: int, scheme: str) -> float:
    model = ds.Model(systems.sphere(radius), 1.0, scheme=scheme)
    return level_error(model, ds.exact.sphere(count, radius))


def torus(scheme: str) -> float:
    return level_error(ds.Model(shapes.ring(18, 8), 1.0, scheme=scheme), ds.exact.torus(20, 18, 8))


def cow(scheme: str) -> float:
    folder = os.environ.get("DIRACSHELL_MESH_CORPUS")
    if not folder:
        return np.nan
    surface = ds.load(Path(folder) / "spot.obj")
    model = ds.Model(surface, np.sqrt(surface.area / 20_000), scheme=scheme)
    return level_error(model, np.repeat(shapes.SCANS["spot.obj"], 2) / radius_of(surface))


def disk(scheme: str, turn: int | None) -> float:
    model = ds.Model(shapes.moved(systems.flat_disk(24), turn), 1.0, open="edge", scheme=scheme)
    return level_error(model, ds.exact.disk(6) / 24)


def creased_disk(scheme: str, turn: int | None) -> float:
    sheet = shapes.moved(shapes.folded_disk(24, 90, 0.2), turn)
    return level_error(ds.Model(sheet, 1.0, open="edge", scheme=scheme), ds.exact.disk(6) / 24)


def monopole(scheme: str) -> float:
    errors = []
    for charge in (1, 2, 3):
        terms = [ds.term("monopole", charge=charge)]
        count = 6 + 2 * charge
        model = ds.Model(systems.sphere(14), 1.0, scheme=scheme, terms=terms)
        found = model.eigenstates(charge + 2 * count).energies[-count:]
        errors.append(np.abs(found / ds.exact.sphere(count, 14, charge) - 1).max())
    return float(max(errors))


def polyhedron(name: str, scheme: str, turn: int | None) -> float:
    mesh, scaled = shapes.POLYHEDRA[name]
    model = ds.Model(shapes.moved(mesh, turn), scheme=scheme)
    return level_error(model, np.repeat(scaled, 2) / radius_of(mesh))


@cache
def blob_levels(seed: int, count: int, field: tuple[float, ...] | None = None) -> Any:
    return ds.exact.continuum(shapes.blob(seed, 10), count, field)


def blob(scheme: str, turn: int | None) -> float:
    model = ds.Model(shapes.moved(shapes.blob(5, 10), turn), scheme=scheme)
    return level_error(model, blob_levels(5, 12))


def blob_in_field(scheme: str, turn: int | None) -> float:
    mesh = shapes.blob(8, 10)
    field = 4 / radius_of(mesh) ** 2 * np.array([2, -3, 6]) / 7
    terms = [ds.term("magnetic_field", field=shapes.rotation(turn) @ field)]
    model = ds.Model(shapes.moved(mesh, turn), scheme=scheme, terms=terms)
    return level_error(model, blob_levels(8, 8, tuple(field)), least=1 / radius_of(mesh))


def sphere_in_field(scheme: str, turn: int | None) -> float:
    true = ds.exact.revolution(
        6, lambda t: (11 * np.sin(np.pi * t), -11 * np.cos(np.pi * t)), lambda r, z: 0.01 * r**2
    )
    terms = [ds.term("magnetic_field", field=shapes.rotation(turn) @ (0, 0, 0.02))]
    mesh = shapes.moved(ds.load(shapes.SAMPLES / "sphere.stl"), turn)
    return level_error(ds.Model(mesh, 1.0, scheme=scheme, terms=terms), true)


def thresholds(model: ds.Model, turn: int | None, count: int) -> Any:
    bands = model.observe("bands", lead=shapes.lead_along(turn), momenta=0, count=2 * count)
    return bands["bands"][0, count:]


def l_wire(scheme: str, turn: int | None) -> float:
    model = ds.Model(shapes.moved(shapes.prism(shapes.L_SHAPE, 44), turn), scheme=scheme)
    return float(np.abs(thresholds(model, turn, 6) / ds.exact.wire(6, 96) - 1).max())


def hexagonal_wire(scheme: str, turn: int | None) -> float:
    """The gap is a V in the flux, so its two sides tell where its tip is."""
    wire = shapes.moved(trimesh.creation.cylinder(9, 44, sections=6), turn)
    quantum = shapes.rotation(turn)[:, 2] * 2 * np.pi / (81 * 1.5 * np.sqrt(3))
    gaps = []
    for flux in (0.3, 0.7):
        terms = [ds.term("magnetic_field", field=flux * quantum)]
        gaps.append(thresholds(ds.Model(wire, 1.0, scheme=scheme, terms=terms), turn, 1)[0])
    return float(abs((0.3 + 0.4 * gaps[0] / sum(gaps)) / 0.5 - 1))


def weyl_law(scheme: str) -> float:
    model = ds.Model(shapes.SAMPLES / "genus2.stl", 0.9, scheme=scheme)
    found = model.observe("dos", energies=np.linspace(0.2, 0.3, 5), resolution=0.08, vectors=128)
    weyl = model.surface.area * found["energy"] / (2 * np.pi)
    return float(np.abs(found["dos"] / weyl - 1).max())


def packet_speed(scheme: str) -> float:
    times = np.linspace(0, 40 * np.pi, 9)
    centre = ds.Model(shapes.ball(20), 1.0, scheme=scheme).observe(
        "wave_packet", times=times, centre=(20, 0, 0), momentum=(0, 0.15, 0), width=7
    )["centre"]
    angle = np.unwrap(np.arctan2(centre[:, 1], centre[:, 0]))[-1]
    return float(abs(20 * angle / times[-1] - 1))


def turned(case: Callable[..., float], *arguments: Any) -> Callable[[str], float]:
    """The worst of a case along the lattice and turned at random twice."""
    return lambda scheme: max(case(*arguments, scheme, turn) for turn in shapes.TURNS)


ROWS: dict[str, Callable[[str], float]] = {
    "Sphere, R = 11, 20 levels": partial(sphere, 11, 20),
    "Sphere, R = 21, 20 levels": partial(sphere, 21, 20),
    "Sphere, R = 21, 110 levels": partial(sphere, 21, 110),
    "Torus, radii 18 and 8, 20 levels": torus,
    "Scanned cow, area 20,000, 12 levels": cow,
    "Smooth blob, 12 levels ↻": turned(blob),
    "Cube, 12 levels ↻": turned(polyhedron, "cube"),
    "Hexagonal prism, 12 levels ↻": turned(polyhedron, "hexagonal prism"),
    "Tetrahedron, 12 levels ↻": turned(polyhedron, "tetrahedron"),
    "L-shaped wire, 6 thresholds ↻": turned(l_wire),
    "Open disk, R = 24, 6 levels ↻": turned(disk),
    "The same disk, folded by 90° ↻": turned(creased_disk),
    "Sphere, R = 14, around 1 to 3 flux quanta": monopole,
    "Sphere, R = 11, in a field of 0.02, 6 levels ↻": turned(sphere_in_field),
    "Blob in a tilted field of two quanta, 8 levels ↻": turned(blob_in_field),
    "Hexagonal wire of side 9: the flux that closes its gap ↻": turned(hexagonal_wire),
    "Genus 2: density of states against Weyl's law, with 1% of noise": weyl_law,
    "Sphere, R = 20: a wave packet's speed": packet_speed,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ds.AccuracyWarning)
    print("| Case |", " | ".join(f"`{scheme}`" for scheme in SCHEMES), "|\n|---|---|---|---|")
    for name, row in ROWS.items():
        if any(word.lower() in name.lower() for word in sys.argv[1:] or [""]):
            cells = " | ".join(f"{100 * row(scheme):#.2g}%" for scheme in SCHEMES)
            print(f"| {name} | {cells} |".replace(".%", "%"), flush=True)
