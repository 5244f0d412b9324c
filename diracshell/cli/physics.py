"""`diracshell spectrum` and `diracshell observe`."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np

from gapping.schemes import DEFAULT, Scheme
from voxelize import Surface, load
from voxelize.base.arrays import Array
from voxelize.base.atomic import check_writable
from voxelize.base.errors import whole

from ..model.base.units import Units
from ..model.convergence import refine
from ..model.model import Model, system_of
from ..model.shells import shell_for
from ..output.canvas import PICTURES
from ..output.result import SUFFIXES, Result
from ..registry.registry import Registry
from ..results.labelled import outline
from ..results.vocabulary import SPATIAL
from .console import Console, spacing_remark, table
from .crosscheck import beside, second_opinion
from .specs import call, vectors

# What `spectrum --json` holds, as far as the result has it.
_LISTED = (
    "energies", "errors", "order", "level_energies", "degeneracy", "continuum", "continuum_errors",
)  # fmt: skip
_CHECKS = ("surface_weight", "kramers_splitting", "leak", "trusted", "residual")


def check_outputs(options: Namespace) -> None:
    for path, suffixes in ((options.output, SUFFIXES), (options.plot, PICTURES)):
        if path:
            check_writable(path, suffixes)


def write_outputs(result: Result, options: Namespace, console: Console) -> None:
    for path, write in ((options.output, result.save), (options.plot, result.plot)):
        if path:
            write(path)
            console.note(f"Wrote {path}")


def _prepare(options: Namespace, console: Console) -> tuple[Surface, dict[str, Any]]:
    """The surface and the model's options, once all that is quick to check has been checked."""
    check_outputs(options)
    whole("number of levels", options.levels)
    settings: dict[str, Any] = {
        "gapping": call(options.gapping),
        "scheme": options.scheme and Scheme.named(options.scheme).name,
        "terms": [call(text) for text in options.term],
        "units": Units(options.length_unit, options.velocity),
        "plugins": options.plugin,
    }
    registry = Registry(options.plugin)
    registry.find("gappings", settings["gapping"]["name"])
    for term in settings["terms"]:
        given = {key: value for key, value in term.items() if key != "name"}
        registry.find("terms", term["name"]).check_options(given)
    if "observable" in options:
        registry.find("observables", call(options.observable)["name"])
    surface = load(options.mesh, open=options.open, periods=vectors(options.periods))
    for repair in surface.repairs:
        console.note(f"Repaired: {repair}")
    return surface, settings


def _model(options: Namespace, surface: Surface, settings: dict[str, Any]) -> Model:
    shell = shell_for(
        surface,
        options.spacing,
        Scheme.named(settings["scheme"] or DEFAULT),
        thickness=options.thickness,
        levels=options.levels,
    )
    return Model(shell, **settings)


def _heading(options: Namespace, record: dict[str, Any]) -> str:
    chosen = spacing_remark(options.spacing, record["spacing"])
    return (
        f"{record['mesh']['name']}: spacing {record['spacing']:g}{chosen}, {record['sites']:,} "
        f"sites, {record['gapping']['name']} gapping, {record['scheme']['name']} scheme"
    )


def _level_row(result: Result, here: Array) -> dict[str, str]:
    """The cells of the level that holds the states `here`, by their headings."""
    energy = result["energies"][here].mean()
    row = {f"energy [{result.variables['energies'].units}]": f"{energy:#.6g}"}
    if "errors" in result:
        row["error"] = f"{result['errors'][here].max():.2g}"
    cut = "+" if here[-1] and result.record["last_level_cut"] else ""
    row["degeneracy"] = f"{here.sum()}{cut}"
    row["on surface"] = f"{result['surface_weight'][here].min():.1%}"
    if "continuum" in result:
        other = result["continuum"][here].mean()
        row["continuum"] = f"{other:#.6g}"
        row["uncertainty"] = f"{result['continuum_errors'][here].max():.2g}"
        row["difference"] = f"{energy - other:+.2g}"
    return row


def _level_table(result: Result) -> list[str]:
    levels = result["level_of_state"]
    rows = [_level_row(result, levels == level) for level in range(levels.max() + 1)]
    return table(["level", *rows[0]], [[k, *row.values()] for k, row in enumerate(rows, 1)])


def _spectrum(options: Namespace, surface: Surface, settings: dict[str, Any]) -> Result:
    """The levels, with their densities if a picture or a file has a use for those."""
    name = "spectrum"
    own: dict[str, Any] = {}
    if options.plot or (options.output and not options.output.lower().endswith(".csv")):
        name = "density"
        own = {"on": "vertices"}
    if options.tolerance is None:
        model = _model(options, surface, settings)
        states = model.eigenstates(options.levels, positive=True, seed=options.seed)
        return model.observe(name, states=states, **own)
    settings = settings | {"thickness": options.thickness}
    refined = refine(
        surface, options.levels, options.tolerance, options.spacing, options.seed, settings
    )
    return refined.observed(name, **own)


def _spectrum_as_json(result: Result) -> dict[str, Any]:
    record = result.record
    data = {
        **{name: result[name].tolist() for name in _LISTED if name in result},
        "unit": result.variables["energies"].units,
        "spacing": record["spacing"],
        "sites": record["sites"],
        "thickness": record["inner"] + record["outer"],
        "checks": {name: result[name].tolist() for name in _CHECKS},
        "repairs": record["mesh"]["repairs"],
        "warnings": result.warnings,
    }
    if "refinement" in record:
        data["refinement"] = record["refinement"]
    return data


def spectrum(options: Namespace, console: Console) -> None:
    surface, settings = _prepare(options, console)
    if options.cross_check:
        # The finite elements go first, so that a model which they cannot solve costs no work.
        opinion = second_opinion(surface, options.levels, settings["terms"], settings["units"])
        result = beside(_spectrum(options, surface, settings), opinion, surface, settings["units"])
    else:
        result = _spectrum(options, surface, settings)
    write_outputs(result, options, console)
    lines = [_heading(options, result.record), "", *_level_table(result)]
    console.result(_spectrum_as_json(result), lines)
    console.warn(result.warnings)


def observe(options: Namespace, console: Console) -> None:
    given = call(options.observable)
    name = given.pop("name")
    model = _model(options, *_prepare(options, console))
    if system_of(model).recipe.registry.find("observables", name).needs_states(model, given):
        given.setdefault("levels", options.levels)
    result = model.observe(name, **given)
    write_outputs(result, options, console)

    data = {}
    lines = [_heading(options, result.record), ""]
    for key, content in outline(result).items():
        lines.append(f"{key}: {content}".rstrip())
        values = result[key]
        if SPATIAL.intersection(result.variables[key].dims):
            continue  # too large to print
        data[key] = values.tolist()
        if values.ndim:
            shown = np.array2string(values, precision=5, threshold=12, max_line_width=100)
            lines += [f"    {line}" for line in shown.splitlines()]
    data |= {"spacing": model.spacing, "sites": model.sites, "warnings": result.warnings}
    console.result(data, lines)
    console.warn(result.warnings)
