"""The size of the solver's block, and the one estimate of the memory that a solve takes."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..runtime.threads import thread_count

PANEL = 16  # blocks are a multiple of the widest panel, so that no result depends on the width
EXTRA_STATES = 2  # solved for beyond those asked for, to show whether the last level is cut

# The filter's edge must lie clear of the last wanted level, however degenerate that is.
_MARGIN = 1.35
_LEAST_MARGIN = 8  # states

# Measured in the default scheme, whose tables are the largest. A field splits each coupling in two.
_TABLE_BYTES = 800  # a site: the shell, the couplings and the kernel's tables
_TABLE_BYTES_IN_A_FIELD = 1500
_PROCESS_BYTES = 0.2e9  # Python, the libraries and a mesh

_DOUBLE_BYTES = 8


def whole_panels(vectors: float) -> int:
    return PANEL * math.ceil(vectors / PANEL)


def block_size(states: int) -> int:
    """The vectors that it takes to find so many states. Each vector serves two."""
    return whole_panels((_MARGIN * states + _LEAST_MARGIN) / 2)


@dataclass(frozen=True)
class Demand:
    """A solve, as far as its memory goes.

    Attributes:
        states: how many are solved for.
        orbitals: on each site.
        real: whether the Hamiltonian has a real form, which halves the numbers in a vector.
        vectors: in the block, if it has outgrown its first size.
        itemsize: the bytes of one number in the block.
    """

    states: int
    orbitals: int = 4
    real: bool = True
    vectors: int | None = None
    itemsize: int = 4

    @classmethod
    def of_levels(cls, levels: int, orbitals: int = 4, *, real: bool = True) -> Demand:
        """The solve for so many positive levels, which finds the negative ones too."""
        return cls(2 * levels + EXTRA_STATES, orbitals, real)

    @property
    def table_bytes(self) -> float:
        """What a site takes before the solve starts. With no real form, there may be a field."""
        return _TABLE_BYTES if self.real else _TABLE_BYTES_IN_A_FIELD

    @property
    def bytes_per_site(self) -> float:
        rows = self.orbitals if self.real else 2 * self.orbitals
        vectors = self.vectors or block_size(self.states)
        images = 2 * vectors * self.itemsize  # the block under the even and the odd polynomial

        # Beside those lives either the next block, with a spare panel a thread, or the answer.
        next_block = (vectors + PANEL * thread_count()) * self.itemsize
        answer = self.states * _DOUBLE_BYTES
        return self.table_bytes + rows * (images + max(next_block, answer))

    def peak_bytes(self, sites: float) -> float:
        """Of a whole process that does this solve and nothing else."""
        return _PROCESS_BYTES + sites * self.bytes_per_site
