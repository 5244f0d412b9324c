"""What a plugin's function may declare about its options."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

# The attributes of the function that hold its declarations.
SAMPLES = "diracshell_samples"
SPACING = "diracshell_spacing"
CHECKS = "diracshell_checks"
TERMS = "diracshell_terms_of_sample"
STATES = "diracshell_needs_states"
GIVES = "diracshell_gives"
UNITS = "diracshell_option_units"
ENDS_AT_LEADS = "diracshell_ends_at_leads"
NONLOCAL = "diracshell_nonlocal"


def _declaring(attribute: str, values: object) -> Callable[[Function], Function]:
    def declare(function: Function) -> Function:
        setattr(function, attribute, values)
        return function

    return declare


def sample_options(**options: Any) -> Callable[[Function], Function]:
    """A decorator that gives the options with which the conformance kit tries a function.

    Args:
        options: values that suit the kit's sphere, of radius 11 about the origin.
    """
    return _declaring(SAMPLES, options)


def sample_spacing(spacing: float) -> Callable[[Function], Function]:
    """A decorator that has the conformance kit try an expensive observable on a coarser lattice.

    Args:
        spacing: of the lattice on the kit's sphere, in place of 1. At 4 it has about 1,000 sites.
    """
    return _declaring(SPACING, spacing)


def sample_terms(*terms: Any) -> Callable[[Function], Function]:
    """A decorator for an observable that the conformance kit cannot try on a bare sphere.

    Args:
        terms: for the kit's model, each made by `term`.
    """
    return _declaring(TERMS, terms)


def needs_states(test: Callable[[Any, Any], bool]) -> Callable[[Function], Function]:
    """A decorator for an observable that takes `states`, and can at times do without.

    Args:
        test: of the model and the options that were given. If it is false, and neither `states`
            nor `levels` is among those, the observable gets None for its states.
    """
    return _declaring(STATES, test)


def option_checks(
    **checks: Callable[..., object] | tuple[object, ...],
) -> Callable[[Function], Function]:
    """A decorator that has options checked as soon as they are given, before a study's work.

    Args:
        checks: by option, a tuple of its choices, or a function that raises `InputError` if it is
            invalid. That takes the value, or the name and the value, as `finite` does. Regions and
            terminals that it returns are then checked against each mesh. A default of None passes.
    """
    return _declaring(CHECKS, checks)


def option_units(**units: str) -> Callable[[Function], Function]:
    """A decorator that gives options their units, for the axes of a study that sweeps them.

    Args:
        units: by option, a text such as "{energy}", as `Units.label` takes it.
    """
    return _declaring(UNITS, units)


def gives(
    *, surface: bool | Callable[[Any], bool] = False, table: bool = True
) -> Callable[[Function], Function]:
    """A decorator that says what an observable gives, so that a wrong file is refused at once.

    Args:
        surface: whether it has values on the mesh's vertices, as .vtk and .ply need. Or a function
            of its options, with their defaults, that says so.
        table: whether it has any values that are not on the mesh or the sites, as .csv needs.
    """
    return _declaring(GIVES, (surface, table))


def ends_at_leads(function: Function) -> Function:
    """A decorator for a term that belongs to the device alone, as disorder does.

    Any other term goes on into a lead with its value at the cut.

    Args:
        function: the term.

    Returns:
        The same function.
    """
    return _declaring(ENDS_AT_LEADS, True)(function)


def nonlocal_term(function: Function) -> Function:
    """A decorator for a term that depends on the whole device, as a screened potential does.

    It is called once, with the `Geometry` in place of the points, and returns the term proper: a
    function of the points alone.
    """
    return _declaring(NONLOCAL, True)(function)
