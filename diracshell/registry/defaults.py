"""All that the core knows of the built-in plugins and methods: their places, and the defaults."""

BUILT_IN_PLUGINS = (
    "gapping.builtin",
    "diracshell.shapes",
    "diracshell.electrostatics",
    "diracshell.terms",
    "diracshell.observables",
    "diracshell.transport",
)
METHODS = {
    "shell": "diracshell.methods.lattice.discretisation:ShellDiscretisation",
    "fem": "diracshell.methods.fem.discretisation:FemDiscretisation",
}
WITNESSES = {"shell": "fem", "fem": "shell"}  # for a cross-check of each method
SHELL = "shell"
DEFAULT_METHOD = SHELL
DEFAULT_GAPPING = "axial"
DEFAULT_OBSERVABLE = "spectrum"
DEFAULT_LEVELS = 20  # for an observable that works on states
