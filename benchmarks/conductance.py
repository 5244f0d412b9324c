"""Print the manual's table of the accuracy of transport: python benchmarks/conductance.py"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import diracshell as ds

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))  # the devices of the tests
import devices
import shapes


def passed(model: ds.Model, terminals: Any, energies: Any) -> Any:
    return model.observe("conductance", terminals=terminals, energies=energies)["transmission"]


def engines() -> str:
    terms = [
        ds.term("disorder", strength=0.08, length=2),
        ds.term("magnetic_field", field=(0.004, -0.003, 0.006)),
    ]
    model = ds.Model(devices.rod(4, 16), 1.0, scheme="calibrated", terms=terms)
    terminals = [*devices.leads_at(9), ds.Contact("abs(z) < 2 and x > 2")]
    bands = model.observe("bands", lead=terminals[1], momenta=np.linspace(-0.03, 0.03, 61), count=4)
    energies = bands["bands"][:, -1].min() * np.array([0.999, 1.001, 1.6])
    ours, theirs = (
        model.observe("conductance", terminals=terminals, energies=energies, engine=engine)
        for engine in ("resolvent", "kwant")
    )
    apart = np.abs(ours["conductance"] - theirs["conductance"]).max()
    return f"{apart:.0e}; unitary to {ours['unitarity'].max():.0e}"


def barrier(potential: Callable[[Any], Any], energies: list[float]) -> str:
    exact = [devices.wire_transmission(e, potential, (-30, 30), 18 * np.pi) for e in energies]
    terms = [ds.term("potential", value=lambda x, y, z: potential(z))]
    cells = []
    for scheme in ("high-order", "calibrated"):
        model = ds.Model(devices.rod(9, 38), 1.0, scheme=scheme, terms=terms)
        errors = np.abs(passed(model, devices.leads_at(30), energies)[:, 1, 0] / exact - 1)
        cells.append(f"{errors.max():.2%} in `{scheme}`, with a median of {np.median(errors):.2%}")
    return "; ".join(cells)


def y_junction(kind: str) -> str:
    found = []
    for turn in shapes.TURNS:
        arms = devices.in_a_plane(90, 210, 330) @ shapes.rotation(turn).T
        terminals = devices.arm_leads(arms, 16, 7)
        if kind == "contacts":
            terminals = [ds.Contact(f"{a} * x + {b} * y + {c} * z > 22") for a, b, c in arms]
        model = ds.Model(devices.junction(arms, 5, 24), 1.0)
        found.append(passed(model, terminals, [0.15, 0.22])[:, [1, 2, 0], [0, 1, 2]])
    return f"{np.ptp(found, axis=(0, 2)).max():.1g}"


def kink() -> str:
    found = []
    for angle in (90, 91):
        arms = devices.in_a_plane(0, angle)
        model = ds.Model(devices.junction(arms, 5, 24), 1.0)
        found.append(passed(model, devices.arm_leads(arms, 16, 7), [0.13, 0.18, 0.24])[:, 1, 0])
    return f"{np.abs(found[1] - found[0]).max():.1g}"


def half_flux() -> str:
    field = ds.term("magnetic_field", field=(0, 0, 1 / 36))
    terms = [field, ds.term("disorder", strength=0.1, length=2)]
    model = ds.Model(devices.rod(6, 24), 1.0, terms=terms)
    return f"{np.abs(passed(model, devices.leads_at(15), [0.02, 0.08])[:, 1, 0] - 1).max():.0e}"


@cache
def hall_cross(field: float) -> ds.Result:
    mesh, terminals = devices.hall_cross()
    terms = [
        ds.term("magnetic_field", field=(0, 0, field)),
        ds.term("disorder", strength=0.03, length=2),
    ]
    return ds.Model(mesh, 1.0, terms=terms).observe(
        "resistance", terminals=terminals, energies=[0.1, 0.15, 0.2], source=0, drain=2
    )


def plateau() -> str:
    return f"{np.abs(hall_cross(0.06)['resistance'][:, 3, 1] - 1).max():.0e}"


def reciprocity() -> str:
    forward, backward = (hall_cross(field)["conductance"] for field in (0.06, -0.06))
    return f"{np.abs(forward - backward.swapaxes(1, 2)).max():.0e}"


ROWS: dict[str, Callable[[], str]] = {
    "Three terminals, disorder and a field, 0.1% from a threshold, against Kwant": engines,
    "R = 9, a smooth p-n junction, against the transfer matrix": partial(
        barrier, devices.pn_junction, [-0.03, 0, 0.02, 0.04, 0.12, 0.15]
    ),
    "R = 9, a gated section": partial(barrier, devices.gate, [0.08, 0.1, 0.12, 0.14, 0.2, 0.22]),
    "R = 6, half a flux quantum and disorder: T against 1": half_flux,
    "A symmetric Y in three orientations: the spread of T between leads": partial(
        y_junction, "leads"
    ),
    "The same between contacts": partial(y_junction, "contacts"),
    "A kink of 91° against one of 90°": kink,
    "A disordered Hall cross: its plateau against h/e²": plateau,
    "The same: G(B) against G(−B)ᵀ": reciprocity,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ds.AccuracyWarning)
    print("| Case | Error |\n|---|---|")
    for name, row in ROWS.items():
        print(f"| {name} | {row()} |", flush=True)
