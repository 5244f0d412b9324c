"""What plugins are built from, the built-in ones too. docs/toolkit.md is its manual.

Lengths are in the mesh's unit and energies in the model's, unless a name says otherwise.
"""

from gapping.matrices import surface_spin
from voxelize.base.arrays import frame
from voxelize.base.errors import finite, positive, rounded, whole
from voxelize.base.limits import check_memory

from ..model.base.lattice import Lattice
from ..model.base.options import choice, direction, numbers, point
from ..model.labelling import RECORD, USED
from ..model.leads.cell import LeadCell
from ..model.leads.contact import ContactLayer
from ..model.leads.terminals import terminals_of
from ..model.to_kwant import import_kwant
from ..registry.declarations import ends_at_leads, option_checks, sample_options, sample_spacing
from ..results.variable import Curves, Plane, Variable
from ..runtime.progress import report as progress
from ..scattering.channels import Scattered
from .currents import Currents
from .device import Device, Scattering, lead_cell
from .insides import (
    couplings,
    ray_lengths,
    thermal_energy,
    wall_distances,
    window_warnings,
)
from .kernel import Kernel
from .mapping import on_mesh
from .refining import respaced, velocity_error
from .resolvent import Resolvent

__all__ = [
    "RECORD", "USED", "ContactLayer", "Currents", "Curves", "Device", "Kernel", "Lattice",
    "LeadCell", "Plane", "Resolvent", "Scattered", "Scattering", "Variable", "check_memory",
    "choice", "couplings", "direction", "ends_at_leads", "finite", "frame", "import_kwant",
    "lead_cell", "numbers", "on_mesh", "option_checks", "point", "positive", "progress",
    "ray_lengths", "respaced", "rounded", "sample_options", "sample_spacing", "surface_spin",
    "terminals_of", "thermal_energy", "velocity_error", "wall_distances", "whole",
    "window_warnings",
]  # fmt: skip
