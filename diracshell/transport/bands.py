"""The bands of a lead."""

from __future__ import annotations

from typing import Any

import numpy as np

import diracshell as ds
from diracshell import toolkit

_MOMENTA = np.linspace(-0.4, 0.4, 41)  # per lattice step: the low bands stay in the trusted window


@toolkit.sample_options(lead=ds.Lead((0, 0, 0), (0, 0, 1)), momenta=[0.1], count=4)
@toolkit.sample_spacing(4)
@toolkit.option_checks(lead=toolkit.terminals_of)
def bands(model: ds.Model, lead: Any, momenta: Any = None, count: int = 16) -> dict[str, Any]:
    """The `count` bands of a lead that are nearest the Dirac point, at wave numbers along it.

    Args:
        lead: a `Lead`. It holds any pairing at its cut.
        momenta: wave numbers, per unit of the mesh. By default, across the trusted window.
        count: how many bands.

    Returns:
        `bands` (momenta, count), as energies in ascending order.
    """
    count = toolkit.whole("number of bands", count)
    if momenta is None:
        momenta = _MOMENTA / model.spacing
    momenta = toolkit.numbers("momenta", momenta)
    cell = toolkit.lead_cell(model, lead)
    return {
        "momentum": ("momentum", momenta, "1/{length}"),
        "bands": (("momentum", "band"), cell.energies(momenta, count), "{energy}"),
        "warnings": cell.warnings,
        toolkit.RECORD: {"leads": [cell.record]},
    }
