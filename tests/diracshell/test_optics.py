"""Dipole transitions and the absorption of light."""

import numpy as np
import pytest
from shapes import ball, block, moved, rotation

import diracshell as ds

RADIUS = 11
LINE = np.linspace(1.6, 2.4, 81) / RADIUS  # around the transition from -1/R to 1/R
STRENGTH = 1 / (9 * RADIUS)  # its area: π/(4πR²) · 2/R · 2R²/9


@pytest.fixture(scope="module")
def sphere():
    return ds.Model(ball(RADIUS, centre=(40, -7, 3)), 1.0)


def line_area(model, energies=LINE, **options):
    found = model.observe("absorption", energies=energies, broadening=0.07 / RADIUS, **options)
    return np.trapezoid(found["absorption"], energies)


def test_the_spheres_dipole_strengths(sphere):
    squares = np.abs(sphere.eigenstates(12).matrix_elements("z - 3")) ** 2
    assert squares[6, 4:6].sum() == pytest.approx(RADIUS**2 / 9, rel=0.005)
    assert squares[6, 8:].sum() == pytest.approx(2 * RADIUS**2 / 9, rel=0.005)
    assert squares[6, :4].sum() < 1e-4 * RADIUS**2


def test_a_constant_acts_as_the_charge_in_a_superconductor():
    terms = [ds.term("pairing", value=0.1)]
    states = ds.Model(ball(7), 1.0, terms=terms).eigenstates(4, positive=True)
    charges = np.linalg.eigvalsh(states.matrix_elements(1))
    np.testing.assert_allclose(charges, np.array([-1, -1, 1, 1]) / np.hypot(1, 0.7), rtol=0.02)


@pytest.mark.parametrize("polarisation", [(0, 0, 1), (1, 1j, 0.3)])
def test_the_spheres_first_line_in_any_light(sphere, polarisation):
    assert line_area(sphere, polarisation=polarisation) == pytest.approx(STRENGTH, rel=0.005)


@pytest.mark.slow
def test_filling_blocks_a_line_and_opens_another_and_heat_weakens_it(sphere):
    filled = {"chemical_potential": 1.5 / RADIUS}
    assert line_area(sphere, **filled) < 1e-3 * STRENGTH
    assert line_area(sphere, LINE - 1 / RADIUS, **filled) == pytest.approx(STRENGTH, rel=0.005)
    warm = line_area(sphere, temperature=0.4 / RADIUS)
    assert warm == pytest.approx(STRENGTH * np.tanh(1 / 0.8), rel=0.005)


@pytest.mark.slow
def test_a_faceted_particle_absorbs_alike_however_it_is_turned_and_in_any_units():
    box = block((-16, -10, -12), (16, 10, 12))
    units = ds.Units("nm", "Bi2Se3")
    energies = np.linspace(0, 0.2, 21)
    plain = ds.Model(box, 1.0).observe("absorption", energies=energies, broadening=0.01)
    turned = ds.Model(moved(box, 1), 1.0, units=units).observe(
        "absorption",
        energies=units.energy * energies,
        broadening=units.energy * 0.01,
        polarisation=rotation(1)[:, 0],
    )
    assert plain["absorption"].max() > 0.1
    np.testing.assert_allclose(turned["absorption"], plain["absorption"], atol=0.01)


@pytest.mark.slow
def test_a_superconductor_with_no_pairing_absorbs_as_the_normal_surface_does():
    model = ds.Model(ball(RADIUS), 1.0, terms=[ds.term("pairing", value=0)])
    assert line_area(model) == pytest.approx(STRENGTH, rel=0.005)
    with pytest.raises(ds.InputError, match="Give it as a term"):
        line_area(model, chemical_potential=0.1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"energies": [-0.1, 0.1]}, "zero or more"),
        ({"energies": 2}, "bulk would absorb.*spacing of"),
        ({"energies": 0.1, "polarisation": (0, 0, 0)}, "polarisation"),
        ({"energies": 0.1, "temperature": -1}, "temperature"),
    ],
)
def test_bad_light(sphere, options, words):
    with pytest.raises(ds.InputError, match=words):
        sphere.observe("absorption", **options)
