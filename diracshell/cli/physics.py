"""`diracshell spectrum` and `diracshell observe`."""

from __future__ import annotations

import ast
from argparse import Namespace
from typing import Any

import numpy as np

from gapping.schemes import DEFAULT, Scheme
from voxelize import InputError, Surface, load
from voxelize.base.arrays import Array
from voxelize.base.atomic import check_writable
from voxelize.base.errors import whole

from ..crosscheck import beside, second_opinion
from ..expressions import Expression
from ..host import Registry
from ..model import Model
from ..results.result import PICTURES, SUFFIXES, Result
from ..results.tables import SPATIAL
from ..shells import shell_for
from ..units import Units
from .console import Console, table


def call(text: str) -> dict[str, Any]:
    """'name' or 'name(option=value, ...)' as a dict. Values are literals or formulas."""
    name, bracket, rest = text.strip().partition("(")
    source = f"f({rest}" if bracket else "f()"
    try:
        node = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError):
        node = None
    if (
        not isinstance(node, ast.Call)
        or node.args
        or not all(keyword.arg for keyword in node.keywords)
    ):
        raise InputError(f"Cannot read {text!r}. Write it as name(option=value, ...), in quotes.")

    def value(item: ast.expr) -> Any:
        try:
            return ast.literal_eval(item)
        except (ValueError, TypeError):
            return Expression(ast.get_source_segment(source, item) or "").simplified()

    return {
        **{str(keyword.arg): value(keyword.value) for keyword in node.keywords},
        "name": name.strip(),
    }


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
    surface = load(options.mesh, open=options.open)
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
    chosen = "" if options.spacing == record["spacing"] else " (chosen)"
    return (
        f"{record['mesh']['name']}: spacing {record['spacing']:g}{chosen}, {record['sites']:,} "
        f"sites, {record['gapping']['name']} gapping, {record['scheme']['name']} scheme"
    )


def _level_row(result: Result, here: Array) -> dict[str, str]:
    """The cells of the level that holds the states `here`, by their headings."""
    energy = result["energies"][here].mean()
    row = {f"energy [{result._variables['energies'].units}]": f"{energy:#.6g}"}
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


def spectrum(options: Namespace, console: Console) -> None:
    surface, settings = _prepare(options, console)
    drawn = options.plot or (options.output and not options.output.lower().endswith(".csv"))
    observable = {"name": "density", "on": "vertices"} if drawn else {"name": "spectrum"}
    opinion, units = None, settings["units"]
    if options.cross_check:
        opinion = second_opinion(surface, options.levels, settings["terms"], units)
    if options.tolerance is None:
        model = _model(options, surface, settings)
        states = model.eigenstates(options.levels, positive=True, seed=options.seed)
        result = model.observe(observable.pop("name"), states=states, **observable)
    else:
        from ..convergence import refine

        settings["thickness"] = options.thickness
        refined = refine(
            surface, options.levels, options.tolerance, options.spacing, options.seed, settings
        )
        result = refined.observed(observable.pop("name"), **observable)
    if opinion is not None:
        result = beside(result, opinion, surface, units)
    record = result.record
    data = {
        "energies": result["energies"].tolist(),
        **{name: result[name].tolist() for name in _LISTED if name in result},
        "unit": result._variables["energies"].units,
        "spacing": record["spacing"],
        "sites": record["sites"],
        "thickness": record["inner"] + record["outer"],
        "checks": {name: result[name].tolist() for name in _CHECKS},
        "repairs": record["mesh"]["repairs"],
        "warnings": result.warnings,
        **({"refinement": record["refinement"]} if "refinement" in record else {}),
    }
    write_outputs(result, options, console)
    console.result(data, [_heading(options, record), "", *_level_table(result)])
    console.warn(result.warnings)


_LISTED = ("errors", "order", "level_energies", "degeneracy", "continuum", "continuum_errors")
_CHECKS = ("surface_weight", "kramers_splitting", "leak", "trusted", "residual")


def observe(options: Namespace, console: Console) -> None:
    given = call(options.observable)
    model = _model(options, *_prepare(options, console))
    name = given.pop("name")
    if model._registry.find("observables", name).takes("states"):
        given.setdefault("levels", options.levels)
    result = model.observe(name, **given)
    write_outputs(result, options, console)
    small = {key: v for key, v in result._variables.items() if not SPATIAL & set(v.dims)}
    lines = [_heading(options, result.record), ""]
    for key, shape in result._shapes().items():
        values = result[key]
        shown = (
            np.array2string(values, precision=5, threshold=12, max_line_width=100)
            if key in small and values.ndim
            else ""
        )
        lines += [f"{key}: {shape}".rstrip(), *(f"    {line}" for line in shown.splitlines())]
    data = {key: variable.values.tolist() for key, variable in small.items()}
    console.result(
        {**data, "spacing": model.spacing, "sites": model.sites, "warnings": result.warnings}, lines
    )
    console.warn(result.warnings)
