"""The entries of the built-in gappings, terms and observables."""

from diracshell.registry.entry import BUILT_IN
from diracshell.registry.loading import KINDS
from diracshell.registry.registry import Registry

BUILT_INS = [e for kind in KINDS for e in Registry().listed(kind) if e.source == BUILT_IN]
