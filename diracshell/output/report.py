"""One HTML page that works offline: Plotly's script and all data are inside it."""

from __future__ import annotations

import base64
import html
import io
import json
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from voxelize.base.arrays import Array, length
from voxelize.base.atomic import replacing

from ..results.labelled import Labelled, outline
from ..results.painted import frames, painted
from ..results.record import plain
from .figure import arranged, caption, has_spectrum, panels
from .summary import summary_html

_MOST_VALUES = 20_000_000  # on surfaces; beyond it a browser no longer copes with the page


def _packed(values: Array, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _surfaces(result: Labelled) -> tuple[list[dict[str, Any]], list[dict[str, Any]], int]:
    """The meshes, the pictures on them, and how many pictures had to be left out."""
    meshes: list[dict[str, Any]] = []
    pictures = []
    room = _MOST_VALUES
    dropped = 0
    for k, title in enumerate(result["mesh"] if "mesh" in result else [""]):
        if (mesh := painted(result, fine=True, mesh=k)) is None:
            continue
        centred = mesh.vertices - mesh.vertices.mean(axis=0)
        meshes.append(
            {
                "points": _packed(centred.T / np.abs(centred).max(), "<f4"),
                "faces": _packed(mesh.faces.T, "<u4"),
            }
        )
        for name, field in mesh.pictures.items():
            for key, values in frames(name, field).items():
                if (room := room - len(values)) < 0:
                    dropped += 1
                    continue
                suffix = key.removeprefix(name)
                level = suffix.removeprefix("_level")
                words = [str(title), name.removeprefix("surface_"), caption(result, suffix)]
                pictures.append(
                    {
                        "label": ", ".join(filter(None, words)),
                        "mesh": len(meshes) - 1,
                        "level": int(level) if level.isdecimal() else None,
                        "unit": field.units,
                        "values": _packed(length(values) if values.ndim == 2 else values, "<f4"),
                    }
                )
    return meshes, pictures, dropped


def write_report(result: Labelled, path: Path) -> None:
    from plotly.offline import get_plotlyjs

    meshes, pictures, dropped = _surfaces(result)
    data: dict[str, Any] = {"meshes": meshes, "pictures": pictures, "levels": None}
    drawn = panels(result, 0, surfaces=False)
    figure = ""
    if has_spectrum(result):
        listed = {
            name: plain(result[name].tolist())
            for name in ("energies", "errors", "level_of_state")
            if name in result
        }
        data["levels"] = {**listed, "unit": result.variables["energies"].units}
        drawn = drawn[1:]
    if drawn:
        image = io.BytesIO()
        arranged(drawn, None).savefig(image, format="png", dpi=130)
        encoded = base64.b64encode(image.getvalue()).decode()
        figure = f'<img alt="Curves of the result" src="data:image/png;base64,{encoded}">'
    warnings = list(result.warnings)
    if dropped:
        warnings.append(f"{dropped} surface pictures were left out, to keep this page small.")
    names = (
        result["mesh"]
        if "mesh" in result
        else [result.record.get("mesh", {}).get("name", "result")]
    )
    page = Template(
        resources.files(__package__).joinpath("report.html").read_text("utf-8")
    ).substitute(
        title=html.escape(", ".join(map(str, names))),
        warnings="".join(f"<li>{html.escape(message)}</li>" for message in warnings)
        or '<li class="none">None.</li>',
        figure=figure,
        record=summary_html("How it was made", result.record)
        + summary_html("Variables", outline(result)),
        data=json.dumps(data).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, "utf-8")
