"""
Majorana modes in a vortex
==========================

A vortex line through a superconducting spheroid binds a Majorana mode at each pole. Together they
make one level at zero energy, far under the Andreev levels of the same caps with no vortex.
"""

import matplotlib.pyplot as plt

import diracshell as ds

shell = ds.Model(ds.shapes.spheroid(radius=10, height=40), spacing=1).shell
lowest = []
for winding in (0, 1):
    terms = [
        ds.term("pairing", value=0.4, winding=winding, region="abs(z) < 19"),
        ds.term("chemical_potential", value=0.05),
    ]
    result = ds.Model(shell, terms=terms).observe("density", levels=1, by="state")
    lowest.append(result["energies"][0])
    print(f"winding {winding}: the lowest level is at {lowest[-1]:.2g}")

result.plot(show="surface_density", view=(1, -1, 1.2))
plt.show()

assert 0.1 < lowest[0] < 0.4
assert lowest[1] < 0.01 * lowest[0]
