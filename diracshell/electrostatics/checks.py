"""The warnings of a self-consistent potential."""

from __future__ import annotations

import numpy as np

from voxelize import InputError
from voxelize.base.arrays import Array, length
from voxelize.base.errors import rounded
from voxelize.repair.cutting import PROBE, UNITED

from ..runtime.notices import notice
from .sample import Cut
from .solution import Solution

_FEWEST_SUBBANDS = 4  # with fewer, the density of states is far from its Thomas-Fermi mean
# Of the area. A smaller part may be just the sample's edges, unless it lies far into the bands.
_IN_THE_BULK, _DEEP_IN_THE_BULK = 0.25, 0.01
_DEEP = 0.25  # of the bulk gap
_NOTABLY_COARSE = 2.5  # a grid's excess, from which on its error is worth estimating
# Times the accuracy.
_LARGE = 10.0  # an estimate of the error, which is itself several times too large
_TOLERATED = 3.0  # a step at a cut


def unused_regions(solution: Solution) -> list[str]:
    """For any that fills nothing. With no leads, such an electrode is refused."""
    space = solution.set_up.space
    labels = [f"dielectric {k}" for k in range(len(space.stack.dielectrics))]
    labels += [f"electrode {name!r}" for name in space.stack.names]
    warnings: list[str] = []
    for material in np.setdiff1d(1 + np.arange(len(labels)), solution.set_up.elements.materials):
        label = labels[material - 1]
        cause = "It is empty, is hidden by what wins over it, or is too small to be found."
        if space.sample.is_lead:
            cause = "It does not fill any of this lead's cross-section."
        elif space.sample.cuts:
            cause = f"It may lie beyond a lead's cut. Or: {cause[0].lower()}{cause[1:]}"
        elif material >= space.first_electrode:
            raise InputError(f"The {label} fills no space. {cause} Move it, or give it as a shape.")
        warnings.append(notice("unused_region", f"The {label} has no effect. {cause}", name=label))
    return warnings


def repaired_meshes(solution: Solution) -> list[str]:
    """`load` takes both faces of a very flat solid for buried ones."""
    return [
        notice(
            "repaired_region",
            f"In the gates' region {solid.name}, loading has {repair}. That is right if its parts "
            f"overlap. If it is over {1 / PROBE:,.0f} times as wide as it is thick, it is lost: "
            "crop it to the device's surroundings, with `&` and a box.",
            name=solid.name,
        )
        for solid in solution.set_up.space.meshes
        for repair in solid.repairs
        if repair.startswith(UNITED.partition("{")[0])
    ]


def few_subbands(solution: Solution) -> list[str]:
    """A wire of perimeter P has k P/π filled subbands. With no leads, P is area over length."""
    set_up = solution.set_up
    sample = set_up.space.sample
    periods = np.reshape([] if sample.surface.periods is None else sample.surface.periods, (-1, 3))
    if len(periods) > 1 or not solution.nodal.any():
        return []
    span = length(periods[0]) if len(periods) else np.ptp(sample.corners, axis=0).max()
    sides = (np.diff(sample.device.vertices[cut.edges], axis=1) for cut in sample.cuts)
    perimeter = min((length(each).sum() for each in sides), default=sample.surface.area / span)
    wave_number = solution.mean(np.abs(solution.fermi_levels)) / set_up.poisson.units.energy
    count = float(wave_number * perimeter / np.pi)
    if count >= _FEWEST_SUBBANDS:
        return []
    text = (
        f"The gates fill only about {count:.1f} subbands around the sample. The Thomas-Fermi "
        "charge knows nothing of those, so the Fermi level may be off by up to about "
        f"{np.pi * set_up.poisson.units.energy / perimeter:.2g} meV."
    )
    return [notice("few_subbands", text, subbands=count)]


def bulk_bands(solution: Solution, edges: Array) -> list[str]:
    levels = solution.fermi_levels
    depths = np.maximum(edges[0] - levels, levels - edges[1]) / np.ptp(edges)
    is_beyond = depths > 0
    fraction = float(solution.mean(is_beyond))
    if fraction <= _IN_THE_BULK and solution.mean(depths > _DEEP) <= _DEEP_IN_THE_BULK:
        return []
    typical = float(np.median(levels[is_beyond]))
    text = (
        f"On {fraction:.0%} of the surface the gates put the Fermi level in the bulk bands, at "
        f"about {typical:.0f} meV from the Dirac point. The bulk's charge and conductance are left "
        f"out. If its bands do not start at {edges[0]:g} and {edges[1]:g} meV, give `band_edges`."
    )
    return [notice("bulk_bands", text, fraction=fraction, fermi_level=typical)]


def coarse_grid(solution: Solution, *, is_estimated: bool = False) -> list[str]:
    """If it misses some of the surface, or its error is large.

    Unless that `is_estimated` anyway, it is only for a grid that gives a reason for doubt.
    """
    set_up = solution.set_up
    sample = set_up.space.sample
    error = 0.0 if sample.cuts else abs(set_up.elements.areas.sum() / sample.surface.area - 1)
    size = float(np.sqrt(solution.mean(solution.fermi_levels**2)))
    is_doubtful = set_up.grid.excess > _NOTABLY_COARSE or not sample.is_rectangular
    if (is_estimated or is_doubtful) and size:
        error = max(error, 2 * solution.mean_error / size)  # since the density goes as μ²
    if error <= _LARGE * set_up.accuracy:
        return []
    text = (
        f"The gates' grid is too coarse for this shape, so the carrier density may be off by "
        f"{error:.1%}. A smaller `accuracy` allows more nodes, at the cost of memory."
    )
    return [notice("gate_grid", text, error=error)]


def step_at_cut(solution: Solution, cut: Cut, in_lead: Solution) -> list[str]:
    """If the device's potential has not become that of the infinite wire where a lead starts."""
    ends = solution.set_up.space.sample.device.vertices[cut.edges]
    middles, weights = ends.mean(axis=1), length(ends[:, 1] - ends[:, 0])
    far = in_lead.fermi_level(middles)
    step = float(np.average(np.abs(solution.fermi_level(middles) - far), weights=weights))
    size = float(np.sqrt(solution.mean(solution.fermi_levels**2)))
    noise = 0.0 if solution.set_up.space.sample.is_rectangular else solution.mean_error
    if step <= noise + _TOLERATED * in_lead.set_up.accuracy * max(size, np.abs(far).max()):
        return []
    text = (
        f"The gates' potential has not settled where lead {cut.number} starts, so it has a step of "
        f"{rounded(step):g} meV there to that of the infinite wire. Make the sample longer, or "
        "cut further from the gates' edges."
    )
    return [notice("gates_at_cut", text, lead=f"Lead {cut.number}", step=step)]
