"""Pages in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

FLAGS = (
    "--headless --disable-gpu --enable-unsafe-swiftshader --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync"
)


def browse(page, script):
    """What a script returns once the page's own have run, and the page then, without scripts."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if (browser := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("there is no Chromium")
    probe = f"<script>document.body.dataset.seen = JSON.stringify((() => {{{script}}})())</script>"
    page.write_text(page.read_text("utf-8") + probe, "utf-8")
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile = f"--user-data-dir={page.parent / 'profile'}"
    command = [browser, *FLAGS.split(), *root, profile, "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()
    dom = re.sub(r"(?s)<script.*?</script>", "", dom)
    return json.loads(html.unescape(re.search('data-seen="(.*?)"', dom)[1])), dom
