"""`diracshell run` and `diracshell report`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from voxelize.base.atomic import check_writable, protect

from ..output.result import Result
from .console import Console
from .outputs import check_format, check_outputs, write_outputs


def run(options: Namespace, console: Console) -> int:
    from ..study.study import Study, holdings

    study = Study.from_file(options.study, plugins=options.plugin)
    check_outputs(options)
    meshes, observables = holdings(study)
    check_format(options.output, observables, meshes)
    store = Path(options.output).with_suffix(".nc") if options.output else study.output
    assert store is not None
    options.output = (
        None if options.output and options.output.lower().endswith(".nc") else options.output
    )
    result = study.run(
        store, workers=options.workers, scheduler=options.scheduler, restart=options.restart
    )
    write_outputs(result, options, console, is_stored=True)
    failed = int(result["failed"].sum())
    points = result["failed"].size
    data = {
        "output": store,
        "points": points,
        "failed": failed,
        "warnings": result.warnings,
    }
    console.result(data, [f"{points - failed} of {points} points are in {store}"])
    console.warn(result.warnings)
    return 1 if failed else 0


def report(options: Namespace, console: Console) -> None:
    result = Result.open(options.result)
    protect(options.result)
    if not (options.output or options.plot):
        options.output = str(check_writable(Path(options.result).with_suffix(".html")))
    check_outputs(options)
    write_outputs(result, options, console, is_stored=True)
    if console.as_json:
        console.result(
            {"output": options.output, "plot": options.plot, "warnings": result.warnings}, []
        )
