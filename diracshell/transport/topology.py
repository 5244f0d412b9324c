"""The gap of an endless wire, and the invariant that it protects."""

from __future__ import annotations

from typing import Any

import diracshell as ds
from diracshell import toolkit


@toolkit.sample_options(lead=ds.Lead((0, 0, 0), (0, 0, 1)))
@toolkit.sample_spacing(4)
@toolkit.option_checks(lead=toolkit.terminals_of)
def topology(model: ds.Model, lead: Any) -> dict[str, Any]:
    """The gap of a lead over all its wave numbers, and its Majorana number if it has pairing.

    Args:
        lead: a `Lead`. It holds any pairing at its cut.

    Returns:
        `gap`, the least |E|, with the wave number `gap_momentum` at which it lies. With pairing
        also `majorana_number`, which is -1 if the wire is topological, +1 if not, and 0 if it has
        no gap; and `signed_gap`, their product.
    """
    cell = toolkit.lead_cell(model, lead)
    gap, momentum, resolution, _, doubts = cell.gap()
    warnings = cell.warnings + doubts
    output = {
        "gap": toolkit.Variable((), gap, "{energy}", draw=not model.superconducting),
        "gap_momentum": toolkit.Variable((), momentum, "1/{length}", draw=False),
        "warnings": warnings,
        toolkit.RECORD: {"leads": [cell.record]},
    }
    if not model.superconducting:
        return output

    number = cell.majorana_number() if gap > resolution else 0
    if not number:
        warnings.append(
            f"This wire has no gap that the lattice can tell from zero (under {resolution:.1g}), "
            "so it has no Majorana number. That is given as 0."
        )
    label = "gap × Majorana number"
    return output | {
        "majorana_number": toolkit.Variable((), number, draw=False),
        "signed_gap": toolkit.Variable((), number * gap, "{energy}", label=label),
    }
