"""Running the code on a page of the manual."""

import re
import shlex

from processes import succeeds


def blocks(path, languages):
    return re.findall(rf"(?s)```({languages})\n(.*?)```", path.read_text("utf-8"))


def run_page(path, folder):
    """What its commands print, and then its Python.

    A block that starts with '# name.py' or '# name.toml' is that file. The others are run.
    """
    script = printed = ""
    for language, block in blocks(path, "python|toml|console"):
        if named := re.match(r"# (\S+\.(?:py|toml))\n", block):
            (folder / named[1]).write_text(block, "utf-8")
        elif language == "python":
            script += block
        for command in re.findall(r"(?m)^\$ diracshell (.*)", block):
            printed += succeeds(folder, "-m", "diracshell", *shlex.split(command))
    return printed + succeeds(folder, "-c", script)
