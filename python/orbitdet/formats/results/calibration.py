"""The calibration file: JSON, written by `orbitdet calibrate` and named by `receiver.calibration`."""

import json
from pathlib import Path

from pydantic import ValidationError

from ..._files import read_text, write_text
from ...errors import InputError
from ...hardware.calibration import Calibration

_FORMAT = 1
_TYPE = "calibration"
_MAX_BYTES = 4 << 20


def write_calibration(path: Path, calibration: Calibration) -> None:
    """Write a `calibration` to `path`. A flat channel has no `response`."""
    write_text(
        path,
        json.dumps({"format": _FORMAT, "type": _TYPE, **calibration.model_dump(exclude_defaults=True)}, indent=2)
        + "\n",
    )


def read_calibration(path: Path) -> Calibration:
    try:
        fields = json.loads(read_text(path, _MAX_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", path, error.lineno) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        fields = None
    if not isinstance(fields, dict) or fields.pop("type", None) != _TYPE:
        raise InputError("is not a file written by orbitdet calibrate", path)
    if (version := fields.pop("format", None)) != _FORMAT:
        raise InputError(f"has format {version!r:.20}, and this version of orbitdet reads {_FORMAT}", path)
    try:
        return Calibration.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc'])):.60}: {fault['msg'].lower()}", path) from None
