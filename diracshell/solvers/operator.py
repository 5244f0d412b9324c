"""A Hamiltonian as a real operator K on panels, in the cheapest form that its symmetry allows.

If a product U of Pauli matrices gives U H* U = -H with U U* = 1, then H = W (iK) W† with W² = U
and K real and antisymmetric: the real form. Otherwise K is H itself, acting on the real and the
imaginary part of each orbital as two rows.
"""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gapping.hamiltonian import Hamiltonian
from gapping.matrices import hermitian_basis
from gapping.parts import ONSITE
from voxelize.base.arrays import Array

from . import tiling
from .calls import work_through
from .kernel import Block, Pattern, compiled, native_lanes
from .threads import thread_count

Step = tuple[float, float]  # alpha and beta of y <- alpha K x + beta y
Watch = Callable[[float], None] | None  # is told what share of the steps is done
_TYPES = {4: "float", 8: "double"}
_WORTH_SPLITTING = 200_000  # numbers in a panel; with fewer, waking threads costs too much
_BURST = 4e9  # numbers updated between two reports of progress, or chances to interrupt


def real_basis(hamiltonian: Hamiltonian) -> Array | None:
    """The unitary W of the real form, if there is one."""
    matrices = np.array([coupling.matrix for coupling in hamiltonian.couplings])
    one = np.eye(hamiltonian.orbitals)
    for u in hermitian_basis(hamiltonian.orbitals):
        involution = not u.imag.any() and np.array_equal(u @ u, one)
        if involution and np.abs(u @ matrices.conj() @ u + matrices).max() < 1e-14:
            return np.asarray(((1 + 1j) * one + (1 - 1j) * u) / 2)
    return None


