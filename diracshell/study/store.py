"""The finished points of a study that is under way, each in a file of its own."""

from __future__ import annotations

import shutil
from pathlib import Path

from voxelize import InputError
from voxelize.base.atomic import check_writable, replacing

from ..output.result import Result


class Store:
    """The folder OUTPUT.points. It is removed once the output holds every point."""

    def __init__(self, output: Path, fingerprint: str, *, restart: bool) -> None:
        self._output = check_writable(output, (".nc",))
        self._folder = output.with_name(output.name + ".points")
        self.finished: Result | None = None
        stamp = self._folder / "fingerprint"
        mend = "Write to another file, or start afresh with --restart (restart=True)."
        if stamp.exists() and restart:
            shutil.rmtree(self._folder)
        elif stamp.exists():
            if stamp.read_text(errors="replace") != fingerprint:
                raise InputError(
                    f"{self._folder} holds points of a study that has since changed. {mend}"
                )
        elif output.exists() and not restart:
            try:
                earlier = Result.open(output)
            except InputError as error:
                raise InputError(f"{error} It was left as it is. {mend}") from error
            if earlier.record.get("fingerprint") != fingerprint:
                raise InputError(
                    f"{output} holds the result of another study, or of one that has since "
                    f"changed. {mend}"
                )
            self.finished = None if earlier["failed"].any() else earlier
        if self.finished is None and not stamp.exists():
            if self._folder.exists() and (
                not self._folder.is_dir() or any(self._folder.glob("[!.]*"))
            ):
                raise InputError(f"{self._folder} is in the way of the study's points. Move it.")
            self._folder.mkdir(exist_ok=True)
            with replacing(stamp) as scratch:
                scratch.write_text(fingerprint)

    def load(self, index: int) -> Result | None:
        """A finished point. One whose file is damaged counts as not finished."""
        try:
            return Result.open(self._folder / f"{index}.nc")
        except InputError:
            return None

    def keep(self, index: int, result: Result) -> None:
        result.save(self._folder / f"{index}.nc")

    def close(self, result: Result) -> None:
        result.save(self._output)
        if not result["failed"].any():
            shutil.rmtree(self._folder)
