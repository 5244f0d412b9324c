"""Levels to a stated tolerance: refine the lattice until their error bars are small enough."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gapping.schemes import DEFAULT, Scheme
from voxelize import InputError, Surface, load
from voxelize.base.arrays import Array
from voxelize.base.errors import positive, whole
from voxelize.base.limits import TooLarge, free_memory

from . import checks, progress
from .errorbars import Judgement, judge
from .extrapolation import RATIO, Estimate
from .model import Model
from .results.result import Result, Variable
from .search import Request, TooCoarse, coarsest
from .shells import shell_for
from .solvers.eigen import bytes_per_site
from .solvers.threads import parallel
from .states import Eigenstates

# The area on the first lattice, in squared steps. The third then has a model's default spacing.
_FIRST_CELLS = 1500
_CELLS_PER_LEVEL = 80  # which keeps many levels in the trusted window from the start
_LEAK_SHARE = 0.2  # of the tolerance: if the leak takes more, the next shell is a step deeper


def converge(
    surface: Any,
    levels: int = 20,
    tolerance: float = 0.01,
    *,
    spacing: float | None = None,
    seed: int = 0,
    **options: Any,
) -> Result:
    """The lowest positive `energies`, each with an absolute error in `errors`.

    If the tolerance is out of reach, the result is the best that fits, and a warning says so.

    Args:
        tolerance: the largest error, relative to each level.
        spacing: the first and coarsest one. One too coarse to hold the levels is passed over.
        options: as for `Model`, but for the thickness.
    """
    surface = load(surface, open=options.pop("open", None))
    result = refine(surface, levels, tolerance, spacing, seed, options).observed("spectrum")
    checks.announce(result.warnings)
    return result


@dataclass(frozen=True)
class Refined:
    """The finest model and its states, and what all the spacings say together."""

    model: Model
    states: Eigenstates
    estimate: Estimate
    record: dict[str, Any]
    warnings: list[str]

    def observed(self, name: str, **options: Any) -> Result:
        """An observable on the finest lattice, with the extrapolated energies and their errors."""
        with checks.silenced():
            result = self.model.observe(name, states=self.states, **options)
        unit, levels = result._variables["energies"].units, self.states.levels
        better = {
            "energies": Variable(("state",), self.estimate.values, unit),
            "errors": Variable(("state",), self.estimate.errors, unit),
            "order": Variable((), np.array(self.estimate.order)),
            "level_energies": Variable(
                ("level",), np.bincount(levels, self.estimate.values) / np.bincount(levels), unit
            ),
        }
        return Result(
            result._variables | better,
            result.record | {"refinement": self.record},
            result.warnings + self.warnings,
        )


def _moved(block: list[Array], coarse: Model, fine: Model) -> list[Array]:
    """The coarse solution on the fine shell: the same foot, and the same depth in steps."""
    shell = fine.shell
    places = shell.feet + coarse.spacing * shell.distances[:, None] * shell.normals
    nearest = np.r_[coarse.shell.index(np.round(coarse.shell.grid.cells(places))), -1]
    return parallel(lambda panel: panel[nearest], block)  # -1 is the panel's site of zeros


def refine(
    surface: Surface,
    levels: int,
    tolerance: float,
    spacing: float | None,
    seed: int,
    options: dict[str, Any],
) -> Refined:
    """Solve on ever finer lattices, each started from the last."""
    if positive("tolerance", tolerance) >= 1:
        raise InputError(
            f"The tolerance is relative, so it must be under 1: 0.01 means 1%, not {tolerance:g}."
        )
    if options.get("thickness") is not None:
        raise InputError("With a tolerance the thickness is chosen for each spacing. Leave it out.")
    request = Request(whole("number of levels", levels), positive=True, seed=whole("seed", seed, 0))
    # Calibrated at zero momentum, a scheme has no error of first order left to blur its order.
    scheme = Scheme.named(
        options.get("scheme") or DEFAULT, options.get("wall_width", 1.0), momentum=0.0
    )
    options = {**options, "scheme": scheme}
    first = math.sqrt(surface.area / max(_FIRST_CELLS, _CELLS_PER_LEVEL * levels))
    stated = first if spacing is None else positive("spacing", spacing)
    spacing, deeper = stated, 0.0
    while spacing > coarsest(surface.area, levels):
        spacing /= RATIO
    history: list[Array] = []
    spacings: list[float] = []
    coarse: Model | None = None
    block: list[Array] | None = None
    while True:
        with checks.silenced(), progress.within(f"Lattice {len(history) + 1}"):
            try:
                shell = shell_for(surface, spacing, scheme, levels=levels, deeper=deeper)
            except TooLarge as error:
                raise InputError(
                    f"The tolerance is out of reach: error bars take three spacings. {error}"
                ) from error
            model = Model(shell, **options)
            start = _moved(block, coarse, model) if block and coarse else None
            try:
                states, solution = model._solve(request, start, keep_block=True)
            except TooCoarse:
                if history or spacing <= first:
                    raise
                spacing /= RATIO
                continue
        surface = model.surface  # its holes stay sealed as they were
        coarse, block = model, solution.block
        del solution
        history.append(states.energies)
        spacings.append(spacing)
        spacing /= RATIO
        if len(history) < 3:
            continue
        judged = judge(model, states, history)
        met = judged.worst <= tolerance
        if met or (reason := _out_of_reach(model, levels, judged, tolerance)):
            break
        if judged.leak > _LEAK_SHARE * tolerance:
            deeper += 1
    messages = []
    if spacings[0] != stated:
        messages.append(
            f"A spacing of {stated:g} is too coarse to hold {levels} levels, so the refinement "
            f"started at {spacings[0]:.3g}."
        )
    if not met:
        messages.append(
            f"The tolerance {tolerance:g} is out of reach: {reason}. The errors are up to "
            f"{judged.worst:.2g}."
        )
    record = {
        "tolerance": tolerance,
        "met": met,
        "spacings": spacings,
        "energies": [h.tolist() for h in history],
    }
    return Refined(model, states, judged.estimate, record, messages)


def _out_of_reach(model: Model, levels: int, judged: Judgement, tolerance: float) -> str:
    """Why refining further is no use, if it is not."""
    name, floor = model._scheme.name, judged.floor
    if tolerance <= floor:
        return f"the scheme {name} keeps an error of up to {floor:.2g} at any spacing"
    each = bytes_per_site(2 * levels + 2, model.orbitals, real=False)
    # At best the rest of an error bar falls as the cube of the spacing, and the sites grow as its
    # square. The next lattice doubles them.
    excess = math.sqrt((judged.worst**2 - floor**2) / (tolerance**2 - floor**2))
    growth = max(2.1, excess ** (2 / 3))
    if (need := growth * model.sites * each) > (free := free_memory()):
        return f"it needs at least {need / 1e9:.2g} GB of memory, and {free / 1e9:.2g} GB is free"
    return ""
