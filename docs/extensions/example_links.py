"""A page links to an example's script. On the site, that link leads to its page in the gallery."""

from __future__ import annotations

import re
from typing import Any


def _relink(app: Any, name: str, source: list[str]) -> None:
    source[0] = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.rst)", source[0])
    source[0] = source[0].replace("](../examples)", "](gallery/index.rst)")


def setup(app: Any) -> None:
    app.connect("source-read", _relink)
