"""The observable "electrostatics": what the gates do to the surface, and their capacitances."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from voxelize.base.arrays import Array
from voxelize.base.checks import checked_array, direction, point
from voxelize.base.errors import InputError, positive, printed

from ..methods.fem.mapping import vertex_areas
from ..model.labelling import RECORD, result_of
from ..model.model import Model
from ..output.result import Result
from ..physics.term import term
from ..physics.terminals import one_lead, terminals_of
from ..registry.declarations import gives, option_checks, sample_spacing, sample_terms
from ..results.variable import Variable
from ..results.vocabulary import ERROR, FINE
from .capacitances import charges
from .checks import coarse_grid
from .poisson import MEV, density
from .section import section_variables
from .solution import Solution
from .term import SAMPLES, GatedDevice

_FINE_FACES = 30_000  # of the mesh on which maps are drawn, roughly
_OFF_THE_SURFACE = 0.1  # of the sample's thickness: a point that is further from it is a mistake
_ATTOFARAD = 0.1602176634  # e/V


def _points(name: str, value: Any) -> Array:
    points = np.atleast_2d(checked_array(f"option {name!r}", "a value", value, None, real=True))
    if points.shape[1:] != (3,) or not points.size:
        raise InputError(f"Give the {name} as a list of places: [(x, y, z), ...].")
    return points


@sample_terms(term("gates", **SAMPLES))
@sample_spacing(4)
@gives(surface=lambda given: given["points"] is None)
@option_checks(
    points=_points,
    terminals=terminals_of,
    lead=one_lead,
    normal=direction,
    centre=point,
    width=positive,
)
def electrostatics(
    model: Model,
    points: Any = None,
    terminals: Any = None,
    lead: Any = None,
    normal: Any = None,
    centre: Any = None,
    width: float | None = None,
) -> Result:
    """The potential and the carriers of the term "gates", with its charges and capacitances.

    Args:
        points: places on the surface. Without them you get maps, and a cut through the stack.
        terminals: as for the conductance: the device then goes on along its leads.
        lead: instead, the infinite wire of this one. Charges and capacitances are per length.
        normal: that of the cut's plane. By default, along the sample.
        centre: a point of that plane, and the middle of the picture. By default, the sample's.
        width: of the picture. By default it shows the nearest part of each electrode.

    Returns:
        At the points or vertices, `potential`, which is -μ in meV; `carrier_density`, in electrons
        per area; the `_error` of each; `electrostatic_potential`, in volts; and `lever_arm`
        (electrodes, ...), dμ/d(eV). Then `mean_carrier_density` and `mean_lever_arm`. Unless there
        are `terminals`, also the conductors' `charge` in units of e, their `capacitance` matrix,
        and the `differential_capacitance`, which has the quantum capacitance in it.
    """
    device = _device(model, terminals, lead)
    solution = device.solution
    set_up = solution.set_up
    sample, units = set_up.space.sample, model.units
    names = set_up.space.stack.names
    spacing = model.spacing

    if points is None:
        output: dict[str, Variable] = {}
        meshes = {"": (model.surface.vertices, model.surface.faces)}
        if len(model.surface.faces) < _FINE_FACES:
            size = np.sqrt(4 * sample.surface.area / _FINE_FACES)
            fine = sample.whole.refined(np.full(len(sample.whole), size))
            used, faces = np.unique(fine.faces, return_inverse=True)
            meshes[FINE] = fine.vertices[used], faces.reshape(-1, 3)
        for prefix, (vertices, faces) in meshes.items():
            dim = f"{prefix}vertex"
            maps = _on_surface(device, vertices, spacing, dim)
            output |= {prefix + name: variable for name, variable in maps.items()} | {
                f"{prefix}vertices": Variable((dim, "xyz"), vertices, "{length}"),
                f"{prefix}faces": Variable((f"{prefix}face", "corner"), faces),
                f"{prefix}vertex_area": Variable(
                    (dim,), vertex_areas(vertices, faces), "{length}²"
                ),
            }
    else:
        places = _on_the_sample(solution, _points("points", points))
        output = _on_surface(device, places, spacing, "point")
        output["points"] = Variable(("point", "xyz"), places, "{length}", draw=False)
    if points is None or any(option is not None for option in (normal, centre, width)):
        output |= section_variables(solution, normal, centre, width)

    mean = solution.mean(density(solution.fermi_levels, units))
    output["mean_carrier_density"] = Variable((), np.asarray(mean), "1/{length}²")
    lever_arms = solution.mean(solution.response.lever_arms)
    output["mean_lever_arm"] = Variable(("electrode",), lever_arms, draw=False)
    if sample.is_lead or not sample.cuts:
        output |= _of_conductors(solution, "/{length}" if sample.is_lead else "")
    record = {
        "conductors": [*names, "sample"],
        "grid": [len(axis) for axis in set_up.grid.axes],
        "unknowns": len(solution.nodal),
    }
    if model.periods is not None:
        record["zone"] = ["the whole, in the Thomas-Fermi approximation"]
    others = {
        "warnings": device.warnings + coarse_grid(solution, is_estimated=True),
        RECORD: record,
    }
    return result_of(model.discretisation.unmeshed(), output | others)


def _device(model: Model, terminals: Any, lead: Any) -> GatedDevice:
    physics = model.discretisation.physics
    if not (gates := physics.nonlocal_term):
        raise InputError('The model has no gates. Add ds.term("gates", ...) to its terms.')
    if terminals is not None and lead is not None:
        raise InputError("Give either `terminals` or one `lead`, and not both.")
    if (given := lead if terminals is None else terminals) is not None:
        if model.periods is not None:
            raise InputError("A periodic model has no leads. Leave them out.")
        physics = physics.between(terminals_of(given), alone=lead is not None)
    assert physics.geometry
    device: GatedDevice = physics.geometry.solved(gates)
    return device


def _on_the_sample(solution: Solution, points: Array) -> Array:
    """Their closest points on it."""
    sample = solution.set_up.space.sample
    distances, closest = sample.closest(points)
    if distances.max() > _OFF_THE_SURFACE * sample.thickness:
        worst = distances.argmax()
        raise InputError(
            f"The point {printed(points[worst])} lies {distances[worst]:.3g} from the surface, "
            f"whose nearest point is {printed(closest[worst])}. Give points on the surface."
        )
    return closest


def _on_surface(
    device: GatedDevice, places: Array, spacing: float, dim: str
) -> dict[str, Variable]:
    units = device.solution.set_up.poisson.units
    levels, errors, volts = np.full((3, len(places)), np.nan)
    lever_arms = np.full((len(device.solution.potentials), len(places)), np.nan)
    for held, solution in device.solutions_at(places, spacing):
        if len(held):  # an end's face, or what a lead replaces, is no part of it
            sample = solution.set_up.space.sample
            held = held[sample.closest(places[held])[0] < _OFF_THE_SURFACE * sample.thickness]
        if len(held):
            levels[held] = solution.fermi_level(places[held])
            errors[held] = solution.errors(places[held])
            volts[held] = solution.on_surface(places[held])
            lever_arms[:, held] = solution.lever_arms(places[held])
    spread = density(np.abs(levels) + errors, units) - density(np.abs(levels), units)
    potential = Variable((dim,), -levels, "{energy}", noise=1e-9 * MEV)
    carriers = Variable((dim,), density(levels, units), "1/{length}²")
    return {
        "potential": potential,
        f"potential{ERROR}": replace(potential, values=errors, draw=False),
        "carrier_density": carriers,
        f"carrier_density{ERROR}": replace(carriers, values=spread, draw=False),
        "electrostatic_potential": Variable((dim,), volts, "V", draw=False),
        "lever_arm": Variable(("electrode", dim), lever_arms, draw=False),
    }


def _of_conductors(solution: Solution, per: str) -> dict[str, Variable]:
    pairs = "conductor", "other_conductor"
    set_up = solution.set_up
    matrices = {
        "capacitance": set_up.geometric.capacitance,
        f"capacitance{ERROR}": set_up.capacitance_errors,
        "differential_capacitance": solution.response.capacitance,
    }
    held = charges(set_up.poisson, solution.nodal, solution.fermi_levels)
    held[np.isnan(matrices["capacitance"]).any(axis=1)] = np.nan
    return {"charge": Variable(pairs[:1], held, f"e{per}", draw=False)} | {
        name: Variable(pairs, _ATTOFARAD * matrix, f"aF{per}", draw=False)
        for name, matrix in matrices.items()
    }
