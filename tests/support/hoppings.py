"""Terms with hoppings of their own, as a plugin's author would write them."""

import numpy as np

import diracshell as ds

STEPS = np.eye(3, dtype=int)


def faster(lattice, value, frame=STEPS):
    """value · Σ k_j σ_j τx along the rows of `frame`, which adds as much to the velocity."""
    return [
        coupling
        for axis in frame
        for coupling in lattice.hoppings(ds.spin(axis) @ ds.pauli("0x"), axis, value)
    ]


def faster_along_the_lattice(lattice, value):
    """The same, with offsets in the lattice's axes and matrices in the mesh's."""
    size = value / lattice.shell.spacing
    return [ds.Coupling(-0.5j * ds.spin(step) @ ds.pauli("0x"), size, step) for step in STEPS]


def curved(lattice, tensor):
    """k·tensor·k."""
    return lattice.hoppings(ds.pauli("00"), tensor)


def curved_along_the_lattice(lattice, value, axes=3):
    """value · k² along the lattice's first few axes."""
    size = value / lattice.shell.spacing**2
    hoppings = [ds.Coupling(ds.pauli("00"), -size, step) for step in STEPS[:axes]]
    return [ds.Coupling(ds.pauli("00"), 2 * axes * size), *hoppings]
