r"""
A gated wire, from a GDS file
=============================

A gate wraps three sides of a wire, on 10 nm of oxide, and fills one subband after another. A flux
of :math:`h/2e` along the wire shifts them by half their spacing. So the conductance, less its
smooth rise, is a checkerboard with the period :math:`h/e`, although the gate charges the wire
unevenly. Ziegler et al. saw such oscillations in HgTe (arXiv:1708.07014). The dimensions here are
typical ones, and not theirs.

First a file, in place of one from your layout editor. The wire is on layer 1, and the gate on 2.
"""

import tempfile

import gdstk
import matplotlib.pyplot as plt
import numpy as np

import diracshell as ds

library = gdstk.Library()  # in micrometres
wire = gdstk.rectangle((-0.02, -0.03), (0.02, 0.03), layer=1)
library.new_cell("device").add(wire, gdstk.rectangle((-0.1, -0.2), (0.1, 0.2), layer=2))
file = f"{tempfile.mkdtemp()}/wire.gds"
library.write_gds(file)

# %%
# The wire is 60 × 30 nm across, so h/e is 2.3 T. Its leads make it and its gate infinitely long.

metal = {"region": ds.shapes.layout(file, 2, 80).moved((0, 0, 25)), "clearance": 10}
oxide = {"region": ds.regions.coat(10) | "z < -15", "permittivity": 9}
stack = {"electrodes": {"top": metal}, "dielectrics": [oxide], "permittivity": 30}
gates = ds.term("gates", voltages={"top": "V"}, **stack)
volts, fields = np.linspace(0.045, 0.125, 50), 0.23 * np.arange(20)
study = ds.Study(
    [ds.shapes.layout(file, 1, 30)],
    [{"name": "conductance", "terminals": ["left", "right"], "energies": 0}],
    model={"method": "fem", "units": ds.Units("nm", "Bi2Se3")},
    terms=[gates, ds.term("magnetic_field", field=("B", 0, 0))],
    parameters={"V": volts, "B": fields},
)
conductance = study.run()["transmission"][0, :, :, 0, 1, 0].T
swing = conductance - np.polyval(np.polyfit(volts, conductance.mean(axis=0), 2), volts)

_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
plt.colorbar(ax.pcolormesh(volts, fields, swing, cmap="RdBu_r"), label="ΔG [e²/h]")
ax.set(xlabel="gate voltage [V]", ylabel="axial field [T]")
plt.show()

# %%
# With no flux the channels come in pairs, and with half a quantum one is left over. The pattern
# repeats after a whole quantum, and is reversed after half of one.

assert np.allclose(np.cos(np.pi * conductance[[0, 5]]), [[1], [-1]], atol=1e-3)
assert np.corrcoef(swing[0], swing[10])[0, 1] > 0.9
assert np.corrcoef(swing[0], swing[5])[0, 1] < -0.4
