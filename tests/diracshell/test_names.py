"""File names that are not UTF-8, as old archives and shared drives have them."""

import os
from dataclasses import replace

import numpy as np
import pytest
from shapes import ball

import diracshell as ds

SPELLED = r"pi\xe8ce"


@pytest.fixture
def latin(tmp_path):
    """A path with no suffix, in a folder of the same name."""
    try:
        name = os.fsdecode("pièce".encode("latin-1"))
        (tmp_path / name).mkdir()
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only Unicode names")
    return tmp_path / name / name


def test_a_command_reads_and_writes_them(cli, latin):
    mesh, page = latin.with_suffix(".stl"), latin.with_suffix(".html")
    mesh.write_bytes(ball(7, subdivisions=3).export(file_type="stl"))
    ran = cli("spectrum", mesh, "--spacing=1.2", "--levels=2", "-o", page)
    assert ran.status == 0, ran.err[:1000]
    assert ran.out.startswith(f"{SPELLED}.stl: ")
    assert f"{SPELLED}.html" in ran.err
    assert f"<h1>Dirac states on {SPELLED}.stl" in page.read_text("utf-8")
    cli("inspect", latin.with_suffix(".obj")).refused(f"{SPELLED}.obj", "no such file")


def test_a_shape_reads_them_and_names_a_part(cli, latin):
    np.save(latin.with_suffix(".npy"), np.zeros((3, 3)))
    shape = f"height_map('{latin}.npy', pixel=9).named('{latin.name}')"
    saved = latin.with_suffix(".obj")
    assert cli("inspect", shape, "--spacing=2", "--json", "--save", saved).json["area"] == 18**2
    assert list(ds.load(saved).groups) == ["pi_xe8ce"]


@pytest.mark.slow
def test_a_study_of_them_is_written_in_every_format(latin):
    mesh = latin.with_suffix(".stl")
    mesh.write_bytes(ball(7, subdivisions=3).export(file_type="stl"))
    observables = [{"name": "density", "levels": 2, "on": "vertices"}]
    ds.Study([mesh], observables, model={"spacing": 1.0}).run(latin.with_suffix(".nc"), workers=1)
    result = ds.Result.open(latin.with_suffix(".nc"))
    assert result["mesh"].tolist() == [f"{SPELLED}.stl"]

    # A name may also come in raw: from a stored record, a warning, or the keys of a study's meshes.
    variables = {name: replace(own, label=latin.name) for name, own in result.variables.items()}
    variables["mesh"] = replace(variables["mesh"], values=np.array([latin.name]))
    result = ds.Result(variables, {"plugin": latin.name}, [latin.name])
    for suffix in (".csv", ".html", ".vtk", ".ply"):
        result.save(latin.with_suffix(suffix))
    for suffix in (".png", ".pdf", ".svg"):
        result.plot(latin.with_suffix(suffix))
    for suffix in (".csv", ".html", ".svg"):
        assert SPELLED in latin.with_suffix(suffix).read_text("utf-8")
    assert SPELLED.encode() in result._repr_html_().encode()
