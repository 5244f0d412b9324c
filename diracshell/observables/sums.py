"""Degenerate levels, and sums over them. Such a sum does not depend on the level's basis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import diracshell as ds
from diracshell import toolkit

# Of one state. The two of a Kramers pair cancel only as far as the inner face's leak lets them.
_CANCELS_TO = 1e-2


@toolkit.gives()
def spectrum(model: ds.Model, states: ds.Eigenstates) -> dict[str, Any]:
    """The energies, their degeneracies and the checks on each state.

    Returns:
        `level_energies` and `degeneracy`, of shape (levels,). Like every result about states, it
        also holds their `energies` and checks, of shape (states,).
    """
    degeneracy = np.bincount(states.levels)
    means = np.bincount(states.levels, states.energies) / degeneracy
    return {
        "level_energies": toolkit.Variable(("level",), means, "{energy}", draw=False),
        "degeneracy": toolkit.Variable(("level",), degeneracy, draw=False),
    }


class Summed(NamedTuple):
    dims: tuple[str, ...]  # in front of the measure's own
    values: np.ndarray
    output: dict[str, Any]  # the spectrum, and any warning


def summed(
    model: ds.Model, states: ds.Eigenstates, by: str, measure: Callable[[np.ndarray], np.ndarray]
) -> Summed:
    """`measure` of each state (sites, orbitals), summed by "level", "state" or "total"."""
    groups = {
        "level": states.levels,
        "state": np.arange(len(states)),
        "total": np.zeros(len(states), int),
    }
    sums: dict[int, np.ndarray] = {}
    for group, vector in zip(groups[by], states.each(), strict=True):
        sums[group] = sums.get(group, 0) + measure(vector)

    output = spectrum(model, states)
    if states.last_level_cut and by != "state":
        output["warnings"] = [
            "The states end inside a degenerate level, so its sum depends on the basis. Ask for "
            "more."
        ]
    if by == "total":
        return Summed((), sums[0], output)
    return Summed((by,), np.array(list(sums.values())), output)


def with_noise(
    model: ds.Model, variables: dict[str, toolkit.Variable], name: str, full: float
) -> dict[str, Any]:
    """Those variables, with the size under which a map shows only how well its states cancel.

    Args:
        full: the amount that one state can carry, such as a spin of 1.
    """
    noise = _CANCELS_TO * full / model.surface.area
    return {
        key: replace(own, noise=noise) if key.endswith(f"surface_{name}") else own
        for key, own in variables.items()
    }
