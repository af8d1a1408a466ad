"""Recording a run: its samples, and beside them the scenario that replays them."""

import shutil
from pathlib import Path

import tomli_w

from .._files import write_text
from ..astro import format_utc
from ..config.scenario import Scenario
from ..errors import InputError
from ..formats.sigmf.files import DATA, META, base_of, is_archive_name
from ..formats.sigmf.writer import RecordingWriter, refuse_existing
from ..radar import Radar
from ..radar.beacon.receiver import Beacon
from .beacon import build_beacon
from .device import recorded_time_sigma_s
from .radar import build_radar

_SCENARIO, _CALIBRATION = ".replay.toml", ".calibration"
_SIMULATED_FULL_SCALE = 8.0  # simulated noise has unit power


def check_recordable(scenario: Scenario) -> None:
    """Refuse to replace a recording unasked, or ever to replace one that the run reads."""
    path = scenario.recording.need("path")
    if is_archive_name(path) or path.is_dir():
        raise InputError("is a folder or an archive; name the recording without a suffix, such as passes/first", path)
    outputs = [Path(base_of(path) + suffix) for suffix in (META, DATA, _SCENARIO, _CALIBRATION)]
    read = [scenario.source.path if scenario.source.kind == "recording" else None, scenario.waveform.path]
    inputs = [Path(base_of(each) + suffix) for each in read if each is not None for suffix in ("", META, DATA)]
    if any(output.samefile(each) for output in outputs if output.exists() for each in inputs if each.exists()):
        raise InputError("is read by this run, so it cannot be recorded over", path)
    if not scenario.recording.overwrite:
        refuse_existing(*outputs)


def build_receiver(scenario: Scenario) -> Radar | Beacon:
    """Either kind gives the sample rate, carrier and dwell, which is all that recording and replay need."""
    return build_beacon(scenario) if scenario.beacon.is_enabled else build_radar(scenario)


def start_recording(scenario: Scenario, sample_rate_hz: float) -> RecordingWriter:
    check_recordable(scenario)
    settings, radar = scenario.recording, scenario.radar
    is_unscaled = scenario.source.kind == "simulation"
    writer = RecordingWriter(
        settings.need("path"),
        sample_rate_hz,
        len(radar.elements_enu_m),
        settings.datatype,
        full_scale=settings.full_scale or (_SIMULATED_FULL_SCALE if is_unscaled else 1.0),
        station=None if radar.station is None else scenario.network.station(radar.station),
        overwrite=settings.overwrite,
    )
    _write_replay(scenario, writer.path)
    return writer


def _write_replay(scenario: Scenario, recording: Path) -> None:
    """Pin whatever would default differently for a recording. Files beside it are named so that the set can move."""
    changes: dict[str, object] = {"source.kind": "recording", "estimator.errors": scenario.estimator.errors}
    if not scenario.beacon.is_enabled:
        changes["waveform.epoch"] = format_utc(build_radar(scenario).waveform.epoch_tai_ns)
        if scenario.source.is_radio and scenario.receiver.cancel is None:
            changes["receiver.cancel"] = True
    if scenario.radar.station and (sigma_s := recorded_time_sigma_s(scenario)):
        changes[f"station.{scenario.radar.station}.time_sigma_s"] = sigma_s
    tables = scenario.changed(changes).model_dump(mode="json", exclude_unset=True, exclude_none=True)
    # A replay must neither record nor touch a radio.
    for table in ("recording", "radio", "virtual_radio"):
        tables.pop(table, None)
    tables["source"]["path"] = recording.name
    if (calibration := scenario.receiver.calibration) is not None:
        # The next `calibrate` may replace the original.
        copy = Path(base_of(recording) + _CALIBRATION)
        try:
            if not (copy.exists() and copy.samefile(calibration)):
                shutil.copyfile(calibration, copy)
        except OSError as error:
            raise InputError(f"cannot be copied beside the recording: {error.strerror}", calibration) from None
        tables["receiver"]["calibration"] = copy.name
    write_text(Path(base_of(recording) + _SCENARIO), tomli_w.dumps(tables))
