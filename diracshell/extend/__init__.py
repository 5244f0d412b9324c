"""For the authors of plugins: the conformance kit, and a package to start from."""
