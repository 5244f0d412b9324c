"""The Object File Format, and the rows of vertices and polygons that text PLY shares with it."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from ..base.arrays import Array
from ..base.errors import InputError
from .soup import Soup, triangulate
from .text import at_line, decode, numbers, records

Rows = Iterator[tuple[int, str]]


def next_row(rows: Rows, what: str) -> tuple[int, str]:
    """The next line, which the header has promised."""
    row = next(rows, None)
    if row is None:
        raise InputError(f"It is cut short among its {what}. Copy or export it again.")
    return row


def _numbers(row: tuple[int, str], least: int) -> list[float]:
    try:
        return numbers(row[1], least)
    except InputError as error:
        raise at_line(row[0], error) from None


def vertex_rows(rows: Rows, count: int, columns: Sequence[int]) -> Array:
    """Read `count` vertices, whose coordinates stand in `columns`."""
    coordinates = array("d")
    for _ in range(count):
        values = _numbers(next_row(rows, "vertices"), max(columns) + 1)
        coordinates.extend(values[column] for column in columns)
    return np.array(coordinates).reshape(-1, 3)


def polygon_rows(
    rows: Rows, count: int | None, vertices: int, skip: int = 0
) -> tuple[Array, Array]:
    """Read `count` polygons, or all that are left: corners and sizes, as `triangulate` takes."""
    corners = array("q")
    sizes = array("q")
    while count is None or len(sizes) < count:
        row = next(rows, None) if count is None else next_row(rows, "faces")
        if row is None:
            break
        line = row[0]
        size, *ring = _numbers((line, row[1].replace(",", " ")), skip + 1)[skip:]
        while len(ring) < size:
            ring += _numbers(next_row(rows, "faces"), 1)
        ring = ring[: max(int(size), 0)]
        if size < 3 or not all(index.is_integer() for index in (size, *ring)):
            raise at_line(line, "this is not a face of three or more vertex indices")
        if min(ring) < 0 or max(ring) >= vertices:
            raise at_line(line, f"a vertex index is out of range for {vertices} vertices")
        corners.extend(map(int, ring))
        sizes.append(len(ring))
    return np.array(corners), np.array(sizes)


def count_doubts(stated: int, held: int) -> tuple[tuple[str, ...], str]:
    """The note and the doubt of a `Soup` whose header counts its faces wrongly."""
    notes = (f"read {held} faces where the header counts {stated}",) if held != stated else ()
    short = f"It is cut short: the header counts {stated:,} faces, but it holds {held:,}."
    return notes, short if held < stated else ""


def read(data: bytes) -> Soup:
    """The triangles of an OFF file."""
    rows = iter(records(decode(data)))
    line, header = next_row(rows, "header lines")
    counts = re.sub(r"(?i)^(?:st)?c?n?off", "", header).strip()
    row = (line, counts) if counts else next_row(rows, "header lines")
    vertex_count, stated = map(int, _numbers((row[0], row[1].replace(",", " ")), 2)[:2])
    vertices = vertex_rows(rows, vertex_count, (0, 1, 2))
    corners, sizes = polygon_rows(rows, None, len(vertices))
    faces, _ = triangulate(vertices, corners, sizes)
    return Soup(vertices, faces, {}, *count_doubts(stated, len(sizes)))
