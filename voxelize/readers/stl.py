"""STL, text and binary. The content decides which: a binary header may start with "solid"."""

from __future__ import annotations

import re
from array import array

import numpy as np

from ..base.arrays import Array, length
from ..base.errors import InputError
from ..base.limits import check_faces
from .soup import Soup, triangulate
from .text import at_line, decode, numbers

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_NAME = re.compile(r"^[^\S\n]*(?:end\s?)?solid.*?(?=facet normal \S+ \S+ \S+ +outer|$)", re.M)
_COMMENT = re.compile(r"(?:#|//).*")
_LOOP_END = re.compile(r"end\s*loop")


def read(data: bytes) -> Soup:
    """The triangles of an STL file."""
    stated = int.from_bytes(data[80:84], "little")
    if len(data) == 84 + 50 * stated:
        return _binary(data, stated)
    head = decode(data[:4096]).lower()
    if "\0" not in head[:200] and (re.search(r"facet[\s,;]+normal|outer\s+loop", head)):
        return _text(decode(data).lower())
    if not re.search(r"[\0-\x08]", head):
        return _text(decode(data).lower())
    return _binary(data, stated)


def _binary(data: bytes, stated: int) -> Soup:
    if len(data) < 84:
        raise InputError("It is cut short inside the STL header. Copy or export it again.")
    held, spare = divmod(len(data) - 84, 50)
    short = f"It is cut short: the header counts {stated:,} faces, but it holds {held:,}."
    if stated > held and data[len(data) - spare :].strip(b"\r\n\0\x1a "):
        raise InputError(f"{short} Copy or export it again.")
    records = np.frombuffer(data, _RECORD, held, 84)
    if 0 < stated < held and not _look_like_faces(records[stated:], records[:stated]):
        records = records[:stated]
    check_faces(len(records))
    notes = []
    if len(records) != stated:
        notes.append(f"read {len(records)} faces where the header counts {stated}")
    if trailing := len(data) - 84 - 50 * len(records):
        notes.append(f"ignored {trailing} trailing bytes")
    vertices = records["corners"].reshape(-1, 3).astype(float)
    faces = np.arange(len(vertices)).reshape(-1, 3)
    return Soup(vertices, faces, notes=tuple(notes), doubt=short if stated > held else "")


def _look_like_faces(extra: Array, counted: Array) -> bool:
    size = length(extra["normal"].astype(float))
    reach = np.abs(extra["corners"].astype(float)).max()
    sound = ((size == 0) | (np.abs(size - 1) < 0.01)).all()
    return bool(sound and 0 < reach < 1e3 * float(np.abs(counted["corners"]).max()))


def _text(text: str) -> Soup:
    ended = re.search(r"end\s*solid", text[-2000:]) is not None
    text = _COMMENT.sub("", _NAME.sub("", text))
    coordinates = array("d")
    sizes = array("q")
    start = 0

    def fault(position: int, cause: object) -> InputError:
        return at_line(text.count("\n", 0, position) + 1, cause)

    for end in _LOOP_END.finditer(text):
        head, *corners = text[start : end.start()].split("vertex")
        position = start + len(head)
        if len(corners) < 3 or head.count("normal") > 1:
            raise fault(end.start(), "this facet has fewer than three vertices")
        for corner in corners:
            try:
                values = numbers(corner, 3)
            except InputError as error:
                raise fault(position, error) from None
            if len(values) > 3:
                raise fault(position, f"a vertex has {len(values)} coordinates, not three")
            coordinates.extend(values)
            position += len("vertex") + len(corner)
        sizes.append(len(corners))
        start = end.end()
    if re.search("vertex|normal|outer", text[start:]):
        raise fault(len(text.rstrip()), "the file is cut short inside a facet")
    vertices = np.array(coordinates).reshape(-1, 3)
    faces, _ = triangulate(vertices, np.arange(len(vertices)), np.array(sizes))
    if ended:
        return Soup(vertices, faces)
    doubt = "It is cut short: it has no 'endsolid', and the surface is open."
    return Soup(vertices, faces, notes=("read a file with no 'endsolid'",), doubt=doubt)
