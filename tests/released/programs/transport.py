"""Leads, contacts, bands and the export to Kwant."""

import numpy as np
import trimesh

import diracshell as ds

wire = ds.Model(trimesh.creation.cylinder(5, 24, sections=96), spacing=1.0, thickness=7)
ahead = ds.Lead(point=(0, 0, 3), normal=(0, 0, 1))
behind = ds.Lead(point=(0, 0, -3), normal=(0, 0, -1))

clean = wire.observe("conductance", terminals=[behind, ahead], energies=[0.2])
np.testing.assert_allclose(clean["conductance"][0], [[2, -2], [-2, 2]], atol=1e-6)
np.testing.assert_allclose(clean["transmission_eigenvalues"][0, 1, 0], [1, 1], atol=1e-6)

probed = wire.observe("conductance", terminals=[ahead, ds.Contact(region="z < -11")], energies=0.2)
assert 0 < probed["transmission"][0, 1, 0] < probed["channels"][0, 0] == 2
assert probed["unitarity"][0] < 1e-6

bands = wire.observe("bands", lead=ahead, momenta=[0], count=4)["bands"]
np.testing.assert_allclose(abs(bands), 0.1, rtol=0.05)
assert len(wire.to_kwant().sites()) == wire.sites
