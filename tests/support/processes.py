"""Running Python as a user would."""

import subprocess
import sys


def succeeds(folder, *arguments):
    """What a process prints, once it has ended well."""
    ran = subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout
