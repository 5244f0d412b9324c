"""Whatever is done to a file of a format that we parse, it gives a surface or a clear error."""

import copy

import formats
import numpy as np
import pytest
from formats import Gltf, assembly, mesh_object, model, package, reference
from hypothesis import given, settings
from hypothesis import strategies as st
from shapes import binary_stl, obj, off, ply, scene, text_stl, written

from diracshell import shapes
from voxelize import InputError, load

XML = model(
    mesh_object(1) + assembly(2, reference("component", 1), reference("component", 1, x=3)),
    reference("item", 2),
    'unit="micron"',
)
FILES = {
    "a.obj": obj(),
    "text.stl": text_stl(),
    "binary.stl": binary_stl(),
    "text.off": off(),
    "binary.off": formats.binary_off(),
    "text.ply": ply(),
    "binary.ply": ply("binary_big_endian"),
    "archive.3mf": scene("3mf"),
    "model.3mf": XML,  # which is packed after the edits
    "a.glb": scene("glb"),
    "a.gltf": Gltf().text(),
    "a.msh": formats.gmsh([(5, 1, nodes) for nodes in formats.HEXAHEDRA], [(3, 1, '"body"')]),
    "grid.vtk": formats.vtk_grid(),
    "text.vtk": formats.vtk_polygons(),
    "binary.vtk": formats.vtk_polygons(True),
    **{f"{form}.vtp": formats.vtp(form) for form in ("ascii", "compressed", "appended")},
    "heights.csv": "# scan\n" + "0.5,1.5,2.5,1.0\n1.0,,2.0,1.5\n0.5,1.5,2.5,1.0\n1,1,1,1\n",
    "points.xyz": "".join(f"{x} {y} {x * y}\n" for x in range(3) for y in range(3)),
    "heights.npy": formats.npy(np.eye(4)),
}
EDITS = st.tuples(
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=4) | st.sampled_from([b"-", b"9", b"e99", b"\n", b" ", b",", b"0"]),
)


def is_sound_or_refused(path):
    try:
        is_map = path.suffix in (".csv", ".xyz", ".npy")
        return 0 < load(shapes.height_map(path, 1) if is_map else path).area < np.inf
    except InputError as error:
        return path.name in str(error)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("examples", [15, pytest.param(300, marks=pytest.mark.slow)])
def test_edited_bytes(tmp_path, name, examples):
    @settings(max_examples=examples)
    @given(st.lists(EDITS, min_size=1, max_size=3))
    def check(edits):
        data = FILES[name] if isinstance(FILES[name], bytes) else FILES[name].encode()
        for place, cut, insert in edits:
            start = int(place * len(data))
            data = data[:start] + insert + data[start + cut :]
        data = package(data) if name == "model.3mf" else data
        assert is_sound_or_refused(written(tmp_path, name, data))

    check()


def entries(tree, path=()):
    """The path to each value in some JSON data."""
    if isinstance(tree, dict | list):
        for key in tree if isinstance(tree, dict) else range(len(tree)):
            yield (*path, key)
            yield from entries(tree[key], (*path, key))


def rich_gltf():
    file = Gltf()
    rows = {"bufferView": file.view([1], "u1"), "componentType": 5121}
    values = {"bufferView": file.view([(0, 0, 2)], "f4")}
    file.tree["accessors"][0]["sparse"] = {"count": 1, "indices": rows, "values": values}
    file.tree["bufferViews"][0]["byteStride"] = 12
    file.primitive |= {"mode": 4, "targets": [{"POSITION": 0}]}
    copies = {"attributes": {"TRANSLATION": file.accessor([(0, 0, 0), (9, 0, 0)])}}
    file.node |= {"weights": [0.5], "name": "a", "rotation": [0, 0, 0, 1], "scale": [1, 2, 3]}
    file.node["extensions"] = {"EXT_mesh_gpu_instancing": copies}
    return file


@settings(max_examples=200)
@given(
    st.sampled_from(list(entries(rich_gltf().tree))),
    st.sampled_from([None, -1, 0, 1, 7, 10**9, 10**30, 0.5, 1e308, "x", "", [], [0], {}, True]),
)
def test_edited_gltf_tree(tmp_path, path, value):
    file = rich_gltf()
    holder = file.tree
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = copy.copy(value)
    assert is_sound_or_refused(written(tmp_path, "a.glb", file.binary()))
