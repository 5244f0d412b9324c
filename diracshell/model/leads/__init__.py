"""Terminals, and the part of a model that lies between them. No scattering is solved here."""
