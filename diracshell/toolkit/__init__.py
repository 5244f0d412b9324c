"""What plugins are built from, the built-in ones too.

Lengths are in the mesh's unit and energies in the model's, unless a name says otherwise.
"""

from gapping.matrices import surface_spin
from voxelize.base.arrays import frame
from voxelize.base.checks import direction, numbers, point
from voxelize.base.errors import finite, not_negative, positive, printed, rounded, whole
from voxelize.base.limits import check_memory

from ..accuracy.window import BULK
from ..model.base.functions import scalar_field, vector_field
from ..model.base.lattice import Lattice
from ..model.base.options import choice, wave_vectors
from ..model.base.regions import as_region
from ..model.labelling import RECORD, USED
from ..model.leads.cell import LeadCell
from ..model.leads.contact import ContactLayer
from ..model.leads.terminals import terminals_of
from ..model.to_kwant import import_kwant
from ..registry.declarations import (
    ends_at_leads,
    gives,
    needs_states,
    option_checks,
    option_units,
    sample_options,
    sample_spacing,
    sample_terms,
)
from ..results.variable import Curves, Plane, Variable
from ..runtime.progress import report as progress
from ..scattering.channels import Scattered
from .currents import Currents
from .device import Device, Scattering, lead_cell
from .insides import (
    couplings,
    pairing_of,
    peierls_phases,
    potential_of,
    ray_lengths,
    thermal_energy,
    wall_distances,
    window_warnings,
)
from .kernel import Kernel
from .levels import PhaseSweep, states_within
from .mapping import on_mesh
from .refining import cone_error, respaced, velocity_error
from .resolvent import Resolvent
from .zone import Zone

__all__ = [
    "BULK", "RECORD", "USED", "ContactLayer", "Currents", "Curves", "Device", "Kernel", "Lattice",
    "LeadCell", "PhaseSweep", "Plane", "Resolvent", "Scattered", "Scattering", "Variable", "Zone",
    "as_region", "check_memory", "choice", "cone_error", "couplings", "direction", "ends_at_leads",
    "finite", "frame", "gives", "import_kwant", "lead_cell", "needs_states", "not_negative",
    "numbers", "on_mesh", "option_checks", "option_units", "pairing_of", "peierls_phases", "point",
    "positive", "potential_of", "printed", "progress", "ray_lengths", "respaced", "rounded",
    "sample_options", "sample_spacing", "sample_terms", "scalar_field", "states_within",
    "surface_spin", "terminals_of", "thermal_energy", "vector_field", "velocity_error",
    "wall_distances", "wave_vectors", "whole", "window_warnings",
]  # fmt: skip
