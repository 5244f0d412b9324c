"""The three plugins that came with the release, and a shape and terms of each kind."""

from pathlib import Path

import numpy as np

import diracshell as ds

Path("mine.py").write_text(
    """
import numpy as np
import diracshell as ds
from diracshell import toolkit

def peanut(radius, distance):
    ball = ds.shapes.sphere(radius).moved((0, 0, distance / 2))
    return ball.named("upper") | ball.scaled((1, 1, -1)).named("lower")

@toolkit.ends_at_leads
def lift(lattice, height, region=None):
    return [ds.Coupling(ds.pauli("00"), height * lattice.share(region))]

def hop(lattice, t):
    return ds.Coupling(ds.pauli("00"), t, offset=(1, 0, 0))

def gauge(lattice, slope):
    return ds.Peierls(lambda start, end: slope * (end - start)[:, 2])

def pair(lattice, value):
    return ds.Pairing(amplitude=value, phase=0.3)

@ds.hookimpl
def diracshell_shapes():
    return {"peanut": peanut}

@ds.hookimpl
def diracshell_terms():
    return {"lift": lift, "hop": hop, "gauge": gauge, "pair": pair}
"""
)
PLUGINS = ["mine.py", *sorted(Path(__file__).parents[1].glob("plugins/*.py"))]
RADIUS = 11
shell = ds.Model("sphere(11)", spacing=1.3).shell


def lowest(name, **options):
    model = ds.Model(shell, terms=[ds.term(name, **options)], plugins=PLUGINS)
    return model.observe("spectrum", levels=1)["energies"][0]


bare = lowest("lift", height=0.0)
np.testing.assert_allclose(bare, 1 / RADIUS, rtol=0.01)
np.testing.assert_allclose(lowest("lift", height=0.01), bare + 0.01, rtol=1e-4)
np.testing.assert_allclose(lowest("hop", t=0.005), bare + 0.01, rtol=0.02)
np.testing.assert_allclose(lowest("gauge", slope=0.05), bare, rtol=1e-4)
np.testing.assert_allclose(lowest("pair", value=0.05), np.hypot(bare, 0.05), rtol=1e-3)

peanut = ds.Model("peanut(radius=8, distance=9)", spacing=2, plugins=PLUGINS)
np.testing.assert_allclose(peanut.surface.area, 4 * np.pi * 8 * (8 + 4.5), rtol=2e-3)
outcomes = ds.check_plugin("peanut", plugins=PLUGINS, options={"radius": 8, "distance": 9})
assert all(outcome.passed for outcome in outcomes)

stiff = ds.Model("sphere(11)", spacing=1.3, gapping="smooth_lcm", plugins=PLUGINS)
np.testing.assert_allclose(stiff.eigenstates(2, positive=True).energies, 1 / RADIUS, rtol=0.02)

sphere = ds.Model(shell, plugins=PLUGINS)
heard = sphere.observe("heat_trace", levels=12)["heard_area"]
np.testing.assert_allclose(heard, 4 * np.pi * RADIUS**2, rtol=0.03)

levels = ds.exact.sphere(2000, RADIUS)
levels = np.concatenate([levels, -levels])
filled = [np.sum(1 - np.tanh((levels - mu) / 0.1)) / 2 for mu in (0, 0.1)]
charge = sphere.observe("charge_density", mu=0.1, temperature=0.05, vectors=16)
assert abs(charge["carriers"] - (filled[1] - filled[0])) < 4 * charge["carriers_error"]
