"""The low states of a Hamiltonian at many values of a parameter, from one small basis.

`projected` is that basis. `bloch` makes one for wave vectors, in which `gap` and `hall` search and
integrate. `phases` makes one for the phase of a superconductor.
"""
