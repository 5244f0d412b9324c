"""The small variables of a result as one CSV table."""

from __future__ import annotations

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np

from voxelize import InputError
from voxelize.base.atomic import replacing
from voxelize.base.errors import legible

from ..results.labelled import Labelled
from ..results.variable import Variable
from ..results.vocabulary import SPATIAL

NO_TABLE = "This result holds only values on the surface. Save it as .vtk or .nc."


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    if isinstance(value, str):
        return "'" * (value.lstrip(" ")[:1] in tuple("=+-@\t\r")) + legible(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_csv(result: Labelled, path: Path) -> None:
    """A row for each combination of dimensions. Variables with others get their own rows."""
    small = {name: v for name, v in result.variables.items() if not SPATIAL & set(v.dims)}
    data = {name: v for name, v in small.items() if v.dims != (name,)}
    if not data:
        raise InputError(NO_TABLE)
    shapes = list({v.dims: v.values.shape for v in data.values()}.items())
    blocks = [
        (dims, shape) for dims, shape in shapes if not any(set(dims) < set(o) for o, _ in shapes)
    ]
    columns = [*dict.fromkeys(dim for dims, _ in blocks for dim in dims), *data]
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(
            _cell(f"{c} [{small[c].units}]" if c in small and small[c].units else c)
            for c in columns
        )
        for dims, shape in blocks:
            counters = {
                dim: Variable((dim,), np.arange(size))
                for dim, size in zip(dims, shape, strict=True)
            }
            present = {
                name: v for name, v in (counters | small).items() if set(v.dims) <= set(dims)
            }
            for index in np.ndindex(shape):
                at = dict(zip(dims, index, strict=True))
                cells = {
                    name: v.values.item(*(at[dim] for dim in v.dims)) for name, v in present.items()
                }
                writer.writerow(_cell(cells.get(column, "")) for column in columns)
