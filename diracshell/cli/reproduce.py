"""`diracshell reproduce`."""

from __future__ import annotations

from argparse import Namespace
from importlib import import_module
from pathlib import Path

import numpy as np

from voxelize import InputError
from voxelize.base.atomic import check_writable

from ..output.result import Result
from ..results.variable import Variable
from .console import Console, table


def run(options: Namespace, console: Console) -> None:
    folder = Path(options.output)
    files = []
    if not options.no_figures:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make the folder {folder}: {error.strerror}. Choose another."
            ) from error
        files = [check_writable(folder / f"{options.name}_errors.csv")]
    module = import_module(f"..reproduce.{options.name}", __package__)
    comparison = module.compare()
    computed = np.array(comparison.computed)
    exact = np.array(comparison.exact)
    relative = np.divide(computed - exact, exact, out=np.full(len(exact), np.nan), where=exact != 0)
    if files:
        columns = {
            "case": np.array(comparison.cases),
            "computed": computed,
            "exact": exact,
            "relative_error": relative,
        }
        Result({name: Variable(("row",), values) for name, values in columns.items()}, {}, []).save(
            files[0]
        )
        files += module.figures(comparison, folder)
    rows = [
        [case, f"{ours:.4f}", f"{theirs:.4f}", f"{error:+.2%}" if theirs else f"{ours:+.1e}"]
        for case, ours, theirs, error in zip(
            comparison.cases, computed, exact, relative, strict=True
        )
    ]
    lines = [
        comparison.title,
        "",
        *table(["case", "computed", "exact", "error"], rows),
        "",
        *(f"Wrote {f}" for f in files),
    ]
    console.result(
        {
            "computed": computed.tolist(),
            "exact": exact.tolist(),
            "cases": comparison.cases,
            "files": files,
        },
        lines,
    )