class Operator:
    """The tables that the kernel reads, and the recurrences that it runs."""

    def __init__(self, hamiltonian: Hamiltonian, *, real_form: bool = True) -> None:
        self.sites, self.orbitals = len(hamiltonian.shell), hamiltonian.orbitals
        self.basis = real_basis(hamiltonian) if real_form else None
        self.real = self.basis is not None
        self.rows = self.orbitals * (1 if self.real else 2)
        self.lanes = native_lanes()
        self.products = 0  # vectors that K has been applied to
        self._tables: dict[int, tuple[Array, Array]] = {}
        self._cells = hamiltonian.shell.cells
        self._reach = max(abs(step) for c in hamiltonian.couplings for step in c.offset)
        self._sweeps: dict[tuple[int, int], list[list[Array]]] = {}
        self._tabulate(hamiltonian)

    def _as_real(self, matrix: Array) -> Array:
        if self.basis is not None:
            return np.asarray((self.basis.conj().T @ matrix @ self.basis).imag)
        return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])

    def _tabulate(self, hamiltonian: Hamiltonian) -> None:
        shell = hamiltonian.shell
        offsets: dict[tuple[int, ...], int] = {ONSITE: -1}
        columns: list[Array] = []
        constants: list[float] = []
        blocks: dict[tuple[int, tuple[tuple[int, int, float], ...]], list[int]] = {}
        for offset, matrix, values in hamiltonian.directed():
            real, used = self._as_real(matrix), values[shell.neighbours(offset) >= 0]
            if not len(used) or (size := np.abs(real).max()) == 0:
                continue
            if used.min() == used.max():
                constants += [size * used[0]] * (size * used[0] not in constants)
                coefficient = -1 - constants.index(size * used[0])
            else:
                columns.append(size * values)
                coefficient = len(columns) - 1
            real = np.round(real / size, 15)
            entries = tuple((int(r), int(c), float(real[r, c])) for r, c in np.argwhere(real))
            column = offsets.setdefault(offset, len(offsets) - 1)
            blocks.setdefault((coefficient, entries), []).append(column)
        self.blocks = tuple(sorted(Block(tuple(which), *key) for key, which in blocks.items()))
        table = np.column_stack([shell.neighbours(offset) for offset in offsets])[:, 1:]
        self._neighbours = np.ascontiguousarray(np.where(table < 0, self.sites, table), np.int32)
        self._tables[8] = np.column_stack(columns or [np.zeros(1)]), np.array([*constants, 0.0])
        self._tables[4] = (
            self._tables[8][0].astype(np.float32),
            self._tables[8][1].astype(np.float32),
        )

    def panel(self, dtype: Any, lanes: int | None = None) -> Array:
        """Zeros (sites + 1, rows, lanes), aligned to a cache line."""
        shape = (self.sites + 1, self.rows, lanes or self.lanes)
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        raw = np.zeros(size + 64, np.uint8)
        return raw[-raw.ctypes.data % 64 :][:size].view(dtype).reshape(shape)

    def noise(self, dtype: Any, seed: Sequence[int], lanes: int | None = None) -> Array:
        """A panel of uniform random numbers with zero mean."""
        panel = self.panel(dtype, lanes)
        np.random.default_rng(seed).random(dtype=dtype, out=panel[:-1])
        panel[:-1] -= 0.5
        return panel

    def regrouped(self, panels: list[Array], dtype: Any) -> list[Array]:
        """The same vectors in panels of this operator's width. `panels` is emptied."""
        result, at = [], 0
        while panels:
            source = panels.pop(0)
            width = min(source.shape[2], self.lanes)
            for start in range(0, source.shape[2], width):
                if at == 0:
                    result.append(self.panel(dtype))
                result[-1][:, :, at : at + width] = source[:, :, start : start + width]
                at = (at + width) % self.lanes
        return result

    def pattern(self, x: Array, *, dots: bool = False, export: int = 0) -> Pattern:
        kind = _TYPES[x.itemsize]
        return Pattern(
            self.blocks, self.rows, x.shape[2], kind, "double" if export else kind, dots, export
        )

    def _pointers(self, itemsize: int) -> list[int]:
        return [table.ctypes.data for table in (self._neighbours, *self._tables[itemsize])]

    def exporter(self, panels: Sequence[Array]) -> Callable[[int, int], Array]:
        """A function from a range of sites to those rows of [V, K V], in double precision.

        Each thread's table is overwritten by its next call.
        """
        width, own = panels[0].shape[2] * len(panels), threading.local()
        kernel, tables = compiled(self.pattern(panels[0], export=width)), self._pointers(8)
        places = np.array([panel.ctypes.data for panel in panels], np.uintp)

        def export(start: int, stop: int) -> Array:
            if len(getattr(own, "dense", ())) < stop - start:
                own.dense = np.empty((stop - start, self.rows, 2 * width))
            runs = np.array([(start, stop, k) for k in range(len(places))], np.int64)
            origin = own.dense.ctypes.data - start * own.dense.strides[0]
            kernel(len(runs), runs.ctypes.data, 0, *tables, places.ctypes.data, origin, 0)
            return np.asarray(own.dense[: stop - start].reshape(-1, 2 * width))

        return export

    def recur(
        self,
        pairs: Sequence[tuple[Array, Array]],
        steps: Sequence[Step],
        *,
        dots: bool = False,
        watch: Watch = None,
    ) -> Array:
        """Run the steps on each pair (x, y), in place. After each step, x and y swap roles.

        With `dots`, returns x·x and x·y after each step, as (pairs, steps, 2, lanes).
        """
        panel, workers = pairs[0][0], thread_count()
        kernel, tables = compiled(self.pattern(panel, dots=dots)), self._pointers(panel.itemsize)
        slabs = workers if panel.size > _WORTH_SPLITTING else 1
        whole = len(pairs) - (len(pairs) % workers if slabs > 1 else 0)
        factors = np.array(steps, panel.dtype)
        sums = np.zeros((slabs, len(pairs), len(steps) if dots else 0, 2, panel.shape[2]))
        self.products += len(pairs) * panel.shape[2] * len(steps)

        def calls(group: range, span: range, slabs: int) -> Iterator[tuple[int, ...]]:
            """The calls that take a group of panels through a span of steps, stage by stage."""
            depth, finished = tiling.depth(self._cells, self._reach, slabs), 0
            places = {pair: [part.ctypes.data for part in pairs[pair]] for pair in group}
            for first in span[::depth]:
                step = factors[first:].ctypes.data
                for stage in self._sweep(depth, min(depth, len(steps) - first), slabs):
                    for pair, (slot, runs) in itertools.product(group, enumerate(stage)):
                        totals = sums[slot, pair, first:].ctypes.data if dots else 0
                        head = len(runs), runs.ctypes.data, step
                        yield pair, finished, *head, *tables, *places[pair], totals
                    finished += len(stage)

        groups = [(range(k, min(k + workers, whole)), 1) for k in range(0, whole, workers)]
        groups.append((range(whole, len(pairs)), slabs))
        burst = tiling.DEPTH * max(1, int(_BURST / panel.size / len(pairs) / tiling.DEPTH))
        for k in range(0, len(steps), burst):
            span = range(k, min(k + burst, len(steps)))
            queue = [call for group, cut in groups if group for call in calls(group, span, cut)]
            work_through(kernel, queue, len(pairs))
            if watch:
                watch(span.stop / len(steps))
        return np.asarray(sums.sum(axis=0))

    def _sweep(self, depth: int, steps: int, slabs: int) -> list[list[Array]]:
        """The stages of the first `steps` steps of a sweep."""
        if (steps, slabs) not in self._sweeps:
            if steps == depth:
                stages = tiling.sweep(self._cells, self._reach, depth, slabs)
            else:
                full = self._sweep(depth, depth, slabs)
                stages = [[runs[runs[:, 2] < steps] for runs in stage] for stage in full]
            self._sweeps[steps, slabs] = [[runs for runs in stage if len(runs)] for stage in stages]
        return self._sweeps[steps, slabs]

    def norm(self) -> float:
        """A little more than the norm of H, from Lanczos steps."""
        x, y = self.noise(np.float32, [0], 1), self.panel(np.float32, 1)
        x /= np.linalg.norm(x)
        diagonal, beside = [], [0.0]
        for _ in range(min(32, self.sites)):
            self.recur([(x, y)], [(1.0, beside[-1] * (1 if self.real else -1))])
            diagonal.append(0.0 if self.real else float(np.vdot(x, y)))
            if not self.real:
                y -= diagonal[-1] * x
            beside.append(float(np.linalg.norm(y)))
            y /= max(beside[-1], 1e-30)
            x, y = y, x
        tridiagonal = np.diag(diagonal) + np.diag(beside[1:-1], -1)
        return 1.02 * float(np.abs(np.linalg.eigvalsh(tridiagonal)).max())
