"""A Hamiltonian as a real operator K on panels, and the recurrences that run on it."""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from gapping.hamiltonian import Hamiltonian
from gapping.parts import Coupling
from voxelize.base.arrays import Array

from ..runtime.threads import thread_count
from . import tiling
from .calls import work_through
from .compiler import native_lanes
from .kernel import Pattern, compiled
from .tables import Tables, real_basis

Step = tuple[float, ...]  # alpha and beta of y <- alpha K x + beta y, then the weights of any sums
Watch = Callable[[float], None] | None  # is told what share of the steps is done

_TYPES = {4: "float", 8: "double"}
_CACHE_LINE = 64  # bytes
_NULL = 0  # for a pointer that the kernel does not read
_WORTH_SPLITTING = 200_000  # numbers in a panel; with fewer, waking threads costs too much
_BURST = 4e9  # numbers updated between two reports of progress, or chances to interrupt

# Lanczos steps come near the norm from below. The eigensolver recovers if the margin is too small.
_LANCZOS_STEPS = 32
_NORM_MARGIN = 1.02
_TINY = 1e-30  # the length of a Lanczos vector once the whole space has been spanned


class Operator:
    """K on panels of vectors. `tables` says how K stands for H.

    Args:
        real_form: whether to use the real form, if there is one.
        damping: on-site couplings that make the kernel's matrix D. They rule the real form out.

    Attributes:
        basis: W of the real form, or None.
        rows: the real numbers that a vector has on each site.
        lanes: the vectors in a panel.
        products: how many vectors K has been applied to.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        *,
        real_form: bool = True,
        damping: tuple[Coupling, ...] = (),
    ) -> None:
        self.sites = len(hamiltonian.shell)
        self.orbitals = hamiltonian.orbitals
        self.basis = real_basis(hamiltonian) if real_form and not damping else None
        self.real = self.basis is not None
        self.rows = self.orbitals if self.real else 2 * self.orbitals
        self.lanes = native_lanes()
        self.products = 0
        self.tables = Tables(hamiltonian, self.basis, damping)
        wraps = hamiltonian.shell.periods is not None
        self._sweeps = tiling.Sweeps(hamiltonian.shell.cells, hamiltonian.reach, wraps=wraps)

    def panel(self, dtype: Any, lanes: int | None = None) -> Array:
        """Zeros (sites + 1, rows, lanes), aligned to a cache line."""
        shape = (self.sites + 1, self.rows, lanes or self.lanes)
        size = math.prod(shape) * np.dtype(dtype).itemsize
        raw = np.zeros(size + _CACHE_LINE, np.uint8)
        start = -raw.ctypes.data % _CACHE_LINE
        return raw[start : start + size].view(dtype).reshape(shape)

    def noise(self, dtype: Any, seed: Sequence[int], lanes: int | None = None) -> Array:
        """A panel of uniform random numbers between -1/2 and 1/2."""
        panel = self.panel(dtype, lanes)
        np.random.default_rng(seed).random(dtype=dtype, out=panel[:-1])
        panel[:-1] -= 0.5
        return panel

    def regrouped(self, panels: list[Array], dtype: Any) -> list[Array]:
        """The same vectors in panels of this operator's width.

        `panels` is emptied on the way, so that the block is never held twice.
        """
        result = []
        lane = 0
        while panels:
            source = panels.pop(0)
            width = min(source.shape[2], self.lanes)
            for start in range(0, source.shape[2], width):
                if lane == 0:
                    result.append(self.panel(dtype))
                result[-1][:, :, lane : lane + width] = source[:, :, start : start + width]
                lane = (lane + width) % self.lanes
        return result

    def pattern(self, x: Array, *, dots: bool = False, export: int = 0, sums: int = 0) -> Pattern:
        """The kernel's pattern for panels like `x`."""
        source = _TYPES[x.itemsize]
        target = "double" if export else source
        damping = self.tables.damping if sums else ()
        blocks = self.tables.blocks
        return Pattern(blocks, self.rows, x.shape[2], source, target, dots, export, damping, sums)

    def exporter(self, panels: Sequence[Array]) -> Callable[[int, int], Array]:
        """A function from a range of sites to those rows of [V, K V], in double precision.

        Each thread's table is overwritten by its next call.
        """
        width = panels[0].shape[2] * len(panels)
        kernel = compiled(self.pattern(panels[0], export=width))
        tables = self.tables.pointers(np.dtype(float).itemsize)
        addresses = np.array([panel.ctypes.data for panel in panels], np.uintp)
        own = threading.local()

        def export(start: int, stop: int) -> Array:
            if len(getattr(own, "dense", ())) < stop - start:
                own.dense = np.empty((stop - start, self.rows, 2 * width))
            runs = np.array([(start, stop, k) for k in range(len(addresses))], np.int64)

            # The kernel counts rows from site 0, so it gets the address that this would have.
            origin = own.dense.ctypes.data - start * own.dense.strides[0]
            kernel(
                len(runs), runs.ctypes.data, _NULL, *tables, addresses.ctypes.data, origin, _NULL
            )
            return np.asarray(own.dense[: stop - start].reshape(-1, 2 * width))

        return export

    def recur(
        self,
        pairs: Sequence[tuple[Array, Array]],
        steps: Sequence[Step],
        *,
        dots: bool = False,
        into: Sequence[Array] = (),
        drive: Array | None = None,
        watch: Watch = None,
    ) -> Array:
        """Run the steps on each pair (x, y), in place. After each step, x and y swap roles.

        With `dots`, returns x·x and x·y after each step, as (pairs, steps, 2, lanes).
        With a table of sums for each pair in `into`, the steps add to those, and are damped.
        With the weights `drive` (pairs, steps, lanes), `into` holds panels that are added to y.
        """
        panel = pairs[0][0]
        lanes = panel.shape[2]
        pattern = self.pattern(panel, dots=dots, sums=len(steps[0]) - 2)
        kernel = compiled(replace(pattern, driven=drive is not None))
        tables = self.tables.pointers(panel.itemsize)
        factors = [np.array(steps, panel.dtype)] * len(pairs)
        if drive is not None:
            factors = [np.hstack([steps, weights], dtype=panel.dtype) for weights in drive]
        addresses = [(x.ctypes.data, y.ctypes.data) for x, y in pairs]
        groups = _shared_out(len(pairs), panel.size)

        # Tasks that run at once on one panel must not add to the same sum.
        most_slabs = max(slabs for _, slabs in groups)
        sums = np.zeros((most_slabs, len(pairs), len(steps) if dots else 0, 2, lanes))

        def calls(group: range, span: range, slabs: int) -> Iterator[tuple[int, ...]]:
            """The calls that take a group of panels through a span of steps, stage by stage."""
            depth = self._sweeps.depth(slabs)
            earlier = 0  # the calls on each panel that must have finished before a stage
            for first in span[::depth]:
                for stage in self._sweeps.stages(min(depth, len(steps) - first), slabs):
                    for pair, (slot, runs) in itertools.product(group, enumerate(stage)):
                        totals = sums[slot, pair, first:].ctypes.data if dots else _NULL
                        if into:
                            totals = into[pair].ctypes.data
                        work = len(runs), runs.ctypes.data, factors[pair][first:].ctypes.data
                        yield pair, earlier, *work, *tables, *addresses[pair], totals
                    earlier += len(stage)

        sweeps_a_burst = max(1, int(_BURST / panel.size / len(pairs) / tiling.DEPTH))
        burst = tiling.DEPTH * sweeps_a_burst
        for start in range(0, len(steps), burst):
            span = range(start, min(start + burst, len(steps)))
            queue = [call for group, slabs in groups for call in calls(group, span, slabs)]
            work_through(kernel, queue, len(pairs))
            if watch:
                watch(span.stop / len(steps))
        self.products += len(pairs) * lanes * len(steps)
        return np.asarray(sums.sum(axis=0))

    @cached_property
    def norm(self) -> float:
        """A little more than the norm of H, from Lanczos steps."""
        x = self.noise(np.float32, [0], 1)
        x /= np.linalg.norm(x)
        y = self.panel(np.float32, 1)

        # The real form is antisymmetric: it has no diagonal, and the last vector is added.
        sign = 1 if self.real else -1
        diagonal = []
        beside = [0.0]
        for _ in range(min(_LANCZOS_STEPS, self.sites)):
            self.recur([(x, y)], [(1.0, sign * beside[-1])])
            if self.real:
                diagonal.append(0.0)
            else:
                diagonal.append(float(np.vdot(x, y)))
                y -= diagonal[-1] * x
            beside.append(float(np.linalg.norm(y)))
            y /= max(beside[-1], _TINY)
            x, y = y, x
        lower_half = np.diag(diagonal) + np.diag(beside[1:-1], -1)
        return _NORM_MARGIN * float(np.abs(np.linalg.eigvalsh(lower_half)).max())


def _shared_out(pairs: int, panel_size: int) -> list[tuple[range, int]]:
    """Groups of pairs that run at once, each with the number of slabs that its panels are cut into.

    Whole panels go one to a thread. Those left over are cut, so that no thread stands idle.
    """
    workers = thread_count()
    left_over = pairs % workers if panel_size > _WORTH_SPLITTING else 0
    whole = pairs - left_over
    groups = [(range(k, min(k + workers, whole)), 1) for k in range(0, whole, workers)]
    if left_over:
        groups.append((range(whole, pairs), workers))
    return groups
