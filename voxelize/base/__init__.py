"""What every stage needs: vectors, errors, limits, the topology of a mesh, and safe writing."""
