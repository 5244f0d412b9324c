"""The polynomial filter: a Chebyshev polynomial in H² that damps all |E| above an edge."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from voxelize.base.arrays import Array

from ..runtime.threads import thread_count
from .operator import Operator, Step, Watch

_CASCADE = 3.0  # from one edge to the next


def rate(energy: float, edge: float, norm: float) -> float:
    """By how many e-folds one degree lifts a state at `energy` over those beyond the edge."""
    return math.acosh(1 + 2 * max(0.0, edge**2 - energy**2) / (norm**2 - edge**2))


def degree_for(gain: float, edge: float, norm: float, energy: float = 0.0) -> int:
    """The degree that lifts a state at `energy` by so many e-folds."""
    return math.ceil(gain / rate(energy, edge, norm))


def passed(energy: float, edge: float, norm: float, degree: int) -> float:
    """The filter's value at an energy under its edge. At zero it is 1."""
    return math.cosh(degree * rate(energy, edge, norm)) / math.cosh(degree * rate(0, edge, norm))


def cascade(lowest: float, norm: float) -> list[float]:
    """Falling edges, whose filters together damp all beyond the lowest, each at its own price."""
    stages = max(1, round(math.log(norm / lowest, _CASCADE)))
    return [min(edge, norm / 2) for edge in np.geomspace(norm, lowest, stages + 1)[1:]]


def steps(edge: float, norm: float, degree: int, *, real_form: bool) -> list[Step]:
    """2 · degree kernel steps that turn x into p(H²) x, with p(0) = 1.

    The orthogonal polynomials of the two intervals ±[edge, norm] obey P' = H P - γ P_, and the
    even ones are the Chebyshev polynomials in H². Running through the odd ones too takes two
    panels in place of three, and rounds far less than a recurrence in H² does.
    """
    centre = (norm**2 + edge**2) / 2
    radius = (norm**2 - edge**2) / 2
    sign = 1.0 if real_form else -1.0  # H² = -K² in the real form
    result: list[Step] = []
    odd = centre
    carry = 0.0
    for order in range(degree):
        result += [(1.0, carry), (sign / odd, 1.0)]
        even = radius**2 / (2 if order == 0 else 4) / odd
        carry = even / odd
        odd = centre - even
    return result


def apply(
    operator: Operator,
    panels: list[Array],
    edge: float,
    norm: float,
    degree: int | list[int],
    watch: Watch = None,
) -> list[Array]:
    """Filter the panels in place. Returns their images under the last odd polynomial.

    Args:
        degree: one for all, or one for each panel.
    """
    odd = [operator.panel(panel.dtype) for panel in panels]
    ends = 2 * np.broadcast_to(degree, len(panels))
    schedule = steps(edge, norm, int(np.max(degree)), real_form=operator.real)

    # A shorter filter is the beginning of a longer one, so panels drop out as they are done.
    for first, end in itertools.pairwise([0, *np.unique(ends).tolist()]):
        pairs = [(panels[k], odd[k]) for k in np.flatnonzero(ends >= end)]
        report = _within(watch, first / len(schedule), end / len(schedule))
        operator.recur(pairs, schedule[first:end], watch=report)
    return odd


def _within(watch: Watch, start: float, stop: float) -> Watch:
    """For a part of the work, between two shares of the whole."""
    return watch and (lambda share: watch(start + share * (stop - start)))


def smooth(operator: Operator, panels: list[Array], edge: float, norm: float, degree: int) -> None:
    """Filter the panels in place, holding only one spare panel a thread."""
    for start in range(0, len(panels), thread_count()):
        apply(operator, panels[start : start + thread_count()], edge, norm, degree)


def inverted(
    operator: Operator, panels: list[Array], levels: Array, edge: float, norm: float, degree: int
) -> Iterator[Array]:
    """(1 - p(H²)/p(E²)) / (H² - E²) times each panel, which beyond the edge is 1/(H² - E²).

    It is the filter's recurrence from zero, driven by the panel.

    Args:
        levels: (panels, lanes) each lane's E, under the edge.
    """
    schedule = steps(edge, norm, degree, real_form=operator.real)
    weights = np.zeros((len(schedule), *levels.shape))
    even = np.ones(levels.shape)  # the polynomials at E, the odd one over E
    odd = np.zeros(levels.shape)
    for k in range(0, len(schedule), 2):
        odd = even + schedule[k][1] * odd
        weights[k + 1] = abs(schedule[k + 1][0]) * odd
        even = even - levels**2 * weights[k + 1]
    weights /= even

    for start in range(0, len(panels), thread_count()):
        some = slice(start, start + thread_count())
        pairs = [(operator.panel(own.dtype), operator.panel(own.dtype)) for own in panels[some]]
        operator.recur(pairs, schedule, into=panels[some], drive=weights[:, some].swapaxes(0, 1))
        yield from (x for x, _ in pairs)
