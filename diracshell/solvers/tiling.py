"""The order in which the kernel visits sites, so that several steps share one trip to memory.

Step d of a sweep at column (x, y) needs step d - 1 within `reach` of it. Tiles that lean back by
`reach` a step in both x and y respect that, and are small enough to stay in the cache. Sites are
sorted by (x, y, z), so one row of a tile is one run of sites. To share a panel, threads take
slabs in x that narrow with each step, and then fill the wedges left between them.
"""

from __future__ import annotations

import numpy as np

from voxelize.base.arrays import Array

DEPTH = 16  # the most steps a sweep
_WIDTH = 16  # columns a tile, along y


def depth(cells: Array, reach: int, slabs: int) -> int:
    """Steps a sweep. Deeper sweeps spare memory traffic, but widen the wedges between slabs."""
    thickness = (cells[-1, 0] - cells[0, 0]) / (slabs * max(reach, 1))
    if slabs == 1 or thickness >= 5 * DEPTH:
        return DEPTH
    return next((steps for steps in (8, 4) if thickness >= 2.5 * steps), 2)


def sweep(cells: Array, reach: int, depth: int, slabs: int) -> list[list[Array]]:
    """Stages, each a list of tasks that may run at once, each rows of (start, stop, step)."""
    starts = np.flatnonzero(np.r_[True, (np.diff(cells[:, :2], axis=0) != 0).any(axis=1)])
    stops, (x, y) = np.r_[starts[1:], len(cells)], cells[starts, :2].T.astype(np.int64)
    cuts = np.unique(cells[len(cells) * np.arange(1, slabs) // slabs, 0])
    slab = np.searchsorted(cuts, x, side="right")
    rows = []
    for step in range(depth):
        lean = step * reach
        task = slab.copy()
        # Wedges that overlap are one task; it is named by the first cut in it.
        merged = np.cumsum(np.r_[0, np.diff(cuts) < 2 * depth * reach + 2 * reach] == 0)
        for cut, name in zip(cuts, merged, strict=False):
            task[np.abs(x - cut + 0.5) < lean] = slabs + name
        keys = np.column_stack([task, (y + lean) // _WIDTH, x + lean])
        first = np.flatnonzero(np.r_[True, (np.diff(keys, axis=0) != 0).any(axis=1)])
        last = np.r_[first[1:], len(x)] - 1
        rows.append(np.column_stack([keys[first], starts[first], stops[last], 0 * first + step]))
    table = np.concatenate(rows)
    table = table[np.lexsort((table[:, 5], table[:, 2], table[:, 1], table[:, 0]))]
    stages = [table[table[:, 0] < slabs], table[table[:, 0] >= slabs]]
    return [
        [np.ascontiguousarray(stage[stage[:, 0] == task, 3:]) for task in np.unique(stage[:, 0])]
        for stage in stages
        if len(stage)
    ]
