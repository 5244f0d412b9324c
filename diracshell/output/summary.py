"""A small HTML table, for Jupyter and the report."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable, Mapping
from typing import Any

from ..results.record import plain


def _text(value: Any) -> str:
    if not isinstance(value, str):
        value = json.dumps(plain(value), ensure_ascii=False)
    return html.escape(value)


def summary_html(title: str, rows: Mapping[str, Any], warnings: Iterable[str] = ()) -> str:
    """All text is escaped."""
    body = "".join(
        f'<tr><th style="text-align:left">{_text(name)}</th>'
        f'<td style="text-align:left">{_text(value)}</td></tr>'
        for name, value in rows.items()
    )
    notes = "".join(f"<p>{_text(message)}</p>" for message in warnings)
    return f"<b>{_text(title)}</b><table>{body}</table>{notes}"
