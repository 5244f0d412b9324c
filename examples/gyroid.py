"""The bands of a Dirac cone on a gyroid."""

import numpy as np

import diracshell as ds

PERIOD = 26


def gyroid(points: np.ndarray) -> np.ndarray:
    angles = 2 * np.pi * points / PERIOD
    return (np.sin(angles) * np.cos(np.roll(angles, -1, axis=1))).sum(axis=1)


model = ds.Model(gyroid, spacing=1, periods=PERIOD * np.eye(3))
result = model.observe("bands", count=8)
result.plot("gyroid.png")
print(result["bands"][0].round(3))  # at the centre of the zone, with four zero modes
