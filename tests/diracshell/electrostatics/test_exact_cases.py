"""Densities, charges and capacitances against closed forms and reference values."""

import numpy as np
import pytest
from gated import (
    ATTOFARADS,
    AXIS,
    DEGREES,
    E_OVER_EPSILON,
    ENDS,
    TILT,
    UNITS,
    capacitor,
    density,
    film,
    finger_gates,
    gates,
    model_of,
)  # fmt: skip
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import expects

import diracshell as ds

VOLTS = [0.001, -0.001, 0.05, -1, 100, -100]  # from the quantum to the geometric limit

KNOWN_MISS = pytest.mark.xfail(
    reason="0.57%, as the manual says", raises=AssertionError, strict=True
)
ANGLES = 2 * np.pi * (np.arange(32) + 0.125) / 32
RING = 20 * np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES])


def assert_density(result, exact, within, *, reference=0.0):
    """It is within that fraction, and within its estimate but for the reference's own error."""
    errors = np.abs(result["carrier_density"] - exact)
    print(f"error {(errors / np.abs(exact)).max():.3%}")  # for the manual's table: pytest -rP
    assert (errors <= within * np.abs(exact)).all()
    assert (errors <= result["carrier_density_error"] + reference * np.abs(exact)).all()
    if "charge" in result:
        assert abs(result["charge"].sum()) < 1e-3 * np.abs(result["charge"]).max()


def half_space(*terms):
    return model_of(lambda r: r[:, 2], *terms, periods=[(30, 0, 0), (10, 30, 0)])


@pytest.mark.parametrize("volts", VOLTS)
def test_plates(volts):
    gate = gates({"top": "z > 30"}, volts, [("z > 0", 9), ("z > 10", 3.9)], permittivity=100)
    result = half_space(gate).observe("electrostatics", points=(1, 2, 0))
    elastance = 10 / 9 + 20 / 3.9
    exact = capacitor(volts, elastance)
    assert_density(result, exact, 1e-4)

    geometric = ATTOFARADS * 900 / elastance
    np.testing.assert_allclose(result["capacitance"], geometric * (2 * np.eye(2) - 1), rtol=1e-4)
    quantum = E_OVER_EPSILON * 1e3 * np.sqrt(np.abs(exact) / np.pi) / UNITS.energy
    lever_arm = 1 / (1 + quantum * elastance)
    assert result["lever_arm"][0, 0] == pytest.approx(lever_arm, rel=1e-3)
    series = geometric * (1 - lever_arm)
    assert result["differential_capacitance"][0, 0] == pytest.approx(series, rel=1e-3)


@settings(max_examples=4)
@given(st.floats(-5, 5).filter(lambda v: abs(v) > 0.01), st.floats(-150, 150), st.floats(1, 80))
def test_doping_and_a_work_function_offset(volts, doping, gap):
    electrode = {"region": f"z > {gap}", "offset": 0.3}
    gate = gates({"top": electrode}, volts + 0.3, doping=doping)
    result = half_space(gate).observe("electrostatics", points=(0, 0, 0))
    exact = capacitor(volts, gap, doping)
    assert result["carrier_density"][0] == pytest.approx(exact, rel=1e-3, abs=1e-8)
    assert density(-result["potential"][0]) == pytest.approx(result["carrier_density"][0])


def test_the_two_faces_of_a_film_screen_each_other():
    """Gauss's law at each face, with uniform fields between."""
    gate = gates({"top": "z > 25", "back": "z < -45"}, (-1, 3), [("z < 0", 3.9)], permittivity=30)
    result = film(gate).observe("electrostatics", points=[(0, 0, 5), (0, 0, -5)])
    top, bottom = result["electrostatic_potential"]
    through = 30 * (bottom - top) / 10
    fluxes = (-1 - top) / 20 + through, 3.9 * (3 - bottom) / 40 - through
    np.testing.assert_allclose(E_OVER_EPSILON * result["carrier_density"], fluxes, rtol=1e-3)
    assert result["capacitance"][0, 1] == pytest.approx(0, abs=1e-6)


def coaxial(volts, length):
    layers = [("hypot(x, y) < 40", 3.9), (ds.regions.coat(8), 9)]
    gate = gates({"all": "hypot(x, y) > 40"}, volts, layers)
    model = model_of(ds.shapes.wire(20, length), gate)
    return model, capacitor(volts, 20 * (np.log(28 / 20) / 9 + np.log(40 / 28) / 3.9))


