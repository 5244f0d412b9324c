"""Programs keep working, and stored data keeps opening. The release in question is 3824ad8.

Nothing in this folder may be changed to make a test pass.
"""

import json
import pkgutil
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray
from processes import succeeds

import diracshell as ds

HERE = Path(__file__).parent
CASES = runpy.run_path(HERE / "cases.py")
RELEASED = json.loads((HERE / "interface.json").read_text())
STORED = sorted(HERE.glob("*.nc"))


@pytest.mark.slow
@pytest.mark.parametrize("program", sorted(HERE.glob("programs/*.py")), ids=lambda path: path.stem)
def test_programs_keep_working(program, workspace):
    """Each checks its own numbers."""
    succeeds(workspace, program)


def test_every_call_that_was_valid_still_is():
    for name, before in RELEASED["names"].items():
        item = pkgutil.resolve_name(name)
        if before is None:
            continue
        now = CASES["parameters"](item)
        positional = [p[:2] for p in before if p[1].startswith("POSITIONAL")]
        assert [p[:2] for p in now[: len(positional)]] == positional, name
        assert {p[0] for p in before} <= {p[0] for p in now}, name
        assert {p[0] for p in now if p[2]} <= {p[0] for p in before if p[2]}, name


def test_every_flag_is_still_there():
    now = CASES["interface"]()["flags"]
    for command, flags in RELEASED["flags"].items():
        assert set(flags) <= set(now[command]), command


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_results_open_whole(path, tmp_path):
    raw = xarray.load_dataset(path, decode_timedelta=False)
    ds.Result.open(path).save(tmp_path / "again.nc")
    for result in map(ds.Result.open, (path, tmp_path / "again.nc")):
        assert set(result) == set(raw.variables)
        assert result.record == json.loads(raw.attrs["record"])
        assert result.warnings == json.loads(raw.attrs["warnings"])
        for name, variable in result.variables.items():
            np.testing.assert_array_equal(variable.values, raw[name].values)
            assert (variable.dims, variable.units) == (
                raw[name].dims,
                raw[name].attrs.get("units", ""),
            )
    result.save(tmp_path / "table.csv")
    result.save(tmp_path / "page.html")


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("spectrum", ["energy [ħv/L]", "", "surface density [1/L²]"]),
        ("section", ["energy [ħv/L]", "z [L]", "probability per site"]),
        ("conductance", ["conductance [e²/h]"]),
        ("study", ["energy [meV]", "participation"]),
    ],
)
def test_stored_results_are_drawn_as_they_were(name, labels):
    result = ds.Result.open(HERE / f"{name}.nc")
    figure = result.plot()
    assert [axes.get_ylabel() for axes in figure.axes] == labels
    if name == "conductance":
        (line,) = figure.axes[0].lines
        np.testing.assert_allclose(line.get_ydata(), result["transmission"][:, 1, 0])


@pytest.mark.parametrize(
    ("name", "variables"),
    [
        ("spectrum", ["energies", "surface_density"]),
        ("section", ["section_density", "section_positions"]),
        ("conductance", ["conductance", "transmission_eigenvalues"]),
        ("study", ["energies", "participation"]),
    ],
)
@pytest.mark.filterwarnings("ignore::diracshell.AccuracyWarning")  # of lattices so small
def test_stored_numbers_come_out_again(name, variables, tmp_path):
    stored = ds.Result.open(HERE / f"{name}.nc")
    again = CASES[name](tmp_path / "study.nc") if name == "study" else CASES[name]()
    assert set(stored) <= set(again)
    for variable in variables:
        scale = np.abs(stored[variable]).max()
        np.testing.assert_allclose(again[variable], stored[variable], atol=1e-4 * scale)


def test_stored_sphere_holds_its_levels_and_densities():
    stored = ds.Result.open(HERE / "sphere.nc")
    np.testing.assert_allclose(stored["energies"], ds.exact.sphere(6, 11), rtol=0.02)
    np.testing.assert_allclose(
        stored["surface_density"] @ stored["vertex_area"], stored["degeneracy"]
    )
    assert stored.record["gapping"] == {"name": "axial"}
