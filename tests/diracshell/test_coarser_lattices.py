"""A coarser lattice, as a start or as a preconditioner, changes the work and never the answer."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from marks import expects
from shapes import ball, blob, joined, moved
from solving import cold

import diracshell as ds
from diracshell.model.model import system_of
from diracshell.solvers import cycles
from diracshell.solvers.eigen import solved
from diracshell.solvers.transfer import Interpolation, Transfer
from diracshell.states.search import Request
from voxelize import build_shell
from voxelize.resolution import finest_feature

pytestmark = expects("leak", "window", "strong term")


@pytest.fixture
def outcomes(monkeypatch):
    """Cycles run at any size, and this list says whether each run has proved its block whole."""
    seen = []
    run = cycles.Cycles.run
    monkeypatch.setattr(cycles, "HIGHEST_EDGE", np.inf)
    monkeypatch.setattr(cycles.Cycles, "run", lambda *given: seen.append(run(*given)) or seen[-1])
    return seen


def assert_alike(model, states, expected, residual=1e-4):
    vectors = states.vectors
    np.testing.assert_allclose(np.abs(states.energies), np.abs(expected.energies), atol=1e-7)
    np.testing.assert_allclose(vectors.conj().T @ vectors, np.eye(len(states)), atol=1e-9)
    misses = np.linalg.norm(model.hamiltonian @ vectors - vectors * states.energies, axis=0)
    assert misses.max() < residual


@pytest.fixture(scope="module")
def waves():
    surface = ds.load(moved(blob(2, 9), 1))
    transfer = Transfer(build_shell(surface, 1.9), build_shell(surface, 1.0))
    profile = np.r_[1 / np.cosh(transfer.coarse.distances), 0][:, None, None]
    return transfer, Interpolation(transfer, profile), profile


@given(st.integers(0, 10**6))
def test_restriction_is_the_adjoint_of_interpolation(waves, seed):
    transfer, interpolation, _ = waves
    random = np.random.default_rng(seed)
    coarse, fine = (
        random.normal(size=(len(shell) + 1, 4, 2)) for shell in (transfer.coarse, transfer.fine)
    )
    on_fine = np.einsum("irl,irl->l", interpolation.moved(coarse), fine)
    on_coarse = np.einsum("irl,irl->l", coarse, interpolation.restricted([fine])[0])
    np.testing.assert_allclose(on_fine / on_coarse, on_fine[0] / on_coarse[0], rtol=1e-6)


def test_restriction_undoes_the_interpolation_of_a_long_wave(waves):
    _, interpolation, wave = waves
    (back,) = interpolation.restricted([interpolation.moved(wave)])
    assert np.vdot(back, wave) / np.vdot(wave, wave) == pytest.approx(1, abs=0.02)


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
def test_a_coarser_lattice_serves_as_a_start_and_in_cycles(name, request):
    surface, terms = LARGE[name]
    model = ds.Model(surface(), 2.0 if name == "bare" else 1.0, terms=terms, scheme="calibrated")
    solve = partial(system_of(model).solve, Request(4, positive=True))
    alone, spent = solve(cold)
    warm, spared = solve()
    np.testing.assert_allclose(warm.energies, alone.energies, atol=1e-7)
    assert_alike(model, warm, alone)
    assert spared.products < (0.7 if name == "bare" else 1) * spent.products

    outcomes = request.getfixturevalue("outcomes")
    assert_alike(model, solve()[0], alone)
    assert outcomes
    assert all(outcomes)


@pytest.mark.slow
def test_cycles_reach_a_residual_that_takes_double_precision(outcomes):
    model = ds.Model(moved(blob(4, 22), 2), 1.0, scheme="calibrated")
    expected, _ = system_of(model).solve(Request(6), cold)
    assert_alike(model, model.eigenstates(6, residual=1e-8), expected, 1e-8)
    assert outcomes == [True]


@pytest.mark.slow
def test_a_larger_lattice_takes_no_more_products():
    """A filter alone would take twice as many, at half the spacing."""
    surface = ds.load(moved(blob(6, 30), 3))
    models = (ds.Model(surface, spacing, scheme="calibrated") for spacing in (1.0, 0.5))
    small, large = (system_of(own).solve(Request(6, positive=True))[1] for own in models)
    assert large.products < 1.3 * small.products


@pytest.mark.slow
def test_cycles_replace_a_start_that_lacks_a_state(outcomes):
    terms = [ds.term("mass", value=0.01, region="x + z > 4")]
    model = ds.Model(blob(5, 22), 1.0, terms=terms, scheme="calibrated")
    whole, solution = system_of(model).solve(Request(12), partial(solved, keep_block=True))
    first = solution.block.panels[0]
    first[:, :, 3] = first[:, :, 4]
    again, _ = system_of(model).solve(Request(12), partial(solved, start=solution.block))
    assert_alike(model, again, whole)
    assert outcomes == [True, True]


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1.7, 2.2, 4])
def test_cycles_notice_a_level_that_the_coarser_lattice_has_too_high(outcomes, factor):
    """It is the last wanted one. The factor takes it beyond the block's edge."""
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
    assert outcomes == [False]


@pytest.mark.slow
@expects("thin parts", "bends", "near monopole")
def test_a_body_too_small_for_the_coarser_lattice_keeps_its_levels(monkeypatch):
    """A monopole gives it a level among those of the large one. It has 0.8% of the area."""
    monkeypatch.setattr(cycles, "HIGHEST_EDGE", 0)
    options = {"terms": [ds.term("monopole", charge=1, centre=(55, 0, 0))], "scheme": "calibrated"}
    body = ball(3.5, (55, 0, 0))
    model = ds.Model(joined(ball(40), body), 1.0, **options)
    assert finest_feature(model.shell) > 2
    own = ds.Model(joined(ball(8), body), 1.0, **options).eigenstates(2).energies
    np.testing.assert_allclose(model.eigenstates(6).energies[[0, -1]], own, atol=1e-5)
