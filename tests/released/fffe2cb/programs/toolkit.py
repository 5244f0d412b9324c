"""The toolkit on a closed surface: functions of H, the lattice, results and options."""

import numpy as np

import diracshell as ds
from diracshell import toolkit

RADIUS = 11
model = ds.Model("sphere(11)", spacing=1.5)
states = toolkit.states_within(model, 0, 1.5 / RADIUS)
inside = np.abs(states.energies) < 1.5 / RADIUS
np.testing.assert_allclose(states.energies[inside] * RADIUS, [-1, -1, 1, 1], rtol=0.02)
lowest = model.eigenstates(2, positive=True)
energy, state = lowest.energies[0], next(lowest.each())
assert state.shape == (model.sites, model.orbitals)
np.testing.assert_allclose(lowest.matrix_elements("1 + 0 * z"), np.eye(2), atol=1e-5)

kernel = toolkit.Kernel(model)
assert kernel.bound > model.lattice_energy
kernel.check_cost(terms=100, vectors=1, mend="Ask for less.")
later = kernel.apply(lambda e: np.exp(-5j * e), state, accuracy=1e-8)
np.testing.assert_allclose(later, np.exp(-5j * energy) * state, atol=1e-4)
assert sum(batch.shape[2] for batch in kernel.random_vectors(count=3, seed=1)) == 3
moments = kernel.moments(count=4, vectors=2, seed=1, weights=np.ones(model.sites))
np.testing.assert_allclose(moments[:, 0], 4 * model.sites, rtol=1e-4)

green = toolkit.Resolvent(model, sources=state, residual=1e-3)
np.testing.assert_allclose(green.between(energy + 0.01), [[100]], rtol=1e-3)
np.testing.assert_allclose(green.apply(energy + 0.01j), state / 0.01j, atol=1e-2)

# The couplings sum to the Hamiltonian.
expectation = 0
for coupling in toolkit.couplings(model):
    ahead = model.shell.neighbours(coupling.offset)
    linked = np.vecdot(state, state[ahead] @ coupling.matrix.T) * coupling.amplitude * (ahead >= 0)
    expectation += (2 if any(coupling.offset) else 1) * linked.sum().real
np.testing.assert_allclose(expectation, energy, rtol=1e-4)

# A stationary state moves no weight in all.
currents = toolkit.Currents(model, kind="probability")
flows = currents.variables("flow", (), currents.along_links(state))
assert {"link_flow", "flow", "surface_flow"} <= set(flows)
assert np.abs(flows["flow"].values.sum(axis=0)).max() < 1e-4

lattice = toolkit.Lattice(model.shell, model.units)
np.testing.assert_allclose(lattice.evaluate("r"), RADIUS, rtol=0.01)
np.testing.assert_allclose(lattice.share(toolkit.as_region("z > 0")).mean(), 0.5, atol=0.02)
assert lattice.cover("z > 0").dtype == bool
assert not toolkit.pairing_of(model).any()
assert np.abs(toolkit.wall_distances(model) - model.shell.distances).max() < 1
assert toolkit.surface_spin(model.shell.normals, model.shell.normals).shape == (model.sites, 4, 4)
assert toolkit.window_warnings(model, 0.1) == []
assert len(toolkit.window_warnings(model, toolkit.BULK * model.lattice_energy)) == 1
assert 0 < toolkit.velocity_error(model) < 0.01
assert abs(toolkit.cone_error(model, 0.1)) < abs(toolkit.cone_error(model, 0.3))
assert toolkit.thermal_energy(model, 0.25) == 0.25
axes = toolkit.frame(np.array([0, 0.6, 0.8]))
np.testing.assert_allclose(axes @ np.transpose(axes), np.eye(3), atol=1e-12)
np.testing.assert_allclose(toolkit.ray_lengths(model.surface, np.zeros(3), axes), RADIUS, rtol=0.01)


@toolkit.sample_options(spacing=2)
@toolkit.sample_spacing(2)
@toolkit.sample_terms(ds.term("potential", value=0.01))
@toolkit.option_checks(spacing=toolkit.positive, on=("vertices", "both"))
@toolkit.option_units(spacing="{length}")
@toolkit.gives(surface=True, table=True)
@toolkit.needs_states(lambda model, options: False)
def sites(model, states, spacing, on="vertices"):
    """The sites of another lattice, as a map and as a curve."""
    assert states is None
    toolkit.progress("Counting", 0.5)
    other = toolkit.respaced(model, spacing)
    output = toolkit.on_mesh(other, "count", ("site",), np.ones(other.sites), on=on, label="sites")
    depths, counts = np.unique(np.floor(other.shell.distances), return_counts=True)
    return output | {
        "depth": toolkit.Variable(("depth",), depths),
        "layer": toolkit.Variable(("depth",), counts, draw=toolkit.Curves(factor=2), noise=0.5),
        toolkit.RECORD: {"counted": other.sites},
        toolkit.USED: other,
    }


result = model.observe(sites, spacing=1.3)
assert result.record["spacing"] == 1.3
np.testing.assert_allclose(
    result["surface_count"] @ result["vertex_area"], result.record["counted"]
)
result.save("sites.nc")
assert ds.Result.open("sites.nc").variables["layer"].draw == toolkit.Curves(factor=2)
assert toolkit.Plane(positions="a", outline="b", marks="c", axes="xz").axes == "xz"

assert (toolkit.rounded(1.234), toolkit.printed((1, 2, 3))) == (1.2, "(1, 2, 3)")
CHECKS = [
    (toolkit.finite, -2.0, np.nan),
    (toolkit.positive, 2.0, 0),
    (toolkit.not_negative, 0.0, -1),
    (toolkit.whole, 3, 2.5),
    (toolkit.numbers, [1, 2], "low"),
    (toolkit.point, [1, 2, 3], [1, 2]),
    (toolkit.direction, [0, 0, 1], [0, 0, 0]),
    (toolkit.scalar_field, "x + 1", [1, 2]),
    (toolkit.vector_field, [0, 0, 1], [1, 2]),
    (lambda name, value: toolkit.choice(name, value, ("a", "b")), "a", "c"),
    (lambda name, value: toolkit.wave_vectors(name, value, np.eye(3)[:2]), [(1, 0, 0)], [(1, 0)]),
    (lambda name, value: toolkit.check_memory(needed=value, what=name, mend="Ask less."), 1, 1e18),
]
for check, sound, unsound in CHECKS:
    check("option", sound)
    try:
        check("option", unsound)
    except ds.InputError:
        continue
    raise AssertionError(f"{unsound} was let through")
