"""Signed distances, the narrow band of a lattice around a surface, and isosurfaces."""
