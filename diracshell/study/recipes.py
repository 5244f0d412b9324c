"""What each point of a study computes, with every formula worked out."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from gapping.schemes import DEFAULT, Scheme
from voxelize import InputError, Shell, Surface
from voxelize.base.errors import positive, whole

from ..model.base.term import Term
from ..model.base.units import Units
from ..model.shells import default_spacing, depths, shell_for
from ..registry.defaults import DEFAULT_GAPPING, DEFAULT_LEVELS
from ..registry.registry import Registry, as_list
from ..solvers.memory import Demand
from .plan import Point, check_keys

_SEED_STRIDE = 2**32  # from one random term to the next, so that no two get the same seed


class ShellPlan(NamedTuple):
    """All that decides a point's shell but the mesh. Points that agree in it share one."""

    spacing: float | None
    thickness: float | None
    scheme: Scheme
    levels: int

    def built(self, surface: Surface) -> Shell:
        return shell_for(
            surface, self.spacing, self.scheme, thickness=self.thickness, levels=self.levels
        )

    def peak_bytes(self, surface: Surface) -> float:
        """Of a worker. Its terms are not known to allow the real form."""
        spacing = self.spacing or default_spacing(surface, self.levels)
        layers = math.fsum(depths(surface, spacing, self.scheme, self.thickness))
        sites = surface.area / spacing**2 * layers
        return Demand.of_levels(self.levels, real=False).peak_bytes(sites)


@dataclass(frozen=True)
class PointRecipe:
    """One point on any mesh. A gapping, term or observable is a dict of "name" and options.

    Attributes:
        settings: the arguments of `Model`, other than those of its shell.
        checked: what the checks of its options have returned.
    """

    shell: ShellPlan
    settings: dict[str, Any]
    observables: list[dict[str, Any]]
    checked: list[Any]

    @property
    def named(self) -> dict[str, list[dict[str, Any]]]:
        """The plugins' functions that it uses, by kind."""
        return {
            "gappings": [self.settings["gapping"]],
            "terms": self.settings["terms"],
            "observables": self.observables,
        }


def recipe_at(
    point: Point,
    model: Mapping[str, Any],
    terms: list[Term],
    observables: list[Term],
    registry: Registry,
) -> PointRecipe:
    """Put a point's values into a study's options, and check all that needs no work."""
    returned = []

    def checked(kind: str, name: Any, options: Mapping[str, Any]) -> dict[str, Any]:
        entry = registry.find(kind, name)
        resolved = point.resolve(options)
        returned.extend(entry.check_options(resolved))
        return {**resolved, "name": name}

    settings = {key: point.resolve(model[key]) for key in model if key not in ("gapping", "open")}
    settings.pop("periods", None)  # the mesh holds them
    if isinstance(settings.get("units"), Mapping):
        check_keys("units", settings["units"], ("length", "velocity"))
        settings["units"] = Units(**settings["units"])
    if not isinstance(settings.get("units"), Units | None):
        raise InputError('Give the units as a table, such as { length = "nm", velocity = 5e5 }.')
    sizes = {
        key: positive(key, settings.pop(key)) for key in ("spacing", "thickness") if key in model
    }
    scheme = Scheme.named(settings.get("scheme", DEFAULT), settings.get("wall_width", 1.0))

    gapping = Term.named(model.get("gapping", DEFAULT_GAPPING))
    settings["gapping"] = checked("gappings", point.resolve(gapping.name), gapping.options)
    settings["terms"] = [checked("terms", term.name, term.options) for term in terms]
    if "seed" in point.values:
        _hand_out_seeds(point, settings["terms"], registry)
    observed = [checked("observables", item.name, item.options) for item in observables]

    if unused := sorted(set(point.values) - point.used):
        raise InputError(
            f"No option uses {unused[0]!r}. Check its spelling in the terms, or remove it."
        )
    levels = max(whole("number of levels", item.get("levels", DEFAULT_LEVELS)) for item in observed)
    plan = ShellPlan(sizes.get("spacing"), sizes.get("thickness"), scheme, levels)
    return PointRecipe(plan, settings, observed, returned)


def _hand_out_seeds(point: Point, terms: list[dict[str, Any]], registry: Registry) -> None:
    """To each term that takes a seed and has none."""
    random = [
        term
        for term in terms
        if "seed" not in term and registry.find("terms", term["name"]).takes("seed")
    ]
    for k, term in enumerate(random):
        term["seed"] = point.resolve("seed") + k * _SEED_STRIDE


def parameter_units(
    recipe: PointRecipe,
    terms: list[Term],
    observables: list[Term],
    registry: Registry,
    names: Container[str],
) -> dict[str, str]:
    """Of the parameters that stand alone in options with a unit, unless those disagree."""
    templates = defaultdict(set)
    for kind, items in (("terms", terms), ("observables", observables)):
        for item in items:
            for option, template in registry.find(kind, item.name).option_units.items():
                for value in as_list(item.options.get(option, ())):
                    if isinstance(value, str) and value in names:
                        templates[value].add(template)
    units = recipe.settings.get("units") or Units()
    return {name: units.label(*own) for name, own in templates.items() if len(own) == 1}
