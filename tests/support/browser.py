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

# It leaves for a page that goes back at once. The browser restores its controls after `load`.
THERE_AND_BACK = """
addEventListener("load", () => setTimeout(() => {{
  if (performance.getEntriesByType("navigation")[0].type === "back_forward") return probe();
  {before};
  location.href = "elsewhere.html";
}}, 100));
"""
ELSEWHERE = "<script>onload = () => setTimeout(() => history.back(), 100)</script>"


def browse(page, script, before_leaving=None):
    """What a script returns once the page's own have run, and the page then, without scripts.

    With `before_leaving`, that script runs first. Another page is then opened, and Back is pressed.
    """
    names = ("chromium", "chromium-browser", "google-chrome")
    if (browser := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("there is no Chromium")
    probe = (
        f"const probe = () => document.body.dataset.seen = JSON.stringify((() => {{{script}}})());"
    )
    start, wait = "probe()", []
    if before_leaving is not None:
        page.with_name("elsewhere.html").write_text(ELSEWHERE, "utf-8")
        start, wait = THERE_AND_BACK.format(before=before_leaving), ["--virtual-time-budget=5000"]
    page.write_text(f"{page.read_text('utf-8')}<script>{probe}{start}</script>", "utf-8")
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile = f"--user-data-dir={page.parent / 'profile'}"
    command = [browser, *FLAGS.split(), *root, *wait, profile, "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()
    dom = re.sub(r"(?s)<script.*?</script>", "", dom)
    return json.loads(html.unescape(re.search('data-seen="(.*?)"', dom)[1])), dom
