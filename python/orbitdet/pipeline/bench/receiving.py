"""From the cable to the dwells of the pass, by way of a calibration, as a run would make them."""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from ...astro.time import seconds_between
from ...hardware.calibration import Calibration
from ...hardware.conditioning import Conditioner
from ...hardware.loopback import LoopbackMeter
from ...hardware.timing import Stamps
from ...radar import Dwell
from ...radar.dwells import duration_ns
from .cable import Cable
from .programme import Programme


def calibrate(programme: Programme, cable: Cable) -> Calibration:
    """The radio, from the first part of the `programme` in the `cable`. The delay is that beyond `cable.latency`.

    Raises `NoResultError` if a channel has no signal, or the delay wanders.
    """
    radar, meter = programme.calibrator, LoopbackMeter(programme.calibrator)
    for start in range(programme.calibration_start, programme.marker_start, programme.slot):
        if (samples := cable.take(start)) is not None:
            start_tai_ns = radar.waveform.epoch_tai_ns + duration_ns(start, radar.sample_rate_hz)
            meter.stamps.add(start_tai_ns - duration_ns(cable.since_stamp(start), radar.sample_rate_hz))
            meter.add(Dwell(start_tai_ns, samples))
    return meter.result()


def conditioned_dwells(programme: Programme, cable: Cable, calibration: Calibration) -> Iterator[Dwell | None]:
    """Each dwell of the `programme`'s pass, from the `cable`, corrected by the `calibration`; None if it was lost."""
    radar, receiver, slot = programme.radar, programme.scenario.receiver, programme.slot
    conditioner = Conditioner(radar, calibration, None if receiver.cancel is False else receiver.clutter_range_m)
    rate_hz, growth = radar.sample_rate_hz, 0.0 if calibration.shares_clock else calibration.rate_error_ppm / 1e6

    def condition(start: int, start_tai_ns: int) -> tuple[Dwell, int] | None:
        late = round(calibration.delay_s * rate_hz + growth * (cable.since_stamp(start) + slot / 2))
        if (samples := cable.take(start + late)) is None:
            return None
        start_tai_ns += duration_ns(late, rate_hz)
        conditioner.stamps = Stamps(rate_hz)
        conditioner.stamps.add(start_tai_ns - duration_ns(cable.since_stamp(start + late), rate_hz))
        return conditioner.process(Dwell(start_tai_ns, samples)), start + late

    for index, start_tai_ns in enumerate(programme.starts_tai_ns):
        first = programme.pass_start + index * programme.block
        turns = [
            turn for start in range(first, first + programme.block, slot) if (turn := condition(start, start_tai_ns))
        ]
        if len(turns) < radar.channels:
            yield None
            continue
        # Each element had its turn at another time, so bring it to the first one's carrier phase and sampling.
        (whole, origin), cycles = turns[0], scipy.fft.fftfreq(slot)
        for element, (dwell, start) in enumerate(turns[1:], start=1):
            lag = seconds_between(whole.start_tai_ns, dwell.start_tai_ns) * rate_hz
            turned = calibration.frequency_offset_hz / rate_hz * (start - origin)
            spectrum = scipy.fft.fft(dwell.samples[:, element]) * np.exp(-2j * np.pi * (cycles * lag + turned))
            whole.samples[:, element] = scipy.fft.ifft(spectrum)
        yield whole
