"""All that the core knows of the built-in plugins: where they are, and which are the defaults."""

BUILT_IN_PLUGINS = (
    "gapping.builtin",
    "diracshell.shapes",
    "diracshell.terms",
    "diracshell.observables",
    "diracshell.transport",
)
DEFAULT_GAPPING = "axial"
DEFAULT_OBSERVABLE = "spectrum"
DEFAULT_LEVELS = 20  # for an observable that works on states
