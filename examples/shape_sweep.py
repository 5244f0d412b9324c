r"""
From a pancake to a cigar
=========================

A shape's dimensions are parameters like any other, so one study sweeps the height of a spheroid.
At the height :math:`2R` it is a sphere, and the levels meet in groups of 2, 4, ... states.
"""

import matplotlib.pyplot as plt
import numpy as np

import diracshell as ds

RADIUS = 12
study = ds.Study(
    [f"spheroid(radius={RADIUS}, height=height)"],
    [{"name": "spectrum", "levels": 6}],
    model={"spacing": 1.2},
    parameters={"height": np.arange(12, 49, 6)},
)
result = study.run()
heights = result["height"]
exact = [ds.exact.spheroid(6, RADIUS, height / 2) for height in heights]

_, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
result.plot(ax=ax)
circles = ax.plot(heights, exact, "ok", fillstyle="none", markersize=8, markeredgewidth=0.6)
ax.legend(circles[:1], ["exact"], frameon=False)
ax.set_xlabel("height [L]")
plt.show()

np.testing.assert_allclose(result["energies"][0], exact, rtol=0.005)
