"""Calibrating a radio from a loopback, and what a result must say about its calibration."""

import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

from .._paths import converts_paths
from ..astro import format_utc
from ..astro.constants import SPEED_OF_LIGHT_M_S
from ..config.scenario import Scenario, write_scenario
from ..errors import InputError, OrbitdetError
from ..formats.results.calibration import read_calibration, write_calibration
from ..hardware.calibration import Calibration
from ..pipeline.radar import build_radar
from ._output.folder import locked, set_aside
from ._stream.flowgraph import gnuradio_command, run_to_end

__all__ = ["calibrate"]

_FEWEST_DWELLS = 4


@converts_paths
def calibrate(
    scenario: Scenario,
    path: Path,
    duration_s: float = 2.0,
    on_line: Callable[[str], None] = print,
    *,
    stop: threading.Event | None = None,
) -> Calibration:
    """Measure the loopback that is the source of `scenario` for `duration_s` seconds, and write it to `path`.

    An earlier file is set aside. `on_line` is given what the flowgraph prints, and setting `stop` ends it.
    Raises `InputError` for a scenario or a radio that does not suit, and `NoResultError` for a bad loopback.
    """
    scenario = scenario.changed({"receiver.calibrate_s": None})
    if scenario.beacon.is_enabled:
        raise InputError("a receiver of beacons has no transmitter to loop back; its fit solves for the frequency")
    if scenario.source.kind == "simulation":
        raise InputError(
            "a simulation has nothing to calibrate; source.kind must be a radio or a recording of a loopback. "
            "Try: orbitdet calibrate virtual-radio"
        )
    if scenario.source.is_radio:
        # Without a break, since the rate error shows as a drift along a run.
        duration_s = max(duration_s, _FEWEST_DWELLS * scenario.radar.need("dwell_s"))
        scenario = scenario.changed({"source.duration_s": duration_s, "source.dwell_interval_s": None})
    if scenario.source.is_device and scenario.source.start is not None:
        # Now, and not at the time of the pass.
        epoch = format_utc(build_radar(scenario).waveform.epoch_tai_ns)
        scenario = scenario.changed({"source.start": None, "waveform.epoch": epoch})
    with locked(path.parent), tempfile.TemporaryDirectory(prefix="orbitdet-") as folder:
        copy, found = Path(folder, "scenario.toml"), Path(folder, "calibration.json")
        write_scenario(copy, scenario)
        command = [*gnuradio_command("calibrate"), "--scenario", str(copy), "--out", str(found)]
        run_to_end(command, on_line, stop)
        calibration = read_calibration(found)
        set_aside(path.parent, [path.name], ())
        write_calibration(path, calibration)
    return calibration


def calibration_notes(scenario: Scenario) -> list[str]:
    """That a radar's radio was not calibrated, or how much error its calibration leaves."""
    path, source = scenario.receiver.calibration, scenario.source
    if (calibrate_s := scenario.receiver.calibrate_s) is not None:
        return [
            f"calibrated from the first {calibrate_s:g} s of the run; the errors of that, and any drift of the radio "
            "since, are not in the covariance"
        ]
    if scenario.beacon.is_enabled or (path is None and not source.is_radio):
        return []
    if path is None:
        return [
            "the radio is uncalibrated: its delay, frequency offset and channel phases bias this result, and are "
            "not in the covariance; set receiver.calibrate_s, or run orbitdet calibrate and set receiver.calibration"
        ]
    try:
        calibration, radar = read_calibration(path), build_radar(scenario)
    except OrbitdetError as error:
        # The estimator may be on another host than the radio and its files.
        return [f"the calibration could not be checked here: {error}"]
    is_unbroken = (source.dwell_interval_s or 0) <= radar.dwell_s
    run_s = 0.0 if calibration.shares_clock else (is_unbroken and source.duration_s) or radar.dwell_s
    drift_s = calibration.rate_error_sigma_ppm / 1e6 * run_s
    range_m = SPEED_OF_LIGHT_M_S / 2 * (calibration.delay_sigma_s**2 + drift_s**2) ** 0.5
    rate_m_s = radar.wavelength_m / 2 * calibration.frequency_offset_sigma_hz
    stale = [
        "a radio whose channels have separate oscillators takes new phases at each tuning, which a stored "
        "calibration cannot know; receiver.calibrate_s measures them in the run"
    ]
    return [
        f"calibrated at {calibration.measured_at}, to {range_m:.2g} m in range and {rate_m_s:.2g} m/s in range rate; "
        "these errors, and any drift of the radio since, are not in the covariance",
        *(stale if source.is_device and radar.channels > 1 else ()),
    ]
