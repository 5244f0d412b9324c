"""Taking the points out of a study's result again, so that a larger study can use them."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np

from ..output.result import Result
from ..results.vocabulary import POINTS, TRUSTED

FINGERPRINT = "fingerprint"
RENAMED = "_values"  # after the name of a coordinate that differs between the points


def index_of(axes: list[str], outcomes: list[Any], fingerprints: list[str]) -> dict[str, Any]:
    """What stacking loses of each point. Most points share a form, which is listed once."""
    forms: dict[str, int] = {}
    own_forms: list[int | None] = []
    for outcome in outcomes:
        if isinstance(outcome, Result):
            variables = [
                [name, own.dims, own.values.shape, own.values.dtype.str]
                for name, own in outcome.variables.items()
            ]
            form = json.dumps({"variables": variables, "warnings": outcome.warnings})
            own_forms.append(forms.setdefault(form, len(forms)))
        else:
            own_forms.append(None)
    return {
        "axes": axes,
        "fingerprints": fingerprints,
        "form_of": own_forms,
        "forms": list(map(json.loads, forms)),
    }


class Unstacked:
    """The points that did not fail in a stored result, by their fingerprints."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self.is_of_a_study = POINTS in result.record
        self._index = result.record.get(POINTS, {"fingerprints": [], "form_of": []})
        listed = zip(self._index["fingerprints"], self._index["form_of"], strict=True)
        self._places = {key: k for k, (key, form) in enumerate(listed) if form is not None}
        self.fingerprints = set(self._places)

    def is_whole(self, fingerprint: str) -> bool:
        """Whether it is the result of just that study, with no point that failed."""
        return self.result.record[FINGERPRINT] == fingerprint and None not in self._index["form_of"]

    def point(self, fingerprint: str) -> Result | None:
        if (number := self._places.get(fingerprint)) is None:
            return None
        stacked = self.result
        axes = self._index["axes"]
        lengths = [len(stacked[axis]) for axis in axes]
        place = dict(zip(axes, np.unravel_index(number, lengths), strict=True))
        form = self._index["forms"][self._index["form_of"][number]]

        variables = {}
        for name, dims, shape, dtype in form["variables"]:
            is_renamed = name in dims and name + RENAMED in stacked
            whole = stacked.variables[name + RENAMED if is_renamed else name]
            leading = [place[axis] for axis in whole.dims[: len(whole.dims) - len(dims)]]
            corner: Any = (*leading, *map(slice, shape))
            values = np.asarray(whole.values[corner])
            if np.dtype(dtype).kind != "c":
                values = values.real  # another point may have made all of them complex
            variables[name] = replace(whole, dims=tuple(dims), values=values.astype(dtype))
        spacing, sites = stacked.record["spacing_and_sites"][number]
        record = {"spacing": spacing, "sites": sites, "versions": stacked.record["versions"]}
        if TRUSTED in stacked.record:
            record[TRUSTED] = stacked.record[TRUSTED]
        return Result(variables, record, form["warnings"])
