"""`diracshell plugins`, `plugins new` and `plugins check`."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from ..registry.loading import KINDS
from ..registry.registry import Registry
from .console import Console, table
from .specs import assignments


def listing(options: Namespace, console: Console) -> None:
    registry = Registry(options.plugin)
    data = {
        kind: [
            {"name": e.name, "source": e.source, "summary": e.summary}
            for e in registry.listed(kind)
        ]
        for kind in KINDS
    }
    rows = [[kind[:-1], *entry.values()] for kind in KINDS for entry in data[kind]]
    console.result(
        {**data, "broken": registry.broken},
        table(["kind", "name", "source", "summary"], rows, left=True),
    )


def new(options: Namespace, console: Console) -> None:
    from ..extend.scaffold import write_package

    folder = write_package(Path(options.name))
    lines = [
        f"Wrote {folder}. Install and test it with:",
        f'  pip install -e "./{folder}[test]"',
        f"  pytest {folder}",
    ]
    console.result({"folder": folder}, lines)


def check(options: Namespace, console: Console) -> int:
    from ..extend.conformance import check_plugin

    given = assignments(options.option)
    outcomes = check_plugin(options.name, plugins=options.plugin, options=given)
    passed = all(outcome.passed for outcome in outcomes)
    rows = [[o.subject, o.check, "pass" if o.passed else "FAIL", o.detail] for o in outcomes]
    console.result(
        {"passed": passed, "checks": outcomes},
        table(["plugin", "check", "result", "detail"], rows, left=True),
    )
    return 0 if passed else 1
