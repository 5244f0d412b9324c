"""The hooks, and the registries of gappings, terms and observables that they fill."""
