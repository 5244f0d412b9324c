"""Results whose values are known by construction, for the tests of figures and pages."""

import numpy as np

import diracshell as ds
from diracshell.toolkit import Variable


def on_surface(source, function, **options):
    """A function of the vertices (v, 3) as a field, with no lattice behind it."""
    surface = ds.load(source)
    values = function(surface.vertices)
    dims = ("vertex", "xyz")[: values.ndim]
    variables = {
        "surface_value": Variable(dims, values, **options),
        "vertices": Variable(("vertex", "xyz"), surface.vertices, "nm"),
        "faces": Variable(("face", "corner"), surface.faces),
    }
    return ds.Result(variables, {}, [])


def study(axes, record=None, **variables):
    """Each variable is given as (its own dimensions, values), or as a whole `Variable`."""
    axes = {"mesh": ["ball"], **axes}
    shape = [len(values) for values in axes.values()]
    held = {name: Variable((name,), np.array(values)) for name, values in axes.items()}
    held["failed"] = Variable(tuple(axes), np.zeros(shape, bool), draw=False)
    for name, own in variables.items():
        held[name] = own if isinstance(own, Variable) else Variable((*axes, *own[0]), own[1])
    return ds.Result(held, record or {}, [])
