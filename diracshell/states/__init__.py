"""From a Hamiltonian to the physical states that were asked for, each with its checks."""
