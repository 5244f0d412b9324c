"""The two kinds of terminal, as the user states them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from voxelize.base.checks import direction, flag, point
from voxelize.base.errors import InputError, positive, unknown

from ..registry.registry import as_list


@dataclass(frozen=True)
class Lead:
    """A semi-infinite lead that continues the shell's cross-section where a plane cuts it.

    Args:
        point: a point on the plane, in the mesh's unit. Or the name of a flat part of the
            surface, such as a shape's end, from which the lead then runs straight out.
        normal: the direction in which the lead runs. The mesh beyond the plane is dropped.
        radius: if given, only the cross-sections that come this near to `point` are continued.
        superconducting: whether it continues the pairing at its cut, with its phase and vortex.
    """

    point: Any
    normal: Any = None
    radius: float | None = None
    superconducting: bool = False


@dataclass(frozen=True)
class EndLead(Lead):
    """The lead of a named end, once that is extruded. It continues that end's walls alone.

    Attributes:
        end: the name.
        stub: how far its plane lies past that end, in the mesh's unit.
    """

    end: str = ""
    stub: float = 0.0


@dataclass(frozen=True)
class Contact:
    """A wide-band metallic contact, which adds -iΓ/2 to the surface states on a region.

    Args:
        region: where it touches the surface.
        strength: Γ, an energy. By default half of ħv/spacing.
    """

    region: Any
    strength: float | None = None


def terminals_of(values: Any) -> list[Lead | Contact]:
    """Check a list of terminals.

    Args:
        values: `Lead`s and `Contact`s, tables of their arguments, or the names of ends.

    Returns:
        At least one terminal.
    """
    terminals = [_terminal(value) for value in as_list(values)]
    if not terminals:
        raise InputError("There are no terminals. Give a list of Lead and Contact objects.")
    return terminals


def one_lead(value: Any) -> Lead:
    """Check a lead that is to be solved by itself."""
    terminal, *others = terminals_of(value)
    if others or not isinstance(terminal, Lead):
        raise InputError("Give one lead: a Lead, or the name of an end.")
    return terminal


def _terminal(value: Any) -> Lead | Contact:
    if isinstance(value, Lead):
        return _checked(value)
    if isinstance(value, Contact):
        if value.strength is not None:
            positive("strength", value.strength)
        return value
    if isinstance(value, str) or type(value) is int:
        return Lead(str(value))
    if isinstance(value, Mapping):
        kind = Contact if "region" in value else Lead
        names = [part.name for part in dataclasses.fields(kind)]
        if kind is Lead and "point" not in value:
            value = {"point" if key == "end" else key: item for key, item in value.items()}
        for key in set(value) - set(names):
            raise unknown(f"key of a {kind.__name__.lower()}:", key, names)
        if kind is Contact or "point" in value:
            return _terminal(kind(**value))
    raise _no_terminal(value)


def _no_terminal(value: Any) -> InputError:
    return InputError(
        f"{value!r} is no terminal. Give Lead(point, normal), Contact(region) or an end's name."
    )


def _checked(lead: Lead) -> Lead:
    flag("superconducting", lead.superconducting)
    if type(lead.point) is int and lead.normal is None:  # a group that is called by its number
        lead = dataclasses.replace(lead, point=str(lead.point))
    if isinstance(lead.point, str):
        if lead.normal is not None or lead.radius is not None:
            raise InputError(
                f"The end {lead.point!r} has its own normal and radius. Leave them out."
            )
        return lead
    if lead.normal is None:
        raise _no_terminal(lead)
    point("point", lead.point)
    direction("normal", lead.normal)
    if lead.radius is not None:
        positive("radius", lead.radius)
    return lead
