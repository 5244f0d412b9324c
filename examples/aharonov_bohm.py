r"""
Aharonov-Bohm oscillations of a nanowire
========================================

A flux :math:`\Phi` along a wire of perimeter :math:`P` moves the thresholds of its modes to
:math:`(2\pi\hbar v/P)\,|l + 1/2 - \Phi/\Phi_0|`. So the conductance oscillates with the period
:math:`\Phi_0 = h/e`. At half a quantum one mode has no gap, and no disorder can reflect it.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import diracshell as ds

# At a threshold the conductance is so steep that its value is uncertain, and diracshell says so.
# This map is about where the thresholds lie.
warnings.filterwarnings("ignore", ".*cone bends", ds.AccuracyWarning)

SIDE = 20  # nm, of the hexagon
units = ds.Units("nm", "Bi2Se3")
energies = np.linspace(1, 22, 29)  # meV
study = ds.Study(
    [ds.shapes.wire(radius=SIDE, length=80, sides=6)],
    [{"name": "conductance", "terminals": ["bottom", "top"], "energies": energies}],
    model={"spacing": 4, "units": units},
    terms=[ds.term("flux_line", flux="flux"), ds.term("disorder", strength=6, length=8)],
    parameters={"flux": np.linspace(0, 1, 9)},
)
result = study.run()

_, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
result.plot(ax=ax)
fluxes = np.linspace(-0.05, 1.05, 111)
thresholds = np.array([units.energy * ds.exact.wire(3, 6 * SIDE, flux) for flux in fluxes])
ax.autoscale(False)
ax.plot(fluxes, thresholds, "w--", linewidth=1)
ax.set_title("dashed: the exact thresholds", fontsize="medium")
plt.show()

# %%
# The perfect mode is alone up to the second threshold, and a whole quantum changes nothing.

passed = result["transmission"][0, :, :, 1, 0]
np.testing.assert_allclose(passed[4, energies < 16], 1, atol=1e-3)
np.testing.assert_allclose(passed[0], passed[-1], atol=1e-3)
