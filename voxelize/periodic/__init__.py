"""Endless surfaces, from one cell: its seams, its distances, and a lattice that fits it."""
