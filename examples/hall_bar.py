r"""
The quantum Hall effect of a film
=================================

In a magnetic field the top and the bottom of a film each carry a half-integer Hall conductance.
Together they give plateaus at :math:`R_{xy} = h/(2n + 1)e^2`, whatever the disorder.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import diracshell as ds

# Between two plateaus the curve is so steep that its value is uncertain, and diracshell says so.
warnings.filterwarnings("ignore", ".*cone bends", ds.AccuracyWarning)

bar = ds.shapes.hall_bar(length=30, width=18, thickness=7, probe_width=16, probe_length=6, probes=1)
terms = [
    ds.term("magnetic_field", field=(0, 0, 0.06)),
    ds.term("disorder", strength=0.03, length=2),
]
model = ds.Model(bar, spacing=1, terms=terms)
ends = ["source", "drain", "front1", "back1"]
energies = np.linspace(0.12, 0.38, 14)
result = model.observe(
    "resistance", terminals=ends, energies=energies, source=0, drain=1, accuracy=1e-3
)
hall = result["resistance"][:, 2, 3]

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
model.plot(terminals=ends, ax=left)
right.plot(energies, hall, "o-", markersize=4)
right.hlines([1, 1 / 3], energies[0], energies[-1], "k", "--", linewidth=0.8, label="1 and 1/3")
right.set(xlabel="Fermi energy [ħv/L]", ylabel="Hall resistance [h/e²]", ylim=(0, 1.1))
right.legend(frameon=False)
plt.show()

# %%
# The first plateau is exact. The second is narrow in so small a bar.

plateau = energies < 0.25
np.testing.assert_allclose(hall[plateau], 1, atol=2e-3)
np.testing.assert_allclose(hall[-1], 1 / 3, atol=0.01)
