"""Choosing the reader for a recording, by what it holds."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..._files import read_text
from ...config.scenario import Scenario
from ...errors import InputError
from ...hardware.datatypes import component_type
from ..recordings.base import SampleFile
from ..recordings.digital_rf import DigitalRfChannel, channel_folders
from ..recordings.file_meta import FileMetaFile, detached_header, is_file_meta
from ..recordings.joined import Joined
from ..recordings.names import WHOLE_SECOND_SIGMA_S, read_name
from ..recordings.packed import Encoding, plain_file
from ..recordings.raw import RawFile, RawPipe, is_standard_input
from ..recordings.wav import WavFile, is_wav
from .described import Described
from .files import META, is_archive_name, is_recording
from .reader import Recording

_COLLECTION = ".sigmf-collection"
_MAX_COLLECTION_BYTES = 16 << 20


def open_recording(scenario: Scenario) -> Recording:
    """The recording at `source.path` of `scenario`, of any kind, as its `[recording]` table describes it.

    Raises `InputError` if it cannot be read, if its date is not plausible, or if the scenario lacks something that
    it does not state.
    """
    path = scenario.source.need("path")
    if scenario.recording.raw_datatype is None and not _is_pipe(path):
        stored = _self_describing(path)
        if stored is None:
            stored = _raw(path, scenario) if path.is_file() and read_name(path).datatype else Recording(path)
    elif path.suffix in (META, _COLLECTION) or is_archive_name(path):
        raise InputError("is SigMF, which states its own datatype; leave out recording.raw_datatype", path)
    elif is_wav(head := _head(path)) or is_file_meta(head):
        raise InputError("has a header that states its datatype; leave out recording.raw_datatype", path)
    else:
        stored = _raw(path, scenario)
    is_retuned = len({capture.carrier_hz for capture in stored.captures}) > 1
    if stored.is_audio and scenario.radar.carrier_hz and not (scenario.recording.converter_hz or is_retuned):
        # Recorders differ in which frequency they give for audio, so the user's word is taken for the dial.
        stored.captures = tuple(replace(capture, carrier_hz=None) for capture in stored.captures)
    return Described(stored, scenario)


def holds_samples(path: Path) -> bool:
    """Whether `path` is a recording of some kind, as far as its name and its first bytes show."""
    if is_recording(path) or read_name(path).datatype or detached_header(path).is_file():
        return True
    try:
        return bool(channel_folders(path)) if path.is_dir() else is_wav(head := _head(path)) or is_file_meta(head)
    except InputError:
        return False


def _is_pipe(path: Path) -> bool:
    return is_standard_input(path) or path.is_fifo()


def _head(path: Path) -> bytes:
    return plain_file(path).bytes_at(0, 256) if path.is_file() and not is_standard_input(path) else b""


def _self_describing(path: Path) -> SampleFile | None:
    if path.suffix == _COLLECTION:
        return _joined(path, [Recording(path.parent / name) for name in _streams_of(path)])
    if is_recording(path):
        return Recording(path)
    if path.is_dir():
        if not (folders := channel_folders(path)):
            raise InputError("is a folder with no Digital RF channel in it; name the recording's file", path)
        return _joined(path, [DigitalRfChannel(folder) for folder in folders])
    if is_wav(head := _head(path)):
        return WavFile(path)
    if is_file_meta(head):
        return FileMetaFile(path.with_suffix("") if path.suffix == ".hdr" else path)
    if path.suffix.lower() == ".wav":
        plain_file(path)
        raise InputError("has no WAV header; if it holds raw samples, set recording.raw_datatype", path)
    return FileMetaFile(path) if is_file_meta(_head(detached_header(path))) else None


def _joined(path: Path, members: Sequence[SampleFile]) -> SampleFile:
    return members[0] if len(members) == 1 else Joined(path, members)


def _streams_of(path: Path) -> list[str]:
    try:
        streams = json.loads(read_text(path, _MAX_COLLECTION_BYTES))["collection"]["core:streams"]
        # Before SigMF 1.2, a stream was a pair of its name and its hash.
        names = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", path, error.lineno) from None
    except (LookupError, TypeError, RecursionError):
        names = []
    if not names or not all(isinstance(name, str) and name and "\0" not in name for name in names):
        raise InputError('is no SigMF collection: it needs "collection", with a name for each of core:streams', path)
    return names


def _raw(path: Path, scenario: Scenario) -> SampleFile:
    """The scenario says what a header would. Without `recording.raw_datatype`, the name speaks first."""
    named, radar, datatype = read_name(path), scenario.radar, scenario.recording.raw_datatype
    rate_hz = (radar.sample_rate_hz if datatype else None) or named.sample_rate_hz or radar.sample_rate_hz
    start_ns = scenario.recording.start or scenario.source.start
    needs = {"recording.raw_datatype": datatype or named.datatype, "radar.sample_rate_hz": rate_hz}
    for key, value in (needs | {"source.start": start_ns or named.tai_ns}).items():
        if value is None:
            shown = "standard input" if is_standard_input(path) else path
            raise InputError(f"is a raw file, so the scenario must give {key}", shown)
    is_real = str(datatype).startswith("r")
    component = component_type(datatype or named.datatype, may_be_real=True)
    encoding = Encoding(component, len(radar.elements_enu_m) * (2 - is_real), is_real)
    stored = (RawPipe if _is_pipe(path) else RawFile)(path, encoding, rate_hz or 0.0)
    is_tuned = datatype and radar.carrier_hz
    carrier_hz, stored.carrier_step_hz = None if is_tuned else named.carrier_hz, named.carrier_step_hz
    if is_tuned and not scenario.recording.converter_hz:
        carrier_hz = radar.carrier_hz
    tai_ns = None if datatype and start_ns else named.tai_ns
    stored.captures = (replace(stored.captures[0], tai_ns=tai_ns, carrier_hz=carrier_hz),)
    stored.has_local_time, stored.time_sigma_s = named.is_local, WHOLE_SECOND_SIGMA_S
    return stored
