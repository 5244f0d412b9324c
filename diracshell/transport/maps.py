"""The density and the current of the scattering states, on the surface."""

from __future__ import annotations

from typing import Any

import numpy as np

import diracshell as ds
from diracshell import toolkit


class Maps:
    """Collects what each terminal injects, one energy at a time.

    Args:
        by: "terminal" sums over a terminal's channels, and "channel" keeps them apart.
    """

    def __init__(self, model: ds.Model, *, densities: bool, currents: bool, by: str) -> None:
        self._model = model
        self._densities = densities
        self._currents = toolkit.Currents(model) if currents else None
        self._by_channel = by == "channel"
        self._found: dict[str, dict[tuple[int, ...], np.ndarray]] = {"density": {}, "flow": {}}
        self._shape = np.ones(3 if self._by_channel else 2, int)

    def add(self, index: int, scattered: toolkit.Scattered) -> None:
        self._shape[:2] = np.maximum(self._shape[:2], (index + 1, len(scattered.channels)))
        for source in range(len(scattered.channels)):
            waves = scattered.waves(source, reflected=not self._by_channel)
            for channel, wave in enumerate(waves):
                place = (index, source, channel) if self._by_channel else (index, source)
                self._shape = np.maximum(self._shape, np.add(place, 1))
                for name, values in self._measured(wave).items():
                    self._found[name][place] = self._found[name].get(place, 0) + values

    def _measured(self, wave: np.ndarray) -> dict[str, np.ndarray]:
        found = {"density": (np.abs(wave) ** 2).sum(axis=1)} if self._densities else {}
        if self._currents:
            found["flow"] = self._currents.along_links(wave)
        return found

    def variables(self, on: str) -> dict[str, Any]:
        model = self._model
        leading = ("energy", "from_terminal", "from_mode")[: len(self._shape)]
        output: dict[str, Any] = {}
        for name, nothing in self._measured(np.zeros((model.sites, model.orbitals))).items():
            values = np.zeros((*self._shape, *nothing.shape))
            while self._found[name]:
                place, own = self._found[name].popitem()
                values[place] = own
            if name == "density":
                dims = (*leading, "site")
                output |= toolkit.on_mesh(model, "density", dims, values, "1/({energy})", on)
            elif self._currents:
                output |= self._currents.variables(
                    "current", leading, values, on, "{time} {energy}"
                )
        return output
