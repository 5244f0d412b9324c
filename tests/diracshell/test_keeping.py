"""A study neither loses nor mixes work, and checks all that it can before it does any."""

import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from marks import expects
from shapes import ball, written
from studies import MASSES, SOLVED, calls, stored, study_file, wait_for

import diracshell as ds

pytestmark = expects("leak")
SMALL = {"spacing": 1, "thickness": 6}


def shifted(lattice, value, log, seed=0, region=None):
    with open(log, "a") as file:
        print(value, seed, file=file)
    return ds.Coupling(ds.pauli("00"), (value + seed / 100) * lattice.share(region))


@pytest.fixture
def run(tmp_path):
    """Runs a study, and gives its result and the number of points that were computed."""
    log = tmp_path / "log"

    def running(radii=(5,), values=(0, 0.02), seeds=1, region=None, output="a.nc"):
        log.write_text("")
        study = ds.Study(
            {f"R = {radius}": ball(radius, subdivisions=radius - 3) for radius in radii},
            [{"name": "density", "levels": 2}],
            model=SMALL,
            terms=[ds.term(shifted, value="v", log=log, region=region)],
            parameters={"v": list(values)},
            seeds=seeds,
        )
        return study.run(tmp_path / output, workers=1), len(log.read_text().splitlines())

    return running


@pytest.mark.slow
def test_a_finished_study_grows_by_its_new_points_alone(run, tmp_path):
    assert run()[1] == 2
    assert run(values=(0.01, 0.02, 0))[1] == 1
    assert run(values=(0, 0.01, 0.02), seeds=2)[1] == 3
    whole = {"radii": (6, 5), "values": (0, 0.01, 0.02), "seeds": 2}
    assert run(**whole)[1] == 6
    assert run(**whole)[1] == 0

    grown = ds.Result.open(tmp_path / "a.nc")
    at_once, _ = run(**whole, output="b.nc")
    assert grown.variables.keys() == at_once.variables.keys()
    for name, variable in at_once.variables.items():
        assert grown.variables[name].dims == variable.dims
        if variable.values.dtype.kind != "f":
            np.testing.assert_array_equal(grown[name], variable.values)
        elif name != "residual":
            np.testing.assert_allclose(grown[name], variable.values, rtol=1e-3, atol=SOLVED)
    np.testing.assert_allclose(grown["energies"], at_once["energies"], rtol=0, atol=SOLVED)
    assert grown.warnings == at_once.warnings
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.nc", "b.nc", "log"]


def test_no_stored_point_is_dropped_or_taken_for_another(run, tmp_path):
    run(region=ds.regions.where(lambda x, y, z: z > 0))
    before = (tmp_path / "a.nc").read_bytes()
    with pytest.raises(ds.InputError, match="has since changed"):
        run(region=ds.regions.where(lambda x, y, z: z > 1))
    with pytest.raises(ds.InputError, match="has since changed"):
        run(values=[0], region=ds.regions.where(lambda x, y, z: z > 0))
    assert (tmp_path / "a.nc").read_bytes() == before


@pytest.fixture
def suspended(folder):
    """A run that has stored a point, and has then been stopped as Ctrl-Z does."""
    command = [sys.executable, "-m", "diracshell", "run", study_file(folder, pause=0.5)]
    with subprocess.Popen([*command, "--workers=1"], stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_for(lambda: stored(folder))
            process.send_signal(signal.SIGSTOP)
            yield process
        finally:
            process.kill()


def test_a_second_run_is_refused_until_the_first_has_ended(folder, suspended, cli):
    path = folder / "study.toml"
    finished = stored(folder)
    cli("run", path).refused("Another run")
    cli("run", path, "--restart").refused("Another run")
    assert stored(folder) == finished
    suspended.kill()
    suspended.wait()
    assert cli("run", study_file(folder, [0.1]), "--restart", "--workers=1").status == 0


def test_a_suspended_run_cannot_write_into_a_restarted_study(folder, suspended, cli):
    (folder / ".study.nc.lock").unlink()
    assert cli("run", study_file(folder, [0.2, 0.3]), "--restart", "--workers=1").status == 0
    before = (folder / "study.nc").read_bytes()
    suspended.send_signal(signal.SIGCONT)
    assert "Another run has taken over" in suspended.communicate(timeout=90)[1]
    assert suspended.returncode == 2
    assert (folder / "study.nc").read_bytes() == before


@pytest.mark.slow
def test_a_stored_point_with_another_fingerprint_is_computed_again(folder, suspended, cli):
    suspended.kill()
    suspended.wait()
    points = folder / "study.nc.points"
    shutil.copy(points / "0.nc", points / "7.nc")
    before = len(calls(folder))
    assert cli("run", folder / "study.toml", "--workers=1").status == 0
    assert MASSES[7] in [float(call[0]) for call in calls(folder)[before:]]
    assert (np.diff(ds.Result.open(folder / "study.nc")["energies"][0, 1:, 0]) > 0).all()


LEAD = "{ point = [0, 0, 1], normal = [0, 0, 1] }"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('terms = [{ name = "magnetic_field", field = [0, 1] }]', "shape (2,)"),
        ('terms = [{ name = "zeeman", field = [0, "q", 1] }]', "Unknown name"),
        ('terms = [{ name = "flux_line", flux = 1, axis = [0, 0, 0] }]', "zero vector"),
        ('terms = [{ name = "disorder", strength = 1, length = -2 }]', "above zero"),
        ('terms = [{ name = "mass", value = 0.1, region = "tpo" }]', "Did you mean 'top'"),
        ('terms = [{ name = "mass", value = 0.1, region = "z > 99" }]', "z > 99"),
        ('terms = [{ name = "mass", value = 0.1, region = { ball = { radius = 1 } } }]', "centre"),
        ('model = { gapping = { name = "lcm", scale = -1 } }', "above zero"),
        ('observables = [{ name = "density", by = "levle" }]', "Did you mean 'level'"),
        ('observables = [{ name = "dos", vectors = 1 }]', "2 or more"),
        ('observables = [{ name = "bands", lead = "side" }]', "not one flat face"),
        ('observables = [{ name = "bands", lead = { point = [0], normal = [1] } }]', "'point'"),
        (
            f'observables = [{{ name = "conductance", terminals = [{LEAD}], energies = [] }}]',
            "empty",
        ),
    ],
)
def test_options_regions_and_vectors_are_checked_before_any_work(tmp_path, cli, line, words):
    path = written(tmp_path, "a.toml", f'meshes = ["wire(5, 12)"]\n{line}\n')
    cli("run", path).refused("a.toml", words)
    assert list(tmp_path.iterdir()) == [path]
