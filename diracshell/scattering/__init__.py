"""The scattering matrix of a device, from the resolvent, from a sparse solver or from Kwant."""
