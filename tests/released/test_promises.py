"""Programs keep working, and stored data keeps opening.

This folder holds the release 3824ad8, and each later release has a folder within it. Nothing in
them may be changed to make a test pass.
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
FOLDERS = {"3824ad8": HERE, "fffe2cb": HERE / "fffe2cb"}
CASES = {release: runpy.run_path(folder / "cases.py") for release, folder in FOLDERS.items()}


def released(pattern):
    """The files of all releases, as a test's parameters."""
    return [
        pytest.param(path, id=f"{release}-{path.stem}")
        for release, folder in FOLDERS.items()
        for path in sorted(folder.glob(pattern))
    ]


def interface_of(release):
    return json.loads((FOLDERS[release] / "interface.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("program", released("programs/*.py"))
def test_programs_keep_working(program, workspace):
    """Each checks its own numbers."""
    succeeds(workspace, program)


@pytest.mark.parametrize("release", FOLDERS)
def test_every_call_that_was_valid_still_is(release):
    for name, before in interface_of(release)["names"].items():
        item = pkgutil.resolve_name(name)
        if before is None:
            continue
        now = CASES["3824ad8"]["parameters"](item)
        positional = [p[:2] for p in before if p[1].startswith("POSITIONAL")]
        assert [p[:2] for p in now[: len(positional)]] == positional, name
        assert {p[0] for p in before} <= {p[0] for p in now}, name
        assert {p[0] for p in now if p[2]} <= {p[0] for p in before if p[2]}, name


@pytest.mark.parametrize("release", FOLDERS)
def test_every_flag_is_still_there(release):
    now = CASES[release]["interface"]()["flags"]
    for command, flags in interface_of(release)["flags"].items():
        assert set(flags) <= set(now[command]), command


def test_every_built_in_keeps_its_options_and_needs_no_more():
    now = CASES["fffe2cb"]["options"]()
    for name, before in interface_of("fffe2cb")["options"].items():
        assert set(before) <= set(now[name]), name
        assert all(before.get(option) for option, needed in now[name].items() if needed), name


@pytest.mark.parametrize("path", released("*.nc"))
def test_stored_results_open_whole(path, tmp_path):
    raw = xarray.load_dataset(path, decode_timedelta=False)
    ds.Result.open(path).save(tmp_path / "again.nc")
    for result in map(ds.Result.open, (path, tmp_path / "again.nc")):
        assert set(result) == set(raw.variables)
        assert result.record == json.loads(raw.attrs["record"])
        assert result.warnings == json.loads(raw.attrs["warnings"])
        for name, variable in result.variables.items():
            stored = raw[name]
            if "re_im" in stored.dims:
                stored = stored.isel(re_im=0) + 1j * stored.isel(re_im=1)
            np.testing.assert_array_equal(variable.values, stored.values)
            assert variable.dims == stored.dims
            assert variable.units == raw[name].attrs.get("units", "")
    result.save(tmp_path / "table.csv")
    result.save(tmp_path / "page.html")


@pytest.mark.parametrize(
    ("release", "name", "labels"),
    [
        ("3824ad8", "spectrum", ["energy [ħv/L]", "", "surface density [1/L²]"]),
        ("3824ad8", "section", ["energy [ħv/L]", "z [L]", "probability per site"]),
        ("3824ad8", "conductance", ["conductance [e²/h]"]),
        ("3824ad8", "study", ["energy [meV]", "participation"]),
        ("fffe2cb", "current", ["energy [ħv/L]", "", "surface current [v/L²]"]),
        ("fffe2cb", "bands", ["energy [ħv/L]"]),
        ("fffe2cb", "andreev", ["to terminal"]),
        ("fffe2cb", "study", ["energy [meV]"]),
    ],
)
def test_stored_results_are_drawn_as_they_were(release, name, labels):
    result = ds.Result.open(FOLDERS[release] / f"{name}.nc")
    figure = result.plot()
    assert [axes.get_ylabel() for axes in figure.axes] == labels
    if name == "conductance":
        (line,) = figure.axes[0].lines
        np.testing.assert_allclose(line.get_ydata(), result["transmission"][:, 1, 0])


@pytest.mark.parametrize(
    ("release", "name", "variables"),
    [
        ("3824ad8", "spectrum", ["energies", "surface_density"]),
        ("3824ad8", "section", ["section_density", "section_positions"]),
        ("3824ad8", "conductance", ["conductance", "transmission_eigenvalues"]),
        ("3824ad8", "study", ["energies", "participation"]),
        ("fffe2cb", "current", ["energies", "surface_current"]),
        ("fffe2cb", "bands", ["bands"]),
        ("fffe2cb", "andreev", ["conductance", "andreev"]),
        ("fffe2cb", "study", ["energies"]),
    ],
)
@pytest.mark.filterwarnings("ignore::diracshell.AccuracyWarning")  # of lattices so small
def test_stored_numbers_come_out_again(release, name, variables, tmp_path):
    stored = ds.Result.open(FOLDERS[release] / f"{name}.nc")
    case = CASES[release][name]
    again = case(tmp_path / "study.nc") if name == "study" else case()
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
