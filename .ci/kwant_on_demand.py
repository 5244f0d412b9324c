"""Builds Kwant the first time that it is imported. `./run` puts this into the checkout's `.venv`.

Python loads it at every start, so it imports nothing new until it is needed.
"""

import os
import sys

_BUILDING = "DIRACSHELL_BUILDING_KWANT"  # set for the build, which must not wait for itself
_TOOLS = ["pip", "setuptools", "wheel", "cython", "tinyarray"]

# The C files that Kwant ships are too old for NumPy 2, so Cython makes them anew.
_KWANT = ["--no-build-isolation", "--config-settings=--global-option=--cython", "kwant>=1.5,<1.6"]


def _build() -> None:
    import subprocess

    print("Building Kwant, which has no wheel. This takes a minute or two, once.", file=sys.stderr)
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # These flags compile several times faster.
    environment = os.environ | {"CFLAGS": "-O1 -g0", _BUILDING: "1"}
    for arguments in (["--upgrade", *_TOOLS], _KWANT):
        # Its output goes to stderr, since stdout may be someone's JSON.
        if subprocess.run(install + arguments, env=environment, stdout=2).returncode:
            raise ImportError(
                "Kwant did not build. Install a C and a C++ compiler and Python's headers.",
                name="kwant",
            )


class _Finder:
    """Comes last among the finders, so it is asked only for what is not installed."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> object:
        if name != "kwant" or _BUILDING in os.environ:
            return None
        import fcntl
        import importlib
        from importlib.machinery import PathFinder

        # Workers ask at the same time. One builds, and the rest wait for it.
        with open(os.path.join(sys.prefix, "kwant.lock"), "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            importlib.invalidate_caches()
            if PathFinder.find_spec(name) is None:
                _build()
                importlib.invalidate_caches()
        return PathFinder.find_spec(name)


sys.meta_path.append(_Finder)
