"""PLY, text and binary, with polygons of any size."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from .off import count_doubts, next_row, polygon_rows, vertex_rows
from .soup import Soup, triangulate
from .text import at_line, decode, records

_C_NAMES = ("char", "uchar", "short", "ushort", "int", "uint", "float", "double")
_SIZED_NAMES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")
_TYPES = dict(zip(_C_NAMES + _SIZED_NAMES, _SIZED_NAMES * 2, strict=True))
_CORNERS = ("vertex_indices", "vertex_index")


@dataclass
class _Element:
    name: str
    count: int
    # name -> (type of the values, type of a list's length or None for a scalar)
    properties: dict[str, tuple[np.dtype[Any], np.dtype[Any] | None]] = field(default_factory=dict)

    def column(self, *names: str) -> int:
        for place, name in enumerate(self.properties):
            if name in names:
                return place
        raise InputError(f"Its {self.name} element has no {names[0]!r}. Export it again.")


def _header(text: str) -> list[_Element]:
    order = ">" if "binary_big_endian" in text else "<"

    def kind(name: str) -> np.dtype[Any]:
        return np.dtype(order + np.dtype(_TYPES[name]).str[1:])

    elements: list[_Element] = []
    for line, record in records(text):
        words = record.split()
        try:
            if words[0] == "element":
                elements.append(_Element(words[1], abs(int(words[2]))))
            elif words[0] == "property":
                counter = kind(words[2]) if words[1] == "list" else None
                elements[-1].properties[words[-1]] = (kind(words[-2]), counter)
        except (IndexError, KeyError, ValueError):
            raise at_line(line, f"{record[:60]!r} is not a PLY header line") from None
    if not {"vertex", "face"} <= {element.name for element in elements}:
        raise InputError("It holds no faces. Export a surface mesh, not a point cloud.")
    return elements


def read(data: bytes) -> Soup:
    """The triangles of a PLY file."""
    end = re.search(rb"(?i)end_header[ \t]*(?:\r\n|\n|\r)", data)
    if end and re.search(rb"(?i)format\s+binary", data[: end.start()]):
        return _binary(data, end.end(), _header(decode(data[: end.end()]).lower()))
    head, found, body = decode(data).lower().partition("end_header")
    if not found:
        raise InputError("Its PLY header has no end, so it is cut short. Export it again.")
    elements = _header(head)
    rows = iter(records("\n" * head.count("\n") + body))
    vertices = np.empty((0, 3))
    corners = np.empty(0, int)
    sizes = np.empty(0, int)
    stated = 0
    for element in elements:
        if element.name == "vertex":
            vertices = vertex_rows(rows, element.count, [element.column(axis) for axis in "xyz"])
        elif element.name == "face":
            stated = element.count
            last = element is elements[-1]
            skip = element.column(*_CORNERS)
            corners, sizes = polygon_rows(rows, None if last else stated, len(vertices), skip)
        else:
            for _ in range(element.count):
                next_row(rows, f"{element.name} rows")
    faces, _ = triangulate(vertices, corners, sizes)
    return Soup(vertices, faces, {}, *count_doubts(stated, len(sizes)))


def _runs(data: bytes, offset: int, element: _Element) -> tuple[list[Array], int]:
    """The element's records, as runs within which every list keeps its length."""
    runs = []
    left = element.count if element.properties else 0
    window = element.count
    while left:
        layout: list[Any] = []
        for name, (kind, counter) in element.properties.items():
            if counter is None:
                layout.append((name, kind))
            else:
                size = np.frombuffer(data, counter, 1, offset + np.dtype(layout).itemsize)[0]
                layout += [(f"{name} size", counter), (name, kind, (int(size),))]
        record = np.dtype(layout)
        fitting = max(1, min(left, window, (len(data) - offset) // record.itemsize))
        run = np.frombuffer(data, record, fitting, offset)
        for name, (_, counter) in element.properties.items():
            if counter is not None and (other := run[f"{name} size"] != run[0][name].size).any():
                run = run[: max(1, int(np.argmax(other)))]
        runs.append(run)
        left = left - len(run)
        offset = offset + run.nbytes
        window = 2 * len(run) + 16
    return runs, offset


def _binary(data: bytes, offset: int, elements: list[_Element]) -> Soup:
    points = [np.empty((0, 3))]
    rings = [np.empty((0, 3), int)]
    for element in elements:
        try:
            runs, offset = _runs(data, offset, element)
        except (ValueError, OverflowError):
            raise InputError(
                f"It is cut short or damaged among its {element.name} records. Export it again."
            ) from None
        names = list(element.properties)
        if element.name == "vertex":
            axes = [names[element.column(axis)] for axis in "xyz"]
            points += [np.column_stack([run[axis] for axis in axes])[:, :3] for run in runs]
        elif element.name == "face":
            name = names[element.column(*_CORNERS)]
            rings += [run[name].reshape(len(run), -1).astype(np.int64) for run in runs]
    vertices = np.concatenate(points)
    sizes = np.concatenate([np.full(len(ring), ring.shape[1]) for ring in rings])
    faces, _ = triangulate(vertices, np.concatenate([ring.ravel() for ring in rings]), sizes)
    trailing = len(data) - offset
    return Soup(vertices, faces, notes=(f"ignored {trailing} trailing bytes",) if trailing else ())
