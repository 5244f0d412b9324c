"""A coarser lattice, as a start, changes the work and never the answer."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from marks import expects
from shapes import ball, blob, joined, moved
from solving import cold

import diracshell as ds
from diracshell.model.model import system_of
from diracshell.solvers import chebyshev, probing
from diracshell.solvers.eigen import solved
from diracshell.solvers.iteration import Iteration
from diracshell.solvers.operator import Operator
from diracshell.states.search import Request
from voxelize.resolution import finest_feature

pytestmark = expects("leak", "window", "strong term")


@pytest.fixture
def outcomes(monkeypatch):
    """Whether each start has passed the test of its probe vectors."""
    seen = []
    run = Iteration.start_from
    monkeypatch.setattr(
        Iteration, "start_from", lambda *given: seen.append(run(*given)) or seen[-1]
    )
    return seen


def assert_alike(model, states, expected, residual=1e-4):
    vectors = states.vectors
    np.testing.assert_allclose(np.abs(states.energies), np.abs(expected.energies), atol=1e-7)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(len(states)), atol=1e-9)
    misses = np.linalg.norm(model.hamiltonian @ vectors - vectors * states.energies, axis=0)
    assert misses.max() < residual


@pytest.mark.parametrize("probes", [2, 4])
def test_the_bound_on_a_miss_holds_and_is_nearly_sharp(monkeypatch, probes):
    """For a state on two numbers of the noise, which is the worst case, and for a spread one."""
    monkeypatch.setattr(probing, "FAILURE_PROBABILITY", 2e-3)
    radius = probing.threshold(probes) / (1 - probing._HELD)
    noise = np.random.default_rng(0).random((200_000, probes, 2, 6), np.float32) - 0.5
    for numbers, least in ((2, 0.85), (6, 0.4)):
        projections = noise[..., :numbers].sum(axis=-1) / np.sqrt(numbers)
        missed = np.mean((projections**2).sum(axis=(1, 2)) < radius)
        assert least / probes < missed / 2e-3 < 1.1


@expects("inner states")
def test_a_filter_passes_what_the_bound_takes_it_to():
    model = ds.Model(
        ds.Model(ball(2.7), 1.0, thickness=3).shell, terms=[ds.term("mass", value=0.1)]
    )
    operator = Operator(system_of(model).hamiltonian)
    state = model.eigenstates(1)
    panel = operator.panel(np.float64)
    vector = state.vectors[:, 0].reshape(model.sites, 4)
    if operator.real:
        panel[:-1, :, 0] = (vector @ operator.basis.conj()).real
    else:
        panel[:-1, 0::2, 0], panel[:-1, 1::2, 0] = vector.real, vector.imag
    before = np.linalg.norm(panel)
    chebyshev.smooth(operator, [panel], 0.7, 8, 30)
    expected = chebyshev.passed(abs(state.energies[0]), 0.7, 8, 30)
    assert expected < 0.9
    assert np.linalg.norm(panel) / before == pytest.approx(expected, rel=1e-4)


LARGE = {
    "bare": (lambda: blob(1, 55), []),
    "faceted, in a field and gated": (
        lambda: ds.shapes.box((25, 30, 40)).turned((1, 2, 3), 30),
        [
            ds.term("magnetic_field", field=(0, 0.001, 0.002)),
            ds.term("potential", value=0.03, region="z > 5"),
        ],
    ),
    "a tilted sheet": (lambda: ds.shapes.disk(45).turned((1, 2, 0), 35), []),
    "a vortex": (lambda: ball(21), [ds.term("pairing", value=0.05, region="z > -9", winding=1)]),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE)
def test_a_coarser_lattice_serves_as_a_start(name, outcomes):
    surface, terms = LARGE[name]
    model = ds.Model(surface(), 2.0 if name == "bare" else 1.0, terms=terms, scheme="calibrated")
    solve = partial(system_of(model).solve, Request(4, positive=True))
    alone, spent = solve(cold)
    warm, spared = solve()
    np.testing.assert_allclose(warm.energies, alone.energies, atol=1e-7)
    assert_alike(model, warm, alone)
    assert spared.products < (0.7 if name == "bare" else 1) * spent.products
    assert outcomes
    assert all(outcomes)


@pytest.mark.slow
def test_a_start_reaches_a_residual_that_takes_double_precision(outcomes):
    model = ds.Model(moved(blob(4, 22), 2), 1.0, scheme="calibrated")
    expected, _ = system_of(model).solve(Request(6), cold)
    assert_alike(model, model.eigenstates(6, residual=1e-8), expected, 1e-8)
    assert outcomes == [True]


def test_a_start_passes_only_if_it_lacks_no_state(small, outcomes):
    """The lane that is lost holds the last wanted states, which the filter lifts least."""
    system = system_of(ds.Model(small, terms=[ds.term("mass", value=0.02, region="x + z > 4")]))
    request = Request(8)
    whole, solution = system.solve(request, partial(solved, keep_block=True))
    damaged = replace(solution.block, panels=[panel.copy() for panel in solution.block.panels])
    damaged.panels[0][:, :, 3] = damaged.panels[0][:, :, 4]
    for start in (solution.block, damaged):
        again, _ = system.solve(request, partial(solved, start=start))
        np.testing.assert_allclose(np.abs(again.energies), np.abs(whole.energies), atol=1e-7)
    assert outcomes == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1.7, 2.2, 4])
def test_a_level_that_the_coarser_lattice_has_too_high_is_found(outcomes, factor):
    """It is the last wanted one. The largest factor takes it out of the block."""
    model = ds.Model(joined(ball(21), ball(11.5, (45, 0, 0))), 1.0, scheme="calibrated")

    def misled(problem):
        coarser = problem.coarsen(32, 0.0)
        is_small = coarser.hamiltonian.shell.positions[:, 0] > 27
        wrong = coarser.hamiltonian.scaled(np.where(is_small, np.sqrt(factor), 1.0))
        return solved(replace(problem, coarsen=lambda *_: coarser._replace(hamiltonian=wrong)))

    states, _ = system_of(model).solve(Request(8), misled)
    np.testing.assert_allclose(
        np.sort(np.abs(states.energies)), np.repeat([1 / 21, 1 / 11.5], 4), rtol=0.01
    )
    assert outcomes == [factor < 4]


@pytest.mark.slow
@expects("thin parts", "bends", "near monopole")
def test_a_body_too_small_for_the_coarser_lattice_keeps_its_levels():
    """A monopole gives it a level among those of the large one. It has 0.8% of the area."""
    options = {"terms": [ds.term("monopole", charge=1, centre=(55, 0, 0))], "scheme": "calibrated"}
    body = ball(3.5, (55, 0, 0))
    model = ds.Model(joined(ball(40), body), 1.0, **options)
    assert finest_feature(model.shell) > 2
    own = ds.Model(joined(ball(8), body), 1.0, **options).eigenstates(2).energies
    np.testing.assert_allclose(model.eigenstates(6).energies[[0, -1]], own, atol=1e-5)