@expects("few_subbands")
@pytest.mark.parametrize(
    "volts", [-1, *(pytest.param(v, marks=pytest.mark.survey) for v in VOLTS if v != -1)]
)
def test_coaxial_cylinders_as_a_lead(volts):
    model, exact = coaxial(volts, 50)
    result = model.observe("electrostatics", lead="top", points=RING)
    assert_density(result, exact, 0.005, reference=1e-3)  # which has no facets
    per_length = 2 * np.pi * ATTOFARADS / (np.log(28 / 20) / 9 + np.log(40 / 28) / 3.9)
    assert result["capacitance"][0, 0] == pytest.approx(per_length, rel=2e-3)


@pytest.mark.survey
@expects("few_subbands")
@pytest.mark.parametrize(
    "volts", [pytest.param(v, marks=[KNOWN_MISS] * (abs(v) == 100)) for v in VOLTS]
)
def test_coaxial_cylinders_of_finite_length(volts):
    model, exact = coaxial(volts, 400)
    assert_density(model.observe("electrostatics", points=RING), exact, 0.005, reference=1e-3)


@pytest.mark.survey
@expects("few_subbands")
@pytest.mark.parametrize("volts", VOLTS)
def test_concentric_spheres(volts):
    gate = gates({"all": "r > 40"}, volts, [("r < 40", 3.9), ("r < 28", 9)])
    points = np.random.default_rng(0).normal(size=(300, 3))
    points *= 20 / np.linalg.norm(points, axis=1, keepdims=True)
    result = model_of(ds.shapes.sphere(20), gate).observe("electrostatics", points=points)
    elastance = 400 * ((1 / 20 - 1 / 28) / 9 + (1 / 28 - 1 / 40) / 3.9)
    assert_density(result, capacitor(volts, elastance), 0.005, reference=1e-3)


@pytest.mark.parametrize("options", [{"lead": "top"}, pytest.param({}, marks=pytest.mark.survey)])
def test_a_tilted_cylinder_over_a_plane(options):
    """At a high density, where φ on the wire is a small correction to the voltage."""
    volts, height = 1000, 50
    plane = ds.regions.half_space(TILT.apply((0, -1, 0)), height)
    wire = ds.shapes.wire(20, 3000).turned(AXIS, DEGREES)
    model = model_of(wire, gates({"back": plane}, volts))
    result = model.observe("electrostatics", points=TILT.apply(RING), **options)
    logarithm = np.arccosh(height / 20)
    mean = capacitor(volts, 20 * logarithm)
    exact = mean * np.sqrt(height**2 - 20**2) / (height + RING[:, 1])
    assert_density(result, exact, 0.01, reference=2e-3)
    if options:
        assert result["capacitance"][0, 0] == pytest.approx(
            2 * np.pi * ATTOFARADS / logarithm, 2e-3
        )


RIBBONS = {100: (1.325, 2.107, 1.950), 1: (0.432, 1.338, 2.560)}  # by finite volumes, to 0.2%


@pytest.mark.parametrize(
    ("permittivity", "degrees", "terminals"),
    [(100, 0, ENDS), (1, DEGREES, ENDS), pytest.param(100, DEGREES, None, marks=pytest.mark.slow)]
    + [
        pytest.param(*case, marks=pytest.mark.survey)
        for case in [(100, DEGREES, ENDS), (100, 0, None), (1, 0, None), (1, DEGREES, None)]
    ],
)
def test_a_ribbon_on_an_oxide(permittivity, degrees, terminals):
    turn = TILT.apply if degrees else np.array
    below = [ds.regions.half_space(turn((0, 0, -1)), depth) for depth in (10, 110)]
    gate = gates({"back": below[1]}, 10, [(below[0], 3.9)], permittivity=permittivity)
    ribbon = ds.shapes.box((6000, 100, 20)).turned(AXIS, degrees)
    points = turn([(0, 0, 10), (0, 50, 0), (0, 0, -10)])
    result = model_of(ribbon, gate).observe("electrostatics", points=points, terminals=terminals)
    assert_density(result, np.divide(RIBBONS[permittivity], 100), 0.01, reference=2e-3)


@pytest.mark.slow
def test_a_charge_beside_a_grounded_sphere_in_open_space():
    """A conductor has the image -R/d, and the capacitance 4πε₀R."""
    charged = gates({}, (), charges=[(0, 10, 40, 1)], doping=1e4, accuracy=0.015)
    result = model_of(ds.shapes.sphere(20), charged).observe("electrostatics", points=(0, 0, 20))
    assert result["charge"][0] == pytest.approx(-20 / np.hypot(10, 40), rel=0.01)
    error = abs(result["capacitance"][0, 0] - 4 * np.pi * ATTOFARADS * 20)
    assert error < min(result["capacitance_error"][0, 0], 0.015 * result["capacitance"][0, 0])


