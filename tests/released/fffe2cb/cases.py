"""What the stored files here were computed from.

Run as a script with commit fffe2cb, this wrote them and `interface.json`. They must never be
written again. Each case names its scheme, and must go on giving the same numbers.
"""

import inspect
import json
import runpy
from pathlib import Path

import trimesh
from built_ins import BUILT_INS

import diracshell as ds
import voxelize

HERE = Path(__file__).parent
EARLIER = runpy.run_path(HERE.parent / "cases.py")
MADE_FOR_USERS = {
    "ContactLayer", "Eigenstates", "LeadCell", "Region", "Result", "Scattered", "Shape", "Shell",
    "Surface",
}  # fmt: skip


def current():
    """A map of vectors, with a region's outline and a level of noise."""
    terms = [
        ds.term("magnetic_field", field=(0, 0, 0.01)),
        ds.term("potential", value=0.02, region="z > 2"),
    ]
    model = ds.Model(trimesh.creation.icosphere(2, 7), 1.0, scheme="paper", terms=terms)
    return model.observe("current", levels=1, on="vertices")


def bands():
    """Curves with named ticks, from a periodic model."""
    sheet = ds.Model(lambda r: r[:, 2], 1.0, scheme="paper", periods=[(16, 0, 0), (0, 16, 0)])
    return sheet.observe("bands", count=2)


def andreev():
    """Complex numbers, and a table with names."""
    terms = [ds.term("pairing", value=0.1, region="z > 0")]
    wire = ds.Model("wire(4, 20)", 1.0, scheme="paper", thickness=5, terms=terms)
    leads = [ds.Lead((0, 0, -3), (0, 0, -1)), ds.Lead((0, 0, 3), (0, 0, 1), superconducting=True)]
    return wire.observe("conductance", terminals=leads, energies=0.25, smatrix=True)


def study(output):
    """Shapes as meshes, and parameters with units."""
    return ds.Study.from_file(HERE / "study.toml").run(output, workers=1)


def interface():
    """The public names with their parameters, and the flags of each command."""
    parameters = EARLIER["parameters"]
    names = {}
    for module in (ds, ds.exact, ds.regions, ds.shapes, ds.toolkit, voxelize):
        for name in module.__all__:
            item = getattr(module, name)
            path = f"{module.__name__}:{name}"
            is_class = inspect.isclass(item) and not issubclass(item, Exception)
            called = inspect.isfunction(item) or (is_class and name not in MADE_FOR_USERS)
            names[path] = parameters(item) if called else None
            for member, value in inspect.getmembers(item) if is_class else ():
                if not member.startswith("_"):
                    names[f"{path}.{member}"] = parameters(value) if callable(value) else None
    return {"names": names, "flags": EARLIER["interface"]()["flags"], "options": options()}


def options():
    """Of each built-in gapping, term, observable and shape: whether each must be given."""
    return {
        f"{entry.kind}:{entry.name}": {
            name: needed
            for name, _, needed in EARLIER["parameters"](entry.function)
            if name in entry.options
        }
        for entry in BUILT_INS
    }


if __name__ == "__main__":
    for case in (current, bands, andreev):
        case().save(HERE / f"{case.__name__}.nc")
    study(HERE / "study.nc")
    rows = {
        part: ",\n".join(
            f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items()
        )
        for part, items in interface().items()
    }
    text = ",\n".join(f' "{part}": {{\n{lines}\n }}' for part, lines in rows.items())
    (HERE / "interface.json").write_text(f"{{\n{text}\n}}\n")
