"""A new plugin package, from the files in templates/."""

from __future__ import annotations

import re
import tempfile
from importlib import resources
from pathlib import Path
from string import Template

from voxelize import InputError

from ..registry.loading import KINDS
from ..registry.registry import Registry


def write_package(folder: Path) -> Path:
    """Write a package with one gapping and one observable. Its name is the folder's."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([_-][A-Za-z0-9]+)*", folder.name):
        raise InputError(
            f"{folder.name!r} cannot name a package. Use letters, digits, - and _, a letter first."
        )
    name = folder.name.lower().replace("-", "_").removeprefix("diracshell_")
    if any(name in Registry().entries[kind] for kind in KINDS):
        raise InputError(
            f"The name {name!r} is taken by a plugin that is installed. Choose another."
        )
    if folder.exists():
        raise InputError(f"{folder} exists already, and was left as it is. Choose another name.")
    words = {
        "name": name,
        "module": f"diracshell_{name}",
        "package": f"diracshell-{name.replace('_', '-')}",
    }
    files = {
        "pyproject": "pyproject.toml",
        "readme": "README.md",
        "module": f"{words['module']}.py",
        "test": f"tests/test_{name}.py",
    }
    try:
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            draft = Path(scratch, name)
            (draft / "tests").mkdir(parents=True)
            for template, target in files.items():
                text = (
                    resources.files(__package__) / "templates" / f"{template}.template"
                ).read_text("utf-8")
                (draft / target).write_text(Template(text).substitute(words), "utf-8")
            draft.rename(folder)
    except OSError as error:
        raise InputError(
            f"Cannot write {folder}: {error.strerror}. Choose another place."
        ) from error
    return folder
