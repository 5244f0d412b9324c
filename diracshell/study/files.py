"""Reading a TOML study file into the arguments of `Study`."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from voxelize import InputError, load
from voxelize.readers.text import decode

from ..registry.registry import as_list
from .plan import check_keys

_KEYS = ("meshes", "observables", "model", "terms", "parameters", "seeds", "plugins", "output")


def read_study(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(decode(path.read_bytes()))
    except OSError as error:
        raise InputError(f"It cannot be read ({error.strerror}). Check the path.") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"It is not valid TOML: {error}. Mend that line.") from error
    check_keys("study file", table, _KEYS)

    def located(name: Any) -> Path:
        if not isinstance(name, str):
            raise InputError(f"{name!r} is no path. Give it in quotes.")
        return path.parent / Path(name.replace("\\", "/")).expanduser()

    def with_regions(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {
                k: load(located(v)) if k == "inside" else with_regions(v) for k, v in value.items()
            }
        return [with_regions(item) for item in value] if isinstance(value, list) else value

    meshes = table.get("meshes", [])
    return with_regions({key: table[key] for key in table if key != "meshes"}) | {
        "meshes": {k: located(v) for k, v in meshes.items()}
        if isinstance(meshes, Mapping)
        else list(map(located, as_list(meshes))),
        "plugins": list(map(located, as_list(table.get("plugins", [])))),
        "output": located(table.get("output", path.with_suffix(".nc").name)),
    }
