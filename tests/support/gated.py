"""Gated devices, in nm and meV, and their exact results."""

import numpy as np
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

import diracshell as ds

UNITS = ds.Units("nm", "Bi2Se3")
E_OVER_EPSILON = 18.095128  # V nm
ATTOFARADS = 8.8541878e-3  # ε₀, for each nm
ENDS = ["left", "right"]
AXIS, DEGREES = (1, 2, 3), 40
TILT = Rotation.from_rotvec(DEGREES * np.divide(AXIS, np.linalg.norm(AXIS)), degrees=True)
FILM = {"surface": lambda r: np.abs(r[:, 2]) - 5, "periods": [(30, 0, 0), (0, 30, 0)]}


def gates(electrodes, volts, layers=(), **options):
    """With the voltages in the order of the electrodes, and no warning about the bulk."""
    return ds.term(
        "gates",
        electrodes=electrodes,
        voltages=dict(zip(electrodes, np.atleast_1d(volts), strict=True)),
        dielectrics=[{"region": region, "permittivity": value} for region, value in layers],
        **{"band_edges": (-1e5, 1e5)} | options,
    )


def model_of(surface, *terms, **options):
    return ds.Model(surface, **{"method": "fem"} | options, units=UNITS, terms=list(terms))


def film(*terms):
    """10 nm thick, and infinite."""
    return model_of(FILM["surface"], *terms, periods=FILM["periods"])


def density(fermi_level):
    return fermi_level * np.abs(fermi_level) / (4 * np.pi * UNITS.energy**2)


def capacitor(volts, elastance, doping=0.0):
    """n from V = φ + en/C, with ε₀/C for each area as the `elastance`."""

    def mismatch(phi):
        induced = density(doping + 1e3 * phi) - density(doping)
        return phi + E_OVER_EPSILON * elastance * induced - volts

    return density(doping + 1e3 * brentq(mismatch, -abs(volts), abs(volts), xtol=1e-15))


def finger_gates(back, fingers, **options):
    """For a ribbon of 2 μm × 200 × 20 nm: a back gate, and two that wrap it on 10 nm of oxide."""
    wrapping = {
        name: {"region": f"abs(x - {middle}) < 50 & z > -10", "clearance": 10}
        for name, middle in (("first", -300), ("second", 300))
    }
    layers = [(ds.regions.coat(10), 9), ("z < -10", 3.9)]
    volts = back, fingers, fingers
    return gates({"back": "z < -110", **wrapping}, volts, layers, permittivity=100, **options)
