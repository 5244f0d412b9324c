"""Kwant itself, and a model as its `Builder`."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from voxelize import InputError, Shell
from voxelize.base.arrays import Array

from .base.system import System
from .leads.cell import LeadCell
from .leads.contact import ContactLayer
from .leads.terminated import Terminated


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


def _sites(shell: Shell, cells: Array, orbitals: int) -> list[Any]:
    grid = shell.grid
    family = import_kwant().lattice.Monatomic(grid.spacing * grid.axes, grid.origin, norbs=orbitals)
    return [family(*cell) for cell in cells.tolist()]


def _fill(builder: Any, matrix: Any, to: list[Any], start: list[Any]) -> None:
    """Set the site blocks of a matrix. Within one list of sites, its upper half is enough."""
    orbitals = matrix.shape[0] // len(to)
    blocks = matrix.tobsr((orbitals, orbitals))
    rows = np.repeat(np.arange(len(to)), np.diff(blocks.indptr))
    if to is start:
        builder[to] = np.zeros((orbitals, orbitals))
    for row, column, block in zip(rows.tolist(), blocks.indices.tolist(), blocks.data, strict=True):
        if to is not start or row < column:
            builder[to[row], start[column]] = block
        elif row == column:
            builder[to[row]] = block


def to_builder(shell: Shell, matrix: Any) -> Any:
    """A `kwant.Builder` with the site blocks of `matrix`."""
    sites = _sites(shell, shell.cells, matrix.shape[0] // len(shell))
    builder = import_kwant().Builder()
    _fill(builder, matrix, sites, sites)
    return builder


def with_terminals(device: Terminated) -> Any:
    """A `kwant.Builder` of the device, with a lead attached for each terminal in turn."""
    kwant = import_kwant()
    hamiltonian = device.joined.hamiltonian
    shell = hamiltonian.shell
    cells = shell.cells[device.sites]
    sites = _sites(shell, cells, hamiltonian.orbitals)
    builder = kwant.Builder()
    _fill(builder, device.matrix, sites, sites)

    steps = iter(device.joined.steps)
    for terminal in device.terminals:
        interface = [sites[k] for k in terminal.interface]
        if not isinstance(terminal, LeadCell):
            modes = contact_modes(terminal, device.system, 1.0)
            builder.leads.append(kwant.builder.ModesLead(_always(modes), interface, ()))
            continue
        step = next(steps)
        keeps_charge = hamiltonian.superconducting and not terminal.superconducting
        lead = kwant.Builder(
            kwant.TranslationalSymmetry(shell.spacing * step @ shell.grid.axes),
            conservation_law=np.diag(np.repeat([-1.0, 1.0], 4)) if keeps_charge else None,
        )
        following = _sites(shell, cells[terminal.interface] + step, hamiltonian.orbitals)
        _fill(lead, terminal.within, interface, interface)
        _fill(lead, terminal.outward, following, interface)
        builder.attach_lead(lead)
    return builder


def _always(modes: Any) -> Any:
    def at(energy: float, args: Any = (), *, params: Any = None) -> Any:
        return modes

    return at


def contact_modes(layer: ContactLayer, system: System, unit: float) -> Any:
    """A wide-band metal, with energies in `unit`: on each spinor, a chain at its band's centre."""
    physics = import_kwant().physics
    count = len(layer.interface)
    copies = system.hamiltonian.orbitals // 4
    channels = 2 * count * copies

    # A chain of hopping t adds -i t there, so t is Γ/2. Kwant takes the root of the hopping.
    roots = layer.spinors * np.sqrt(layer.rates / unit / 2)[:, None, None]
    coupling = np.zeros((count, copies, 4, copies, count, 2), complex)
    sites = np.arange(count)
    for copy in range(copies):
        coupling[sites, copy, :, copy, sites] = roots

    # Each chain has one mode that comes in and one that goes out, with wave numbers ±π/2.
    one = np.eye(channels) / np.sqrt(2)
    stabilised = physics.StabilizedModes(
        np.hstack([1j * one, -1j * one]),
        np.hstack([one, one]),
        channels,
        coupling.reshape(-1, channels),
    )
    velocities = np.repeat([-1.0, 1.0], channels)
    moving = physics.PropagatingModes(np.empty((0, 2 * channels)), velocities, 0 * velocities)
    moving.block_nmodes = [2 * count] * copies
    return moving, stabilised
