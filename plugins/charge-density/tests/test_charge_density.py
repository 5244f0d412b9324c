import numpy as np
import pytest
import trimesh
from scipy.special import expit

import diracshell as ds

UNITS = ds.Units("nm", "Bi2Se3")


def test_conformance():
    assert [o for o in ds.check_plugin("diracshell-charge-density") if not o.passed] == []


@pytest.mark.parametrize("mu", [60, -45])
def test_fills_the_exact_levels_of_a_sphere_evenly(mu, tmp_path):
    model = ds.Model(trimesh.creation.icosphere(4, 12), 1.2, units=UNITS)
    result = model.observe("charge_density", mu=mu, temperature=100, vectors=48)

    levels = UNITS.energy * ds.exact.sphere(200, 12)
    levels = np.r_[levels, -levels]
    heat = 8.617  # meV at 100 K
    true = (expit((mu - levels) / heat) - expit(-levels / heat)).sum()
    assert abs(result["carriers"] - true) < 3 * result["carriers_error"] + 0.01 * abs(true)
    assert result["carriers_error"] < 0.08 * abs(true)
    assert result["surface_charge"] @ result["vertex_area"] == pytest.approx(
        result["carriers"], 1e-5
    )

    strays = (result["surface_charge"] - true / model.surface.area) / result["surface_charge_error"]
    assert np.sqrt(np.mean(strays**2)) < 2
    assert "carriers [1/nm²]" in [
        axes.get_ylabel() for axes in result.plot(tmp_path / "n.png").axes
    ]


def test_agrees_with_a_sum_over_states_under_a_gate():
    gate = ds.term("potential", value=-0.12, region="x + z > 3")
    model = ds.Model(trimesh.creation.box((16, 18, 20)), 1.0, terms=[gate])
    result = model.observe("charge_density", mu=0.1, temperature=0.02, on="sites")

    states = model.eigenstates(36)
    filling = expit((0.1 - states.energies) / 0.02) - expit(-states.energies / 0.02)
    true = filling @ model.observe("density", states=states, by="state", on="sites")["density"]
    under = result["positions"] @ [1, 0, 1] > 3
    assert true[under].mean() > 1.3 * true[~under].mean()
    for part in (under, ~under):
        assert result["charge"][part].sum() == pytest.approx(true[part].sum(), rel=0.2)


def test_no_carriers_at_zero_and_none_in_a_superconductor():
    shell = ds.Model(trimesh.creation.icosphere(3, 7), 1.0).shell
    assert (
        ds.Model(shell).observe("charge_density", mu=0, temperature=0.1, vectors=2)["carriers"] == 0
    )
    paired = ds.Model(shell, terms=[ds.term("pairing", value=0.1)])
    with pytest.raises(ds.InputError, match="Remove the pairing"):
        paired.observe("charge_density", mu=0.1, temperature=0.1)
