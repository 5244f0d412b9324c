"""The electrodes, dielectrics and fixed charges, as the user states them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from voxelize.base.arrays import Array
from voxelize.base.checks import checked_array
from voxelize.base.errors import InputError, finite, positive, shown, unknown

from ..physics.regions import Region, as_region, coat
from ..registry.registry import as_list
from ..study.plan import check_keys


class Electrode(NamedTuple):
    """A perfect conductor. Its electrostatic potential is its voltage less its `offset`."""

    name: str
    region: Region
    offset: float


class Dielectric(NamedTuple):
    region: Region
    permittivity: float


@dataclass(frozen=True, eq=False)
class Stack:
    """All that surrounds the sample, with no voltages.

    Attributes:
        permittivity: the sample's own.
        charges: (m, 4) the position of each, and its charge in units of e.
    """

    electrodes: list[Electrode]
    dielectrics: list[Dielectric]
    permittivity: float
    charges: Array

    @property
    def names(self) -> list[str]:
        return [electrode.name for electrode in self.electrodes]

    def potentials(self, voltages: Mapping[str, float]) -> Array:
        """(electrodes,) in volts."""
        for name in voltages:
            if name not in self.names:
                raise unknown("electrode among the voltages:", name, self.names)
        for name in self.names:
            if name not in voltages:
                raise InputError(
                    f"The electrode {name!r} has no voltage. Add it to `voltages`, as 0 if it is "
                    "grounded."
                )
        return np.array([voltages[each.name] - each.offset for each in self.electrodes], float)


def _by_name(option: str, table: Any, example: str) -> Mapping[str, Any]:
    if not isinstance(table, Mapping) or not all(isinstance(name, str) for name in table):
        raise InputError(f"Give the {option} by name, as in {example}, not {shown(table)}.")
    return table


def electrodes_of(table: Any) -> list[Electrode]:
    electrodes = []
    keys = "region", "clearance", "offset"
    for name, value in _by_name("electrodes", table, '{"back": "z < -110"}').items():
        is_table = isinstance(value, Mapping) and not set(value).isdisjoint(keys)
        options = value if is_table else {"region": value}
        check_keys(f"electrode {name!r}", options, keys)
        if "region" not in options:
            raise InputError(f"The electrode {name!r} has no region. Give it one.")
        region = as_region(options["region"])
        if "clearance" in options:
            region &= ~coat(positive("clearance", options["clearance"]))
        electrodes.append(Electrode(name, region, finite("offset", options.get("offset", 0.0))))
    return electrodes


def voltages_of(table: Any) -> dict[str, float]:
    given = _by_name("voltages", table, '{"back": 10.0}')
    for name, value in given.items():
        if isinstance(value, list | tuple | np.ndarray) and np.size(np.array(value, object)) > 1:
            raise InputError(
                f"Give {name!r} one voltage. To sweep it, make it a parameter of a Study, or "
                "make a model for each."
            )
    return {name: finite(f"voltage of {name!r}", value) for name, value in given.items()}


def permittivity_of(value: Any) -> float:
    if (permittivity := positive("permittivity", value)) < 1:
        raise InputError(
            f"Give a relative permittivity, which is at least 1, not {permittivity:g}."
        )
    return permittivity


def dielectrics_of(tables: Any) -> list[Dielectric]:
    dielectrics = []
    keys = "region", "permittivity"
    for table in as_list(tables):
        if isinstance(table, Mapping):
            check_keys("dielectric", table, keys)
        if not isinstance(table, Mapping) or len(table) < len(keys):
            raise InputError(
                'Give each dielectric as {"region": "z < -10", "permittivity": 3.9}, not '
                f"{shown(table)}."
            )
        permittivity = permittivity_of(table["permittivity"])
        dielectrics.append(Dielectric(as_region(table["region"]), permittivity))
    return dielectrics


def charges_of(rows: Any) -> Array:
    charges = checked_array("option 'charges'", "a value", rows, None, real=True)
    if charges.size and (charges.ndim > 2 or charges.shape[-1:] != (4,)):
        raise InputError("Give the charges as rows of four numbers: [(x, y, z, charge), ...].")
    return charges.reshape(-1, 4)
