"""The paper's model as a physicist would write it in Kwant, with nothing from diracshell."""

import kwant
import numpy as np

ONE = np.eye(2)
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
STEPS = np.eye(3, dtype=int)
DEPTH = 4.5


def lcm_sphere(radius):
    """The sparse Hamiltonian of a sphere about the origin, gapped by the local coupling method."""
    lattice = kwant.lattice.cubic(norbs=4)
    system = kwant.Builder()
    mass = np.kron(ONE, PAULI[2])

    def distance(point):
        return np.linalg.norm(point) - radius

    def hollow(site):
        return [step for step in (*STEPS, *-STEPS) if distance(site.pos + step) < -DEPTH]

    system[lattice.shape(lambda point: abs(distance(point)) <= DEPTH, (radius, 0, 0))] = 0
    for site in list(system.sites()):
        scale = 10 if hollow(site) else 1
        field = np.kron(np.tensordot(sum(hollow(site), np.zeros(3)), PAULI, 1), ONE)
        system[site] = scale * (-np.tanh(distance(site.pos)) - 3) * mass + 100 * field
    for step, sigma in zip(STEPS, PAULI, strict=True):
        for site, ahead in list(kwant.HoppingKind(tuple(-step), lattice)(system)):
            scale = 10 if hollow(site) or hollow(ahead) else 1
            system[site, ahead] = scale * (0.5 * mass - 0.5j * np.kron(sigma, PAULI[0]))
    return system.finalized().hamiltonian_submatrix(sparse=True)
