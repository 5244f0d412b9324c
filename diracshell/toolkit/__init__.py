"""What plugins are built from, the built-in ones too. docs/toolkit.md is its manual.

Lengths are in the mesh's unit and energies in the model's, unless a name says otherwise.
"""

from gapping.matrices import surface_spin
from voxelize.base.arrays import frame
from voxelize.base.errors import finite, positive, rounded, whole

from ..leads.cell import LeadCell
from ..leads.contact import ContactLayer
from ..leads.device import Device, lead_cell
from ..leads.terminals import terminals_of
from ..model.labelling import RECORD
from ..model.lattice import Lattice
from ..model.options import choice, direction, numbers, point
from ..model.to_kwant import import_kwant
from ..registry.declarations import option_checks, sample_options, sample_spacing
from ..results.variable import Curves, Plane, Variable
from ..runtime.progress import report as progress
from .insides import couplings, ray_lengths, wall_distances, window_warnings
from .kernel import Kernel
from .mapping import on_mesh

__all__ = [
    "RECORD", "ContactLayer", "Curves", "Device", "Kernel", "Lattice", "LeadCell", "Plane",
    "Variable", "choice", "couplings", "direction", "finite", "frame", "import_kwant", "lead_cell",
    "numbers", "on_mesh", "option_checks", "point", "positive", "progress", "ray_lengths",
    "rounded", "sample_options", "sample_spacing", "surface_spin", "terminals_of", "wall_distances",
    "whole", "window_warnings",
]  # fmt: skip
