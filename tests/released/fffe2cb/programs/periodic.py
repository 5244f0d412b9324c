"""Periodic models, from Python, through the toolkit's zone and on the command line."""

import json
import subprocess
import sys

import numpy as np

import diracshell as ds
from diracshell import toolkit

PERIODS = [(8, 0, 0), (0, 8, 0)]
sheet = ds.Model(lambda r: r[:, 2], spacing=1, periods=PERIODS)
np.testing.assert_allclose(sheet.periods, PERIODS)
bands = sheet.observe("bands", momenta=[(0.06, 0.08, 0)], count=2)["bands"]
np.testing.assert_allclose(bands, [[-0.1, 0.1]], rtol=0.01)
moving = sheet.at_momentum((0.05, 0, 0))
np.testing.assert_allclose(moving.eigenstates(1, positive=True).energies, 0.05, rtol=0.01)

magnet = ds.Model(sheet.shell, terms=[ds.term("mass", value=0.05)])
topology = magnet.observe("topology")
assert topology["hall_conductance"] == -0.5
np.testing.assert_allclose(topology["gap"], 0.05, rtol=0.02)

zone = toolkit.Zone(magnet)
np.testing.assert_allclose(
    zone.reciprocal @ np.transpose(PERIODS), 2 * np.pi * np.eye(2), atol=1e-9
)
assert zone.mesh(step=0.4).shape == (4, 3)
energies, _ = zone.bands(momenta=[(0.12, 0, 0)], count=2)
np.testing.assert_allclose(energies, [[-0.13, 0.13]], rtol=0.01)
(levels,) = zone.levels(momenta=[(0.12, 0, 0)], energy=0.13, reach=0.05)
assert np.abs(levels.energies[levels.on_surface] - 0.13).min() < 1e-3
np.testing.assert_allclose(zone.gap().energy, 0.05, rtol=0.02)
assert zone.chern_number().number == topology["chern_number"] == -1

ds.load(lambda r: r[:, 2], periods=PERIODS).save("cell.obj")
line = ["observe", "cell.obj", "bands(momenta=[(0.1, 0, 0)], count=2)", "--spacing", "1", "--json"]
start = [sys.executable, "-m", "diracshell", *line, "--periods", "(8,0,0),(0,8,0)"]
printed = json.loads(subprocess.run(start, capture_output=True, check=True).stdout)
np.testing.assert_allclose(printed["bands"], [[-0.1, 0.1]], rtol=0.01)
