"""A Majorana wire, and a Josephson junction with the toolkit's levels at any phase."""

import numpy as np

import diracshell as ds
from diracshell import toolkit

terms = [
    ds.term("flux_line", flux=0.5),
    ds.term("chemical_potential", value=0.04),
    ds.term("pairing", value=0.05, winding=1, region="z > 0"),
]
wire = ds.Model("wire(10, 60, sides=6)", spacing=2, terms=terms, scheme="calibrated")
assert wire.superconducting
np.testing.assert_allclose(np.abs(toolkit.pairing_of(wire)).max(), 0.05)
paired = ds.Lead((0, 0, 8), (0, 0, 1), superconducting=True)
topology = wire.observe("topology", lead=paired)
assert topology["majorana_number"] == -1
np.testing.assert_allclose(topology["signed_gap"], -0.05, rtol=0.05)
peak = wire.observe("conductance", terminals=[ds.Lead((0, 0, -8), (0, 0, -1)), paired], energies=0)
np.testing.assert_allclose(peak["conductance"][0, 0, 0], 2, atol=1e-3)

terms = [ds.term("pairing", value=0.08, region=side) for side in ("z < -6", "z > 6")]
terms.append(ds.term("chemical_potential", value=0.1))
junction = ds.Model("wire(10, 60, sides=6)", spacing=2.5, terms=terms, scheme="calibrated")
result = junction.observe("supercurrent", region="z > 0", phases=[-1, 0, 1], temperature=0)
current = result["supercurrent"]
assert 0 < current[2] <= result["critical_current"]
np.testing.assert_allclose(current, -current[::-1], atol=1e-2 * current[2])

sweep = toolkit.PhaseSweep(junction, turned=junction.shell.feet[:, 2] > 0, reach=0.08)
before, at, after = sweep.at(phases=[0.99, 1, 1.01])
np.testing.assert_allclose(at.energies[0], result["andreev_levels"][2, 0], rtol=1e-3)
np.testing.assert_allclose(at.slopes[0], (after.energies[0] - before.energies[0]) / 0.02, rtol=1e-2)
