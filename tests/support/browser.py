"""Pages in headless Chromium."""

import html
import json
import os
import re
import shutil
import subprocess
import time
from contextlib import suppress

import psutil
import pytest

FLAGS = (
    "--headless --disable-gpu --enable-unsafe-swiftshader --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync"
)
TIMEOUT = 120  # seconds

# It leaves for a page that goes back at once. The browser restores its controls after `load`.
THERE_AND_BACK = """<script>
addEventListener("pageshow", (event) => setTimeout(() => {{
  if (event.persisted || performance.getEntriesByType("navigation")[0].type === "back_forward") {{
    return console.log("<seen>" + JSON.stringify((() => {{{script}}})()) + "</seen>");
  }}
  {before};
  location.href = "elsewhere.html";
}}, 100));
</script>"""
ELSEWHERE = "<script>onload = () => setTimeout(() => history.back(), 100)</script>"


def opening(page, addition, *flags):
    """The command that opens a page, once some text has been added to it."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if (browser := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("there is no Chromium")
    page.write_text(page.read_text("utf-8") + addition, "utf-8")
    root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile = f"--user-data-dir={page.parent / 'profile'}"
    return [browser, *FLAGS.split(), *root, profile, *flags, page.as_uri()]


def browse(page, script):
    """What a script returns once the page's own have run, and the page then, without scripts."""
    probe = f"<script>document.body.dataset.seen = JSON.stringify((() => {{{script}}})())</script>"
    command = opening(page, probe, "--dump-dom")
    dom = subprocess.run(command, capture_output=True, timeout=TIMEOUT, check=True).stdout.decode()
    dom = re.sub(r"(?s)<script.*?</script>", "", dom)
    return json.loads(html.unescape(re.search('data-seen="(.*?)"', dom)[1])), dom


def after_back(page, before, script):
    """What a script returns after another has run, the page was left, and Back was pressed.

    The page says it on the console, since --dump-dom may hang once the page has been left.
    """
    page.with_name("elsewhere.html").write_text(ELSEWHERE, "utf-8")
    addition = THERE_AND_BACK.format(before=before, script=script)
    log = page.with_name("console.log")
    with log.open("w") as file:
        browser = psutil.Popen(opening(page, addition, "--enable-logging=stderr"), stderr=file)
    deadline = time.monotonic() + TIMEOUT
    try:
        while not (seen := re.search("<seen>(.*)</seen>", log.read_text(errors="replace"))):
            assert time.monotonic() < deadline, "the page did not come back"
            time.sleep(0.2)
    finally:
        for process in [*browser.children(recursive=True), browser]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        browser.wait()
    return json.loads(seen[1])
