"""Whole commands, from a warm start, against the first release."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from . import _released
from ._rows import Row

_SHORT = ["--set", "source.duration_s=2000"]  # enough of `geosar` to compile what it needs


def _time_s(arguments: list[str], environment: dict[str, str], must_succeed: bool = True) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start_s, command = time.perf_counter(), [sys.executable, "-P", "-m", "orbitdet", *arguments]
        subprocess.run(command, cwd=folder, env=environment, check=must_succeed, capture_output=True)
        return time.perf_counter() - start_s


def measure() -> Iterator[Row]:
    sides = dict(os.environ), _released.environment()
    for arguments, warm_up, repeats in (["run", "leo-pass"], [], 3), (["run", "geosar"], _SHORT, 1):
        for side in sides:
            _time_s([*arguments, *warm_up], side, must_succeed=False)
        # The two take turns, so that a busy spell of the machine falls on both.
        ours_s, theirs_s = map(
            min, zip(*([_time_s(arguments, side) for side in sides] for _ in range(repeats)), strict=True)
        )
        against, detail = f"the time of {_released.COMMIT}", f"{ours_s:.1f} s against {theirs_s:.1f} s"
        yield Row(f"orbitdet {' '.join(arguments)}", ours_s / theirs_s, against, detail)
