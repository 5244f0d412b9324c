r"""
Klein tunnelling
================

A gate makes a p-n junction :math:`V = V_0 \tanh(z/w)` in a round wire. Each mode around the wire
is a Dirac particle with a mass :math:`m`, and Sauter's formula gives its transmission. With half
a flux quantum one mode is massless. It passes whole, however high the step.
"""

import matplotlib.pyplot as plt
import numpy as np

import diracshell as ds

RADIUS = 8
HEIGHT = 0.2
WIDTH = 5
terms = [
    ds.term("potential", value=f"{HEIGHT} * tanh(z / {WIDTH})"),
    ds.term("flux_line", flux=0.5),
]
model = ds.Model(ds.shapes.wire(RADIUS, length=44), spacing=1, scheme="high-order", terms=terms)
energies = np.linspace(-0.15, 0.15, 50)
result = model.observe("conductance", terminals=["bottom", "top"], energies=energies)


def sauter(energy: float, mass: float) -> float:
    """The transmission of one mode from the conduction band into the valence band."""
    if mass >= HEIGHT - abs(energy):
        return 0.0
    left, right = np.sqrt((HEIGHT + np.array([energy, -energy])) ** 2 - mass**2)
    above = np.sinh(np.pi * WIDTH * np.array([left, right]))
    below = np.sinh(np.pi * WIDTH * (HEIGHT + np.array([1, -1]) * (left - right) / 2))
    return above.prod() / below.prod()


exact = [sum(sauter(energy, abs(n) / RADIUS) for n in range(-2, 3)) for energy in energies]

_, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
result.plot(ax=ax)
ax.plot(energies, exact, "k.", markersize=3, label="exact")
ax.legend(frameon=False)
ax.set_ylim(0, 1.6)
plt.show()

np.testing.assert_allclose(result["transmission"][:, 1, 0], exact, atol=0.01)
