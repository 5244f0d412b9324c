r"""
Landau levels around a monopole
===============================

A sphere around :math:`q` flux quanta has :math:`q` zero modes, by the index theorem, and further
levels at :math:`E R = \pm\hbar v \sqrt{n (n + q)}`. All the models here share one shell.
"""

import matplotlib.pyplot as plt
import numpy as np

import diracshell as ds

RADIUS = 11
shell = ds.Model(ds.shapes.sphere(RADIUS), spacing=1).shell

_, ax = plt.subplots(figsize=(5.5, 3.8), layout="constrained")
for q in range(5):
    first = ds.exact.sphere(q + 2, charge=q)
    exact = np.r_[-first, np.zeros(q), first]
    model = ds.Model(shell, terms=[ds.term("monopole", charge=q)])
    found = RADIUS * model.eigenstates(len(exact)).energies
    np.testing.assert_allclose(found, exact, atol=0.01)

    # The states of a level stand side by side.
    for level in np.unique(exact):
        own = found[exact == level]
        ax.plot(q + 0.12 * (np.arange(len(own)) - (len(own) - 1) / 2), own, "oC0", markersize=4)

charges = np.linspace(0, 4.4)
ax.plot(charges, np.outer(np.sqrt(1 + charges), [-1, 0, 1]), "k", linewidth=0.8, zorder=0)
ax.set(xlabel="flux quanta q", ylabel="E R / ħv")
plt.show()
