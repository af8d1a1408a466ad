"""SigMF files written without the library's help."""

import json

import numpy as np


def write_recording(base, stored, captures=(), **overall):
    """Write `stored` (bytes or an array) as it is. Keys are given without `core:`. Returns the metadata's path."""

    def core(table):
        return {f"core:{key}": value for key, value in table.items() if value is not None}

    overall = {"datatype": "cf32_le", "sample_rate": 1000.0, "version": "1.2.0", **overall}
    metadata = {"global": core(overall), "captures": [core(capture) for capture in captures], "annotations": []}
    base.with_name(f"{base.name}.sigmf-data").write_bytes(np.asarray(memoryview(stored)).tobytes())
    path = base.with_name(f"{base.name}.sigmf-meta")
    path.write_text(json.dumps(metadata, indent=1))
    return path
