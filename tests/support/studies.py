"""A study file whose observable logs each point, and what its runs leave behind."""

import time

from shapes import written

PLUGIN = """
import os, time
import diracshell as ds

def massive(lattice, value):
    return ds.Coupling(ds.pauli("0y"), value)

def logged(model, value, log, pause=0.0):
    if value == 13:
        raise RuntimeError("unlucky")
    if value == 99:
        raise KeyboardInterrupt
    if value == 66:
        os._exit(1)
    with open(log, "a") as file:
        print(value, os.getpid(), os.environ.get("DIRACSHELL_THREADS"), file=file)
    time.sleep(pause)
    return value

@ds.hookimpl
def diracshell_terms():
    return {"massive": massive}

@ds.hookimpl
def diracshell_observables():
    return {"logged": logged}
"""
STUDY = """
meshes = ["pièce.stl"]
plugins = ["logged.py"]
model = {{ spacing = 1, thickness = 6 }}
parameters = {{ m = {values} }}
terms = [{{ name = "massive", value = "m" }}]
observables = [
    {{ name = "logged", value = "m", log = "{log}", pause = {pause} }},
    {{ name = "spectrum", levels = 2 }},
]
"""
SOLVED = 1e-8  # between energies of two runs, which share their solves in other ways
MASSES = [k / 100 for k in range(8)]


def study_file(folder, values=MASSES, pause=0):
    return written(folder, "study.toml", STUDY.format(values=values, log="calls.log", pause=pause))


def calls(folder):
    log = folder.parent / "calls.log"
    return [line.split() for line in log.read_text().splitlines()] if log.exists() else []


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def stored(folder):
    return {int(path.stem) for path in folder.glob("study.nc.points/[0-9]*.nc")}


HOSTILE = "=1+1<img src=x onerror=document.title='hacked'>$\\frac$</script>"  # a name
