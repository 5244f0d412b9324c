"""The entries of the built-in gappings, terms and observables."""

from diracshell.registry.entry import BUILT_IN
from diracshell.registry.loading import KINDS
from diracshell.registry.registry import Registry

BUILT_INS = [e for kind in KINDS for e in Registry().listed(kind) if e.source == BUILT_IN]


def one_rectangle(folder):
    """A file for the shape `layout`, which can have no sample of its own."""
    import gdstk

    library = gdstk.Library()
    library.new_cell("top").add(gdstk.rectangle((0, 0), (0.02, 0.01)))
    library.write_gds(folder / "rectangle.gds")
    return folder / "rectangle.gds"
