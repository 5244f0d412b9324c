"""Models, states, terms, regions and observables."""

import numpy as np

import diracshell as ds
import voxelize
from diracshell.regions import ball

surface = voxelize.load("meshes/sphere.stl")
assert (surface.closed, surface.bodies, surface.genus, surface.repairs) == (True, 1, 0, ())
assert abs(surface.distance([[0, 0, 12]])[0] - 1) < 0.02
shell = voxelize.build_shell(surface, 1.5, inner=3, outer=2)
assert shell.cells.shape == shell.positions.shape == shell.feet.shape == shell.normals.shape
assert not voxelize.check_resolution(shell).findings
shell.save("shell.vtk")

model = ds.Model(ds.load("meshes/sphere.stl"), spacing=1.0)
states = model.eigenstates(6, positive=True)
np.testing.assert_allclose(states.energies, ds.exact.sphere(6, radius=11), rtol=0.01)
assert states.levels.tolist() == [0, 0, 1, 1, 1, 1]
assert states.checks["surface_weight"].min() > 0.9
assert states.vectors.shape == (model.sites * model.orbitals, 6)
assert abs(model.hamiltonian @ states.vectors - states.vectors * states.energies).max() < 1e-4

density = model.observe("density", states=states)
np.testing.assert_allclose(density["surface_density"] @ density["vertex_area"], [2, 4])
for suffix in ("nc", "csv", "vtk", "ply", "html"):
    density.save(f"density.{suffix}")
assert ds.Result.open("density.nc").record["mesh"]["sha256"] == model.surface.sha256
assert density.to_xarray()["energies"].units == "ħv/L"
assert density.plot("density.png", index=1).axes

# A potential on a region and on the rest of the surface is one on all of it.
top = ds.regions.half_space(normal=(0, 0, 1), offset=5) | ball(centre=(11, 0, 0), radius=4)
gates = [
    ds.term("potential", value=lambda x, y, z: 3 + 0 * x, region=top),
    ds.term("chemical_potential", value="-3", region=~top),
]
gated = ds.Model(model.shell, units=ds.Units("nm", "Bi2Se3"), terms=gates)
lifted = gated.observe("spectrum", levels=2)["energies"]
np.testing.assert_allclose(lifted, 329.106 * states.energies[:2] + 3, rtol=1e-4)

refined = ds.converge("meshes/sphere.stl", levels=2, tolerance=0.01)
np.testing.assert_allclose(refined["energies"], 1 / 11, rtol=0.01)
assert (refined["errors"] < 0.01 / 11).all()

try:
    model.observe("dos", energies="low")
except ds.InputError as error:
    assert isinstance(error, ValueError)
else:
    raise AssertionError("a mistake was let through")
