"""The examples, judged by the physics that they print and store."""

import re

import numpy as np
import pytest
import trimesh
from processes import succeeds
from shapes import ROOT, SAMPLES

import diracshell as ds

pytestmark = pytest.mark.slow
NUMBER = r"-?\d+\.?\d*(?:e-?\d+)?"


def numbers(text):
    return np.array(re.findall(NUMBER, text), float)


def study(workspace, name):
    succeeds(workspace, "-m", "diracshell", "run", f"examples/{name}.toml")
    return ds.Result.open(workspace / "examples" / f"{name}.nc")


def test_every_example_has_a_test():
    names = [path.stem for path in (ROOT / "examples").iterdir() if path.suffix in (".py", ".toml")]
    assert [name for name in names if f"test_{name}" not in globals()] == []


def test_knot(workspace):
    printed = numbers(succeeds(workspace, "examples/knot.py"))
    units = ds.Units("nm", "Bi2Se3")
    true = ds.exact.continuum(SAMPLES / "trefoil.stl", 8, (0, 0, 30 / units.field)) * units.energy
    np.testing.assert_allclose(printed, true, atol=0.02 * true.max())
    assert (workspace / "knot.png").read_bytes().startswith(b"\x89PNG")


def test_gyroid(workspace):
    """The spinors of a minimal surface's Weierstrass form are four zero modes."""
    printed = numbers(succeeds(workspace, "examples/gyroid.py"))
    np.testing.assert_allclose(printed[2:6], 0, atol=2e-3)
    np.testing.assert_allclose(printed, -printed[::-1], atol=2e-3)
    assert printed[-1] > 0.1
    assert (workspace / "gyroid.png").read_bytes().startswith(b"\x89PNG")


def test_monopole(workspace):
    printed = re.findall(r"E R = \[(.*?)\]", succeeds(workspace, "examples/monopole.py"), re.S)
    for charge, row in zip((1, 2, 3), printed, strict=True):
        true = [0] * charge + [np.sqrt(1 + charge)] * (2 + charge)
        np.testing.assert_allclose(numbers(row), true, atol=0.01)


def test_vortex(workspace):
    printed = succeeds(workspace, "examples/vortex.py")
    without, with_vortex = map(float, re.findall(f"level is ({NUMBER})", printed))
    assert 0.1 < without < 0.45  # an Andreev level of the bare caps, under the pairing's gap
    assert with_vortex < 0.01 * without


def test_wire(workspace):
    rows = np.array(
        [numbers(line) for line in succeeds(workspace, "examples/wire.py").splitlines()]
    )
    flux, _, conductance, channels = rows.T
    assert channels.tolist() == [2, 2, 1, 1]
    assert (conductance[flux == 0] < 1.99).all()
    np.testing.assert_allclose(conductance[flux == 0.5], 1, atol=0.01)


def test_disorder(workspace):
    """Disorder moves states, but keeps their number, and gathers each on less of the surface."""
    result = study(workspace, "disorder")
    near_zero = np.abs(result["energy"]) <= 3.5 / 11
    count = np.trapezoid(result["dos"][..., near_zero], result["energy"][near_zero])
    np.testing.assert_allclose(count.mean(axis=-1), 2 * (2 + 4 + 6), rtol=0.1)
    assert (np.diff(result["participation"][0].mean(axis=(1, 2))) < 0).all()


def test_majorana(workspace):
    """The flux beyond half a quantum is a mass, which wins where it exceeds √(μ² + Δ²)."""
    result = study(workspace, "majorana")
    perimeter = trimesh.load(SAMPLES / "nanowire.stl").section((0, 0, 1), (0, 0, 0)).length
    mass = 2 * np.pi * (0.5 - result["flux"][:, None]) / perimeter
    excess = mass - np.hypot(result["mu"], 0.02)
    clear = np.abs(excess) > 0.002
    np.testing.assert_array_equal(result["majorana_number"][0][clear], np.sign(excess)[clear])

    (image,) = result.plot().axes[0].collections
    np.testing.assert_array_equal(image.get_array(), result["signed_gap"][0].T)
    assert image.norm.vmin == -image.norm.vmax


def test_junction(workspace):
    """Its mirror plane makes the branches alike, and with no field T is symmetric."""
    result = study(workspace, "junction")
    passed = result["transmission"][0, :, 0]
    np.testing.assert_allclose(passed.sum(axis=1), 2, atol=1e-4)
    np.testing.assert_allclose(passed[:, 1, 0], passed[:, 2, 0], atol=2e-3)
    np.testing.assert_allclose(passed, passed.swapaxes(1, 2), atol=2e-3)
    assert (np.diff(passed[:, 1, 0]) < 0).all()  # a sharper turn passes less
    assert len((ROOT / "examples/junction.toml").read_text().splitlines()) < 20


def test_flux_sweep(workspace):
    result = study(workspace, "flux_sweep")
    for mesh, energies in zip(result["mesh"], result["energies"], strict=True):
        true = ds.exact.continuum(SAMPLES / mesh, 4, (0, 0, 2 * result["flux"][1] / 18**2))
        np.testing.assert_allclose(energies[1], true, rtol=0.02)


def test_gate(workspace):
    """By Hellmann and Feynman, a level falls with the gate by its weight under it."""
    result = study(workspace, "gate")
    under = (result["fine_vertices"][0, :, 2] > 15) * result["fine_vertex_area"][0]
    lowest = result["fine_surface_density"][0, :2, 0] @ under / result["degeneracy"][0, :2, 0]
    slope = np.diff(result["energies"][0, :2, 0]) / np.diff(result["gate"][:2])
    assert slope == pytest.approx(lowest.mean(), rel=0.1)
