"""Named ends, contacts, resistance, and the toolkit's devices and leads."""

import numpy as np

import diracshell as ds
from diracshell import toolkit

wire = ds.Model(ds.shapes.wire(radius=5, length=16), spacing=1.0, thickness=7, scheme="calibrated")
ends = toolkit.terminals_of(["bottom", {"end": "top"}])

clean = wire.observe(
    "conductance", terminals=ends, energies=[0.02, 0.2], smatrix=True, densities=True, accuracy=1e-4
)
np.testing.assert_allclose(clean["transmission"][:, 1, 0], [0, 2], atol=1e-4)
np.testing.assert_allclose(clean["fano"][1, 1, 0], 0, atol=1e-4)
assert clean["terminal_of_channel"].tolist() == [0, 0, 1, 1]
assert clean["surface_density"][1].max() > 0
assert len(clean.record["leads"]) == 2

resistance = wire.observe("resistance", terminals=ends, energies=0.2, source=0, drain=1)
np.testing.assert_allclose(resistance["resistance"][0, 0, 1], 0.5, rtol=1e-3)

cell = toolkit.lead_cell(wire, ds.Lead("top"))
assert not cell.superconducting
np.testing.assert_allclose(cell.energies(momenta=[0], count=2), [[-0.1, 0.1]], rtol=0.05)
np.testing.assert_allclose(cell.gap().energy, 0.1, rtol=0.05)
assert abs(cell.bloch(0) - cell.within - cell.outward - cell.outward.conj().T).max() < 1e-12

device = toolkit.Device(wire, [ds.Lead("top"), ds.Contact("z < -7", strength=1.0)])
assert [type(own) for own in device.terminals] == [toolkit.LeadCell, toolkit.ContactLayer]
assert device.hamiltonian.shape[0] == len(device.sites) * device.model.orbitals
scattering = toolkit.Scattering(device, lowest=0.2, highest=0.2, waves=True)
((index, scattered),) = scattering.at([0.2])
assert isinstance(scattered, toolkit.Scattered)
passed, _ = scattered.amplitudes(to=1, source=0)
reflected, _ = scattered.amplitudes(to=0, source=0)
assert np.linalg.norm(passed) > 0.1
np.testing.assert_allclose(np.linalg.norm(passed) ** 2 + np.linalg.norm(reflected) ** 2, 2, 1e-4)
assert scattered.error < 1e-4
assert [wave.shape for wave in scattered.waves(0)] == 2 * [(device.model.sites, 4)]

kwant = toolkit.import_kwant()
assert len(wire.to_kwant(ends).leads) == 2
assert isinstance(wire.to_kwant(), kwant.Builder)
assert wire.plot("device.png", terminals=ends).axes
