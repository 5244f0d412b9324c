"""An accuracy warning fails a test, unless the test says that it expects that kind."""

import pytest

# A few words of each message.
KINDS = {
    "bends": "Tight curvature|the lattice holds",
    "bent cone": "cone bends",
    "coarse start": "too coarse to hold",
    "cut level": "end inside a degenerate level",
    "inner states": "inner face or the bulk",
    "leak": "inner face leaks",
    "majorana": "join a Majorana mode",
    "missed": "misses the mesh",
    "near monopole": "The monopole is within",
    "short superconductors": "coherence length",
    "strong term": "too strong for the spacing",
    "superflow": "does not follow the gauge",
    "thin parts": "Thin wall|Narrow gap|Opposite faces",
    "window": "outside the trusted window",
}


def expects(*kinds):
    """A mark for a test whose lattice is too small or too rough, on purpose or to save time."""
    filters = [f"ignore:.*({KINDS[kind]}):diracshell.AccuracyWarning" for kind in kinds]
    return pytest.mark.filterwarnings(*filters)
