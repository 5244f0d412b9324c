"""One gapping, term or observable, and the calling of it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from voxelize.base.errors import InputError, unknown

from ..runtime.errors import PluginError, within
from .blame import blamed_on
from .declarations import CHECKS, LOCAL, SAMPLES, SPACING, STATES, TERMS

BUILT_IN = "built-in"


@dataclass(frozen=True)
class Entry:
    """A function, the name that it goes by, and where it came from."""

    kind: str
    name: str
    function: Callable[..., Any]
    source: str
    version: str = ""

    @property
    def label(self) -> str:
        origin = "" if self.source == BUILT_IN else f" (from {self.source})"
        return f"{self.kind.removesuffix('s')} {self.name!r}{origin}"

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").partition("\n")[0]

    @property
    def samples(self) -> dict[str, Any]:
        """The options that it declares for the conformance kit."""
        return dict(getattr(self.function, SAMPLES, {}))

    @property
    def sample_spacing(self) -> float:
        """The spacing that it declares for the conformance kit."""
        return getattr(self.function, SPACING, 1.0)

    @property
    def sample_terms(self) -> tuple[Any, ...]:
        """The terms that it declares for the conformance kit."""
        return getattr(self.function, TERMS, ())

    @property
    def ends_at_leads(self) -> bool:
        return getattr(self.function, LOCAL, False)

    @property
    def _parameters(self) -> list[inspect.Parameter]:
        """All but the first, which takes the shell, the lattice or the model."""
        return list(inspect.signature(self.function).parameters.values())[1:]

    @property
    def options(self) -> dict[str, inspect.Parameter]:
        """The parameters that can be given by name."""
        return {
            parameter.name: parameter
            for parameter in self._parameters
            if parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        }

    @property
    def needed(self) -> list[str]:
        """The options that have no default, and that `Model.observe` does not supply."""
        return [
            name
            for name, parameter in self.options.items()
            if parameter.default is parameter.empty and name != "states"
        ]

    def takes(self, name: str) -> bool:
        return name in self.options

    def needs_states(self, model: Any, given: Mapping[str, Any]) -> bool:
        """Whether it works on states, with these options."""
        test = getattr(self.function, STATES, None)
        if not self.takes("states"):
            return False
        stated = given.get("states") is not None or "levels" in given
        return stated or test is None or bool(self.run(test, model, given))

    def check_options(self, given: Mapping[str, Any]) -> None:
        """Refuse options that it lacks, demand those that it needs, and run its own checks."""
        known = list(self.options)
        if self.takes("states"):
            known.append("levels")  # from which `Model.observe` makes the states
        if all(parameter.kind != parameter.VAR_KEYWORD for parameter in self._parameters):
            for name in sorted(set(given) - set(known)):
                raise unknown(f"option of the {self.label}:", name, known)
        for name in self.needed:
            if name not in given:
                raise InputError(f"The {self.label} needs the option {name!r}. Give it a value.")
        for name, check in getattr(self.function, CHECKS, {}).items():
            if name in given:
                self.run(check, given[name])

    def __call__(self, subject: Any, options: Mapping[str, Any]) -> Any:
        self.check_options(options)
        return self.run(self.function, subject, **options)

    def run(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
        """Call code that belongs to this entry. A failure names it and keeps its cause."""
        # A built-in checks its options, so whatever else it raises is a bug of ours.
        with nullcontext() if self.source == BUILT_IN else blamed_on(self.label, function):
            try:
                return function(*arguments, **options)
            except InputError as error:
                raise within(f"In the {self.label}", error) from error.__cause__ or error

    @contextmanager
    def answerable(self) -> Iterator[None]:
        """Around a check of what it returned. A built-in returns only what the user put in."""
        try:
            yield
        except InputError as error:
            if self.source == BUILT_IN:
                raise
            raise PluginError(str(error)) from error.__cause__
