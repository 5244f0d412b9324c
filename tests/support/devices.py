"""Devices for the tests of transport, and the exact transmission of a wire."""

import functools

import numpy as np
import trimesh
from scipy.linalg import expm
from shapes import block, joined

import diracshell as ds


def rod(radius, half_length, sides=96):
    return trimesh.creation.cylinder(radius, 2 * half_length, sections=sides)


def leads_at(height):
    return [ds.Lead((0, 0, -height), (0, 0, -1)), ds.Lead((0, 0, height), (0, 0, 1))]


def in_a_plane(*degrees):
    angles = np.radians(degrees)
    return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])


def junction(directions, radius, length):
    """Round arms with round ends, from the origin along unit vectors."""

    def distance(points):
        along = np.clip(points @ directions.T, 0, length)
        offsets = points[:, None] - along[..., None] * directions
        return np.linalg.norm(offsets, axis=2).min(axis=1) - radius

    return ds.load(distance)


def arm_leads(directions, distance, radius):
    return [ds.Lead(distance * normal, normal, radius) for normal in directions]


def hall_bar(width, length, arm, spread):
    """A flat sheet along x, with two arms of the same width on each side, at x = ±spread."""
    xs = np.array([-length / 2, *np.add.outer([-spread, spread], [-width / 2, width / 2]).ravel()])
    xs = np.r_[xs, length / 2]
    ys = np.array([-width / 2 - arm, -width / 2, width / 2, width / 2 + arm])
    vertices = np.array([(x, y, 0) for x in xs for y in ys])
    faces = []
    for i, j in np.ndindex(len(xs) - 1, len(ys) - 1):
        if j == 1 or i % 2:
            corner = len(ys) * i + j
            faces += [(corner, corner + 4, corner + 5), (corner, corner + 5, corner + 1)]
    return ds.load((vertices, faces), open="edge")


def hall_cross():
    """A film in the shape of a cross, and a lead on each arm, clockwise from the left."""
    film = ds.load(joined(block((-34, -9, -4), (34, 9, 4)), block((-9, -34, -4), (9, 34, 4))))
    sides = np.array([(-1, 0, 0), (0, 1, 0), (1, 0, 0), (0, -1, 0)])
    return film, [ds.Lead(24 * side, side) for side in sides]


def pn_junction(z):
    return 0.25 * np.tanh(z / 6)


def gate(z):
    return 0.15 * (np.tanh((z + 14) / 3) - np.tanh((z - 14) / 3))


def wire_transmission(energy, potential, span, perimeter, flux=0.0, slices=600):
    """By a transfer matrix for each mode of k σx + m σy + V(z). V is constant outside `span`."""
    edges = np.linspace(*span, slices + 1)
    kinetic = energy - potential((edges[1:] + edges[:-1]) / 2)
    outside = energy - potential(np.array(span))
    sigma_x = np.array([[0, 1], [1, 0]])
    sigma_z = np.diag([1, -1])
    total = 0.0
    for mass in 2 * np.pi / perimeter * (np.arange(-20, 20) + 0.5 - flux):
        if abs(mass) >= np.abs(outside).min():
            continue
        slopes = 1j * kinetic[:, None, None] * sigma_x + mass * sigma_z
        transfer = functools.reduce(np.matmul, expm(slopes[::-1] * (edges[1] - edges[0])))
        left, right = (_plane_waves(own, mass) for own in outside)
        total += 1 / abs(np.linalg.solve(right, transfer @ left)[1, 1]) ** 2
    return total


def _plane_waves(energy, mass):
    """The spinors of unit flux that run forward and backward, as columns."""
    momenta = np.sign(energy) * np.sqrt(energy**2 - mass**2) * np.array([1, -1])
    return np.array([[1, 1], (momenta + 1j * mass) / energy]) / np.sqrt(2 * abs(momenta / energy))
