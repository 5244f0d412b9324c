"""The local coupling method, along the distance field's normal.

The paper sums the vectors to missing neighbours, which cancel where the hollow is pinched. The
gradient of the distance has unit length everywhere, so no site is left ungapped.
"""

from collections.abc import Callable
from typing import Any

import diracshell as ds


def smooth_lcm(shell: Any, strength: float = 100.0, scale: float = 10.0) -> ds.Gap:
    """G n·σ, with n the smooth unit normal that points into the hollow."""
    inward = -shell.normals[shell.gapped]
    return ds.Gap(strength * ds.spin(inward), scale, rim=-ds.pauli("0y"))


@ds.hookimpl
def diracshell_gappings() -> dict[str, Callable[..., ds.Gap]]:
    return {"smooth_lcm": smooth_lcm}
