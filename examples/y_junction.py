"""
A Y-junction
============

Three hexagonal Bi2Se3 wires meet at 120°. The ends of a shape are leads by name, whichever way they
point. A gate on one branch steers the current into the other.
"""

import matplotlib.pyplot as plt
import numpy as np

import diracshell as ds

junction = ds.shapes.junction([180, 60, -60], radius=12, length=36, sides=6)  # nm
gate = ds.term("potential", value=25, region="16 < hypot(x, y) < 30 and x > 0 and y > 0")  # meV
model = ds.Model(junction, spacing=2, units=ds.Units("nm", "Bi2Se3"), terms=[gate])
ends = ["end1", "end2", "end3"]
result = model.observe("conductance", terminals=ends, energies=np.linspace(1, 36, 71))

_, (left, right) = plt.subplots(1, 2, figsize=(8.5, 3.8), layout="constrained")
model.plot(terminals=ends, ax=left, view=(0, -0.4, 1))
result.plot(ax=right)
plt.show()

# %%
# At one energy the conductance matrix is a table. The map is of the current from ``end1``.

flow = model.observe("conductance", terminals=ends, energies=25, currents=True)
flow.plot(view=(0, -0.4, 1))
plt.show()

# %%
# No current is lost, and with no magnetic field the matrix is symmetric. Nothing flows under the
# wires' first threshold, which is πħv over the perimeter.

passed = result["transmission"]
np.testing.assert_allclose(passed.sum(axis=1), result["channels"], atol=1e-4)
np.testing.assert_allclose(passed, passed.swapaxes(1, 2), atol=5e-3)
threshold = model.units.energy * ds.exact.wire(1, perimeter=6 * 12)[0]
np.testing.assert_array_equal(result["channels"][:, 0] > 0, result["energy"] > threshold)
assert flow["transmission"][0, 2, 0] > flow["transmission"][0, 1, 0]
