"""Gates in volts: the term "gates" and the observable "electrostatics", for any method.

1. `stack` checks what the user states, and `sample` continues the surface along its leads.
2. `space` takes their regions apart into primitives, each with one of the `boundaries`.
3. `frames`, `sizing` and `grid` choose a graded grid, and `simplices` cuts it along those.
4. `elements` assembles the Laplacian, and `poisson` solves the self-consistent equation.
5. `splines` makes the potential on the surface smooth. `solution` holds steps 3 to 5 for reuse.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..registry.hooks import hookimpl
from .observable import electrostatics
from .term import gates


@hookimpl
def diracshell_terms() -> dict[str, Callable[..., Any]]:
    return {"gates": gates}


@hookimpl
def diracshell_observables() -> dict[str, Callable[..., Any]]:
    return {"electrostatics": electrostatics}
