"""From a user's units to ħ = v = e = 1, with lengths in the mesh's unit."""

from __future__ import annotations

import re
from dataclasses import dataclass

from voxelize.base.errors import DECIMAL_POINT, InputError, positive, unknown

from .expressions import spelled

_HBAR_EV_S = 6.582119569e-16  # also ħ/e in T m²
_CHARGE_NC = 1.602176634e-10  # e, in nA s
_BOLTZMANN_MEV_PER_K = 8.617333262e-2
_LENGTHS = {
    **dict.fromkeys(("m", "meter", "metre"), 1.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 1e-2),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1e-3),
    **dict.fromkeys(("um", "μm", "micron", "micrometer", "micrometre"), 1e-6),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-9),
    **dict.fromkeys(("Å", "angstrom", "Angstrom", "ångström", "Ångström"), 1e-10),
}
_PLACES = ("{energy}", "{length}", "{time}", "{current}", "{field}", "{temperature}")
# Bi2Se3: H. Zhang, C.-X. Liu, X.-L. Qi, X. Dai, Z. Fang and S.-C. Zhang,
# Nature Physics 5, 438 (2009).
_VELOCITIES = {"Bi2Se3": 5.0e5}


def _looked_up(what: str, value: float | str, names: dict[str, float]) -> float:
    if isinstance(value, str):
        if (word := spelled(value.strip())) in names:
            return names[word]
        try:
            value = float(value)
        except ValueError:
            if re.search(r"\d,\d", word):
                raise InputError(f"Cannot read the {what} {value!r}. {DECIMAL_POINT}") from None
            raise unknown(what, value, names) from None
    return positive(what, value)


@dataclass(frozen=True)
class Units:
    """Physical units: meV, tesla, ps, kelvin and nA.

    With no arguments, energies and k_B T are in ħv/L, magnetic fields in ħ/eL², times in L/v and
    currents in ev/L, where L is the mesh's unit.

    Args:
        length: the mesh's unit, as "m", "mm", "um" or "μm", "nm", "angstrom" or "Å", or in metres.
        velocity: the Fermi velocity in m/s, or "Bi2Se3".

    Example:
        >>> round(ds.Units("nm", "Bi2Se3").energy)  # ħv/nm in meV
        329
    """

    length: float | str | None = None
    velocity: float | str | None = None

    def __post_init__(self) -> None:
        if (self.length is None) != (self.velocity is None):
            raise InputError("Physical units need both a length unit and a Fermi velocity.")
        self._si()

    def _si(self) -> tuple[float, float] | None:
        if self.length is None or self.velocity is None:
            return None
        metres = _looked_up("length unit", self.length, _LENGTHS)
        return metres, _looked_up("Fermi velocity", self.velocity, _VELOCITIES)

    @property
    def energy(self) -> float:
        """ħv/L in the user's unit of energy."""
        return 1e3 * _HBAR_EV_S * si[1] / si[0] if (si := self._si()) else 1.0

    @property
    def field(self) -> float:
        """ħ/eL² in the user's unit of magnetic field."""
        return _HBAR_EV_S / si[0] ** 2 if (si := self._si()) else 1.0

    @property
    def time(self) -> float:
        """L/v in the user's unit of time."""
        return 1e12 * si[0] / si[1] if (si := self._si()) else 1.0

    @property
    def temperature(self) -> float:
        """ħv/(L k_B) in the user's unit of temperature."""
        return self.energy / _BOLTZMANN_MEV_PER_K if self._si() else 1.0

    @property
    def current(self) -> float:
        """e v/L, which is e/ħ times ħv/L, in the user's unit of current."""
        return _CHARGE_NC * si[1] / si[0] if (si := self._si()) else 1.0

    def label(self, template: str) -> str:
        """Name a unit.

        Args:
            template: a text that may hold {energy}, {length}, {time}, {current}, {field} and
                {temperature}.

        Returns:
            The text with the names of these units filled in.
        """
        names = "ħv/L", "L", "L/v", "ev/L", "ħ/eL²", "ħv/L"
        if si := self._si():
            stated = str(self.length).strip()
            length = stated if spelled(stated) in _LENGTHS else f"({si[0]:g} m)"
            names = "meV", length, "ps", "nA", "T", "K"
        for place, name in zip(_PLACES, names, strict=True):
            template = template.replace(place, name)
        return re.sub(r"\((\w+)\)", r"\1", template)  # brackets around one word are not needed
