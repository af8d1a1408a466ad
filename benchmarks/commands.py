"""Whole commands, from a warm start, against the time that they are allowed."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from ._rows import Row, best_time_s


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for arguments, allowed_s in ((["--help"], 0.3), (["run", "leo-pass"], 10.0)):
            command = [sys.executable, "-P", "-m", "orbitdet", *arguments]
            time_s = best_time_s(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True), 2)
            yield Row(
                f"orbitdet {' '.join(arguments)}", time_s / allowed_s, f"the {allowed_s:g} s allowed", f"{time_s:.2f} s"
            )
