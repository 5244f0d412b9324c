"""What a study keeps on disk: its finished points while it runs, and then its output."""

from __future__ import annotations

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from voxelize import InputError
from voxelize.base.atomic import check_writable, replacing

from ..output.result import Result
from .unstack import FINGERPRINT, Unstacked

_AFRESH = "Write to another file, or start afresh with --restart (restart=True)."


@contextmanager
def locked(output: Path) -> Iterator[None]:
    """Refuse a second run. The system frees the lock of one that is killed."""
    import filelock

    target = check_writable(output, (".nc",)).resolve()
    path = target.with_name(f".{target.name}.lock")
    lock: filelock.BaseFileLock = filelock.FileLock(path, timeout=0)
    try:
        try:
            lock.acquire()
        except NotImplementedError:  # a file system with no locks: the file itself must do
            path = path.with_suffix(".held")
            lock = filelock.SoftFileLock(path, timeout=0)
            lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing {output}, or is suspended. Wait for it, end it, or write to "
            f"another file. If there is surely none, delete {path}."
        ) from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()


class Store:
    """The folder OUTPUT.points, which lasts until the output is written.

    Its stamp lists the fingerprints of all points that were planned. A point's file is numbered by
    its place in that list, which only grows, and carries the fingerprint too.

    Attributes:
        earlier: the output of an earlier run, if its points may be used.
    """

    def __init__(self, output: Path, fingerprints: list[str], *, restart: bool) -> None:
        self._output = output
        self._folder = output.with_name(output.name + ".points")
        self._stamp = self._folder / "fingerprint"
        wanted = set(fingerprints)

        # A restart also holds for the runs that resume it: the old output stays void.
        planned: list[str] = []
        self._is_restart = restart
        if self._stamp.exists() and not restart:
            planned, self._is_restart = self._planned(wanted)
        elif not self._stamp.exists() and self._is_in_the_way():
            raise InputError(f"{self._folder} is in the way of the study's points. Move it.")
        self.earlier = self._earlier(wanted) if output.exists() and not self._is_restart else None
        if restart and self._stamp.exists():
            shutil.rmtree(self._folder)
        self._numbers = {key: k for k, key in enumerate(dict.fromkeys(planned + fingerprints))}
        self._run = uuid.uuid4().hex

    def _is_in_the_way(self) -> bool:
        folder = self._folder
        return folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*")))

    def _planned(self, wanted: set[str]) -> tuple[list[str], bool]:
        with suppress(ValueError, KeyError, TypeError):  # damaged, or of another version
            stamp = json.loads(self._stamp.read_text().partition("\n")[2])
            if set(stamp["planned"]) <= wanted:
                return stamp["planned"], stamp["restart"]
        raise InputError(
            f"{self._folder} holds points of a study that has since changed. {_AFRESH}"
        )

    def _earlier(self, wanted: set[str]) -> Unstacked:
        try:
            earlier = Unstacked(Result.open(self._output))
        except InputError as error:
            raise InputError(f"{error} It was left as it is. {_AFRESH}") from error
        if not earlier.is_of_a_study or not earlier.fingerprints <= wanted:
            raise InputError(
                f"{self._output} holds the result of another study, or of one that has since "
                f"changed by more than added values, seeds or meshes. {_AFRESH}"
            )
        return earlier

    def begin(self) -> None:
        """Make the folder this run's."""
        self._folder.mkdir(exist_ok=True)
        stamp: dict[str, Any] = {"planned": list(self._numbers), "restart": self._is_restart}
        with replacing(self._stamp) as scratch:
            scratch.write_text(f"{self._run}\n{json.dumps(stamp)}")

    def _check_is_ours(self) -> None:
        """A lock may be deleted, or not reach another machine."""
        with suppress(FileNotFoundError), self._stamp.open() as stamp:
            if stamp.readline().strip() == self._run:
                return
        raise InputError(
            f"Another run has taken over {self._folder}, or it was deleted. This run has stopped, "
            "so that no results are mixed. Run the study again once no other runs."
        )

    def _path(self, fingerprint: str) -> Path:
        return self._folder / f"{self._numbers[fingerprint]}.nc"

    def load(self, fingerprint: str) -> Result | None:
        """A finished point. One whose file is damaged, or is another point's, is not finished."""
        with suppress(InputError):
            point = Result.open(self._path(fingerprint))
            if point.record.get(FINGERPRINT) == fingerprint:
                return point
        return self.earlier.point(fingerprint) if self.earlier else None

    def keep(self, fingerprint: str, point: Result) -> None:
        self._check_is_ours()
        record = point.record | {FINGERPRINT: fingerprint}
        Result(point.variables, record, point.warnings).save(self._path(fingerprint))

    def close(self, result: Result) -> None:
        self._check_is_ours()
        result.save(self._output)
        shutil.rmtree(self._folder)
