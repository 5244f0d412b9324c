"""The two kinds of terminal, as the user states them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from voxelize.base.errors import InputError, unknown

from ...registry.registry import as_list


@dataclass(frozen=True)
class Lead:
    """A semi-infinite lead that continues the shell's cross-section where a plane cuts it.

    Args:
        point: a point on the plane, in the mesh's unit.
        normal: the direction in which the lead runs. The mesh beyond the plane is dropped.
        radius: if given, only the cross-sections that come this near to `point` are continued.
        superconducting: whether it carries on the pairing at its cut, with its phase and vortex.
    """

    point: Any
    normal: Any
    radius: float | None = None
    superconducting: bool = False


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
        values: `Lead`s and `Contact`s, or tables of their arguments as a study file gives them.

    Returns:
        At least one terminal.
    """
    terminals = [_terminal(value) for value in as_list(values)]
    if not terminals:
        raise InputError("There are no terminals. Give a list of Lead and Contact objects.")
    return terminals


def _terminal(value: Any) -> Lead | Contact:
    if isinstance(value, Lead) and not isinstance(value.superconducting, bool | np.bool_):
        raise InputError(f"Give `superconducting` as True or False, not {value.superconducting!r}.")
    if isinstance(value, Lead | Contact):
        return value
    if isinstance(value, Mapping):
        kind = Contact if "region" in value else Lead
        names = [part.name for part in dataclasses.fields(kind)]
        for key in set(value) - set(names):
            raise unknown(f"key of a {kind.__name__.lower()}:", key, names)
        if kind is Contact or {"point", "normal"} <= set(value):
            return _terminal(kind(**value))
    raise InputError(f"{value!r} is no terminal. Give Lead(point, normal) or Contact(region).")
