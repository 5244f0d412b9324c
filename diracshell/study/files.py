"""Reading a TOML study file into the arguments of `Study`."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from voxelize import InputError, load
from voxelize.base.atomic import protect
from voxelize.base.errors import DECIMAL_POINT
from voxelize.readers.text import decode

from ..model.base.sources import ShapeReader, is_shape, located
from ..registry.registry import Registry, as_list
from .meshes import InFolder, is_one_shape
from .plan import check_keys

_KEYS = ("meshes", "observables", "model", "terms", "parameters", "seeds", "plugins", "output")


def _mend(text: str, error: Exception) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.rstrip().split("\n")[: int(place[1]) if place else None][-1]
    if re.search(r"=\s*-?\d+,\d|\b0,0\d", line):
        return DECIMAL_POINT
    if re.search("(?i)overwrite|duplicate|twice", str(error)):
        return "A key is given twice there. Leave one out."
    if re.search(r"[^\x00-\x7f]\w*\s*=", line):
        return 'A key with a letter such as µ needs quotes: "µ" = 1.'
    return "Mend that line."


def read_study(path: Path) -> dict[str, Any]:
    try:
        text = decode(path.read_bytes())
        table = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check the path.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"It is not valid TOML: {error}. {_mend(text, error)}") from error
    protect(path)
    check_keys("study file", table, _KEYS)

    def file(name: Any) -> Path:
        if not isinstance(name, str):
            raise InputError(f"{name!r} is no path. Give it in quotes.")
        return located(path.parent, name)

    def mesh(source: Any) -> Any:
        return InFolder(source, path.parent) if is_shape(source) else file(source)

    def solid(source: Any) -> Any:
        if is_shape(source):
            return load(ShapeReader(Registry(), folder=path.parent).read(source).built())
        return load(file(source))

    def with_regions(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {k: solid(v) if k == "inside" else with_regions(v) for k, v in value.items()}
        return [with_regions(item) for item in value] if isinstance(value, list) else value

    meshes = table.get("meshes", [])
    if isinstance(meshes, Mapping) and not is_one_shape(meshes):
        meshes = {name: mesh(source) for name, source in meshes.items()}
    else:
        meshes = list(map(mesh, as_list(meshes)))
    return with_regions({key: table[key] for key in table if key != "meshes"}) | {
        "meshes": meshes,
        "plugins": list(map(file, as_list(table.get("plugins", [])))),
        "output": file(table.get("output", path.with_suffix(".nc").name)),
    }
