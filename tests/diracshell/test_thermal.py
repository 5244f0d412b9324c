"""Thermal averages, also over resonances and gaps that are far narrower than k_B T."""

import numpy as np
import pytest
from devices import leads_at, rod
from hypothesis import given, settings
from hypothesis import strategies as st
from marks import expects, warns
from scipy.linalg import expm
from scipy.special import expit

import diracshell as ds
from diracshell import toolkit
from diracshell.transport import thermal

BI2SE3 = ds.Units("nm", "Bi2Se3")
TEN_KELVIN = 0.861733  # meV
NO_THRESHOLDS = np.zeros(0)


@settings(max_examples=20)
@given(st.floats(-1, 1), st.floats(0.01, 0.5))
def test_the_average_of_a_step_is_the_fermi_function(step, temperature):
    def measure(energies):
        return [thermal.Sample(np.array([1.0 * (own > step)]), 0.0) for own in energies]

    energies = np.linspace(-1, 1, 7)
    means, errors = thermal.Average(measure, energies, temperature, 1, NO_THRESHOLDS).at(energies)
    assert errors.max() <= thermal.TARGET
    exact = expit((energies - step) / temperature)
    np.testing.assert_allclose(means[:, 0], exact, atol=2 * thermal.TARGET)


@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(-4, 4), st.floats(-4, -1)), min_size=1, max_size=6))
def test_the_error_of_an_average_holds_resonances_of_any_width(resonances):
    """At k_B T = 1, each in a channel of its own."""
    centres, exponents = np.array(resonances).T
    widths = 10**exponents

    def measure(energies):
        times = widths / ((energies[:, None] - centres) ** 2 + widths**2 / 4)
        return [thermal.Sample(np.array([own @ widths / 4]), own.sum()) for own in times]

    zero = np.zeros(1)
    means, errors = thermal.Average(measure, zero, 1.0, 10.0, NO_THRESHOLDS).at(zero)
    energies = np.sinh(np.linspace(-16, 16, 20001))[:, None] * widths / 2
    weights = 1 / (4 * np.cosh(np.clip(energies + centres, -99, 99) / 2) ** 2)
    exact = np.trapezoid(weights / (1 + (2 * energies / widths) ** 2), energies, axis=0).sum()
    assert errors[0] <= thermal.TARGET
    assert abs(means[0, 0] - exact) < errors[0]


@pytest.mark.slow
@expects("dispersion")
def test_temperature_in_kelvin_rounds_a_step():
    model = ds.Model(rod(8, 24), 2.0, thickness=7, scheme="calibrated", units=BI2SE3)
    threshold = toolkit.lead_cell(model, leads_at(8)[1]).energies(0, 2)[0, 1]
    offsets = np.array([-2, 0, 1])
    result = model.observe(
        "conductance",
        terminals=leads_at(8),
        energies=threshold + TEN_KELVIN * offsets + 0.01,
        temperature=10,
    )
    exact = 2 * expit(offsets + 0.01 / TEN_KELVIN)
    np.testing.assert_allclose(result["transmission"][:, 1, 0], exact, atol=3e-3)


@pytest.mark.parametrize("engine", ["resolvent", pytest.param("kwant", marks=pytest.mark.slow)])
def test_a_clean_wires_thresholds_and_dwell_time(engine):
    model = ds.Model(rod(5, 14), 1.0, thickness=6, scheme="calibrated")
    device = toolkit.Device(model, leads_at(2))
    scattering = toolkit.Scattering(device, -0.15, 0.2, engine=engine)
    np.testing.assert_allclose(np.unique(scattering.thresholds().round(3)), [-0.1, 0.1], rtol=0.03)

    # Two channels from each side cross the device at the group velocity.
    ((_, scattered),) = scattering.at(0.2)
    length = len(device.sites) / len(device.terminals[0].interface)
    assert scattered.dwell_time() == pytest.approx(4 * length / np.sqrt(1 - 0.25), rel=0.03)


def double_barrier(energies):
    """The transmission of the one mode, through two masses of 60 meV, 18 nm long and 20 apart."""
    kinetic = 1j * energies[:, None, None] * np.diag([1, -1]) / BI2SE3.energy
    barrier = expm(18 * (kinetic + 60 * ds.pauli("x") / BI2SE3.energy))
    return 1 / np.abs((barrier @ expm(20 * kinetic) @ barrier)[:, 1, 1]) ** 2


@pytest.mark.survey
def test_a_narrow_resonance_counts_in_full():
    terms = [ds.term("flux_line", flux=0.5), ds.term("mass", value=60, region="10 < abs(z) < 28")]
    model = ds.Model("wire(12, 66)", 2.5, units=BI2SE3, terms=terms)
    result = model.observe(
        "conductance", terminals=["bottom", "top"], energies=19.5, temperature=10
    )

    # The lattice puts the peak 1.2% high, which on the flank of the Fermi function costs 8%.
    energies = np.linspace(9, 30, 8001)
    weights = 1 / np.cosh((energies - 19.5) / 2 / TEN_KELVIN) ** 2
    exact = np.average(double_barrier(energies), weights=weights)
    assert result["transmission"][0, 1, 0] == pytest.approx(exact, rel=0.1)


@pytest.mark.survey
def test_a_narrow_gap_of_a_lead_counts_in_full():
    """Near half a flux quantum, the one channel closes within 0.02 ħv/R of the Dirac point."""
    model = ds.Model("wire(12, 30)", 2.5, units=BI2SE3, terms=[ds.term("flux_line", flux=0.48)])
    with warns("narrow_gap", terminal=0):
        result = model.observe(
            "conductance", terminals=["bottom", "top"], energies=1.3, temperature=10
        )
    edges = np.array([-0.02, 0.02]) * BI2SE3.energy / 12
    closed = np.ptp(expit((edges - 1.3) / TEN_KELVIN))
    assert 1 - result["transmission"][0, 1, 0] == pytest.approx(closed, rel=0.05)
