"""The files of a bench test: its verdict as JSON, and each dwell as a row of a table."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._files import write_text
from ..._numeric import Floats

_FORMAT = 1


def write_verdict(path: Path, problems: Sequence[str], fields: Mapping[str, Any]) -> None:
    """Write to `path` whether the test passed, its `problems`, and any further `fields`."""
    verdict = {"format": _FORMAT, "type": "bench", "passed": not problems, "problems": list(problems), **fields}
    write_text(path, json.dumps(verdict, indent=2, allow_nan=False) + "\n")


def write_dwell_table(path: Path, columns: Mapping[str, Floats]) -> None:
    """Write named `columns` to `path` as CSV. A value that was not measured is left empty."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    lines = [",".join(f"{value:.12g}" if math.isfinite(value) else "" for value in row) for row in rows]
    write_text(path, "\n".join([",".join(columns), *lines]) + "\n")
