"""Shapes from GDSII and OASIS files, which these tests write."""

import gdstk
import numpy as np
import pytest

import diracshell as ds


def written(path, *cells, **options):
    library = gdstk.Library(**options)
    library.add(*cells)
    (library.write_oas if path.suffix == ".oas" else library.write_gds)(path)
    return path


def cell(name, *contents):
    return gdstk.Cell(name).add(*contents)


@pytest.mark.parametrize("suffix", [".gds", ".oas"])
def test_holes_references_and_paths(tmp_path, suffix):
    """A frame with a hole, in an array of six that is turned and scaled; and a wire."""
    frame = gdstk.boolean(
        gdstk.rectangle((0, 0), (3, 2)), gdstk.rectangle((1, 0.5), (2, 1.5)), "not", layer=1
    )
    inner = cell("frame", *frame)
    array = gdstk.Reference(inner, (10, 0), np.pi / 2, 2, True, 3, 2, (10, 10))
    path = gdstk.FlexPath([(0, -5), (4, -5)], 0.5, simple_path=True, layer=1)
    other = gdstk.rectangle((0, 0), (50, 50), layer=2)
    file = written(tmp_path / f"chip{suffix}", cell("top", array, path, other), inner)
    surface = ds.load(ds.shapes.layout(file, 1, 20))
    assert surface.volume == pytest.approx(20 * 1e6 * (6 * 4 * 5 + 2))
    assert (surface.bodies, surface.genus) == (7, 6)
    assert ds.load(ds.shapes.layout(file, 1, 20, cell="frame")).volume == pytest.approx(1e8)


@pytest.mark.parametrize("unit", [1e-6, 1e-9, 1e-3])
def test_lengths_are_converted_and_layers_keep_their_places(tmp_path, unit):
    corners = np.array([(100, 200), (400, 250)]) * 1e-9 / unit
    file = written(
        tmp_path / "a.gds", cell("top", gdstk.rectangle(*corners)), unit=unit, precision=1e-10
    )
    vertices = ds.load(ds.shapes.layout(file, 0, 10)).vertices
    np.testing.assert_allclose([vertices.min(0), vertices.max(0)], [(100, 200, -5), (400, 250, 5)])
    assert ds.load(ds.shapes.layout(file, 0, 1, unit=1e-6)).volume == pytest.approx(0.3 * 0.05)


def test_polygons_of_either_sense_unite_and_their_ends_are_leads(tmp_path):
    bar = gdstk.Polygon([(0, 0), (0, 0.1), (0.7, 0.1), (0.7, 0)])
    probes = [
        gdstk.rectangle((x, 0.1), (x + 0.1, 0.3), datatype=k) for k, x in enumerate((0.5, 0.1))
    ]
    file = written(tmp_path / "bar.gds", cell("top", bar, *probes))
    shape = ds.shapes.layout(file, 0, 10)
    assert shape.parts == ["back1", "back2", "bottom", "front", "left", "right", "side", "top"]
    surface = ds.load(shape)
    assert surface.bodies == 1
    assert surface.vertices[surface.faces[surface.groups["back1"]], 0].max() == pytest.approx(200)
    assert "back" in ds.shapes.layout(file, (0, 0), 10).parts
    model = ds.Model(f"layout({file.as_posix()!r}, 0, 10)", method="fem")
    found = model.observe("conductance", terminals=["left", "back2"], energies=0.02)
    assert found["channels"][0].tolist() == [2, 2]


def test_mistakes_are_named(tmp_path):
    square = gdstk.rectangle((0, 0), (1, 1), layer=3)
    two = written(tmp_path / "two.gds", cell("a", square), cell("b", square))
    lost = written(tmp_path / "lost.gds", cell("top", square, gdstk.Reference("gone")))
    (text := tmp_path / "text.gds").write_text("HEADER 600")
    (cut := tmp_path / "cut.gds").write_bytes(two.read_bytes()[:150])
    for arguments, words in [
        ((two, 3, 1), "2 top cells.*a, b|2 top cells.*b, a"),
        ((two, 1, 1, "a"), r"nothing on the layer 1.*\(3, 0\)"),
        ((two, 3, 1, "c"), "cell of two.gds"),
        ((lost, 3, 1), "'gone', which is not in the file"),
        ((text, 3, 1), "neither GDSII nor OASIS"),
        ((cut, 3, 1), "damaged"),
        ((tmp_path / "none.gds", 3, 1), "no layout file"),
    ]:
        with pytest.raises(ds.InputError, match=words):
            ds.shapes.layout(*arguments)
