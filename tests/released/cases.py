"""What the stored files here were computed from.

Run as a script in a checkout of commit 3824ad8, this wrote them and `interface.json`. They must
never be written again: a later release adds files of its own. The scheme `paper` is fixed by the
paper, so each case must also go on giving the same numbers.
"""

import inspect
import json
from pathlib import Path

import trimesh

import diracshell as ds
import voxelize
from diracshell.cli.main import parser

HERE = Path(__file__).parent
MADE_BY_USERS = {
    "Model",
    "Study",
    "Units",
    "Lead",
    "Contact",
    "Gap",
    "Coupling",
    "Peierls",
    "Pairing",
}


def spectrum():
    model = ds.Model(trimesh.creation.icosphere(2, 7), 1.0, scheme="paper")
    return model.observe("density", levels=6, on="vertices")


def section():
    model = ds.Model(trimesh.creation.icosphere(2, 7), 1.0, scheme="paper")
    return model.observe("cross_section", levels=2, normal="x")


def conductance():
    wire = trimesh.creation.cylinder(4, 20, sections=32)
    terms = [ds.term("disorder", strength=0.2, length=2, seed=3)]
    leads = [ds.Lead((0, 0, -3), (0, 0, -1)), ds.Lead((0, 0, 3), (0, 0, 1))]
    model = ds.Model(wire, 1.0, scheme="paper", thickness=5, terms=terms)
    return model.observe("conductance", terminals=leads, energies=[0.2, 0.25])


def study(output):
    return ds.Study.from_file(HERE / "study.toml").run(output, workers=1)


def parameters(function):
    """Each as [name, kind, whether it must be given]."""
    return [
        [p.name, p.kind.name, p.default is p.empty]
        for p in inspect.signature(function).parameters.values()
    ]


def interface():
    """The public names with their parameters, and the flags of each command."""
    names = {}
    for module in (ds, ds.exact, ds.regions, voxelize):
        for name in module.__all__:
            item = getattr(module, name)
            path = f"{module.__name__}:{name}"
            made_by_users = name in MADE_BY_USERS
            names[path] = parameters(item) if inspect.isfunction(item) or made_by_users else None
            for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
                if not member.startswith("_") and not issubclass(item, Exception):
                    names[f"{path}.{member}"] = parameters(value) if callable(value) else None
    commands = parser()._subparsers._group_actions[0].choices
    flags = {name: sorted(command._option_string_actions) for name, command in commands.items()}
    return {"names": names, "flags": flags}


if __name__ == "__main__":
    for case in (spectrum, section, conductance):
        case().save(HERE / f"{case.__name__}.nc")
    study(HERE / "study.nc")
    found = interface()
    rows = {
        part: ",\n".join(
            f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items()
        )
        for part, items in found.items()
    }
    text = ",\n".join(f' "{part}": {{\n{lines}\n }}' for part, lines in rows.items())
    (HERE / "interface.json").write_text(f"{{\n{text}\n}}\n")
