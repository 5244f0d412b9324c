"""Methods that stand in for the eigensolver's own choice."""

from dataclasses import replace

from diracshell.solvers.eigen import solved


def cold(problem):
    """From noise alone, with no help from a coarser lattice."""
    return solved(replace(problem, coarsen=None))
