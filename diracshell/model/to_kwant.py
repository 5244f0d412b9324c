"""Kwant itself, and a model as its `Builder`."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from voxelize import InputError, Shell


def import_kwant() -> Any:
    """Kwant, which is optional.

    Returns:
        The module. If it is missing, an `InputError` says how to get it.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about MUMPS and plotting, which are optional here
            import kwant
    except ImportError as error:
        raise InputError(
            "This needs Kwant, which has no wheel. Get it with 'conda install -c conda-forge "
            "kwant', or build it with a C compiler: 'pip install -U setuptools wheel cython "
            "tinyarray', then 'pip install --no-build-isolation "
            "--config-settings=--global-option=--cython kwant'."
        ) from error
    return kwant


def to_builder(shell: Shell, matrix: Any) -> Any:
    """A `kwant.Builder` with the site blocks of `matrix`."""
    kwant = import_kwant()
    orbitals = matrix.shape[0] // len(shell)
    grid = shell.grid
    lattice = kwant.lattice.Monatomic(grid.spacing * grid.axes, grid.origin, norbs=orbitals)
    sites = [lattice(*cell) for cell in shell.cells.tolist()]
    blocks = matrix.tobsr((orbitals, orbitals))
    rows = np.repeat(np.arange(len(shell)), np.diff(blocks.indptr))
    builder = kwant.Builder()
    builder[sites] = np.zeros((orbitals, orbitals))
    for row, column, block in zip(rows.tolist(), blocks.indices.tolist(), blocks.data, strict=True):
        if row <= column:
            builder[sites[row] if row == column else (sites[row], sites[column])] = block
    return builder
