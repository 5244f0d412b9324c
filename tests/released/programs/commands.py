"""The command line, with the keys of its JSON, and studies."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray

import diracshell as ds


def command(line, keys):
    start = [sys.executable, "-m", "diracshell", *line.split(), "--json"]
    printed = json.loads(subprocess.run(start, capture_output=True, check=True).stdout)
    assert set(keys.split()) <= set(printed)
    return printed


mesh = command(
    "inspect meshes/torus.stl --spacing 2 --thickness 8 --levels 4 --save-shell shell.vtk",
    "faces area volume bodies closed genus repairs groups spacing sites memory_gb lattice warnings",
)
assert mesh["genus"] == 1

levels = command(
    "spectrum meshes/sphere.stl --spacing 1 --levels 2 --scheme calibrated --seed 1 "
    "--length-unit nm --velocity Bi2Se3 -o result.nc --plot levels.svg",
    "energies unit spacing sites checks warnings",
)
np.testing.assert_allclose(levels["energies"], 329.106 / 11, rtol=0.01)
stored = xarray.load_dataset("result.nc")
assert (stored.attrs["format_version"], stored["energies"].units) == (1, "meV")
assert json.loads(stored.attrs["record"])["seed"] == 1
command("report result.nc -o result.html", "output")
command("spectrum meshes/saddle.obj --open edge --spacing 1.5 --levels 2", "energies")

Path("sweep.toml").write_text(
    """
meshes = ["meshes/sphere.stl"]
model = { spacing = 1.3 }
parameters = { v = { start = 0, stop = 0.02, count = 2 } }
observables = [{ name = "spectrum", levels = 2 }]

[[terms]]
name = "potential"
value = "v / 2"
region = { ball = { centre = [0, 0, 0], radius = 20 } }
"""
)
ran = command("run sweep.toml --workers 2 --plot sweep.png", "output points failed warnings")
assert (ran["points"], ran["failed"]) == (2, 0)
np.testing.assert_allclose(
    np.diff(ds.Result.open("sweep.nc")["energies"][0], axis=0), 0.01, rtol=1e-4
)

study = ds.Study(
    ["meshes/sphere.stl"],
    [{"name": "spectrum", "levels": 2}],
    model={"spacing": 1.3},
    terms=[ds.term("disorder", strength="w", length=3)],
    parameters={"w": [0.001]},
    seeds=2,
)
mean = study.run("disorder.nc", workers=1).to_xarray()["energies"].mean("seed")
np.testing.assert_allclose(mean, 1 / 11, rtol=0.02)