@pytest.mark.survey
@pytest.mark.parametrize("height", [3, 10])
def test_a_donor_over_a_doped_surface_against_linear_screening(height):
    """Each Fourier component is 1/(2q + C_q), in vacuum on both sides."""
    donor = gates({}, (), charges=[(0, 0, height, 1e-3)], doping=100)
    model = model_of(lambda r: r[:, 2], donor, periods=[(60, 0, 0), (0, 60, 0)])
    found = model.observe("electrostatics", points=(0, 0, 0))["electrostatic_potential"]
    waves = 2 * np.pi / 60 * np.hypot(*np.mgrid[-80:81, -80:81])
    quantum = E_OVER_EPSILON * 1e5 / (2 * np.pi * UNITS.energy**2)
    exact = 1e-3 * E_OVER_EPSILON / 3600 * (np.exp(-waves * height) / (2 * waves + quantum)).sum()
    assert found[0] == pytest.approx(exact, rel=0.01)


@pytest.mark.survey
def test_a_thin_disk_has_the_capacitance_8_epsilon_r():
    model = model_of(ds.shapes.disk(50), gates({}, (), doping=100))
    result = model.observe("electrostatics", points=(0, 0, 0))
    error = abs(result["capacitance"][0, 0] - 8 * ATTOFARADS * 50)
    assert error < min(result["capacitance_error"][0, 0], 0.01 * 8 * ATTOFARADS * 50)


@pytest.mark.slow
def test_a_sheet_of_charges_acts_as_a_plate_from_afar():
    """One in each cell, between a gate and the surface: by reciprocity each takes its share."""
    gate = gates({"top": "z > 100"}, 0, charges=[(3, 4, 60, 2)], doping=1e4, accuracy=0.02)
    result = half_space(gate).observe("electrostatics", points=[(0, 0, 0), (15, 15, 0)])
    np.testing.assert_allclose(result["charge"], [-1.2, -0.8], rtol=2e-3)
    np.testing.assert_allclose(result["carrier_density"] - density(1e4), 0.8 / 900, rtol=5e-3)


def test_a_small_modulation_of_the_doping_is_screened_as_in_linear_response():
    """Only n - n₀ is charge, so what is screened is the difference of their slopes."""
    wave = 2 * np.pi / 30
    gate = gates({"top": "z > 200"}, 2, permittivity=9, doping=f"100 + cos({wave} * x)")
    model = model_of(lambda r: r[:, 2], gate, periods=[(30, 0, 0), (0, 30, 0)])
    result = model.observe("electrostatics", points=[(0, 0, 0), (15, 0, 0)])
    level = -result["potential"].mean()
    quantum = E_OVER_EPSILON * 1e3 / (2 * np.pi * UNITS.energy**2)  # for each meV of μ
    screened = 1 - quantum * (level - 100) / (quantum * level + 10 * wave)
    assert np.ptp(result["potential"]) / 2 == pytest.approx(screened, rel=2e-3)
    assert screened < 0.985  # or the test would show nothing


def test_the_capacitance_matrix_is_that_of_the_charges():
    """By central differences, which also shows the symmetry of reciprocal pairs."""
    electrodes = {
        "back": "z < -60",
        "top": {"region": "y > 0 & y < 60 & z > -10 & z < 40", "clearance": 8},
        "side": "hypot(y + 60, z - 10) < 10",
    }

    def found(volts):
        gate = gates(electrodes, volts, [("z < -10", 3.9)], permittivity=30, accuracy=0.04)
        model = model_of("box((50, 60, 20))", gate)
        return model.observe("electrostatics", lead="left", points=(0, 0, 10))

    volts, step = np.array([2, 0.3, 1]), 0.02
    middle = found(volts)
    pairs = [(found(volts + change), found(volts - change)) for change in step * np.eye(3)]
    slopes = 0.1602176634 * np.array([a["charge"] - b["charge"] for a, b in pairs]) / (2 * step)
    np.testing.assert_allclose(slopes, middle["differential_capacitance"][:3], rtol=1e-3)
    np.testing.assert_allclose(slopes[:, :3], slopes[:, :3].T, rtol=1e-3)
    arms = [(b["potential"] - a["potential"]) / (2e3 * step) for a, b in pairs]
    np.testing.assert_allclose(arms, middle["lever_arm"], rtol=2e-3)
    for name in ("capacitance", "differential_capacitance"):
        assert np.abs(middle[name].sum(axis=1)).max() < 1e-6 * middle[name].max()


@pytest.mark.survey
@expects("gates_at_cut")
def test_finger_gates_against_a_finer_grid():
    points = [(0, 0, 10), (300, 0, 10), (300, 100, 0), (-300, 0, -10), (350, 0, 10), (400, 90, 10)]
    default, finer = (
        model_of("box((2000, 200, 20))", finger_gates(3, 0.3, accuracy=accuracy)).observe(
            "electrostatics", points=points, terminals=ENDS
        )
        for accuracy in (0.005, 0.002)
    )
    assert_density(default, finer["carrier_density"], 0.01)
