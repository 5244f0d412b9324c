"""A gapping, a term and an observable, from a file, in Python and on the command line."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import diracshell as ds

Path("mine.py").write_text(
    """
import numpy as np
import diracshell as ds

def tapered(shell, strength=1.0):
    missing = np.abs(shell.missing_normals[shell.gapped]).sum(axis=1)
    size = strength * np.sqrt(np.maximum(missing, 1))
    return ds.Gap(onsite=size[:, None, None] * ds.pauli("0y"))

def lift(lattice, height, region=None):
    shape = lattice.evaluate("1 + 0 * x")
    return ds.Coupling(ds.pauli("00"), height * shape * lattice.cover(region))

def top(model, states):
    return {"top": ((), states.energies[-1], "{energy}"), "warnings": ["!"]}

@ds.hookimpl
def diracshell_gappings():
    return {"tapered": tapered}

@ds.hookimpl
def diracshell_terms():
    return {"lift": lift}

@ds.hookimpl
def diracshell_observables():
    return {
        "spacings": lambda model, states: states.energies[1:] - states.energies[:-1],
        "top": top,
        "broken": lambda model: 1 / 0,
    }
"""
)


def command(*arguments):
    start = [sys.executable, "-m", "diracshell", *arguments, "--plugin", "mine.py", "--json"]
    return subprocess.run(start, capture_output=True, text=True)


terms = [ds.term("lift", height=0.01)]
model = ds.Model("meshes/sphere.stl", 1.2, gapping="tapered", terms=terms, plugins=["mine.py"])
np.testing.assert_allclose(model.observe("spacings", levels=3)["spacings"], [0, 1 / 11], atol=2e-3)
assert all(outcome.passed for outcome in ds.check_plugin("lift", plugins=["mine.py"]))

sphere = ["meshes/sphere.stl", "--spacing", "1.2", "--levels", "2"]
flags = ["--gapping", "tapered(strength=0.8)", "--term", "lift(height=0.01)"]
printed = json.loads(command("observe", *sphere, "top", *flags).stdout)
np.testing.assert_allclose(printed["top"], 1 / 11 + 0.01, rtol=0.01)
assert printed["warnings"][-1] == "!"
assert command("observe", *sphere, "broken").returncode == 2
assert "tapered" in [entry["name"] for entry in json.loads(command("plugins").stdout)["gappings"]]

try:
    model.observe("broken")
except ds.InputError as error:
    assert "broken" in str(error)
else:
    raise AssertionError("a plugin's fault was let through")
